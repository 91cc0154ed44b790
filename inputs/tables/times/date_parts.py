"""Times that a table gives in parts or by counting: years, months, days, hours and periods."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from ....common.arrays import Ints
from ..table.columns import Table
from ..table.numbers import read_numbers, read_whole
from ..text.cells import parse_hour, parse_month
from ..text.headers import Header
from ..text.units import HOURS, MINUTES
from .calendar import DAY, HOUR
from .dates import FIRST_YEAR, LAST_YEAR, calendar_days, read_times
from .row_times import (
    ONE_ROW_A_STEP,
    Marks,
    RowTimes,
    apply_ends,
    apply_header_offset,
    find_time_of_day,
    header_marks,
    identify_part,
)
from .time_zones import offsets_at

_PERIODS_A_DAY = np.array([1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440])


def read_date_parts(table: Table, parts: dict[str, Header]) -> RowTimes:
    """The days that columns of years, months and days give."""
    year = read_whole(table, parts["year"], FIRST_YEAR, LAST_YEAR)
    month, day = _read_months(table, parts["month"]), read_whole(table, parts["day"], 1, 31)
    days, exists = calendar_days(year, month, day)
    table.require(exists, parts["day"], "is not a day of that month")
    return RowTimes(table, (parts["year"], parts["month"], parts["day"]), DAY * days)


def read_typical_year(table: Table, parts: dict[str, Header]) -> RowTimes:
    """The days of a typical year, which is a leap year if it has 29 February, or a count of days."""
    if "month" not in parts:
        return RowTimes(table, (parts["day"],), DAY * read_whole(table, parts["day"], 0, 10**6), dated=False)
    month, day = _read_months(table, parts["month"]), read_whole(table, parts["day"], 1, 31)
    changes = np.diff(month, prepend=month[0])
    year = np.cumsum((changes == -11).astype(np.int64) - (changes == 11))
    leap = year[(month == 2) & (day == 29)]
    days, exists = calendar_days(year + (2000 - leap[0] if len(leap) else 2001 - year.min()), month, day)
    table.require(exists, parts["day"], "is not a day of that month")
    return RowTimes(table, (parts["month"], parts["day"]), DAY * days, dated=False)


def _read_months(table: Table, header: Header) -> Ints:
    if table.types[header] == "number":
        return read_whole(table, header, 1, 12)
    months = np.array([parse_month(cell) or 0 for cell in table.cells(header)])
    table.require(months > 0, header, "is not the name of a month")
    return months


def add_time_of_day(
    days: RowTimes, parts: dict[str, Header], chosen: Header | None, marks: Marks
) -> RowTimes:
    """Add a time of day, an hour or a period to a table's dates. `marks` is as the settings give it."""
    table = days.table
    counter = parts.get("period") or parts.get("hour") or parts.get("count")
    if chosen and chosen not in days.columns and table.types[chosen] == "number":
        counter = chosen
    # A period is not in doubt on the day that clocks go back, as a time of day is.
    if (counter is None or counter != parts.get("period")) and (header := find_time_of_day(table, chosen)):
        seconds, offsets, ends = read_times(table, header)
        marks = marks or ("end" if seconds.max() == DAY and seconds.min() > 0 else header_marks(header))
        offsets = days.offsets if offsets is None else offsets
        columns = (*days.columns, header)
        timing = replace(days, columns=columns, clock=days.clock + seconds, offsets=offsets, marks=marks)
        return apply_ends(apply_header_offset(timing, header), header, ends, "time")
    if timing := _add_time_deltas(days, counter, marks):
        return timing
    if counter is None or (len(np.unique(days.clock)) == len(table) > 1 and counter == parts.get("count")):
        lengths = np.array([DAY]) if len(table) == 1 and days.lengths is None else days.lengths
        return replace(days, lengths=lengths, marks=marks or "start")
    days = replace(days, columns=(*days.columns, counter), marks=marks)
    if counter == parts.get("hour"):
        return _add_hours(days, counter, parts.get("minute"))
    if counter == parts.get("period") and "hour" in parts:
        periods = read_whole(table, counter, 0, 1500)
        periods -= min(int(periods.min()), 1)
        most = periods.max() + 1
        if most in (2, 4, 6, 12) and len(table) > most * len(np.unique(days.clock)):
            return _add_intervals(days, parts["hour"], periods)
    return _add_periods(days, counter)


