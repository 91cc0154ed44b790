"""A scenario's settings in another unit of power."""

from collections.abc import Collection
from typing import Any

from ..common.documents import Document, mapped, places
from ..common.errors import InputError, check_choice, notice
from ..model.units import WATTS

_STORE = ("energy_capacity", "discharge_power", "charge_power", "stored_charge_power")
_DEMAND = (
    "firm_supply",
    "values",
    "levels",
    "units.capacity",
    "profile.peak",
    "wind_capacity",
    "solar_capacity",
)
_LOAD = ("mean", "weekday", "year_end", "per_wind", "per_sun", "spread")
# Every key whose numbers are powers or energies.
_POWERS = (
    *(f"{table}.{key}" for table in ("stores", "stores_format") for key in _STORE),
    *(f"demand.{key}" for key in _DEMAND),
    *(f"demand.load.{key}" for key in _LOAD),
    "forecast.error",
)
# Each key that names a table, with the key of the settings for reading it if they are not beside it.
_TABLES = {
    "stores_file": "stores_format",
    "demand.file": None,
    "demand.units_file": "units_format",
    "demand.supply.file": None,
}


def converted(document: Document, unit: Any, replaced: Collection[str], name: str) -> Document:
    """The same system in `unit`. The dotted keys in `replaced` are about to get values in that unit."""
    old = document.get("power_unit", "MW")
    try:
        check_choice("power_unit", old, WATTS)
        check_choice("power_unit", unit, WATTS)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if unit == old:
        return document

    def convert(value: Any) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100
        return value * WATTS[old] / WATTS[unit] if is_number else value

    document = mapped(document, lambda value: value)
    for pattern in _POWERS:
        for table, key in places(document, pattern):
            table[key] = mapped(table[key], convert)
    for pattern, apart in _TABLES.items():
        for table, _ in () if pattern in replaced else places(document, pattern):
            options = table.setdefault(apart, {}) if apart else table
            if isinstance(options, dict):
                options.setdefault("unit", old)  # for columns whose header states none
    notice(f"{name} is in {old}, and its numbers are converted to power_unit = {unit}")
    return document


def has_weights(document: Document, replaced: Collection[str]) -> bool:
    """Whether the demand keeps a weight or a scale, which is a capacity if its column is a share of one."""
    patterns = (f"demand.{table}{key}" for table in ("", "supply.") for key in ("column", "scale"))
    return any(
        not isinstance(table[key], str | list)
        for pattern in patterns
        if not any(f"{pattern}.".startswith(f"{key}.") for key in replaced)
        for table, key in places(document, pattern)
    )
