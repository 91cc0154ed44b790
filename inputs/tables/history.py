"""Demand and weather history from one or more tables, at a scenario's step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import InputError, notice
from ...common.files import PathLike
from ...model.units import PowerUnit
from .headers import Header
from .options import DemandOptions
from .quantities import Quantities, Series
from .resample import resample
from .table import Table, read_table
from .timeline import build_timeline
from .timing import Timing, calendar_columns, counts_down, read_timing


@dataclass(frozen=True)
class History:
    """Net demand, one value a step, and the first step's start in local standard time if it has a date."""

    values: Floats
    start: datetime | None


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
    values, start = _read(
        paths, options, power_unit, step_hours, lambda found: [found.net_demand(renewables)]
    )
    return History(values[0], start)


def read_weather(
    paths: Sequence[PathLike], options: DemandOptions, power_unit: PowerUnit, step_hours: float = 1.0
) -> WeatherHistory:
    """The load and capacity factors in some tables, joined in time order. `options.column` is the load."""
    (load, wind, solar), start = _read(paths, options, power_unit, step_hours, Quantities.weather)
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
) -> tuple[Floats, datetime | None]:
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
        values, start = level + energy / step_hours, None
    else:
        order, edges, start = build_timeline(timings, options.timezone)
        means = level[:, order] + energy[:, order] / (np.diff(edges) / 3600)
        values = resample(means, edges, step_hours, source)
    if not (np.abs(values) <= limits.LARGEST).all():
        raise InputError(f"{source}: the demand goes beyond ±{limits.LARGEST:g} {power_unit}")
    return values, start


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
