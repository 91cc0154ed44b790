"""The units and the periods that a header or a cell may state."""

from typing import Literal, NamedTuple

from ....common.arrays import Floats
from ....model.units import WATTS

Kind = Literal["power", "energy", "share", "duration", "other"]


class Unit(NamedTuple):
    """`size` is in watts, watt-hours, hundredths or minutes, so that it is as a rule a whole number."""

    kind: Kind
    size: float


PERCENT = Unit("share", 1)
FRACTION = Unit("share", 100)
HOURS = Unit("duration", 60)
MINUTES = Unit("duration", 1)
OTHER = Unit("other", 1)

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
# Japanese and Chinese tables count kilowatts in these.
_PREFIXES |= {"千k": 1e6, "万k": 1e7, "百万k": 1e9, "億k": 1e11, "亿k": 1e11}
_POWER_ENDINGS = ("", "e", "el", "elec", "ac", "dc", "p", "avg", "med")

UNITS: dict[str, Unit] = {
    **dict.fromkeys(["%", "pct", "percent", "percentage"], PERCENT),
    **dict.fromkeys(["pu", "fraction"], FRACTION),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOURS),
    **dict.fromkeys(["watt", "watts"], Unit("power", 1.0)),
    "days": Unit("duration", 24 * 60),
    "weeks": Unit("duration", 7 * 24 * 60),
    **dict.fromkeys(["min", "mins", "minutes"], MINUTES),
    **dict.fromkeys(
        ["kva", "mva", "kvar", "mvar", "kv", "hz", "ah", "kj", "mj", "gj", "tj", "°c", "°f"], OTHER
    ),
}
for _letter, _size in _PREFIXES.items():
    _powers = [f"{_letter}w{ending}" for ending in _POWER_ENDINGS]
    _energies = [f"{_letter}wh{ending}" for ending in ("", "r", "rs", "e", "el")]
    UNITS |= dict.fromkeys(_powers, Unit("power", _size)) | dict.fromkeys(_energies, Unit("energy", _size))

# A pattern for each period, with its hours. A word of one meaning stands anywhere, and others after a slash.
PERIODS = {
    r"(?<=[/(])(?:s|secs?)|seconds?": 1 / 3600,
    r"(?<=[/\d])min|(?<=\d )min|minutes?": 1 / 60,
    r"(?<=/)hh|half[ -]?hour(?:ly)?": 0.5,
    r"h|hrs?|hours?|hourly": 1,
    r"d|days?|daily|tage?|jours?": 24,
    r"wks?|weeks?|weekly": 168,
    r"mos?|mths?|months?|monthly|monat|mois": 730,
    r"(?<=[/(])[ay]|yrs?|years?|yearly|annum|annual|p\.a|jahr": 8760,
}


def electrical(kind: Kind, power_unit: str) -> Unit:
    """A scenario's unit of power, or of energy."""
    return Unit(kind, WATTS[power_unit])


def convert(values: Floats, unit: Unit, target: Unit) -> Floats:
    """`values` in `target`. Dividing by 1000 rounds once, where multiplying by 0.001 would round twice."""
    if unit.size >= target.size:
        return values * (unit.size / target.size)
    return values / (target.size / unit.size)
