"""What a column's header says: its words and its unit, whatever the case and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .multipliers import find_unread
from .units import OTHER, PERIODS, UNITS, Unit

_LONGEST = 200
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_EXPONENT = re.compile(r"(?<=[0Wh])(?=[⁻⁰¹²³⁴-⁹])")
_WORD = re.compile(r"%|°[cf]|[^\W_]+")
_RESPELLINGS = [
    (re.compile(r"\b(kilo|mega|giga|tera)[ -]?watts?"), lambda match: match[1][0] + "w"),
    (re.compile(r"\b([kmg]) (wh?)\b"), r"\1\2"),
    (re.compile(r"([千万億亿]) (?=kw)"), r"\1"),
    (re.compile(r"(?<![a-z])([kmgt]w)[ ·*-]?h(?:ours?|rs?)?\b"), r"\1h"),
    (re.compile(r" ?/ ?(?=\d* ?(?:[ahdsy]|hh|mins?)\b)"), "/"),
    (re.compile(r"\bp\.u\.?"), "pu"),
    (re.compile(r"[(\[](?:d|day|tage|jours)[)\]]|(?<=duration) d$"), " days"),
    (re.compile(r"^(days|hours) of (storage|autonomy)$"), r"\2 \1"),
]
_PERIOD_NAMES = "|".join(f"({pattern})" for pattern in PERIODS)
_PERIOD = re.compile(rf"(?:/ ?|\b(?:per|in|a) )?\b([1-9]\d*)? ?(?:{_PERIOD_NAMES})\b(?:\^?[−-]1\b)?")
# Prices, emission factors and ramp rates mention a power or an energy without being one.
_RATIO = re.compile(
    r"(?:[£$€]|\b(?:gbp|eur|usd|p|g|kg|t|\w*co2\w*)) ?/|\bper [kmg]w|\b[kmg]w ?/ ?(?:min|s|h)\b"
)
# So does ROC/MWh. But outside brackets, a slash may also stand between a quantity and its unit.
_OTHER_RATIO = re.compile(r"(?<=[(\[])[^()\[\]]*/ ?[kmgt]w[a-z]*|([^\s/(\[]+)/[kmgt]w[a-z]*")
_QUANTITY = re.compile(r"load|demand|power|energy|capacity|output|generation|wind|solar|leistung|last|e")
# These are also ordinary words or letters, so they are units only after another word.
_TRAILING_ONLY = {"w", "we", "wp", "h", "hr", "hrs", "hour", "hours", "min", "mins", "minutes", "fraction"}
_TRAILING_ONLY |= {"days", "weeks"}
_LEVELS = {"soc", "soe", "charge", "level", "energy", "fraction", "e"}
# Things that are told apart by a letter or a number.
PLACES = {"zone", "area", "region", "site", "plant", "farm", "unit", "bus", "node", "feeder", "meter"}


@dataclass(frozen=True)
class Header:
    """A column's place from 0, its header as written, its words without the unit, and the unit.

    Attributes:
        unread: A part that may scale the numbers and is not understood, such as "x100". `read_numbers`
            refuses such a column, or for a `Remark` gives a notice.
    """

    position: int
    text: str
    words: tuple[str, ...]
    unit: Unit | None
    unread: str = ""

    def __str__(self) -> str:
        return repr(self.text) if self.text else str(self.position + 1)

    @property
    def name(self) -> str:
        """The words as a key: `Net Demand (MW)` is "net_demand"."""
        return "_".join(self.words)

    @property
    def code(self) -> str:
        """The whole header as a program would spell it: `Max Hours` is "max_hours"."""
        return "_".join(_WORD.findall(_CAMEL_HUMP.sub(" ", self.text).casefold()))

    @property
    def kind(self) -> str | None:
        """What the unit measures."""
        return self.unit.kind if self.unit else None

    def has(self, words: Iterable[str]) -> bool:
        """Whether any of `words` is in the header."""
        return any(word in self.words for word in words)


def normalise(text: str) -> str:
    """Put a header in lower case, with spaces between its words and one spelling for each unit."""
    text = unicodedata.normalize("NFKC", _EXPONENT.sub("^", text))
    text = _CAMEL_HUMP.sub(" ", text).casefold().replace("_", " ")
    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    return text


def parse_header(text: str, position: int = 0) -> Header:
    """Split a header into words and unit.

    Example:
        >>> header = parse_header("Net load (GWh/day)")
        >>> header.words, header.kind, parse_header("Load (100 kW)").unread
        (('net', 'load'), 'power', '100')
    """
    text = " ".join(text[:_LONGEST].split())
    return Header(position, text, *_parse(normalise(text)))


def _parse(text: str) -> tuple[tuple[str, ...], Unit | None, str]:
    words = list(_WORD.finditer(text))
    names = tuple(word[0] for word in words)
    if _RATIO.search(text):
        return names, OTHER, ""
    if (ratio := _OTHER_RATIO.search(text)) and not _QUANTITY.fullmatch(ratio[1] or ""):
        return names, OTHER, ratio[0]
    found = [word for word in words if word[0] in UNITS and word[0] not in _TRAILING_ONLY]
    if not found and len(words) > 1 and names[-1] in _TRAILING_ONLY and not _is_name(*names[-2:]):
        found = words[-1:]
    if not found:
        return names, None, find_unread(text, None, (0, 0))
    unit, (start, end) = UNITS[found[0][0]], found[0].span()
    period = _PERIOD.match(text, len(text) - len(text[end:].lstrip(")] ")))
    if unit.kind == "energy" and period and period[0].startswith(("/", "per ", "a ")):
        # An energy in a day or less is a mean power. One in a year is, as a rule, a figure of another kind.
        if _count_hours(period) > 24:
            return names, OTHER, ""
        unit, end = Unit("power", unit.size / _count_hours(period)), period.end()
    found = [word for word in found if word.start() >= end]
    kept = [word[0] for word in words if word not in found and not start <= word.start() < end]
    if kept[-1:] == ["in"]:
        kept.pop()
    if any(UNITS[word[0]] != unit for word in found):
        return tuple(kept), OTHER, ""
    is_apparent = text[start:end] in ("kva", "mva")
    return tuple(kept), unit, text[start:end] if is_apparent else find_unread(text, unit, (start, end))


def _count_hours(period: re.Match[str]) -> float:
    count, *named = period.groups()
    return int(count or 1) * next(hours for hours, name in zip(PERIODS.values(), named, strict=True) if name)


def split_period(header: Header) -> tuple[Header, float | None]:
    """Take a period such as "/day" or "annual" out of a header. Returns the rest, and the period's hours."""
    text = normalise(header.text)
    periods = {_count_hours(period): period[0] for period in _PERIOD.finditer(text)}
    words, unit, unread = _parse(_PERIOD.sub(" ", text))
    if len(periods) > 1:
        unread = " beside ".join(period.strip() for period in periods.values())
    return replace(header, words=words, unit=unit, unread=unread), next(iter(periods), None)


def _is_name(before: str, last: str) -> bool:
    """Whether the last word is no unit after all, as in "Zone H" and "SoC min"."""
    return (before in PLACES and len(last) == 1) or (before in _LEVELS and last == "min")


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, as in a row of units below the header."""
    return parse_header(f"x {cell}").words == ("x",) and any(map(str.strip, _WORD.findall(cell)))


def star_pattern(text: str) -> re.Pattern[str]:
    """`text` in any case, with each `*` standing for any characters."""
    first, *middle, last = map(re.escape, " ".join(text.split()).split("*"))
    # An atomic group never tries again, so that many stars cannot take long.
    return re.compile(first + "".join(f"(?>.*?{part})" for part in middle) + f".*{last}", re.I | re.S)
