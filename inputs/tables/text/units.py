"""The units that a header or a cell may state."""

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

_PREFIXES = [("", "", 1.0), ("k", "kilo", 1e3), ("m", "mega", 1e6), ("g", "giga", 1e9), ("t", "tera", 1e12)]

UNITS: dict[str, Unit] = {
    **dict.fromkeys(["%", "pct", "percent", "percentage"], PERCENT),
    **dict.fromkeys(["pu", "fraction"], FRACTION),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOURS),
    "days": Unit("duration", 24 * 60),
    "weeks": Unit("duration", 7 * 24 * 60),
    **dict.fromkeys(["min", "mins", "minutes"], MINUTES),
    **dict.fromkeys(
        ["kva", "mva", "kvar", "mvar", "kv", "hz", "ah", "kj", "mj", "gj", "tj", "°c", "°f"], OTHER
    ),
}
for _letter, _prefix, _size in _PREFIXES:
    _powers = [f"{_letter}w{ending}" for ending in ("", "e", "el", "ac", "dc", "p")]
    UNITS |= dict.fromkeys([*_powers, f"{_prefix}watt", f"{_prefix}watts"], Unit("power", _size))
    UNITS |= dict.fromkeys([f"{_letter}wh", f"{_letter}whr", f"{_letter}whrs"], Unit("energy", _size))
    UNITS[f"{_letter}whperday"] = Unit("power", _size / 24)


def electrical(kind: Kind, power_unit: str) -> Unit:
    """A scenario's unit of power, or of energy."""
    return Unit(kind, WATTS[power_unit])


def convert(values: Floats, unit: Unit, target: Unit) -> Floats:
    """`values` in `target`. Dividing by 1000 rounds once, where multiplying by 0.001 would round twice."""
    if unit.size >= target.size:
        return values * (unit.size / target.size)
    return values / (target.size / unit.size)