def _add_time_deltas(days: RowTimes, counter: Header | None, marks: Marks) -> RowTimes | None:
    """Add a frame's column of times since midnight to its dates."""
    table = days.table
    for header in table.headers if counter is None else [counter]:
        deltas = table.typed(header, "m")
        if deltas is None or deltas.nunique() == 1 or len(np.unique(days.clock)) == len(table):
            continue
        seconds = deltas.dt.total_seconds().round().to_numpy()
        table.require((seconds >= 0) & (seconds <= DAY + HOUR), header, "is not a time since midnight")
        if identify_part(header) == "hour" and not (seconds % HOUR).any():
            return None  # whole hours may count from 1
        marks = marks or ("end" if seconds.max() >= DAY and seconds.min() > 0 else header_marks(header))
        days, seconds = replace(days, columns=(*days.columns, header), marks=marks), seconds.astype(np.int64)
        last = _last_of_each_day(days.clock, seconds)
        # If days of 23 or 25 hours show, these are times that have passed, and not what a clock showed.
        if (np.abs(last[:-1] - np.median(last)) == HOUR).any() or seconds.max() > DAY:
            return replace(days, elapsed=seconds)
        return replace(days, clock=days.clock + seconds)
    return None


def _add_intervals(days: RowTimes, hours: Header, periods: Ints) -> RowTimes:
    """Periods that are counted from 0 in each hour."""
    timing = _add_hours(replace(days, columns=(*days.columns, hours)), hours, None)
    lengths = np.full(len(periods), HOUR // (periods.max() + 1))
    timing = replace(timing, lengths=lengths, marks="start")
    if timing.elapsed is None:
        return replace(timing, clock=timing.clock + periods * lengths)
    return replace(timing, elapsed=timing.elapsed + periods * lengths)


def _read_hours(table: Table, header: Header) -> Ints:
    labels, codes = np.unique(table.column(header), return_inverse=True)
    labelled = [parse_hour(label.decode(errors="replace")) for label in labels]
    if None in labelled:
        return read_whole(table, header, 0, 25)
    hours = np.array(labelled, np.int64)[codes]
    table.require(hours <= 25, header, "is not a whole number from 0 to 25")
    # Some sources give the number 25 to the hour that comes twice, and leave it in its place.
    hours[1:-1][(hours[:-2] == 2) & (hours[1:-1] == 25) & (hours[2:] == 3)] = 2
    return hours


def _last_of_each_day(days: Ints, counts: Ints) -> Ints:
    distinct, places = np.unique(days, return_inverse=True)
    last = np.zeros(len(distinct), np.int64)
    np.maximum.at(last, places, counts)
    return last


def _add_hours(days: RowTimes, header: Header, minutes: Header | None) -> RowTimes:
    """Hours from 0 are a clock's. Hours from 1 each name their end, and may run to 23 or 25."""
    hours = _read_hours(days.table, header)
    if minutes:
        clock = days.clock + HOUR * hours + 60 * read_whole(days.table, minutes, 0, 60)
        return replace(days, columns=(*days.columns, minutes), clock=clock)
    ending = hours.max() >= 24 or header_marks(header) == "end"
    from_one = hours.min() > 0 and (days.marks == "end" if days.marks else ending)
    if from_one and days.dated:
        hours = _renumber_changes(days.clock, hours)
    seconds = HOUR * (hours - int(from_one))
    days = replace(days, marks="start") if from_one else days
    short_day = (_last_of_each_day(days.clock, seconds)[:-1] == DAY - 2 * HOUR).any()
    if from_one and seconds.max() >= DAY:
        seconds = _close_spring_gap(days.clock, seconds)
    if days.marks != "end" and (short_day or seconds.max() >= DAY):
        return replace(days, elapsed=seconds, lengths=np.full(len(hours), HOUR), marks="start")
    return replace(days, clock=days.clock + seconds)


def _renumber_changes(days: Ints, hours: Ints) -> Ints:
    """Number the hours around a North American clock change 1, 2, 4 in spring and 1, 2, 2 in autumn.

    CAISO names an hour by what the clock shows once it has ended, which gives 1, 3, 4 and 1, 1, 2.
    """
    hours, dates = hours.copy(), np.unique(days)
    before, after = (offsets_at(dates + shift, ZoneInfo("America/Chicago")) for shift in (0, DAY))
    for date, forward in zip(dates[before != after], (after > before)[before != after], strict=True):
        first, second, third = (np.flatnonzero((days == date) & (hours == hour)) for hour in (1, 2, 3))
        if forward and len(first) and not len(second):
            hours[third] = 2
        elif not forward and len(first) == 2 * len(second) > 0:
            first = first if first[0] < second[0] else first[::-1]
            is_by_time = np.ptp(first) < len(first)  # and not by zone
            hours[first[len(second) :] if is_by_time else first[1::2]] = 2
    return hours


def _close_spring_gap(days: Ints, seconds: Ints) -> Ints:
    """A table that counts to hour 25 in autumn may still skip hour 3 on the Sunday in spring."""
    skips = (days // DAY % 7 == 3) & ~np.isin(days, days[seconds == 2 * HOUR])
    skips &= np.isin(days, days[seconds == DAY - HOUR]) & np.isin(days, days[seconds == HOUR])
    return seconds - HOUR * (skips & (seconds > 2 * HOUR))


def _add_periods(days: RowTimes, header: Header) -> RowTimes:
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
            f"Give a whole day, or set {days.table.advice(*ONE_ROW_A_STEP)} for one row a step"
        )
    zone = "Europe/London" if settlement and a_day == 48 else None
    lengths = np.full(len(periods), DAY // a_day)
    return replace(days, elapsed=periods * lengths, lengths=lengths, marks="start", usual_zone=zone)


def read_undated(table: Table, parts: dict[str, Header], chosen: Header | None) -> RowTimes | None:
    """Times of day with no date, or a running count of hours or minutes."""
    if header := find_time_of_day(table, chosen):
        seconds, _, ends = read_times(table, header)
        changes = np.diff(seconds, prepend=seconds[0])
        direction = 1 if (changes > 0).sum() >= (changes < 0).sum() else -1
        midnights = np.cumsum(direction * changes <= -DAY / 2)
        timing = RowTimes(table, (header,), seconds + direction * DAY * midnights, dated=False)
        return apply_ends(timing, header, ends, "time")
    header = find_counter(table, parts, chosen)
    if header is None:
        return None
    counts, stated = read_numbers(table, header)
    changes = np.diff(counts)
    if (changes > 0).any() and (counts[1:][changes < 0] <= 1).any():
        return None  # the hour or period of each day in turn
    unit = stated or {"hour": HOURS, "minute": MINUTES}.get(identify_part(header))
    if unit is not None and unit.kind == "duration":
        table.require(np.abs(counts) < 1e9, header, "is too large for a time")
        return RowTimes(table, (header,), np.round(60 * unit.size * counts).astype(np.int64), dated=False)
    if identify_part(header) == "day":
        days = DAY * read_whole(table, header, 0, 10**6)
        return RowTimes(table, (header,), days, dated=False, lengths=np.full(len(days), DAY))
    if identify_part(header) in ("count", "period") or chosen:
        steady = np.isclose(changes, np.median(changes), rtol=0.01) & (changes != 0)
        table.require(np.r_[True, steady], header, "does not follow on from the row above, as a step must")
    return None


def find_counter(table: Table, parts: dict[str, Header], chosen: Header | None) -> Header | None:
    """The column that may number the rows of a table without dates."""
    header = chosen or (next(iter(parts.values())) if len(parts) == 1 else None)
    if header is None or len(table) == 1 or len(table.headers) == 1 or identify_part(header) == "month":
        return None
    return header if chosen or table.types[header] == "number" else None
