"""Demand and weather history from one or more tables, at a scenario's step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import InputError, notice
from ...common.files import PathLike
from ...model.units import PowerUnit
from .headers import Header
from .options import DemandOptions, SeriesOptions
from .quantities import Quantities, Series
from .rows import History, Rows
from .sources import Source
from .table import Table, read_table
from .timeline import build_timeline
from .timing import Timing, calendar_columns, counts_down, read_timing


@dataclass(frozen=True)
class WeatherHistory:
    """Load and the wind and solar capacity factors, one value a step, and the start as in `History`."""

    load: Floats
    wind: Floats
    solar: Floats
    start: datetime | None


def read_demand(
    paths: Sequence[PathLike],
    options: DemandOptions,
    power_unit: PowerUnit,
    step_hours: float,
    renewables: tuple[float, float] | None,
) -> History:
    """The net demand in some tables, joined in time order.

    `renewables` are the wind and solar capacities that turn load and capacity factors into net demand.
    """
    return read_series(paths, options, power_unit, step_hours, renewables).at_steps(step_hours)


def read_series(
    sources: Sequence[Source],
    options: SeriesOptions,
    power_unit: PowerUnit,
    step_hours: float = 1.0,
    renewables: tuple[float, float] | None = None,
) -> Rows:
    """The series in some tables at its own rows. `step_hours` is how long a row without a time lasts."""
    rows = _read(sources, options, power_unit, step_hours, lambda found: [found.net_demand(renewables)])
    return replace(rows, values=options.scale * rows.values[0])


def read_weather(
    paths: Sequence[PathLike], options: DemandOptions, power_unit: PowerUnit, step_hours: float = 1.0
) -> WeatherHistory:
    """The load and capacity factors in some tables, joined in time order. `options.column` is the load."""
    history = _read(paths, options, power_unit, step_hours, Quantities.weather).at_steps(step_hours)
    (load, wind, solar), start = history.values, history.start
    # Rounding can take a mean of ones just past 1.
    return WeatherHistory(load, wind.clip(0, 1), solar.clip(0, 1), start)


def row_hours(paths: Sequence[PathLike], options: DemandOptions) -> float | None:
    """How long the shortest row of some tables lasts. None if they do not say."""
    timings = [read_timing(read_table(path, options, limits.STEPS), options, 1.0) for path in paths]
    lengths = [
        np.diff(build_timeline([timing], options.timezone).edges).min() for timing in timings if timing
    ]
    return float(min(lengths)) / 3600 if lengths else None


def _read(
    paths: Sequence[PathLike],
    options: DemandOptions,
    power_unit: PowerUnit,
    step_hours: float,
    select: Callable[[Quantities], Sequence[Series]],
) -> Rows:
    """The selected quantities as (quantities, steps), and the start."""
    if not paths:
        raise InputError("no file of history was given")
    tables, timings, parts = [], [], []
    for path in paths:
        table = read_table(path, options, limits.STEPS)
        timing = read_timing(table, options, step_hours)
        found = Quantities(table, _time_columns(table, timing, options), options, power_unit)
        part = np.array(select(found))
        parts.append(part[..., ::-1] if timing is None and counts_down(table, options) else part)
        tables.append(table)
        limits.check_limit(
            f"{table.source} and the files before it: rows", sum(map(len, tables)), limits.STEPS
        )
        timings.append(timing)
    level, energy = np.concatenate(parts, axis=2).swapaxes(0, 1)
    source = ", ".join(table.source for table in tables)
    _check_alike(tables, timings)
    if timings[0] is None:
        rows = Rows(source, "", level + energy / step_hours)
    else:
        order, edges, start = build_timeline(timings, options.timezone)
        means = level[:, order] + energy[:, order] / (np.diff(edges) / 3600)
        edges = edges + (int((start - datetime(1970, 1, 1)).total_seconds()) if start else 0)
        rows = Rows(source, "", means, edges, edges[:-1] if start else None)
    if not (np.abs(rows.values) <= limits.LARGEST).all():
        raise InputError(f"{source}: the demand goes beyond ±{limits.LARGEST:g} {power_unit}")
    return rows


def _time_columns(table: Table, timing: Timing | None, options: DemandOptions) -> frozenset[Header]:
    columns = set(timing.columns if timing else ())
    if len(table.headers) > 1:
        columns |= set(calendar_columns(table).values())
    if options.time_column not in (None, "", "none"):
        columns.add(table.find(options.time_column or "", "demand.time_column"))
    return frozenset(columns)


def _check_alike(tables: Sequence[Table], timings: Sequence[Timing | None]) -> None:
    """Tables join by their dates if all have them, and in the order given if none has."""
    forms = [
        "no times" if timing is None else "dates" if timing.dated else "times only" for timing in timings
    ]
    for table, form in zip(tables, forms, strict=True):
        if form != forms[0]:
            raise table.error(
                f"has {form}, so it cannot be joined to {tables[0].source}, which has {forms[0]}"
            )
    if len(tables) > 1 and forms[0] != "dates":
        notice(f"{tables[0].source} and the other files have no dates, and are joined in the order given")
    for table, timing in zip(tables, timings, strict=True):
        skipped = table.row_numbers[-1] - table.row_numbers[0] + 1 - len(table)
        if timing is None and skipped:
            row = table.row_numbers[np.argmax(np.diff(table.row_numbers) > 1)] + 1
            notice(f"{table.source}: rows without data are not counted as steps: {skipped}, from row {row}")
