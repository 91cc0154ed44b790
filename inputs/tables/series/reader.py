"""A series in time from one or more tables.

`_read_years` splits the tables by weather year. For each year, `_find_parts` finds a table's times and
columns, `_build_span` repairs the rows of each part, and `_join_tables` adds up and joins them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ....common import limits
from ....common.arrays import Floats
from ....common.digits import listing
from ....common.errors import InputError, held_notices, notice
from ....model.units import PowerUnit
from ..options import InflowOptions, SeriesOptions, SupplyOptions
from ..sources import Source, once, reading_once
from ..table.columns import OpenChoice, Table
from ..table.selection import selected_by, split_series
from ..table.weather_years import read_years
from ..times.calendar import DAY, is_leap_day, leap_days_before, to_datetime
from ..times.detection import drop_extra_rows, drop_year_column, read_timing
from ..times.row_times import RowTimes, find_calendar_columns
from ..times.time_zones import Clocks, choose_clocks
from ..times.wide import add_placeholder_year, assign_year_dates, find_year_columns, unpivot_hours
from . import joining
from .bad_readings import report_padding, report_spikes
from .gaps import fill_gaps
from .quantities import Quantities, Term
from .row_lengths import assign_lengths
from .rows import Rows
from .segments import Part, Span


class _Query(NamedTuple):
    """What to read. `select` picks the columns that add up to each quantity."""

    options: SeriesOptions
    power_unit: PowerUnit
    step_hours: float
    select: Callable[[Quantities], Sequence[list[Term]]]


class WeatherHistory(NamedTuple):
    """Load and the wind and solar capacity factors, hour by hour from `start` in local standard time."""

    load: Floats
    wind: Floats
    solar: Floats
    start: datetime | None


def read_series(
    sources: Sequence[Source],
    options: SeriesOptions,
    power_unit: PowerUnit,
    step_hours: float = 1.0,
    renewables: tuple[float, float] | None = None,
) -> Rows:
    """The series in some tables, joined in time order, at its own rows.

    Args:
        step_hours: How long a row without a time lasts.
        renewables: The wind and solar capacities that turn load and capacity factors into net demand.

    Example:
        >>> import pandas as pd
        >>> from storegym.inputs.tables.options import DemandOptions
        >>> frame = pd.DataFrame({"Time": ["2024-01-13 00:00", "2024-01-13 00:30"], "Load (MWh)": [5, 7]})
        >>> rows = read_series([frame], DemandOptions(), "MW")
        >>> rows.values.tolist(), rows.at_steps(1.0).values.tolist()
        ([10.0, 14.0], [12.0])
    """

    def read(step_hours: float) -> Rows:
        rows = _read(sources, _Query(options, power_unit, step_hours, lambda one: [one.series(renewables)]))
        return replace(rows, values=rows.values[0])

    keys = (*SupplyOptions.model_fields, *InflowOptions.model_fields)
    settings = (*(repr(getattr(options, key, None)) for key in keys), options.setting(""))
    first, rows = once(
        list(sources), (settings, power_unit, renewables), lambda: (step_hours, read(step_hours))
    )
    return rows if rows.edges is not None or step_hours == first else read(step_hours)


def read_weather(sources: Sequence[Source], options: SeriesOptions, power_unit: PowerUnit) -> WeatherHistory:
    """The load and capacity factors in some tables, joined in time order. `options.column` is the load."""
    rows = _read(sources, _Query(options, power_unit, 1.0, Quantities.weather))
    if not rows.leap_days:
        raise InputError(f"{rows.source}: has no 29 February, and a fit needs every day to know the weekdays")
    if len(rows.years) > 1:
        raise InputError(
            f"{rows.source}: to fit weather years, name the tables in a scenario file, with the wind and the "
            "sun as its supply, and fit to that file"
        )
    load, wind, solar = rows.at_steps(1.0).values
    start = (
        None if rows.edges is None or rows.clock is None else to_datetime(rows.edges[0] + (rows.offset or 0))
    )
    # Rounding can take a mean of ones just past 1.
    return WeatherHistory(load, wind.clip(0, 1), solar.clip(0, 1), start)


def _read(sources: Sequence[Source], query: _Query) -> Rows:
    """The series, or one refusal that also names what would be refused next if its advice were taken."""
    with reading_once(), held_notices(only_repeats=True):
        try:
            return _read_years(sources, query)
        except OpenChoice as error:
            advised = query.options.model_copy(update=error.advised)
            if advised == query.options:
                raise
            try:
                with held_notices():
                    _read(sources, query._replace(options=advised))
            except InputError as also:
                raise InputError(f"{error}. With that setting, {also}") from None
            raise


def _read_years(sources: Sequence[Source], query: _Query) -> Rows:
    if not len(sources):
        raise InputError("no file of history was given")
    years = read_years(sources, query.options)
    tables = [table for some in years.values() for table in some]
    source = ", ".join(dict.fromkeys(table.source for table in tables))
    limits.check_limit(f"{source}: rows", sum(map(len, tables)), limits.STEPS)
    series = {label: _join_tables(some, query) for label, some in years.items()}
    if len({(rows.edges is None, rows.clock is None) for rows in series.values()}) > 1:
        raise InputError(f"{source}: only some of the weather years have dates or times")
    return Rows.of_years(series)


def _join_tables(tables: Sequence[Table], query: _Query) -> Rows:
    options, power_unit, step_hours, _ = query
    files: list[list[Part]] = []
    columns: dict[str, None] = {}
    for table in tables:
        stretches, terms = _find_parts(table, query)
        files += stretches
        columns |= dict.fromkeys(str(term.header) for term in terms)
        total = sum(len(parts[0].timing.table) for parts in files)
        limits.check_limit(f"{table.source} and the files before it: rows", total, limits.STEPS)
    _check_alike([parts[0].timing for parts in files], len(tables))
    clocks = choose_clocks([parts[0].column() for parts in files], options)
    spans = [
        joining.add_spans([_build_span(part, clocks, options, step_hours) for part in parts])
        for parts in files
    ]
    span = joining.join_spans(spans, options)
    source = ", ".join(dict.fromkeys(parts[0].timing.table.source for parts in files))
    if (np.abs(span.values) > limits.LARGEST).any():
        raise InputError(f"{source}: the series goes beyond ±{limits.LARGEST:g} {power_unit}")
    return _build_rows(span, source, listing(columns, 4), options)


def _find_parts(table: Table, query: _Query) -> tuple[list[list[Part]], list[Term]]:
    """The parts that add up to a table's series, in one list, or in one for each weather year."""
    options, power_unit, step_hours, select = query
    table = unpivot_hours(drop_year_column(table, options), options.column)
    years = find_year_columns(table) if options.column in (None, "*") else {}
    timing = read_timing(add_placeholder_year(table) if years else table, options, step_hours)
    table = timing.table
    taken = {*timing.columns, *selected_by(table)}
    taken |= set(find_calendar_columns(table).values()) if len(table.headers) > 1 else set()
    found = Quantities(table, frozenset(taken), options, power_unit)
    if years and not (timing.dated and options.column):
        table.notice(f"the columns {listing(years)} are read as weather years, one after another")
        quantities = [found.terms(dict.fromkeys(years, options.scale))]
        timings = assign_year_dates(timing, list(years.values()), [term.values for term in quantities[0]])
        parts = [
            _sum_terms(own, [[term]], rows) for term, (own, rows) in zip(quantities[0], timings, strict=True)
        ]
        return parts, quantities[0]
    offsets = 0 if timing.offsets is None else timing.offsets
    times = None if timing.counted else timing.local_times() - offsets
    series = [drop_extra_rows(timing, rows) for rows in split_series(table, times, timing.columns)]
    if sum(map(len, series)) < len(table):
        extra = np.setdiff1d(np.arange(len(table)), np.concatenate(series))
        table.notice(f"left out {table.some_rows(extra)}: extra readings between the regular ones")
    quantities = select(found)
    parts = [part for rows in series for part in _sum_terms(timing, quantities, rows)]
    valued = [part for part in parts if part.column().valued.any()]
    if len(series) > 1 and 0 < len(valued) < len(parts):
        table.notice(f"left out {len(parts) - len(valued)} of these series, which have no value at all")
        parts = valued
    return [parts], [term for terms in quantities for term in terms]


