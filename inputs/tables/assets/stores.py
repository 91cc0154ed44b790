"""A fleet from a table with one row a store."""

from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats
from ....model.fleet import Fleet
from ....model.units import PowerUnit
from ..datasheet import DataSheet, fleet_from_sheets
from ..options import FleetOptions
from ..sources import Source
from ..table.columns import Table
from ..table.numbers import read_numbers
from ..table.reader import read_table
from ..text.headers import Header
from ..text.units import FRACTION, PERCENT, convert
from .measures import (
    check_range,
    or_setting,
    read_amount,
    read_count,
    read_efficiency,
    read_hours,
    read_labels,
    read_leak,
    read_names,
    read_share,
)
from .columns import assign_columns
from .totals import real_rows

_SIZES = ("energy_capacity", "discharge_power", "charge_power", "stored_charge_power")
_ONE_WAY = ("charge_efficiency", "discharge_efficiency")
_SHARES = dict.fromkeys(
    ("efficiency", "discharge_efficiency", "depth_of_discharge", "max_fraction"), read_efficiency
)
_SHARES |= {"charge_efficiency": read_share, "self_discharge": read_leak}
# For a field, the others that also settle it.
_SETTLED_BY = {
    "charge_power": ("stored_charge_power",),
    "stored_charge_power": ("charge_power",),
    "efficiency": _ONE_WAY,
    "min_fraction": ("depth_of_discharge",),
    "depth_of_discharge": ("min_fraction",),
}
# What a store has if nothing settles a field, and a value to try for an empty cell, if not that one.
_DEFAULTS = {
    "charge_power": ("discharge_power", None),
    "efficiency": ("1", 0.9),
    "initial_fraction": ("1 (full)", 1),
}
_ROUND_TRIP_NAMES = {"efficiency", "round_trip_efficiency", "roundtrip_efficiency", "rte"}

Sheets = dict[str, Floats]


class Stores(NamedTuple):
    """A table's fleet, and each store's group if it has a column of them."""

    fleet: Fleet
    groups: tuple[str, ...] | None


def read_stores(
    source: Source, power_unit: PowerUnit, options: FleetOptions, *, version_1: bool = False
) -> Stores:
    """The stores in a table, in `power_unit`. Each default, and each row or column left out, gets a notice.

    `version_1` ignores the columns of a data sheet that the first release ignored.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Power (MW)": [10], "Duration (h)": [4], "Min SoC (%)": [25]})
        >>> read_stores(frame, "MW", FleetOptions()).fleet.energy_capacity.tolist()
        [30.0]
    """
    table = read_table(source, options, limits.STORES)
    columns = assign_columns(table, options, version_1)
    table, sheets = _sizes(table, columns, options, power_unit)
    sheets |= _other_fields(table, columns, sheets["energy_capacity"], power_unit)
    _apply_shares_of_power(table, columns, sheets)
    if header := columns.get("charge_efficiency"):
        # PyPSA gives a store that cannot charge an efficiency of 0 on the way in.
        way_in = sheets["charge_efficiency"]
        way_in[(way_in == 0) & (sheets["charge_power"] == 0)] = 1
        table.require(~(way_in <= 0.01), header, "is 1% or less, though the store can charge")
    _fill_in(table, columns, options, sheets)
    _report_fields(table, columns)
    if "count" in columns:
        # Alike units can do just what one store of their joint size can.
        count = read_count(table, columns["count"])
        sheets |= {field: count * sheets[field] for field in _SIZES}
    names = read_names(table, columns["name"]) if "name" in columns else None
    sheets["inflow"] = np.nan_to_num(sheets["inflow"])
    fleet = fleet_from_sheets(sheets, names, lambda index: f"{table.source}: row {table.row_numbers[index]}")
    return Stores(fleet, _groups(table, columns["group"]) if "group" in columns else None)


def _sizes(
    table: Table, columns: dict[str, Header], options: FleetOptions, power_unit: PowerUnit
) -> tuple[Table, Sheets]:
    """The rows that are stores, with their power and their energy."""
    power, energy, hours = (np.full(len(table), np.nan) for _ in range(3))
    if "discharge_power" in columns:
        power = read_amount(table, columns["discharge_power"], "power", power_unit, -np.inf, blanks=True)
    if "energy_capacity" in columns:
        energy = read_amount(table, columns["energy_capacity"], "energy", power_unit, -np.inf, blanks=True)
    if "duration" in columns:
        hours = read_hours(table, columns["duration"], blanks=True)
    power = or_setting(table, "discharge_power", power, np.isnan(power))
    energy = np.where(np.isnan(energy), power * hours, energy)
    energy = or_setting(table, "energy_capacity", energy, np.isnan(energy))
    lacking = np.isnan(energy)
    energy = np.where(lacking, power * or_setting(table, "duration", hours, lacking), energy)
    fields = {"discharge_power": power, "energy_capacity": energy, "duration": energy}
    sizes = {columns[field]: values for field, values in fields.items() if field in columns}
    kept = np.ones(len(table), bool)
    if sizes:
        summed = columns.keys() >= {"discharge_power", "energy_capacity"}
        kept = real_rows(table, sizes, columns.get("name"), "store", len(sizes) if summed else 1)
    table = table.take(kept)
    for header, values in sizes.items():
        check_range(table, header, values[kept], limits.SMALLEST)
    return table, {"discharge_power": power[kept], "energy_capacity": energy[kept]}


