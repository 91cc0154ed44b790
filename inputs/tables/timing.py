"""When each row of a table is, from whichever columns say so."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ...common.arrays import Ints
from .cells import parse_month, parse_number, split_stamp
from .columns import Table
from .dates import (
    FIRST_YEAR,
    LAST_YEAR,
    calendar_days,
    is_numeric_stamp,
    read_stamps,
    read_times,
    times_of_day,
)
from .headers import Header, listing
from .numbers import read_numbers, read_whole
from .options import SeriesOptions
from .rows import DAY, HOUR
from .units import HOURS, MINUTES

Marks = Literal["start", "end"] | None

_STAMP_WORDS = {"date", "time", "timestamp", "datetime", "utc", "epoch", "unix", "datum", "zeit"}
_START_WORDS = {"start", "starting", "from", "begin", "beginning", "von", "anfang", "beginn", "début"}
_END_WORDS = {"end", "ending", "to", "until", "bis", "ende", "fin"}
# The Australian Energy Market Operator's names for the end of a row.
_END_NAMES = {"settlementdate", "interval_datetime"}
_PARTS = {
    "year": {"year", "yr", "yyyy"},
    "month": {"month", "mon", "mo", "mm"},
    "day": {"day", "dd", "day_of_month"},
    "hour": {"hour", "hours", "hr", "h", "he", "hour_ending", "hour_beginning", "hour_of_day"},
    "minute": {"minute", "minutes"},
    "period": {"period", "settlement_period", "settlementperiod", "sp", "trading_period", "interval", "half"},
    "count": {"step", "steps", "t", "time", "timestep", "time_step", "index", "row"},
}
_PARTS["hour"] |= {"hour_number", "hour_end", "hr_end", "hourending"}
_PERIODS_A_DAY = np.array([1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440])
_UTC = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)
_ONE_ROW_A_STEP = "time_column", "none"


@dataclass(frozen=True, eq=False)
class Timing:
    """The time of each row of a table, in seconds.

    Attributes:
        columns: The columns that were used.
        clock: What a clock showed, since 1970 if `dated` and otherwise since any moment.
        counted: Whether the table has no times, so that each row is one step.
        elapsed: The time to add to `clock` once its zone is known, as periods count from local midnight.
        offsets: How far the clock was ahead of UTC, where the table says.
        lengths: How long each row lasts, where the table says other than by the distance between rows.
        marks: Whether a row's time is its start or its end, where the table or a setting says.
        usual_zone: The zone that tables of this form follow as a rule.
    """

    table: Table
    columns: tuple[Header, ...]
    clock: Ints
    dated: bool = True
    counted: bool = False
    elapsed: Ints | None = None
    offsets: Ints | None = None
    lengths: Ints | None = None
    marks: Marks = None
    usual_zone: str | None = None

    def shown(self) -> Ints:
        """Each row's time if clocks never changed."""
        return self.clock if self.elapsed is None else self.clock + self.elapsed

    def take(self, rows: np.ndarray) -> Self:
        """The timing of only these rows."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        if self.counted:
            arrays["clock"] = np.sign(self.clock[-1]) * arrays["lengths"] * np.arange(len(arrays["clock"]))
        return replace(self, table=self.table.take(rows), **arrays)

    def label(self, index: int) -> str:
        """A row and its time, for a message."""
        cells = ", ".join(self.table.cell(index, header) for header in self.columns)
        return f"row {self.table.row_numbers[index]}" + (f" ({cells})" if cells else "")


def calendar_columns(table: Table) -> dict[str, Header]:
    """The columns that hold a part of a date or a time, or that count the rows."""
    found: dict[str, Header] = {}
    for header in table.headers:
        if table.types[header] == "number" and header.kind in (None, "duration"):
            for part, names in _PARTS.items():
                if header.name in names:
                    found.setdefault(part, header)
        elif header.name in _PARTS["month"] and parse_month(table.cells(header, 1)[0]):
            found.setdefault("month", header)
    return found


def has_times_of_day(table: Table) -> bool:
    """Whether any column tells the times of a day apart."""
    stamps = [header for header in table.headers if table.types[header] == "date"]
    times = {split_stamp(cell.strip())[1] for header in stamps for cell in table.cells(header, 100)}
    parts = calendar_columns(table)
    return len(times) > 1 or "time" in table.types.values() or "hour" in parts or "period" in parts


def read_timing(table: Table, options: SeriesOptions, step_hours: float) -> Timing:
    """The rows' times. `step_hours` is how long a row lasts if there are none."""
    parts, chosen = calendar_columns(table), None
    if options.time_column not in (None, "", "none"):
        chosen = table.find(options.time_column, options.setting("time_column"))
    timing = None if options.time_column == "none" else _timed(table, options, parts, chosen)
    if timing is None:
        lengths = np.full(len(table), min(max(round(HOUR * step_hours), 1), 10**9))
        header = None if options.time_column == "none" else _counter(table, parts, chosen)
        newest_first = header is not None and (np.diff(read_numbers(table, header).values) < 0).all()
        clock = (-1 if newest_first else 1) * lengths * np.arange(len(table))
        timing = Timing(table, (chosen,) if chosen else (), clock, False, counted=True, lengths=lengths)
        if options.time_column != "none":
            table.notice(f"has no dates, so each row is one step of {step_hours:g} h")
    if options.timezone and not timing.dated:
        table.notice(f"{options.setting('timezone')} is not used, as the table has no dates")
    if options.time_marks and timing.lengths is not None:
        table.notice(f"{options.setting('time_marks')} is not used, as the table settles where rows start")
    return timing


