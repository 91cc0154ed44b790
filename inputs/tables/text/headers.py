"""What a column's header says: its words and its unit, whatever the case and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from .units import OTHER, UNITS, Unit

_LONGEST = 200
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD = re.compile(r"%|°[cf]|[^\W_]+")
_RESPELLINGS = [
    (re.compile(r"\b(kilo|mega|giga|tera)watt[ -]?hours?\b"), lambda match: match[1][0] + "wh"),
    (re.compile(r"\b([kmgt]w)[ ·*-]h(?:ours?|rs?)?\b"), r"\1h"),
    (re.compile(r"\b([kmgt]w)h ?/ ?h\b"), r"\1"),
    (re.compile(r"\b([kmgt]wh) ?(?:/|per|a) ?d(?:ay)?\b"), r"\1perday"),
    (re.compile(r"\bp\.u\.?"), "pu"),
    (re.compile(r"[(\[](?:d|day|tage|jours)[)\]]|(?<=duration) d$"), " days"),
    (re.compile(r"^(days|hours) of (storage|autonomy)$"), r"\2 \1"),
]
# Prices, emission factors and ramp rates mention a power or an energy without being one.
_RATIO = re.compile(
    r"(?:[£$€]|\b(?:gbp|eur|usd|p|g|kg|t|\w*co2\w*)) ?/|\bper [kmg]w|\b[kmg]w ?/ ?(?:min|s|h)\b"
    r"|wh ?(?:/|per) ?(?:a|y|yr|year|annum|month|week)\b"
)
_MULTIPLIERS = {"000", "000s", "1000", "1000s", "x1000", "thousand", "thousands", "million", "millions"}
# These are also ordinary words or letters, so they are units only after another word.
_TRAILING_ONLY = {"w", "we", "wp", "h", "hr", "hrs", "hour", "hours", "min", "mins", "minutes", "fraction"}
_TRAILING_ONLY |= {"days", "weeks"}
_LEVELS = {"soc", "soe", "charge", "level", "energy", "fraction", "e"}
# Things that are told apart by a letter or a number.
PLACES = {"zone", "area", "region", "site", "plant", "farm", "unit", "bus", "node", "feeder", "meter"}


@dataclass(frozen=True)
class Header:
    """A column's place from 0, its header as written, its words without the unit, and the unit."""

    position: int
    text: str
    words: tuple[str, ...]
    unit: Unit | None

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


def parse_header(text: str, position: int = 0) -> Header:
    """Split a header into words and unit."""
    text = " ".join(text[:_LONGEST].split())
    plain = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", text)).casefold().replace("_", " ")
    for pattern, spelling in _RESPELLINGS:
        plain = pattern.sub(spelling, plain)
    words: list[str] = _WORD.findall(plain)
    if _RATIO.search(plain):
        return Header(position, text, tuple(words), OTHER)
    places = [place for place, word in enumerate(words) if word in UNITS and word not in _TRAILING_ONLY]
    if not places and len(words) > 1 and words[-1] in _TRAILING_ONLY and not _is_name(*words[-2:]):
        places = [len(words) - 1]
    if not places:
        return Header(position, text, tuple(words), None)
    units = {UNITS[words[place]] for place in places} | ({OTHER} if _MULTIPLIERS & set(words) else set())
    kept = [word for place, word in enumerate(words) if place not in places]
    if kept[-1:] == ["in"]:
        kept.pop()
    return Header(position, text, tuple(kept), units.pop() if len(units) == 1 else OTHER)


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


def listing(headers: Iterable[Header | str], most: int = 12) -> str:
    """Headers or other names for a message."""
    names = [str(header) for header in headers]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
