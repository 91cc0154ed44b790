"""A fleet from a table with one row a store."""

from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats, Ints
from ....model.fleet import Fleet
from ....model.units import PowerUnit
from ..datasheet import DataSheet, fleet_from_sheets
from ..options import FleetOptions
from ..sources import Source
from ..table.columns import Table
from ..table.numbers import read_whole
from ..table.reader import read_table
from ..text.headers import Header
from ..text.units import FRACTION, PERCENT, convert
from .columns import Columns, find_quirk
from .fields import FIELDS, Quirk
from .measures import check_range, fill_from_setting, read_amount, read_cells, read_field, read_share
from .names import name_copies, read_labels, read_names
from .outages import read_mean_times
from .rows import find_assets, keep_active
from .store_columns import choose_store_columns

_SIZES = ("energy_capacity", "discharge_power", "charge_power", "stored_charge_power")
# The keys of a data sheet that hold one number, and that no other column helps to give.
_PLAIN = [key for key in DataSheet.model_fields if key not in ("inflow", "mttf_hours", "mttr_hours")]
# For a field, the others that also determine it.
_IMPLIED_BY = {
    "charge_power": ("stored_charge_power",),
    "stored_charge_power": ("charge_power",),
    "efficiency": ("charge_efficiency", "discharge_efficiency"),
    "min_fraction": ("depth_of_discharge",),
    "depth_of_discharge": ("min_fraction",),
}
# What a store has if nothing gives a field, and a value to try for an empty cell, if not that one.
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
    source: Source, power_unit: PowerUnit, options: FleetOptions, format_version: int = 3
) -> Stores:
    """Read the stores in a table. Each default, and each row or column left out, gets a notice.

    `format_version` is that of the scenario file that names the table. Older ones ignore some columns.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Power (MW)": [10], "Duration (h)": [4], "Min SoC (%)": [25]})
        >>> read_stores(frame, "MW", FleetOptions()).fleet.energy_capacity.tolist()
        [30.0]
    """
    table = keep_active(read_table(source, options, limits.STORES))
    columns = choose_store_columns(table, options, format_version)
    table, sheets = _read_sizes(table, columns, power_unit)
    for field in _PLAIN:
        if field in columns and FIELDS[field][0] == "level":
            sheets[field] = _read_level(table, columns[field], field, sheets["energy_capacity"], power_unit)
        else:
            sheets[field] = read_field(table, columns, field, power_unit)
            check_range(table, columns.get(field), sheets[field], 0)
        if _quirk(table, columns.get(field)).zero_is_empty:
            sheets[field][sheets[field] == 0] = np.nan
    _apply_shares_of_power(table, columns, sheets)
    if header := columns.get("charge_efficiency"):
        # PyPSA gives a store that cannot charge an efficiency of 0 on the way in.
        way_in = sheets["charge_efficiency"]
        way_in[(way_in == 0) & (sheets["charge_power"] == 0)] = 1
        table.require(~(way_in <= 0.01), header, "is 1% or less, though the store can charge")
    _fill_in(table, columns, options, sheets)
    sheets["mttf_hours"], sheets["mttr_hours"] = read_mean_times(table, columns, "store")
    inflow = _read_inflow(table, columns, options, sheets, power_unit)
    _report_fields(table, columns)
    rows, factors = _read_counts(table, columns.get("count"), sheets["mttr_hours"] > 0)
    sheets |= {field: factors * sheets[field] for field in _SIZES}
    names = read_names(table, columns.get("name"), "store")
    fleet = fleet_from_sheets(
        {field: values[rows] for field, values in sheets.items()}
        | {"inflow": (factors[:, None] * inflow)[rows]},
        name_copies((names[row] for row in rows), "store"),
        lambda index: f"{table.source}: row {table.row_numbers[rows[index]]}",
    )
    return Stores(fleet, _read_groups(table.take(rows), columns["group"]) if "group" in columns else None)


def _quirk(table: Table, header: Header | None) -> Quirk:
    return (find_quirk(table, header) if header else None) or Quirk(None)


def _read_sizes(table: Table, columns: Columns, power_unit: PowerUnit) -> tuple[Table, Sheets]:
    """Keep the rows that are stores, and read their power and their energy."""
    power, energy, hours = (
        read_field(table, columns, field, power_unit)
        for field in ("discharge_power", "energy_capacity", "duration")
    )
    power = fill_from_setting(table, "discharge_power", power, np.isnan(power))
    energy = np.where(np.isnan(energy), power * hours, energy)
    energy = fill_from_setting(table, "energy_capacity", energy, np.isnan(energy))
    lacking = np.isnan(energy)
    energy = np.where(lacking, power * fill_from_setting(table, "duration", hours, lacking), energy)
    fields = {"discharge_power": power, "energy_capacity": energy, "duration": energy}
    sizes = {columns[field]: values for field, values in fields.items() if field in columns}
    kept = np.ones(len(table), bool)
    if sizes:
        summed = columns.keys() >= {"discharge_power", "energy_capacity"}
        kept = find_assets(table, sizes, columns.get("name"), "store", len(sizes) if summed else 1)
    table = table.take(kept)
    for header, values in sizes.items():
        check_range(table, header, values[kept], limits.SMALLEST)
    return table, {"discharge_power": power[kept], "energy_capacity": energy[kept]}


