"""A fleet from a table with one row a store."""

from typing import NamedTuple

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import notice
from ...common.files import PathLike
from ...model.fleet import Fleet
from ...model.units import PowerUnit
from .fleet_columns import assign_columns
from .headers import Header
from .layout import is_total
from .measures import check_range, read_amount, read_count, read_efficiency, read_hours, read_names
from .numbers import read_numbers
from .options import FleetOptions
from .sources import Source
from .table import Table, read_table
from .units import FRACTION, PERCENT, convert


class Stores(NamedTuple):
    """A table's fleet, and each store's group if it has a column of them."""

    fleet: Fleet
    groups: tuple[str, ...] | None


def read_stores(
    source: Source, power_unit: PowerUnit, options: FleetOptions, *, version_1: bool = False
) -> Stores:
    """The stores in a table. `version_1` ignores the columns that the first release ignored."""
    return Stores(read_fleet(source, power_unit, options), None)


def read_fleet(path: PathLike, power_unit: PowerUnit, options: FleetOptions) -> Fleet:
    """The stores in a table, in `power_unit`. Each default and each column left out gets a notice."""
    table = read_table(path, options, limits.STORES)
    columns = assign_columns(table, options)
    power = read_amount(table, columns["discharge_power"], "power", power_unit)
    if "duration" in columns:
        energy = power * read_hours(table, columns["duration"])
        check_range(table, columns["duration"], energy, limits.SMALLEST)
    else:
        energy = read_amount(table, columns["energy_capacity"], "energy", power_unit)
    charge = {
        field: read_amount(table, columns[field], "power", power_unit, least=0)
        for field in ("charge_power", "stored_charge_power")
        if field in columns
    }
    efficiency, initial = columns.get("efficiency"), columns.get("initial_fraction")
    _check_no_totals(table, columns.get("name"), power, energy)
    _report_defaults(table, columns)
    count = read_count(table, columns["count"]) if "count" in columns else 1
    charge = {field: count * values for field, values in charge.items()}
    return Fleet(
        count * energy,
        count * power,
        charge_power=charge.get("charge_power"),
        stored_charge_power=charge.get("stored_charge_power"),
        efficiency=read_efficiency(table, efficiency) if efficiency else 1.0,
        initial_fraction=_initial_fraction(table, initial, energy, power_unit) if initial else 1.0,
        names=read_names(table, columns["name"]) if "name" in columns else None,
    )


def _initial_fraction(table: Table, header: Header, energy: Floats, power_unit: PowerUnit) -> Floats:
    values, unit = read_numbers(table, header)
    if (unit and unit.kind != "share") or (unit is None and header.has({"energy"})):
        values = read_amount(table, header, "energy", power_unit, least=0) / energy
        table.require(values <= 1 + 1e-12, header, "is more than the store's energy capacity")
        return np.minimum(values, 1)
    if unit == PERCENT and 0 < values.max() <= 1:
        notice(f"{table.source}: column {header} is read as per cent, so no store starts above 1% full")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be from 0 to 1, unless the header has a unit such as (%) or (MWh)"
    table.require(
        (values >= 0) & (values <= 1), header, "must be from 0 to 100%" if unit == PERCENT else cause
    )
    return values


def _check_no_totals(table: Table, name: Header | None, power: Floats, energy: Floats) -> None:
    """A total that was taken for a store would double the fleet."""
    names = table.cells(name) if name else []
    if name:
        cause = "looks like a total, not a store. Remove the row, or rename the store"
        table.require([not is_total((cell,)) for cell in names], name, cause)
    sums = all(np.isclose(values[-1], values[:-1].sum(), rtol=1e-6, atol=0) for values in (power, energy))
    if sums and len(table) > 2:
        message = f"row {table.row_numbers[-1]} is the sum of the rows above"
        if names and not names[-1].strip():
            raise table.error(f"{message} and has no name. Remove it, or name it if it is a store")
        notice(f"{table.source}: {message}, and is read as a store. Remove it if it is a total")


def _report_defaults(table: Table, columns: dict[str, Header]) -> None:
    defaults = {
        "charge_power": "charge_power = discharge_power",
        "efficiency": "efficiency = 1",
        "initial_fraction": "initial_fraction = 1 (full)",
    }
    given = {field.removeprefix("stored_") for field in columns}
    if used := [text for field, text in defaults.items() if field not in given]:
        notice(f"{table.source}: by default every store has {', '.join(used)}")