def _sum_terms(timing: RowTimes, quantities: Sequence[list[Term]], rows: np.ndarray) -> list[Part]:
    """Add up those columns that have their gaps in the same rows. Each other one is bridged on its own."""
    if len(timing.clock[rows]) < len(timing.clock):
        timing = timing.take(rows)
    parts: dict[bytes, Part] = {}
    for quantity, terms in enumerate(quantities):
        for term in terms:
            values, shape = term.values[rows], (2, len(quantities), len(timing.clock))
            part = parts.setdefault(np.isnan(values).tobytes(), Part(timing, term.header, np.zeros(shape)))
            part.values[int(term.is_energy), quantity] += term.weight * values
    return sorted(parts.values(), key=lambda part: np.isnan(part.values).sum())


def _build_span(part: Part, clocks: Clocks, options: SeriesOptions, step_hours: float) -> Span:
    span = joining.sort_rows(part, clocks)
    span = joining.drop_repeats(span)
    span = assign_lengths(span, step_hours)
    span = joining.select_dates(span, options)
    if not isinstance(options, InflowOptions):  # rivers flood and run dry
        report_padding(span)
        report_spikes(span)
    return fill_gaps(span, options)


def _build_rows(span: Span, source: str, columns: str, options: SeriesOptions) -> Rows:
    timing = span.timing()
    absent = np.isnan(span.values).any(axis=0)
    if timing.counted:
        return Rows(source, columns, span.values)
    if not timing.dated:
        return Rows(source, columns, span.values[:, ~absent], np.r_[0, np.cumsum(span.lengths[~absent])])
    _report_ends(span, source, options)
    clock = span.starts + (span.offset or 0) if span.clocks.standard else span.clock
    edges, rule = np.r_[span.starts, span.ends[-1]], span.clocks.zone.key if span.clocks.zone else None
    rows = Rows(source, columns, span.values, edges, clock, span.offset, rule)
    if not absent.any():
        return rows
    notice(f"{source}: 29 February is missing, so it is left out of every year")
    years = leap_days_before(span.clock + 2 * DAY)
    return rows.without(absent | (is_leap_day(span.clock) & ~np.isin(years, years[absent])))