def _read_level(table: Table, header: Header, field: str, energy: Floats, power_unit: PowerUnit) -> Floats:
    """Read a level as a share of the whole, which a table may also give as an energy."""
    values, unit = read_cells(table, header)
    is_energy = header.has({"energy"}) or _quirk(table, header).inside or bool(header.unread)
    if unit.kind != "share" if unit else is_energy:
        values = read_amount(table, header, "energy", power_unit) / energy
        check_range(table, header, values, 0)
        table.require(~(values > 1 + 1e-12), header, "is more than the store's energy capacity")
        return np.minimum(values, 1)
    if field == "min_fraction":
        return read_share(table, header)
    if unit == PERCENT and (values > 0).any() and not (values > 1).any():
        table.notice(f"column {header} is read as per cent, so no store starts above 1% full")
    values = convert(values, unit or FRACTION, FRACTION)
    cause = "must be from 0 to " + (
        "100%" if unit == PERCENT else "1, unless the header has a unit such as (%) or (MWh)"
    )
    table.require(~((values < 0) | (values > 1)), header, cause)
    return values


def _apply_shares_of_power(table: Table, columns: Columns, sheets: Sheets) -> None:
    """PyPSA gives the limit in each direction as a share of one nominal power."""
    if not columns.keys() & {"charge_share", "discharge_share"}:
        return
    nominal = sheets["discharge_power"]
    shares = {"charge_share": np.full(len(table), -1.0), "discharge_share": np.ones(len(table))}
    for field in shares.keys() & columns.keys():
        given = read_cells(table, columns[field]).values
        sound = ~(given > 0) if field == "charge_share" else ~(given <= 0)
        table.require(sound, columns[field], "must be above 0 for discharging, and 0 or below for charging")
        shares[field] = np.where(np.isnan(given), shares[field], given)
    if not columns.keys() & {"charge_power", "stored_charge_power"}:
        sheets["charge_power"] = np.abs(shares["charge_share"]) * nominal
    sheets["discharge_power"] = shares["discharge_share"] * nominal


def _fill_in(table: Table, columns: Columns, options: FleetOptions, sheets: Sheets) -> None:
    """Give each store what its row lacks: from the settings, or else the default, with a notice."""

    def lacking(field: str) -> np.ndarray:
        return np.logical_and.reduce([np.isnan(sheets[key]) for key in (field, *_IMPLIED_BY.get(field, ()))])

    sheets |= {field: fill_from_setting(table, field, sheets[field], lacking(field)) for field in _PLAIN}
    for field in (field for field in _PLAIN if field in columns and lacking(field).any()):
        header, key = columns[field], field.removeprefix("stored_")
        if key in _DEFAULTS and not _quirk(table, header).zero_is_empty:
            value = _DEFAULTS[key][1] or float(sheets["discharge_power"][np.argmax(lacking(field))])
            advice = f". To give every such store one value, set {table.advice(field, value)}"
            table.require(~lacking(field), header, "is not a number", advice)
        rows = table.some_rows(lacking(field))
        table.notice(
            f"column {header} has no value in {rows}, so the default applies (see {options.setting(field)})"
        )
    if used := [f"{field} = {text}" for field, (text, _) in _DEFAULTS.items() if lacking(field).all()]:
        table.notice(f"by default every store has {', '.join(used)}")


def _read_inflow(
    table: Table, columns: Columns, options: FleetOptions, sheets: Sheets, power_unit: PowerUnit
) -> Floats:
    """Read the usable inflow as (rows, equal parts of the year). An empty cell takes the setting, or 0."""
    header, inflow = columns.get("inflow"), read_field(table, columns, "inflow", power_unit)
    check_range(table, header, inflow, 0)
    if _quirk(table, header).inside and "discharge_efficiency" in columns and (inflow > 0).any():
        inflow = inflow * np.nan_to_num(sheets["discharge_efficiency"], nan=1)
        table.notice(f"column {header} is PyPSA's, so the losses of the way out are taken off it")
    if options.inflow and not np.isnan(inflow).any():
        table.notice(f"{options.setting('inflow')} is not used, as the table settles it for every row")
    return np.where(np.isnan(inflow)[:, None], options.inflow or [0.0], inflow[:, None])


def _read_counts(table: Table, header: Header | None, fails: np.ndarray) -> tuple[Ints, Ints]:
    """Read how many alike stores each row stands for. Returns each store's row, and each row's factor.

    They can do just what one store of their joint size can, unless they fail, which each does by itself.
    """
    if header is None:
        return np.arange(len(table)), np.ones(len(table), np.int64)
    counts = read_whole(table, header, 1, 10**9)
    table.notice(f"each row's sizes are multiplied by column {header}. Remove it if they are totals")
    copies = np.where(fails, counts, 1)
    limits.check_limit(f"{table.source}: stores", copies.sum(), limits.STORES)
    return np.repeat(np.arange(len(table)), copies), counts // copies


def _report_fields(table: Table, columns: Columns) -> None:
    """Say what was made of each column that changes a store's size or whose header leaves some doubt."""
    meanings: dict[str, str] = dict.fromkeys(("charge_share", "discharge_share"), "a share of the power")
    fields = [*meanings, *(key for key in DataSheet.model_fields if "power" not in key), "forced_outage_rate"]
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


def _read_groups(table: Table, header: Header) -> tuple[str, ...]:
    groups = read_labels(table, header)
    table.require(list(map(bool, groups)), header, "", ". Name a group for every store, or remove the column")
    table.notice(
        f"column {header} sorts the stores into {len(set(groups))} groups, which policies play as one store "
        "each"
    )
    return tuple(groups)
