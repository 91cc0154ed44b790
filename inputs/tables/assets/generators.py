"""Generating units from a table with one row a unit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats, first_true
from ....model.units import PowerUnit
from ..options import UnitsOptions
from ..sources import Source
from ..table.columns import Table
from ..table.numbers import read_numbers, read_whole
from ..table.reader import read_table
from ..text.headers import Header, listing
from ..text.units import PERCENT
from .measures import (
    check_range,
    name_column,
    numbered,
    or_setting,
    read_amount,
    read_hours,
    read_names,
    read_share,
)
from .totals import real_rows

_CAPACITY_NAMES = {"capacity", "pmax", "p_max", "p_nom", "existing_cap", "unit_size", "size", "unit_capacity"}
_NOT_CAPACITY = {"min", "minimum", "pmin", "inj", "pump", "load", "ramp", "factor", "cost", "reactive"}
_COUNT_NAMES = {"count", "quantity", "qty", "number_of_units", "no_of_units", "units", "num_units", "n_units"}
_RATE_NAMES = {"for", "efor", "eford", "efo_rd", "wefor", "unavailability"}
# Sampling costs time for each failure, so a unit that never fails is given a life far beyond any episode.
_NEVER_HOURS = 1e12
# Tables round a forced outage rate.
_RATE_ROUNDING = 0.005


class Units(NamedTuple):
    """One entry a generating unit, with distinct names. A unit that never fails has an MTTR of 0."""

    names: tuple[str, ...]
    capacity: Floats
    mttf_hours: Floats
    mttr_hours: Floats


def read_units(source: Source, power_unit: PowerUnit, options: UnitsOptions) -> Units:
    """The generating units in a table, in `power_unit`.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Name": ["A"], "Capacity (MW)": [200], "FOR": [0.2], "MTTR (h)": [50]})
        >>> read_units(frame, "MW", UnitsOptions()).mttf_hours.tolist()
        [200.0]
    """
    table = read_table(source, options, limits.STORES)
    columns = _assign_columns(table, options)
    capacity = read_amount(table, columns["capacity"], "power", power_unit, least=0, blanks=True)
    kept = real_rows(table, {columns["capacity"]: capacity}, columns.get("name"), "unit", 1)
    table, capacity = table.take(kept), capacity[kept]
    mttf, mttr = _mean_times(table, columns, options)
    table.notice("read " + ", ".join(f"{header} as {field}" for field, header in columns.items()))
    if "name" in columns:
        names = read_names(table, columns["name"], "unit")
    else:
        # A unit's outages are keyed on its name, which must not depend on the order of the rows.
        names = [
            f"{size:g} {power_unit}, {up:g} h, {down:g} h"
            for size, up, down in zip(capacity, mttf, mttr, strict=True)
        ]
    counts = (
        read_whole(table, columns["count"], 0, limits.STORES)
        if "count" in columns
        else np.ones(len(table), int)
    )
    limits.check_limit(f"{table.source}: units", counts.sum(), limits.STORES)
    if not counts.any():
        raise table.error(f"column {columns['count']} is 0 in every row")
    rows = np.repeat(np.arange(len(table)), counts)
    # The first of several alike units keeps the plain name, so that adding one leaves it its outages.
    seen: dict[str, int] = {}
    distinct = []
    for name in (names[row] for row in rows):
        seen[name] = seen.get(name, 0) + 1
        distinct.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return Units(tuple(numbered(distinct, "unit")), capacity[rows], mttf[rows], mttr[rows])


def _meaning(header: Header) -> str | None:
    if header.has({"mttf", "mtbf"}) or header.words[:4] == ("mean", "time", "to", "failure"):
        return "mttf_hours"
    if header.has({"mttr"}) or (header.has({"repair"}) and header.has({"time", "mean", "duration"})):
        return "mttr_hours"
    planned = header.has({"planned", "scheduled", "maintenance"})
    if header.name in _RATE_NAMES or (header.has({"outage"}) and header.has({"rate"}) and not planned):
        return "forced_outage_rate"
    if header.name in _COUNT_NAMES and header.unit is None:
        return "count"
    sized = header.kind is None and (header.name in _CAPACITY_NAMES or header.has({"capacity", "power"}))
    return "capacity" if (sized or header.kind == "power") and not header.has(_NOT_CAPACITY) else None


def _assign_columns(table: Table, options: UnitsOptions) -> dict[str, Header]:
    columns: dict[str, Header] = {
        field: table.find(name, options.setting(f"columns.{field}"))
        for field, name in options.columns.items()
    }
    rest = [header for header in table.headers if header not in columns.values()]
    for field in ("capacity", "mttf_hours", "mttr_hours", "forced_outage_rate", "count"):
        found = [header for header in rest if _meaning(header) == field and table.holds_numbers(header)]
        found = [header for header in found if header.name in _CAPACITY_NAMES] or found
        if found and field not in columns:
            columns[field] = table.only(found, field, f"columns.{field}")
    if "capacity" not in columns:
        raise table.error(
            f"none of the columns {listing(table.headers)} gives a unit's capacity. Add one such as "
            f"'Capacity (MW)', or set {options.setting('columns.capacity')} to its header"
        )
    if "name" not in columns and (
        name := name_column(table, [h for h in rest if not _meaning(h)], distinct=True)
    ):
        columns["name"] = name
    return columns


def _given(table: Table, columns: dict[str, Header], field: str) -> Floats:
    header = columns.get(field)
    if header is None:
        return np.full(len(table), np.nan)
    if field != "forced_outage_rate":
        hours = read_hours(table, header, blanks=True)
        check_range(table, header, hours, 0)
        return hours
    values, unit = read_numbers(table, header, blanks=True)
    if unit is None and (values > 1).any():
        table.notice(f"column {header} goes above 1 and is read as per cent")
        header = replace(header, unit=PERCENT)
    rates = read_share(table, header, blanks=True)
    table.require(~(rates >= 1), header, "is a unit that never runs. Remove the row")
    return rates


def _mean_times(table: Table, columns: dict[str, Header], options: UnitsOptions) -> tuple[Floats, Floats]:
    """Any two of MTTF, MTTR and the forced outage rate, which is MTTR / (MTTF + MTTR), give the third."""
    fields = ("mttr_hours", "forced_outage_rate", "mttf_hours")
    given = np.array([_given(table, columns, field) for field in fields])
    mttr, rate, mttf = given
    # Some tables write 0 for a time that they do not give.
    mttf[mttf == 0], mttr[(mttr == 0) & (rate > 0)] = np.nan, np.nan

    def unsettled() -> np.ndarray:
        return (np.isnan(given).sum(axis=0) > 1) & (rate != 0) & (mttr != 0)

    for field, values in zip(fields, given, strict=True):
        values[:] = or_setting(table, field, values, np.isnan(values) & unsettled())
    never = (mttr == 0) | ((rate == 0) & np.isnan(mttf + mttr))
    if (row := first_true(unsettled())) is not None:
        examples = [table.advice(*pair) for pair in zip(fields[:2], (24, 0.05), strict=True)]
        wanted = [text for text, values in zip(examples, given, strict=False) if np.isnan(values[row])]
        raise table.error(
            f"row {table.row_numbers[row]}: a unit needs an MTTR, and an MTTF or a forced outage rate. Add "
            f"such columns, or set {' and '.join(wanted[: int(np.isnan(given[:, row]).sum()) - 1])} for the "
            "units that lack them"
        )
    if (differs := np.abs(mttr / (mttf + mttr) - rate) > _RATE_ROUNDING).any():
        table.notice(
            f"MTTF and MTTR are used, though the forced outage rate disagrees in {table.some_rows(differs)}"
        )
    if never.any():
        table.notice(
            f"{never.sum():,} units never fail, in {table.some_rows(never)}. Leave out any wind, solar, "
            f"hydro or storage that is counted elsewhere, with {options.setting('where')} or "
            f"{options.setting('without')}"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        mttf = np.where(np.isnan(mttf), mttr * (1 - rate) / rate, mttf)
        mttr = np.where(np.isnan(mttr), mttf * rate / (1 - rate), mttr)
    return np.where(never, _NEVER_HOURS, np.minimum(mttf, _NEVER_HOURS)), np.where(never, 0.0, mttr)
