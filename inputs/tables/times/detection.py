"""Which columns of a table say when each row is."""

from dataclasses import replace

import numpy as np

from ....common.arrays import Ints, first_true
from ..options import InflowOptions, SeriesOptions
from ..table.columns import Table
from ..table.numbers import read_numbers, read_whole
from ..text.cells import parse_number, split_stamp
from ..text.headers import Header
from .calendar import DAY, HOUR, WEEK
from .date_parts import add_time_of_day, find_counter, read_date_parts, read_typical_year, read_undated
from .dates import FIRST_YEAR, is_numeric_stamp, read_stamps
from .resolution import format_duration, snap_to_grid, usual_distance
from .row_times import (
    ONE_ROW_A_STEP,
    RowTimes,
    apply_ends,
    apply_header_offset,
    apply_zone_column,
    find_calendar_columns,
    header_marks,
    header_offset,
    prefer_starts,
)

_STAMP_WORDS = {"date", "time", "timestamp", "datetime", "utc", "epoch", "unix", "datum", "zeit"}
_STAMP_WORDS |= {"zeitstempel", "horodatage", "fecha"}
# The Australian Energy Market Operator's names for the end of a row.
_END_NAMES = {"settlementdate", "interval_datetime"}
_REVISION_WORDS = {"update", "updated", "publish", "published", "created", "lastchanged"}


def drop_year_column(table: Table, options: SeriesOptions) -> Table:
    """Drop the column of weather years from the table of one of them, unless it is part of the dates."""
    if options.year_column is None:
        return table
    year = table.find(options.year_column, options.setting("year_column"))
    parts = find_calendar_columns(table)
    in_dates = parts.get("year") == year and {"month", "day"} <= parts.keys()
    if in_dates and read_numbers(table, year).values[0] >= FIRST_YEAR:
        return table
    return replace(table, headers=tuple(header for header in table.headers if header != year))


def read_timing(table: Table, options: SeriesOptions, step_hours: float) -> RowTimes:
    """The rows' times. `step_hours` is how long a row lasts if there are none."""
    if isinstance(options, InflowOptions) and options.week_column:
        return _read_weeks(table, table.find(options.week_column, options.setting("week_column")))
    parts, chosen = find_calendar_columns(table), None
    if options.time_column not in (None, "", "none"):
        chosen = table.find(options.time_column, options.setting("time_column"))
    timing = None if options.time_column == "none" else _read_times(table, options, parts, chosen)
    if timing is None:
        lengths = np.full(len(table), min(max(round(HOUR * step_hours), 1), 10**9))
        header = None if options.time_column == "none" else find_counter(table, parts, chosen)
        newest_first = header is not None and (np.diff(read_numbers(table, header).values) < 0).all()
        clock = (-1 if newest_first else 1) * lengths * np.arange(len(table))
        timing = RowTimes(table, (chosen,) if chosen else (), clock, False, counted=True, lengths=lengths)
        if options.time_column != "none":
            table.notice(f"has no dates, so each row is one step of {step_hours:g} h")
    if options.timezone and not timing.dated:
        table.notice(f"{options.setting('timezone')} is not used, as the table has no dates")
    if options.time_marks and timing.lengths is not None:
        table.notice(f"{options.setting('time_marks')} is not used, as the table settles where rows start")
    return _regularise(_move_late_midnights(timing), options)


def _read_weeks(table: Table, header: Header) -> RowTimes:
    """Count weeks from 1 January 1970, which stands for any year."""
    weeks = read_whole(table, header, 1, 53)
    lengths, offsets = np.full(len(weeks), WEEK), np.zeros(len(weeks), np.int64)
    return RowTimes(table, (header,), WEEK * (weeks - 1), offsets=offsets, lengths=lengths, marks="start")


def _read_times(
    table: Table, options: SeriesOptions, parts: dict[str, Header], chosen: Header | None
) -> RowTimes | None:
    marks = options.time_marks
    if found := _find_timestamp_columns(table, chosen):
        timing = _read_timestamps(table, options, found)
        if (timing.clock % DAY).any():
            return apply_zone_column(timing)
        return add_time_of_day(timing, parts, chosen, marks)
    if {"year", "month", "day"} <= parts.keys():
        return add_time_of_day(read_date_parts(table, parts), parts, chosen, marks)
    if "day" in parts and parts.keys() & {"hour", "period"} and not chosen and "year" not in parts:
        return add_time_of_day(read_typical_year(table, parts), parts, None, marks)
    return read_undated(table, parts, chosen)


