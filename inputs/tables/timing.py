"""When each row of a table is, from whichever columns say so."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Ints
from ...common.errors import notice
from .cells import parse_month, parse_number
from .dates import DAY, FIRST_YEAR, HOUR, LAST_YEAR, calendar_days, is_numeric_stamp, read_stamps, read_times
from .headers import Header, listing
from .numbers import read_numbers, read_whole
from .options import DemandOptions
from .table import Table
from .units import HOURS, MINUTES

_STAMP_WORDS = {"date", "time", "timestamp", "datetime", "utc", "epoch", "unix", "datum", "zeit"}
_START_WORDS = {"start", "starting", "from", "begin", "beginning", "von"}
_END_WORDS = {"end", "ending", "to", "until", "bis"}
_PARTS = {
    "year": {"year", "yr", "yyyy"},
    "month": {"month", "mon", "mo", "mm"},
    "day": {"day", "dd", "day_of_month"},
    "hour": {"hour", "hours", "hr", "h", "he", "hour_ending", "hour_beginning", "hour_of_day"},
    "minute": {"minute", "minutes"},
    "period": {"period", "settlement_period", "settlementperiod", "sp", "trading_period", "interval", "half"},
    "count": {"step", "steps", "t", "time", "timestep", "time_step", "index", "row"},
}
_PERIODS_A_DAY = np.array([1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440])


@dataclass(frozen=True)
class Timing:
    """The time of each row of a table, in seconds.

    Attributes:
        columns: The columns that were used.
        clock: What a clock showed, since 1970 if `dated` and otherwise since any moment.
        elapsed: The time to add to `clock` once its zone is known, as periods count from local midnight.
        offsets: How far the clock was ahead of UTC, where the table says.
        length: How long a row lasts, where the table says other than by the distance between rows.
        at_end: Whether a row's time is its end.
        usual_zone: The zone that tables of this form follow as a rule.
    """

    table: Table
    columns: tuple[Header, ...]
    clock: Ints
    dated: bool = True
    elapsed: Ints | None = None
    offsets: Ints | None = None
    length: int | None = None
    at_end: bool = False
    usual_zone: str | None = None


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


def read_timing(table: Table, options: DemandOptions, step_hours: float) -> Timing | None:
    """The rows' times, or None if each row is simply one step."""
    if options.time_column == "none":
        return None
    parts = calendar_columns(table)
    chosen = _chosen_column(table, options)
    if stamps := _stamp_column(table, chosen):
        clock, offsets = read_stamps(table, stamps, options.date_order)
        if offsets is None and stamps.has({"utc", "gmt"}) and not stamps.has({"bst", "local"}):
            offsets = np.zeros_like(clock)
        timing = Timing(table, (stamps,), clock, offsets=offsets, at_end=_marks_end(stamps))
        return timing if (clock % DAY).any() else _within_days(timing, parts, chosen)
    if {"year", "month", "day"} <= parts.keys():
        return _within_days(_from_parts(table, parts), parts, chosen)
    if "day" in parts and parts.keys() & {"hour", "period"} and not chosen and "year" not in parts:
        return _within_days(_without_year(table, parts), parts, None)
    timing = _undated(table, parts, chosen)
    if timing is None:
        notice(f"{table.source}: has no dates, so each row is one step of {step_hours:g} h")
    return timing


def counts_down(table: Table, options: DemandOptions) -> bool:
    """Whether a table that has no `Timing` numbers its steps from the newest to the oldest."""
    if options.time_column == "none":
        return False
    header = _counter(table, calendar_columns(table), _chosen_column(table, options))
    return header is not None and bool((np.diff(read_numbers(table, header).values) < 0).all())


def _chosen_column(table: Table, options: DemandOptions) -> Header | None:
    return table.find(options.time_column, "demand.time_column") if options.time_column else None


def _counter(table: Table, parts: dict[str, Header], chosen: Header | None) -> Header | None:
    """The column that may number the rows of a table without dates."""
    header = chosen or (next(iter(parts.values())) if len(parts) == 1 else None)
    if header is None or len(table) == 1 or len(table.headers) == 1 or _part_of(header) == "month":
        return None
    return header


def _marks_end(header: Header) -> bool:
    return header.has(_END_WORDS) and not header.has(_START_WORDS)


def _holds_stamps(table: Table, header: Header, named: bool) -> bool:
    if table.types[header] == "number":
        first = parse_number(table.cells(header, 1)[0])
        return named and first is not None and is_numeric_stamp(first.point or first.comma or 0)
    return table.types[header] == "date"