def _other_fields(table: Table, columns: dict[str, Header], energy: Floats, power_unit: PowerUnit) -> Sheets:
    """Each key of a data sheet, which is NaN where the table has no value."""
    sheets = {field: np.full(len(table), np.nan) for field in DataSheet.model_fields}
    for field in ("charge_power", "stored_charge_power"):
        if field in columns:
            sheets[field] = read_amount(table, columns[field], "power", power_unit, least=0, blanks=True)
            if columns[field].name == "existing_charge_cap":
                # GenX gives 0 to a store that charges as fast as it discharges.
                sheets[field][sheets[field] == 0] = np.nan
    for field, read in _SHARES.items():
        if field in columns:
            sheets[field] = read(table, columns[field], blanks=True)
    for field in ("initial_fraction", "min_fraction"):
        if field in columns:
            sheets[field] = _level(table, columns, field, energy, power_unit)
    return sheets


def _level(
    table: Table, columns: dict[str, Header], field: str, energy: Floats, power_unit: PowerUnit
) -> Floats:
    """A level as a share of the whole, which a table may also give as an energy."""
    header = columns[field]
    values, unit = read_numbers(table, header, blanks=True)
    in_pypsa = header.code in ("state_of_charge_initial", "e_initial") and any(
        other.code in ("p_nom", "e_nom") for other in columns.values()
    )
    if (unit and unit.kind != "share") or (unit is None and (header.has({"energy"}) or in_pypsa)):
        values = read_amount(table, header, "energy", power_unit, least=0, blanks=True) / energy
        table.require(~(values > 1 + 1e-12), header, "is more than the store's energy capacity")
        return np.minimum(values, 1)
    if field == "min_fraction":
        return read_share(table, header, blanks=True)
    if unit == PERCENT and (values > 0).any() and not (values > 1).any():
        table.notice(f"column {header} is read as per cent, so no store starts above 1% full")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be from 0 to " + (
        "100%" if unit == PERCENT else "1, unless the header has a unit such as (%) or (MWh)"
    )
    table.require(~((values < 0) | (values > 1)), header, cause)
    return values


def _apply_shares_of_power(table: Table, columns: dict[str, Header], sheets: Sheets) -> None:
    """PyPSA gives the limit in each direction as a share of one nominal power."""
    if not columns.keys() & {"charge_share", "discharge_share"}:
        return
    nominal = sheets["discharge_power"]
    shares = {"charge_share": np.full(len(table), -1.0), "discharge_share": np.ones(len(table))}
    for field in shares.keys() & columns.keys():
        given = read_numbers(table, columns[field], blanks=True).values
        sound = ~(given > 0) if field == "charge_share" else ~(given <= 0)
        table.require(sound, columns[field], "must be above 0 for discharging, and 0 or below for charging")
        shares[field] = np.where(np.isnan(given), shares[field], given)
    if not columns.keys() & {"charge_power", "stored_charge_power"}:
        sheets["charge_power"] = np.abs(shares["charge_share"]) * nominal
    sheets["discharge_power"] = shares["discharge_share"] * nominal


def _fill_in(table: Table, columns: dict[str, Header], options: FleetOptions, sheets: Sheets) -> None:
    """Give each store what its row lacks: from the settings, or else the default, with a notice."""

    def lacking(field: str) -> np.ndarray:
        return np.logical_and.reduce([np.isnan(sheets[key]) for key in (field, *_SETTLED_BY.get(field, ()))])

    sheets |= {
        field: or_setting(table, field, sheets[field], lacking(field)) for field in DataSheet.model_fields
    }
    for field in (field for field in DataSheet.model_fields if field in columns and lacking(field).any()):
        header, key = columns[field], field.removeprefix("stored_")
        if key in _DEFAULTS and header.name != "existing_charge_cap":
            value = _DEFAULTS[key][1] or float(sheets["discharge_power"][np.argmax(lacking(field))])
            advice = f". To give every such store one value, set {table.advice(field, value)}"
            table.require(~lacking(field), header, "is not a number", advice)
        rows = table.some_rows(lacking(field))
        table.notice(
            f"column {header} has no value in {rows}, so the default applies (see {options.setting(field)})"
        )
    if used := [f"{field} = {text}" for field, (text, _) in _DEFAULTS.items() if lacking(field).all()]:
        table.notice(f"by default every store has {', '.join(used)}")


def _report_fields(table: Table, columns: dict[str, Header]) -> None:
    """Say what was made of each column that changes a store's size or whose header leaves some doubt."""
    meanings = {"charge_share": "a share of the power", "discharge_share": "a share of the power"}
    fields = [*meanings, *(field for field in DataSheet.model_fields if "power" not in field)]
    if "initial_fraction" in columns and columns["initial_fraction"].has({"initial"}):
        fields.remove("initial_fraction")
    read = [
        f"{columns[field]} as {meanings.get(field, field)}"
        for field in fields
        if field in columns and (field != "efficiency" or columns[field].name not in _ROUND_TRIP_NAMES)
    ]
    smaller = columns.keys() & {"discharge_efficiency", "min_fraction", "max_fraction", "depth_of_discharge"}
    if smaller:
        read[-1] += (
            ". energy_capacity is what a full store can then deliver. "
            "A scenario file with format_version = 1 ignores such columns"
        )
    if read:
        table.notice(f"read {', '.join(read)}")


def _groups(table: Table, header: Header) -> tuple[str, ...]:
    groups = read_labels(table, header)
    table.require(list(map(bool, groups)), header, "", ". Name a group for every store, or remove the column")
    table.notice(
        f"column {header} sorts the stores into {len(set(groups))} groups, which policies play as one store "
        "each"
    )
    return tuple(groups)