def _find_timestamp_columns(table: Table, chosen: Header | None) -> list[Header]:
    if chosen and (table.types[chosen] in ("text", "empty") or _holds_stamps(table, chosen, named=True)):
        return [chosen]
    named = [
        header
        for header in table.headers
        if header.has(_STAMP_WORDS) and not header.unit and not header.has({"demand", "load", "zone"})
    ]
    found = [header for header in table.headers if _holds_stamps(table, header, header in named)]
    # A column that is called a time must be read as one, or its gaps would go unseen.
    unread = [header for header in named if table.types[header] == "text"]
    if unread and not found and not chosen:
        advice = f"Set {table.advice(*ONE_ROW_A_STEP)} for one row a step"
        raise table.cell_error(0, unread[0], f"is not a date such as 2024-01-31 18:30. {advice}")
    found = [header for header in found if not header.has(_REVISION_WORDS)] or found
    # Of a date and a full timestamp, the timestamp says more.
    full = [header for header in found if any(split_stamp(cell)[1] for cell in table.cells(header, 2))]
    return full or found


def _holds_stamps(table: Table, header: Header, named: bool) -> bool:
    if table.types[header] == "number":
        first = parse_number(table.cells(header, 1)[0])
        named |= header.name == "day"
        return named and first is not None and is_numeric_stamp(first.point or first.comma or 0)
    return table.types[header] == "date"


def _read_timestamps(table: Table, options: SeriesOptions, found: list[Header]) -> RowTimes:
    """The one column of timestamps, or the local times of a table that also has them in UTC."""
    starts = prefer_starts(found)
    universal = [header for header in starts if header_offset(header) == 0]
    paired = len(starts) == 2 and len(universal) == 1
    header = table.only(
        [other for other in starts if not paired or other not in universal], "the time", "time_column"
    )
    clock, offsets, ends = read_stamps(table, header, options.date_order)
    if paired and offsets is None:
        offsets = clock - read_stamps(table, universal[0], options.date_order).seconds
        if np.abs(offsets).max() > 14 * HOUR or np.ptp(offsets) > 2 * HOUR:
            table.only(starts, "the time", "time_column")
    marks = options.time_marks or header_marks(header)
    if marks is None and (clock % DAY).any() and _are_ends(table, header, clock):
        table.notice(f"column {header} is read as the end of each row (see {options.setting('time_marks')})")
        marks = "end"
    timing = RowTimes(table, (header,), clock, offsets=offsets, marks=marks)
    return apply_ends(apply_header_offset(timing, header), header, ends, "date")


def _are_ends(table: Table, header: Header, clock: Ints) -> bool:
    """Whether times are ends by a source's habit, or since midnight is called hour 24."""
    if header.name in _END_NAMES or (header.name == "settlement_date" and clock.min() % DAY):
        return True
    hour, midnight = find_calendar_columns(table).get("hour"), first_true(clock % DAY == 0)
    if hour and midnight is not None and table.cell(midnight, hour) == "24":
        return True
    return any(split_stamp(cell)[1].startswith("24:") for cell in table.cells(header, 300))


def drop_extra_rows(timing: RowTimes, rows: Ints) -> Ints:
    """Of the neighbouring rows of one series that were moved to the same time, keep the most punctual."""
    if timing.jitter is None or usual_distance(np.unique(timing.clock[rows])) >= HOUR:
        return rows  # hourly rows share a time when the clocks go back
    firsts = np.r_[True, np.diff(timing.clock[rows]) != 0]
    jitter = np.abs(timing.jitter[rows] - 0.25)  # of two that are equally far off, the late one wins
    return rows[jitter == np.minimum.reduceat(jitter, np.flatnonzero(firsts))[np.cumsum(firsts) - 1]]


def _move_late_midnights(timing: RowTimes) -> RowTimes:
    """Ends that run from 01:00 to 00:00 under one date mean the midnight that closes that day."""
    clock = timing.clock
    rows = np.flatnonzero(clock % DAY == 0)
    if timing.lengths is not None or timing.marks == "start" or not len(rows) or rows[0] < 2:
        return timing
    late = clock[rows] + DAY - clock[rows - 1] == clock[rows - 1] - clock[rows - 2]
    if not (late & (clock[rows - 1] > clock[rows])).all():
        return timing
    if timing.marks is None:
        advice = timing.table.advice("time_marks", "end")
        timing.table.notice(
            f"00:00 comes last in each day, but is read as first. If it is last, set {advice}"
        )
        return timing
    timing.table.notice("00:00 is read as the end of its date, as it comes last")
    return replace(timing, clock=clock + DAY * (clock % DAY == 0))


def _regularise(timing: RowTimes, options: SeriesOptions) -> RowTimes:
    """Move a logger's times onto a grid, and the ends of whole days or months to their starts."""
    if timing.lengths is not None:
        return timing
    clock, jitter = snap_to_grid(timing.clock)
    written, timing = timing.clock, replace(timing, clock=clock, jitter=jitter)
    if moved := np.abs(clock - written)[drop_extra_rows(timing, np.arange(len(clock)))].max():
        timing.table.notice(
            f"its times are moved by up to {format_duration(moved)}, to space the rows evenly"
        )
    if options.time_marks != "end" or (usual := usual_distance(np.unique(clock))) < DAY:
        return timing
    months = (clock - DAY).astype("datetime64[s]").astype("datetime64[M]").astype("datetime64[s]")
    return replace(
        timing, clock=clock - usual if usual < 28 * DAY else months.astype(np.int64), marks="start"
    )