def _timed(
    table: Table, options: SeriesOptions, parts: dict[str, Header], chosen: Header | None
) -> Timing | None:
    marks = options.time_marks
    if found := _stamp_columns(table, chosen):
        timing = _from_stamps(table, options, found)
        return timing if (timing.clock % DAY).any() else _within_days(timing, parts, chosen, marks)
    if {"year", "month", "day"} <= parts.keys():
        return _within_days(_from_parts(table, parts), parts, chosen, marks)
    if "day" in parts and parts.keys() & {"hour", "period"} and not chosen and "year" not in parts:
        return _within_days(_without_year(table, parts), parts, None, marks)
    return _undated(table, parts, chosen)


def _from_stamps(table: Table, options: SeriesOptions, found: list[Header]) -> Timing:
    """The one column of timestamps, or the local times of a table that also has them in UTC."""
    starts = _starts(found)
    universal = [header for header in starts if _header_offset(header) == 0]
    paired = len(starts) == 2 and len(universal) == 1
    header = _only(table, [other for other in starts if not paired or other not in universal])
    clock, offsets, ends = read_stamps(table, header, options.date_order)
    if paired and offsets is None:
        offsets = clock - read_stamps(table, universal[0], options.date_order).seconds
        if np.abs(offsets).max() > 14 * HOUR or np.ptp(offsets) > 2 * HOUR:
            _only(table, starts)
    marks = options.time_marks or _marks(header)
    to_24 = any(split_stamp(cell)[1].startswith("24:") for cell in table.cells(header, 300))
    if marks is None and (header.name in _END_NAMES or to_24) and (clock % DAY).any():
        table.notice(f"column {header} is read as the end of each row (see {options.setting('time_marks')})")
        marks = "end"
    timing = Timing(table, (header,), clock, offsets=offsets, marks=marks)
    return _with_ends(_with_header_offset(timing, header), header, ends, "date")


def _header_offset(header: Header) -> int | None:
    match = _UTC.search(header.text)
    if not match or not header.has({"utc", "gmt"}) or header.has({"bst", "local"}):
        return None
    return int(f"{match[1] or '+'}1") * (HOUR * int(match[2] or 0) + 60 * int(match[3] or 0))


def _with_header_offset(timing: Timing, header: Header) -> Timing:
    offset = _header_offset(header)
    if timing.offsets is not None or offset is None:
        return timing
    return replace(timing, offsets=np.full(len(timing.clock), offset))


def _with_ends(timing: Timing, start: Header, ends: Ints | None, kind: str) -> Timing:
    """Take the rows' lengths from the time of day at which they end, in a range or in another column."""
    table = timing.table
    others = [header for header in table.headers if table.types[header] == kind and _marks(header) == "end"]
    others = [header for header in others if _header_offset(header) == _header_offset(start)]
    if ends is None and len(others) == 1 and others != [start]:
        ends = times_of_day(table.column(others[0]))
    if ends is None:
        return timing
    lengths = (ends - timing.clock - 1) % DAY + 1
    # An end may be written as the last second or minute of the row.
    lengths += (lengths % 60 == 59) + 60 * (lengths % 300 == 240) * (lengths > 240)
    usual = np.median(lengths)
    if usual >= DAY or (
        2 * np.mean(lengths == usual) <= 1 and 2 * np.isin(timing.clock + lengths, timing.clock).mean() < 1
    ):
        return replace(timing, marks="start")
    return replace(timing, lengths=lengths, marks="start")


def _counter(table: Table, parts: dict[str, Header], chosen: Header | None) -> Header | None:
    """The column that may number the rows of a table without dates."""
    header = chosen or (next(iter(parts.values())) if len(parts) == 1 else None)
    if header is None or len(table) == 1 or len(table.headers) == 1 or _part_of(header) == "month":
        return None
    return header


