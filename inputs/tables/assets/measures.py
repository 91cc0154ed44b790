"""Read a column of a table of assets as sizes, times or shares. A cell that is empty or n/a is NaN."""

import re
from dataclasses import replace

import numpy as np

from ....common import limits
from ....common.arrays import Floats
from ....model.units import PowerUnit
from ..table.columns import Table
from ..table.numbers import Measured, read_numbers
from ..text.headers import Header, split_period
from ..text.units import FRACTION, HOURS, PERCENT, Kind, Unit, convert, electrical
from .fields import FIELDS

_SPREADSHEET_ERROR = re.compile(r"#(?!n/a).+", re.IGNORECASE)
_NO_UNITS = {"per", "hourly", "daily", "weekly", "monthly", "yearly", "annual"}


def read_field(table: Table, columns: dict[str, Header], field: str, power_unit: PowerUnit) -> Floats:
    """Read a field by its measure, in the scenario's units. It is NaN throughout if it has no column."""
    if field not in columns:
        return np.full(len(table), np.nan)
    header = columns[field]
    match FIELDS[field][0]:
        case "power" | "energy" as kind:
            return read_amount(table, header, kind, power_unit)
        case "inflow":
            return _read_inflow(table, header, power_unit)
        case "hours":
            return _read_hours(table, header)
        case "leak":
            return _read_leak(table, header)
        case "efficiency":
            return _read_efficiency(table, header)
        case _:
            return read_share(table, header)


def read_cells(table: Table, header: Header) -> Measured:
    """Read a column's numbers. A spreadsheet's error is refused, since it stands for no default."""
    measured = read_numbers(table, header, blanks=True)
    empty = table.take(np.isnan(measured.values))
    sound = [not _SPREADSHEET_ERROR.fullmatch(cell.strip()) for cell in empty.cells(header)]
    empty.require(sound, header, "is a spreadsheet's error, and not a number")
    return measured


def read_amount(table: Table, header: Header, kind: Kind, power_unit: PowerUnit) -> Floats:
    """Read a column of powers or of energies in the scenario's unit."""
    values, unit = read_cells(table, header)
    ending = "h" if kind == "energy" else ""
    if unit is None:
        if table.options.unit is None:
            assumed = f"is read as {power_unit}{ending} (see {table.options.setting('unit')})"
            table.notice(f"column {header} has no unit and {assumed}")
        unit = electrical(kind, table.options.unit or power_unit)
    if unit.kind != kind:
        raise table.error(f"column {header}: its unit is not one of {kind}, such as MW{ending}")
    return convert(values, unit, electrical(kind, power_unit))


def check_range(table: Table, header: Header | None, values: Floats, least: float) -> None:
    """Refuse the first size that is below `least` or too large, if there is such a column."""
    if header:
        table.require(~(values < least), header, "must be above 0" if least else "must be 0 or more")
        table.require(~(values > limits.LARGEST), header, "is too large")


def _read_inflow(table: Table, header: Header, power_unit: PowerUnit) -> Floats:
    """Read a power, or an energy over the period that the header names."""
    bare, hours = split_period(header)
    if bare.kind == "energy" and hours:
        return read_amount(table, bare, "energy", power_unit) / hours
    if (hours and bare.unit is None and not bare.unread) or bare.kind == "energy":
        raise table.error(
            f"column {header}: give a power, as in (MW), or a unit and a period, as in (GWh/year)"
        )
    return read_amount(table, header, "power", power_unit)


def _read_hours(table: Table, header: Header) -> Floats:
    if header.unit is None and not header.unread and not header.has(_NO_UNITS):
        # Months and years are not among the units, as they are also common words.
        bare, hours = split_period(header)
        header = replace(bare, unit=Unit("duration", 60 * hours)) if hours else header
    values, unit = read_cells(table, header)
    if unit is None:
        table.notice(f"column {header} has no unit and is read as hours")
    elif unit.kind != "duration":
        raise table.error(f"column {header}: its unit is not days, hours or minutes")
    return convert(values, unit or HOURS, HOURS)


def read_share(table: Table, header: Header) -> Floats:
    """Read a column of fractions or percentages as fractions."""
    values, unit = read_cells(
        table, replace(header, unit=header.unit or FRACTION) if header.unread else header
    )
    stated = values[values > 0]
    if unit is None and len(stated) and stated.min() > 2:
        table.notice(f"column {header} is above 1 in every row and is read as per cent")
        unit = PERCENT
    if unit and unit.kind != "share":
        raise table.error(f"column {header}: must be a fraction or a percentage")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be from 0 to " + ("100%" if unit == PERCENT else "1, or to 100 below a header with (%)")
    table.require(~((values < 0) | (values > 1)), header, cause)
    return values


def _read_efficiency(table: Table, header: Header) -> Floats:
    """Read a column of shares that cannot be next to nothing."""
    values = read_share(table, header)
    table.require(~(values < limits.SMALLEST), header, "must be above 0")
    if header.unit == PERCENT:
        cause = "is 1% or less. If it is a fraction, take the % out of the header"
        table.require(~(values <= 0.01), header, cause)
    return values


def _read_leak(table: Table, header: Header) -> Floats:
    """Read the self-discharge over the period that the header names, as the share lost in an hour."""
    header, hours = split_period(header)
    if hours is None and header.unit == PERCENT:
        table.notice(
            f"column {header} is read as the loss in an hour. "
            "If it is not, name the period in the header, as in (%/day) or (%/month)"
        )
    lost = read_share(table, header)
    table.require(~(lost >= 1), header, "must be below 100%")
    return lost if hours in (None, 1) else -np.expm1(np.log1p(-lost) / hours)


def fill_from_setting(table: Table, field: str, values: Floats, lacking: np.ndarray) -> Floats:
    """Put the setting of this field, if there is one, in the rows that are `lacking`."""
    default = getattr(table.options, field, None)
    if default is None:
        return values
    if not lacking.any():
        table.notice(f"{table.options.setting(field)} is not used, as the table settles it for every row")
    return np.where(lacking, default, values)
