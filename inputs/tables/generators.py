"""Generating units from a table with one row a unit."""

from typing import NamedTuple

from ...common import limits
from ...common.arrays import Floats
from ...model.units import PowerUnit
from .measures import read_amount, read_hours, read_names
from .options import UnitsOptions
from .sources import Source
from .table import read_table


class Units(NamedTuple):
    """One entry a generating unit, with distinct names. A unit that never fails has an MTTR of 0."""

    names: tuple[str, ...]
    capacity: Floats
    mttf_hours: Floats
    mttr_hours: Floats


def read_units(source: Source, power_unit: PowerUnit, options: UnitsOptions) -> Units:
    """The generating units in a table, in `power_unit`."""
    table = read_table(source, options, limits.STORES)
    capacity, mttf, mttr = (
        table.find(name, options.setting("columns")) for name in ("capacity", "mttf", "mttr")
    )
    names = read_names(table, table.headers[0], "unit")
    sizes = read_amount(table, capacity, "power", power_unit)
    return Units(tuple(names), sizes, read_hours(table, mttf), read_hours(table, mttr))
