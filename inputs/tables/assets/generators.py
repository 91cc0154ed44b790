"""Generating units from a table with one row a unit."""

from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats, Ints
from ....model.units import PowerUnit
from ..options import UnitsOptions
from ..sources import Source
from ..table.columns import Table
from ..table.numbers import read_whole
from ..table.reader import read_table
from .columns import ColumnChoice, Columns
from .fields import UNIT_ALIASES
from .measures import check_range, read_field
from .names import name_copies, read_names
from .outages import OUTAGE_FIELDS, read_mean_times
from .rows import find_assets, keep_active

# Sampling costs time for each failure, so a unit that never fails is given a life far beyond any episode.
_NEVER_HOURS = 1e12


class Units(NamedTuple):
    """One entry a generating unit, with distinct names. A unit that never fails has an MTTR of 0."""

    names: tuple[str, ...]
    capacity: Floats
    mttf_hours: Floats
    mttr_hours: Floats


def read_units(source: Source, power_unit: PowerUnit, options: UnitsOptions) -> Units:
    """Read the generating units in a table, in `power_unit`.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Name": ["A"], "Capacity (MW)": [200], "FOR": [0.2], "MTTR (h)": [50]})
        >>> read_units(frame, "MW", UnitsOptions()).mttf_hours.tolist()
        [200.0]
    """
    table = keep_active(read_table(source, options, limits.STORES))
    choice = ColumnChoice(table, UNIT_ALIASES)
    choice.drop_text(("capacity", *OUTAGE_FIELDS, "count"))
    choice.choose(("capacity", *OUTAGE_FIELDS, "count"))
    choice.require("capacity")
    choice.choose_name(distinct=True)
    choice.report(explained=table.headers)
    columns = choice.chosen
    table, capacity = read_capacity(table, columns, "capacity", power_unit)
    mttf, mttr = read_mean_times(table, columns, "unit")
    mttf = np.minimum(mttf, _NEVER_HOURS)
    table.notice("read " + ", ".join(f"{header} as {field}" for field, header in columns.items()))
    if (never := mttr == 0).any():
        table.notice(
            f"{never.sum():,} units never fail, in {table.some_rows(never)}. Leave out any wind, solar, "
            f"hydro or storage that is counted elsewhere, with {options.setting('where')} or "
            f"{options.setting('without')}"
        )
    if "name" in columns:
        names = read_names(table, columns["name"], "unit")
    else:
        # A unit's outages are keyed on its name, which must not depend on the order of the rows.
        names = [
            f"{size:g} {power_unit}, {up:g} h, {down:g} h"
            for size, up, down in zip(capacity, mttf, mttr, strict=True)
        ]
    rows = np.repeat(np.arange(len(table)), read_counts(table, columns))
    names = name_copies((names[row] for row in rows), "unit")
    return Units(tuple(names), capacity[rows], mttf[rows], mttr[rows])


def read_capacity(table: Table, columns: Columns, field: str, power_unit: PowerUnit) -> tuple[Table, Floats]:
    """Keep the rows that are generating units, and read their power."""
    power = read_field(table, columns, field, power_unit)
    check_range(table, columns[field], power, 0)
    kept = find_assets(table, {columns[field]: power}, columns.get("name"), "unit", 1)
    return table.take(kept), power[kept]


def read_counts(table: Table, columns: Columns) -> Ints:
    """Read how many alike units each row stands for."""
    if "count" not in columns:
        return np.ones(len(table), np.int64)
    counts = read_whole(table, columns["count"], 0, limits.STORES)
    limits.check_limit(f"{table.source}: units", counts.sum(), limits.STORES)
    if not counts.any():
        raise table.error(f"column {columns['count']} is 0 in every row")
    return counts
