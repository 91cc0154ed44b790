"""A fleet from a table with one row a store."""

import unicodedata
from collections import Counter

import numpy as np

from ...common import limits
from ...common.arrays import Floats, Ints
from ...common.errors import notice
from ...common.files import PathLike
from ...model.fleet import Fleet
from ...model.units import PowerUnit
from .fleet_columns import assign_columns
from .headers import Header
from .layout import is_total
from .numbers import read_numbers, read_whole
from .options import FleetOptions
from .table import Table, read_table
from .units import FRACTION, HOURS, PERCENT, Kind, convert, electrical


def read_fleet(path: PathLike, power_unit: PowerUnit, options: FleetOptions) -> Fleet:
    """The stores in a table, in `power_unit`. Each default and each column left out gets a notice."""
    table = read_table(path, options, limits.STORES)
    columns = assign_columns(table, options)
    power = _amount(table, columns["discharge_power"], "power", power_unit)
    if "duration" in columns:
        energy = power * _hours(table, columns["duration"])
        _check_range(table, columns["duration"], energy, limits.SMALLEST)
    else:
        energy = _amount(table, columns["energy_capacity"], "energy", power_unit)
    charge = {
        field: _amount(table, columns[field], "power", power_unit, least=0)
        for field in ("charge_power", "stored_charge_power")
        if field in columns
    }
    efficiency, initial = columns.get("efficiency"), columns.get("initial_fraction")
    _check_no_totals(table, columns.get("name"), power, energy)
    _report_defaults(table, columns)
    count = _count(table, columns["count"]) if "count" in columns else 1
    charge = {field: count * values for field, values in charge.items()}
    return Fleet(
        count * energy,
        count * power,
        charge_power=charge.get("charge_power"),
        stored_charge_power=charge.get("stored_charge_power"),
        efficiency=_efficiency(table, efficiency) if efficiency else 1.0,
        initial_fraction=_initial_fraction(table, initial, energy, power_unit) if initial else 1.0,
        names=_names(table, columns["name"]) if "name" in columns else None,
    )


def _amount(
    table: Table, header: Header, kind: Kind, power_unit: PowerUnit, least: float = limits.SMALLEST
) -> Floats:
    """A column of powers or of energies in the scenario's unit."""
    values, unit = read_numbers(table, header)
    ending = "h" if kind == "energy" else ""
    if unit is None:
        if table.options.unit is None:
            assumed = f"is read as {power_unit}{ending} (see stores_format.unit)"
            notice(f"{table.source}: column {header} has no unit and {assumed}")
        unit = electrical(kind, table.options.unit or power_unit)
    if unit.kind != kind:
        raise table.error(f"column {header}: its unit is not one of {kind}, such as MW{ending}")
    values = convert(values, unit, electrical(kind, power_unit))
    _check_range(table, header, values, least)
    return values


def _check_range(table: Table, header: Header, values: Floats, least: float) -> None:
    table.require(values >= least, header, "must be above 0" if least else "must be 0 or more")
    table.require(values <= limits.LARGEST, header, "is too large")


def _count(table: Table, header: Header) -> Ints:
    """Alike units can do just what one store of their joint size can."""
    count = read_whole(table, header, 1, 10**9)
    notice(
        f"{table.source}: each row's sizes are multiplied by column {header}. Remove it if they are totals"
    )
    return count


def _hours(table: Table, header: Header) -> Floats:
    values, unit = read_numbers(table, header)
    if unit is None:
        notice(f"{table.source}: column {header} has no unit and is read as hours")
    elif unit.kind != "duration":
        raise table.error(f"column {header}: its unit is not hours or minutes")
    return convert(values, unit or HOURS, HOURS)


def _efficiency(table: Table, header: Header) -> Floats:
    values, unit = read_numbers(table, header)
    if unit is None and values.min() > 2:
        notice(f"{table.source}: column {header} is above 1 in every row and is read as per cent")
        unit = PERCENT
    if unit and unit.kind != "share":
        raise table.error(f"column {header}: an efficiency is a fraction or a percentage")
    if unit == PERCENT:
        table.require(values > 1, header, "is 1% or less. If it is a fraction, take the % out of the header")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be above 0 and at most 1, or at most 100 below a header with (%)"
    table.require((values >= limits.SMALLEST) & (values <= 1), header, cause)
    return values


def _initial_fraction(table: Table, header: Header, energy: Floats, power_unit: PowerUnit) -> Floats:
    values, unit = read_numbers(table, header)
    if (unit and unit.kind != "share") or (unit is None and header.has({"energy"})):
        values = _amount(table, header, "energy", power_unit, least=0) / energy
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


def _names(table: Table, header: Header) -> list[str]:
    """One distinct name a store. Those that repeat are numbered: "A", "A" become "A (1)", "A (2)"."""
    given = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in table.cells(header)]
    counts, taken = Counter(given), set(given)
    numbers: Counter[str] = Counter()
    names = []
    for place, name in enumerate(given, 1):
        distinct = name or f"store {place}"
        if not name or counts[name] > 1:
            stem = distinct
            while distinct in taken:
                numbers[stem] += 1
                distinct = f"{stem} ({numbers[stem]})"
            taken.add(distinct)
        names.append(distinct)
    if changed := sum(old != new for old, new in zip(given, names, strict=True)):
        notice(
            f"{table.source}: column {header}: {changed} names were empty or repeated and are now numbered"
        )
    return names
