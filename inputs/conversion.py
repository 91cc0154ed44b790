"""A scenario's settings in another unit of power."""

from collections.abc import Collection
from typing import Any

from ..common.documents import Document, mapped, places
from ..common.errors import InputError, check_choice, notice
from ..model.units import WATTS
from .tables import FormerUnit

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


def converted(document: Document, unit: Any, name: str) -> Document:
    """The same system in `unit`."""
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
        for table, _ in places(document, pattern):
            options = table.setdefault(apart, {}) if apart else table
            if isinstance(options, dict):
                options.setdefault("unit", FormerUnit(old))  # for columns whose header states none
    notice(f"{name} is in {old}, and its numbers are converted to power_unit = {unit}")
    return document


def forget_units(document: Document, replaced: Collection[str]) -> None:
    """Take the former unit off each table that one of these dotted keys is about to replace."""
    for pattern, apart in _TABLES.items():
        for place, (table, _) in enumerate(places(document, pattern)):
            options = table.get(apart) if apart else table
            is_former = isinstance(options, dict) and isinstance(options.get("unit"), FormerUnit)
            if is_former and pattern.replace("supply", f"supply.{place}") in replaced:
                del (table[apart] if apart else table)["unit"]


def has_weights(document: Document, replaced: Collection[str]) -> bool:
    """Whether the demand keeps a weight or a scale, which is a capacity if its column is a share of one."""
    patterns = (f"demand.{table}{key}" for table in ("", "supply.") for key in ("column", "scale"))
    return any(
        not isinstance(table[key], str | list)
        for pattern in patterns
        if not any(f"{pattern}.".startswith(f"{key}.") for key in replaced)
        for table, key in places(document, pattern)
    )
