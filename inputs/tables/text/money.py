"""Parse the header of a column of prices, such as "Annual power cost, k$ (per MW)"."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from .headers import normalise
from .multipliers import MULTIPLIER
from .units import UNITS, Unit

_UNIT = re.compile(r"(?:(?:/|\bper\b) ?(?:installed )?)?\b([kmgt]?wh?)(?:e|el)?\b")
_PERIODS = {
    "year": re.compile(r"\b(?:yr|year|yearly|annum|annual\w*|annui\w+|p\.a)\b|(?<=@)\W{0,2}[ay]\b|/[ay]\b"),
    "month": re.compile(r"\b(?:mo|month|monthly)\b"),
}
_TOKEN = re.compile(r"[^\W\d]+|\d+|[^\w\s,:;'’()\[\].&/@-]")
_FACTORS = dict.fromkeys(("k", "thousand", "thousands", "000", "1000", "tsd"), 1e3)
_FACTORS |= dict.fromkeys(("m", "mm", "mn", "mio", "million", "millions"), 1e6)
_FACTORS |= dict.fromkeys(("bn", "billion", "billions"), 1e9)
_FACTORS |= dict.fromkeys(("ct", "cent", "cents", "¢", "p", "pence"), 0.01)
_SIGNS = {"usd": "$", "dollar": "$", "dollars": "$", "eur": "€", "euro": "€", "euros": "€"}
_SIGNS |= dict.fromkeys(("gbp", "pound", "pounds", "p", "pence"), "£")
_CODES = re.compile(r"aud|brl|cad|chf|cny|czk|dkk|huf|inr|jpy|krw|mxn|nok|nzd|pln|rmb|sek|zar|kr|rs|yen|zł")
_PREFIXED = re.compile(rf"\b([km])(?=(?:usd|eur|gbp|{_CODES.pattern})\b)")
_YEAR = re.compile(r"(?:19|20)\d\d")
_PLAIN = {"in", "of", "per", "the", "total", "unit", "specific", "capital", "overnight", "investment"}
_PLAIN |= {"installed", "real", "nominal", "variable", "fuel", "short", "run", "e", "el", "ac", "average"}


class PriceTerms(NamedTuple):
    """What the header of a price says.

    Attributes:
        unit: The power or the energy that the price buys, if the header names one.
        factor: From the numbers as written to plain money.
        currency: With its year, if it has one. Empty if the header names none.
        period: "year", "month", or empty for a price that is paid once.
        unread: What may scale the price and is not understood.
        other_words: The words that are not understood and stand apart from the money and the unit.
    """

    unit: Unit | None
    factor: float
    currency: str
    period: str
    unread: list[str]
    other_words: list[str]


def normalise_currency(text: str) -> str:
    """Give one spelling to the names of a currency, such as "$" to "usd"."""
    return _SIGNS.get(text.casefold(), text.upper())


def parse_price(header: str, known: Collection[str]) -> PriceTerms:
    """Account for every word and symbol in a header. The `known` words say what the price is for.

    Example:
        >>> parse_price("Annual cost, k€ (per MW)", {"cost"})[1:]
        (1000.0, '€', 'year', [], [])
    """
    text = re.sub(r"(?<=\d),(?=000)|(?<=000)s\b", "", _PREFIXED.sub(r"\1 ", normalise(header)))
    *extra, found = list(_UNIT.finditer(text)) or [None]
    # "@" keeps the unit's place, so that what stands next to it can be told.
    text = f"{text[: found.start()]}@{text[found.end() :]}" if found else text
    periods = [name for name, pattern in _PERIODS.items() if pattern.search(text)]
    for pattern in _PERIODS.values():
        text = pattern.sub("", text)
    unread = [unit[0] for unit in extra if unit] + periods[1:]
    unread += re.findall(r"(?:/|\bper\b) ?([^\s/@(\[]+) ?@", text)  # as in "per 100 kWh"
    brackets = [part for part in re.findall(r"[(\[][^)\]]*", text) if "@" in part or not found]
    brackets = brackets or re.findall(r"\S*\s?@.*", text)
    close = _TOKEN.findall(" ".join([*brackets, *re.findall(r"\w*[$£€¥]\w*", text)]))
    codes = {code.casefold() for code in re.findall(r"\b[A-Z]{3}(?= ?/| per\b)", header)}
    codes |= set(re.findall(r"\b([a-z]{1,2})\$", text)) - {"k", "m", "mm", "mn", "bn"}  # as in AU$
    factors, money, other = [], [], []
    for token in _TOKEN.findall(text):
        is_sign = token in _SIGNS or (unicodedata.category(token[0]) == "Sc" and token not in _FACTORS)
        if token in _FACTORS:
            factors.append(token)
        is_code = _CODES.fullmatch(token) or (token in close and (token in codes or _YEAR.fullmatch(token)))
        if is_sign or is_code:
            money.append(normalise_currency(token))
        elif token not in _FACTORS and token not in known and token not in _PLAIN:
            scales = token in close or not token.isalnum() or not token.isascii() or MULTIPLIER.search(token)
            (unread if scales or re.fullmatch("10+|x", token) else other).append(token)
    return PriceTerms(
        UNITS[found[1]] if found else None,
        _FACTORS[factors[0]] if factors else 1.0,
        " ".join(dict.fromkeys(money)),
        periods[0] if periods else "",
        unread + factors[1:],
        other,
    )