def _report_ends(span: Span, source: str, options: SeriesOptions) -> None:
    first, last = map(to_datetime, span.clock[[0, -1]])
    if (options.from_date or first.date()) < first.date() or (options.to_date or last.date()) > last.date():
        setting = options.setting("from_date")
        notice(f"{source}: has only the days from {first.date()} to {last.date()} (see {setting})")
    cut_whole_days = span.clock[0] % DAY == span.lengths[0] and span.clock[-1] % DAY == 0
    if cut_whole_days and span.timing().marks is None and not span.clocks.labels:
        advice = span.timing().table.advice("time_marks", "end")
        notice(
            f"{source}: its times are read as starts, but end at a midnight. If they are ends, set {advice}"
        )


def _check_alike(timings: Sequence[RowTimes], sources: int) -> None:
    """Tables join by their dates if all have them, and in the order given if none has."""
    forms = [
        "no times" if timing.counted else "dates" if timing.dated else "times only" for timing in timings
    ]
    first = timings[0].table.source
    for timing, form in zip(timings, forms, strict=True):
        table = timing.table
        if form != forms[0]:
            raise table.error(f"has {form}, so it cannot be joined to {first}, which has {forms[0]}")
        skipped = table.row_numbers[-1] - table.row_numbers[0] + 1 - len(table)
        if timing.counted and skipped > 0 and table.whole is None:
            row = table.row_numbers[np.argmax(np.diff(table.row_numbers) > 1)] + 1
            table.notice(f"rows without data are not counted as steps: {skipped}, from row {row}")
    if sources > 1 and forms[0] != "dates":
        notice(f"{first} and the other files have no dates, and are joined in the order given")