def _marks(header: Header) -> Marks:
    return "start" if header.has(_START_WORDS) else "end" if header.has(_END_WORDS) else None


def _holds_stamps(table: Table, header: Header, named: bool) -> bool:
    if table.types[header] == "number":
        first = parse_number(table.cells(header, 1)[0])
        return named and first is not None and is_numeric_stamp(first.point or first.comma or 0)
    return table.types[header] == "date"


def _stamp_columns(table: Table, chosen: Header | None) -> list[Header]:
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
        advice = f"Set {table.advice(*_ONE_ROW_A_STEP)} for one row a step"
        raise table.cell_error(0, unread[0], f"is not a date such as 2024-01-31 18:30. {advice}")
    # Of a date and a full timestamp, the timestamp says more.
    full = [header for header in found if any(split_stamp(cell)[1] for cell in table.cells(header, 2))]
    return full or found


def _starts(found: list[Header]) -> list[Header]:
    """The columns of times, or those of starts where there are also ends."""
    found = [header for header in found if _marks(header) != "end"] or found
    return [header for header in found if _marks(header) == "start"] or found


def _only(table: Table, found: list[Header]) -> Header:
    if len(found) > 1:
        advice = table.advice("time_column", table.key(found[0]))
        raise table.error(f"the columns {listing(found)} could each be the time. Set {advice}, or another")
    return found[0]


def _time_column(table: Table, chosen: Header | None) -> Header | None:
    found = [header for header in table.headers if table.types[header] == "time"]
    return chosen if chosen in found else _only(table, _starts(found)) if found else None


def _from_parts(table: Table, parts: dict[str, Header]) -> Timing:
    year = read_whole(table, parts["year"], FIRST_YEAR, LAST_YEAR)
    month, day = _months(table, parts["month"]), read_whole(table, parts["day"], 1, 31)
    days, exists = calendar_days(year, month, day)
    table.require(exists, parts["day"], "is not a day of that month")
    return Timing(table, (parts["year"], parts["month"], parts["day"]), DAY * days)


def _without_year(table: Table, parts: dict[str, Header]) -> Timing:
    """The days of a typical year, which is a leap year if it has 29 February, or a count of days."""
    if "month" not in parts:
        return Timing(table, (parts["day"],), DAY * read_whole(table, parts["day"], 0, 10**6), dated=False)
    month, day = _months(table, parts["month"]), read_whole(table, parts["day"], 1, 31)
    changes = np.diff(month, prepend=month[0])
    year = np.cumsum((changes == -11).astype(np.int64) - (changes == 11))
    leap = year[(month == 2) & (day == 29)]
    days, exists = calendar_days(year + (2000 - leap[0] if len(leap) else 2001 - year.min()), month, day)
    table.require(exists, parts["day"], "is not a day of that month")
    return Timing(table, (parts["month"], parts["day"]), DAY * days, dated=False)


def _months(table: Table, header: Header) -> Ints:
    if table.types[header] == "number":
        return read_whole(table, header, 1, 12)
    months = np.array([parse_month(cell) or 0 for cell in table.cells(header)])
    table.require(months > 0, header, "is not the name of a month")
    return months


def _within_days(days: Timing, parts: dict[str, Header], chosen: Header | None, marks: Marks) -> Timing:
    """Add a time of day, an hour or a period to a table's dates. `marks` is as the settings give it."""
    table = days.table
    counter = parts.get("period") or parts.get("hour") or parts.get("count")
    if chosen and chosen not in days.columns and table.types[chosen] == "number":
        counter = chosen
    # A period is not in doubt on the day that clocks go back, as a time of day is.
    if (counter is None or counter != parts.get("period")) and (header := _time_column(table, chosen)):
        seconds, offsets, ends = read_times(table, header)
        marks = marks or ("end" if seconds.max() == DAY and seconds.min() > 0 else _marks(header))
        offsets = days.offsets if offsets is None else offsets
        columns = (*days.columns, header)
        timing = replace(days, columns=columns, clock=days.clock + seconds, offsets=offsets, marks=marks)
        return _with_ends(_with_header_offset(timing, header), header, ends, "time")
    if counter is None or (len(np.unique(days.clock)) == len(table) > 1 and counter == parts.get("count")):
        lengths = np.array([DAY]) if len(table) == 1 and days.lengths is None else days.lengths
        return replace(days, lengths=lengths, marks=marks or "start")
    days = replace(days, columns=(*days.columns, counter), marks=marks)
    if counter == parts.get("hour"):
        return _with_hours(days, counter, parts.get("minute"))
    return _with_periods(days, counter)


