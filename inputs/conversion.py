"""A scenario's settings in another unit of power."""

from dataclasses import dataclass
from typing import Any

from ..common.documents import Document, mapped, places
from ..model.units import WATTS
from .schema import POWER_KEYS, TABLE_KEYS
from .tables import FormerUnit

# These are capacities where a table holds capacity factors, and pure numbers otherwise.
_WEIGHTS = ("column", "scale")


@dataclass(frozen=True)
class _Unconverted:
    """A table or a weight, which can be converted only once the table is read. It keeps its layer's unit."""

    value: Any
    unit: str


def convert_unit(document: Document, old: str, new: str) -> Document:
    """Restate a layer that is written in the unit `old`. `pin_former_units` completes this after merging."""
    document = mapped(document, lambda value: value)
    if old == new:
        return document

    def rescale(value: Any) -> Any:
        return value * WATTS[old] / WATTS[new] if _is_number(value) else value

    def keep_unit(value: Any) -> Any:
        return _Unconverted(value, old)

    for pattern in POWER_KEYS:
        for table, key in places(document, pattern):
            table[key] = mapped(table[key], rescale)
    for pattern in TABLE_KEYS:
        for table, key in places(document, pattern):
            table[key] = mapped(table[key], keep_unit)
    for pattern in _weight_keys():
        for table, key in places(document, pattern):
            if isinstance(table[key], dict) or _is_number(table[key]):
                table[key] = mapped(table[key], keep_unit)
    return document | {"power_unit": new}


def pin_former_units(document: Document, skip: str | None = None) -> tuple[Document, str | None]:
    """Have each table from a layer in another unit read in that unit, unless its key is `skip`.

    Also returns the unit of any weights that come from such a layer.
    """
    for pattern, apart in TABLE_KEYS.items():
        for table, key in places(document, pattern):
            if pattern != skip and (unit := _former_unit(table[key])):
                options = table.setdefault(apart, {}) if apart else table
                if isinstance(options, dict):
                    options.setdefault("unit", FormerUnit(unit))  # for columns whose header states none
    weights = [table[key] for pattern in _weight_keys() for table, key in places(document, pattern)]
    plain = mapped(document, lambda value: value.value if isinstance(value, _Unconverted) else value)
    return plain, _former_unit(weights)


def _weight_keys() -> list[str]:
    tables = (filter(None, (pattern.rpartition(".")[0], apart)) for pattern, apart in TABLE_KEYS.items())
    return [f"{table}.{key}" for table in map(".".join, tables) for key in _WEIGHTS]


def _former_unit(value: Any) -> str | None:
    found: list[Any] = []
    mapped(value, found.append)
    return next((item.unit for item in found if isinstance(item, _Unconverted)), None)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100