def _stamp_column(table: Table, chosen: Header | None) -> Header | None:
    if chosen and (table.types[chosen] in ("text", "empty") or _holds_stamps(table, chosen, named=True)):
        return chosen
    named = [
        header
        for header in table.headers
        if header.has(_STAMP_WORDS) and not header.unit and not header.has({"demand", "load", "zone"})
    ]
    found = [header for header in table.headers if _holds_stamps(table, header, header in named)]
    # A column that is called a time must be read as one, or its gaps would go unseen.
    unread = [header for header in named if table.types[header] == "text"]
    if unread and not found and not chosen:
        cause = 'is not a date such as 2024-01-31 18:30. Set demand.time_column = "none" for one row a step'
        raise table.cell_error(0, unread[0], cause)
    # Of a date and a full timestamp, the timestamp says more.
    full = [header for header in found if any(":" in cell for cell in table.cells(header, 2))]
    return _only(table, full or found)


def _only(table: Table, found: list[Header]) -> Header | None:
    """The one column of times, or the start where there is also an end."""
    found = [header for header in found if not _marks_end(header)] or found
    found = [header for header in found if header.has(_START_WORDS)] or found
    if len(found) > 1:
        raise table.error(f"the columns {listing(found)} could each be the time. Set demand.time_column")
    return found[0] if found else None


def _time_column(table: Table, chosen: Header | None) -> Header | None:
    found = [header for header in table.headers if table.types[header] == "time"]
    return chosen if chosen in found else _only(table, found)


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


def _within_days(days: Timing, parts: dict[str, Header], chosen: Header | None) -> Timing:
    """Add a time of day, an hour or a period to a table's dates."""
    table = days.table
    counter = parts.get("period") or parts.get("hour") or parts.get("count")
    if chosen and chosen not in days.columns and table.types[chosen] == "number":
        counter = chosen
    # A period is not in doubt on the day that clocks go back, as a time of day is.
    if (counter is None or counter != parts.get("period")) and (header := _time_column(table, chosen)):
        seconds, offsets = read_times(table, header)
        at_end = _marks_end(header) or (seconds.max() == DAY and seconds.min() > 0)
        offsets = days.offsets if offsets is None else offsets
        if offsets is None and header.has({"utc", "gmt"}):
            offsets = np.zeros_like(seconds)
        columns = (*days.columns, header)
        return replace(days, columns=columns, clock=days.clock + seconds, offsets=offsets, at_end=at_end)
    if counter is None or (len(np.unique(days.clock)) == len(table) > 1 and counter == parts.get("count")):
        return replace(days, length=DAY if len(table) == 1 else None)
    days = replace(days, columns=(*days.columns, counter), at_end=False)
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
    from_one = hours.min() > 0 and (hours.max() >= 24 or _marks_end(header) or header.name == "he")
    seconds = HOUR * (hours - int(from_one))
    short_day = (_last_of_each_day(days.clock, seconds)[:-1] == DAY - 2 * HOUR).any()
    if short_day or seconds.max() >= DAY:
        return replace(days, elapsed=seconds, length=HOUR)
    return replace(days, clock=days.clock + seconds)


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
            'Give a whole day, or set demand.time_column = "none" for one row a step'
        )
    zone = "Europe/London" if settlement and a_day == 48 else None
    return replace(days, elapsed=periods * (DAY // a_day), length=DAY // a_day, usual_zone=zone)


def _undated(table: Table, parts: dict[str, Header], chosen: Header | None) -> Timing | None:
    """Times of day with no date, or a running count of hours or minutes."""
    if header := _time_column(table, chosen):
        seconds = read_times(table, header).seconds
        changes = np.diff(seconds, prepend=seconds[0])
        direction = 1 if (changes > 0).sum() >= (changes < 0).sum() else -1
        midnights = np.cumsum(direction * changes <= -DAY / 2)
        return Timing(table, (header,), seconds + direction * DAY * midnights, dated=False)
    header = _counter(table, parts, chosen)
    if header is None:
        return None
    counts = read_numbers(table, header).values
    changes = np.diff(counts)
    if (changes > 0).any() and (counts[1:][changes < 0] <= 1).any():
        return None  # the hour or period of each day in turn
    unit = header.unit or {"hour": HOURS, "minute": MINUTES}.get(_part_of(header))
    if unit is not None and unit.kind == "duration":
        table.require(np.abs(counts) < 1e9, header, "is too large for a time")
        return Timing(table, (header,), np.round(60 * unit.size * counts).astype(np.int64), dated=False)
    if _part_of(header) == "day":
        return Timing(table, (header,), DAY * read_whole(table, header, 0, 10**6), dated=False, length=DAY)
    if _part_of(header) in ("count", "period") or chosen:
        steady = np.isclose(changes, np.median(changes), rtol=0.01) & (changes != 0)
        table.require(np.r_[True, steady], header, "does not follow on from the row above, as a step must")
    return None


def _part_of(header: Header) -> str:
    return next((part for part, names in _PARTS.items() if header.name in names), "")