def _last_of_each_day(days: Ints, counts: Ints) -> Ints:
    distinct, places = np.unique(days, return_inverse=True)
    last = np.zeros(len(distinct), np.int64)
    np.maximum.at(last, places, counts)
    return last


def _with_hours(days: Timing, header: Header, minutes: Header | None) -> Timing:
    """Hours from 0 are a clock's. Hours from 1 each name their end, and may run to 23 or 25."""
    hours = read_whole(days.table, header, 0, 25)
    if minutes:
        clock = days.clock + HOUR * hours + 60 * read_whole(days.table, minutes, 0, 60)
        return replace(days, columns=(*days.columns, minutes), clock=clock)
    ending = hours.max() >= 24 or _marks(header) == "end" or header.name in ("he", "hourending")
    from_one = hours.min() > 0 and (days.marks == "end" if days.marks else ending)
    seconds = HOUR * (hours - int(from_one))
    days = replace(days, marks="start") if from_one else days
    short_day = (_last_of_each_day(days.clock, seconds)[:-1] == DAY - 2 * HOUR).any()
    if from_one and seconds.max() >= DAY:
        seconds = _closed_up(days.clock, seconds)
    if days.marks != "end" and (short_day or seconds.max() >= DAY):
        return replace(days, elapsed=seconds, lengths=np.full(len(hours), HOUR), marks="start")
    return replace(days, clock=days.clock + seconds)


def _closed_up(days: Ints, seconds: Ints) -> Ints:
    """A table that counts to hour 25 in autumn may still skip hour 3 on the Sunday in spring."""
    skips = (days // DAY % 7 == 3) & ~np.isin(days, days[seconds == 2 * HOUR])
    skips &= np.isin(days, days[seconds == DAY - HOUR]) & np.isin(days, days[seconds == HOUR])
    return seconds - HOUR * (skips & (seconds > 2 * HOUR))


def _with_periods(days: Timing, header: Header) -> Timing:
    periods = read_whole(days.table, header, 0, 1500)
    periods = periods - min(int(periods.min()), 1)
    counts = _last_of_each_day(days.clock, periods) + 1
    usual = float(np.median(counts[:-1] if len(counts) > 1 else counts))  # the last day may be cut short
    settlement = header.name in ("settlement_period", "settlementperiod", "sp")
    a_day = int(_PERIODS_A_DAY[np.argmin(np.abs(np.log(_PERIODS_A_DAY / usual)))])
    if settlement and usual <= 50 and (len(counts) == 1 or a_day != 24):
        a_day = 48
    elif len(counts) == 1 and (a_day < 24 or abs(usual - a_day) > a_day / 24):
        raise days.table.error(
            f"column {header}: {usual:g} periods of one day do not show how long a period is. "
            f"Give a whole day, or set {days.table.advice(*_ONE_ROW_A_STEP)} for one row a step"
        )
    zone = "Europe/London" if settlement and a_day == 48 else None
    lengths = np.full(len(periods), DAY // a_day)
    return replace(days, elapsed=periods * lengths, lengths=lengths, marks="start", usual_zone=zone)


def _undated(table: Table, parts: dict[str, Header], chosen: Header | None) -> Timing | None:
    """Times of day with no date, or a running count of hours or minutes."""
    if header := _time_column(table, chosen):
        seconds, _, ends = read_times(table, header)
        changes = np.diff(seconds, prepend=seconds[0])
        direction = 1 if (changes > 0).sum() >= (changes < 0).sum() else -1
        midnights = np.cumsum(direction * changes <= -DAY / 2)
        timing = Timing(table, (header,), seconds + direction * DAY * midnights, dated=False)
        return _with_ends(timing, header, ends, "time")
    header = _counter(table, parts, chosen)
    if header is None:
        return None
    counts, stated = read_numbers(table, header)
    changes = np.diff(counts)
    if (changes > 0).any() and (counts[1:][changes < 0] <= 1).any():
        return None  # the hour or period of each day in turn
    unit = stated or {"hour": HOURS, "minute": MINUTES}.get(_part_of(header))
    if unit is not None and unit.kind == "duration":
        table.require(np.abs(counts) < 1e9, header, "is too large for a time")
        return Timing(table, (header,), np.round(60 * unit.size * counts).astype(np.int64), dated=False)
    if _part_of(header) == "day":
        days = DAY * read_whole(table, header, 0, 10**6)
        return Timing(table, (header,), days, dated=False, lengths=np.full(len(days), DAY))
    if _part_of(header) in ("count", "period") or chosen:
        steady = np.isclose(changes, np.median(changes), rtol=0.01) & (changes != 0)
        table.require(np.r_[True, steady], header, "does not follow on from the row above, as a step must")
    return None


def _part_of(header: Header) -> str:
    return next((part for part, names in _PARTS.items() if header.name in names), "")
