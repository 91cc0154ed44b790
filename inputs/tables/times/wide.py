"""Tables in which time also runs across: a column for each hour of the day, or for each weather year."""

import calendar
import re
from dataclasses import replace
from statistics import mode
from typing import Any

import numpy as np

from ....common.digits import listing
from ..table.columns import Table
from ..table.selection import selected_by
from ..text.cells import parse_time, plain, split_range
from ..text.grid import Grid
from ..text.headers import PLACES, Header, parse_header
from .calendar import DAY, to_datetime
from .dates import FIRST_YEAR
from .row_times import RowTimes, find_calendar_columns, has_times_of_day

_SLOT = re.compile(r"(\D*)(\d{1,3})(?: ?h)?(?: ?- ?\d\d? ?h?| ?[abx*]| dst| uhr)?")
_YEAR = re.compile(
    r"(?:(?:[a-z]{1,2}|(?:weather |climate |climatic )?year)? ?|(?P<named>load |demand ))"
    r"(?P<year>(?:19|20)\d\d)(?:\.0)?|ws ?(?P<number>\d\d)"
)
_UNIT = re.compile(r" ?[(\[]?\b[kmg]wh?[)\]]?$")
_DAY_AND_MONTH = re.compile(r"\d\d?(?:\.\d\d?\.|([-/])(?:\d\d?|[A-Za-z]{3}))")
_LEAP_DAY = re.compile(r"29\W(?:0?2|feb)\.?|0?2\W29", re.IGNORECASE)
_SLOTS_A_DAY = (24, 48, 96, 144, 288)


def _strip_unit(header: Header) -> str:
    return _UNIT.sub("", plain(header.text).replace("_", " "))


def unpivot_hours(table: Table, column: object) -> Table:
    """A table with a row a day and a column for each hour or period, as one with a row for each of these."""
    name, slots = _find_slots(table)
    if not slots or (isinstance(column, str | dict) and column != "*"):
        return table
    rest = [header for header in table.headers if header not in slots]
    beside = replace(table, headers=tuple(rest))
    parts = find_calendar_columns(beside)
    dates = [header for header in rest if table.types[header] == "date" or header.has({"date", "datum"})]
    if not (dates or "day" in parts) or has_times_of_day(beside):
        return table
    wanted = (*dates, *parts.values(), *selected_by(table))
    kept = [header for header in rest if table.types[header] != "number" or header in wanted]
    ignored = [header for header in rest if header not in kept]
    first, *_, last = slots
    table.notice(
        f"read the columns from {first} to {last} as the times of each row's day"
        + (f", and ignored {listing(ignored)}" if ignored else "")
    )
    if len({header.unit for header in slots if header.kind != "duration"}) > 1:
        raise table.error(f"the columns from {first} to {last} must all have the same unit")
    stems = zip(*map(table.cells, kept), strict=True)
    rows, numbers = [], []
    for number, stem, *values in zip(table.row_numbers, stems, *map(table.cells, slots), strict=True):
        # The columns for the hour that a clock change adds or skips are empty on other days.
        day = [
            (*stem, slot, value) for slot, value in zip(slots.values(), values, strict=True) if value.strip()
        ]
        rows += day
        numbers += [number] * len(day)
    if not rows:
        raise table.error(f"the columns from {first} to {last} are empty")
    grid = replace(Grid.of_rows(table.source, rows, table.grid.separator), epoch=table.grid.epoch)
    unit, unread = (None, "") if first.kind == "duration" else (first.unit, first.unread)
    headers = [*kept, parse_header(name), Header(0, f"{first.text} to {last.text}", ("value",), unit, unread)]
    placed = tuple(replace(header, position=place) for place, header in enumerate(headers))
    return Table(grid, placed, np.arange(len(rows)), np.array(numbers), table.options)


def _find_slots(table: Table) -> tuple[str, dict[Header, str]]:
    """The columns that divide a day, each with the cell that stands for it, and a header for those cells."""
    texts = {header: re.sub(r"^[a-z ]+", "", _strip_unit(header)) for header in table.headers}
    if "0100" in texts.values():
        texts = {header: re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", text) for header, text in texts.items()}
    times = {header: text for header, text in texts.items() if parse_time(split_range(text)[0])}
    if len(times) >= _SLOTS_A_DAY[0]:
        # Times that run from 00:30 to 00:00 are ends.
        first, *_, last = times
        if not times[last].strip("0:") and re.match(r"0?[01]:", times[first]):
            times[last] = "24:00"
        return "time", times
    matches = {header: match for header in table.headers if (match := _SLOT.fullmatch(_strip_unit(header)))}
    stem = mode([match[1] for match in matches.values()] or [""])
    counts = {header: match[2] for header, match in matches.items() if match[1] == stem}
    counts = {} if PLACES.intersection(stem.split()) else counts
    counts = dict(sorted(counts.items(), key=lambda item: int(item[1])))
    numbers = sorted({int(count) for count in counts.values()})  # HE2X is the second hour 2
    for usual in _SLOTS_A_DAY:
        if usual <= len(numbers) <= usual + usual // 24 and numbers[0] < 2 and (np.diff(numbers) == 1).all():
            return "hour" if usual == 24 else "period", counts
    return "", {}


def find_year_columns(table: Table) -> dict[Header, int]:
    """The columns that each hold a weather year, if there are several. WS01 and so on only number theirs."""
    matches = {header: match for header in table.headers if (match := _YEAR.fullmatch(_strip_unit(header)))}
    years = {header: int(match["year"] or match["number"]) for header, match in matches.items()}
    # "Load 2030" and "Load 2040" are alternatives, and 1901 beside 101 is the number of a bus.
    apart = any(match["named"] for match in matches.values()) and (np.diff(list(years.values())) != 1).any()
    if apart or any(header.text.isdecimal() for header in table.headers if header not in years):
        return {}
    return years if len(set(years.values())) == len(years) > 1 else {}


def add_placeholder_year(table: Table) -> Table:
    """Weather years may share a column of days such as 31.01., which as dates need a year."""
    for header in table.headers:
        if match := _DAY_AND_MONTH.fullmatch(table.cell(0, header)):
            days = [cell.strip() for cell in table.cells(header)]
            year = (match[1] or "") + ("2000" if any(map(_LEAP_DAY.fullmatch, set(days))) else "2001")
            columns = [table.grid.cells(table.rows, place) for place in range(table.headers[-1].position + 1)]
            columns[header.position] = [day + year for day in days]
            grid = Grid.of_rows(table.source, list(zip(*columns, strict=True)), table.grid.separator)
            return replace(table, grid=grid, rows=np.arange(len(table)), whole=None)
    return table


def assign_year_dates(
    timing: RowTimes, years: list[int], values: list[Any]
) -> list[tuple[RowTimes, np.ndarray]]:
    """For each weather year its own timing, and the rows that it has. `values` are its column.

    Whole years that follow each other get their dates. Otherwise the columns are joined without dates.
    """
    local = timing.local_times()
    since = local - local.min()
    days = int(since.max()) // DAY + 1
    leap_day = (since // DAY == 59) & (days == 366)
    blank = [
        calendar.isleap(year) or np.isnan(column[leap_day]).all()
        for year, column in zip(years, values, strict=True)
    ]
    whole = not timing.counted and days in (365, 366) and to_datetime(local.min()).timetuple().tm_yday == 1
    if not (whole and all(blank) and years[0] >= FIRST_YEAR and (np.diff(years) == 1).all()):
        return [(replace(timing, dated=False, offsets=None), np.ones(len(since), bool))] * len(years)
    timings = []
    for year in years:
        extra = DAY * (calendar.isleap(year) - (days == 366)) * (since >= 59 * DAY)
        clock = calendar.timegm((year, 1, 1, 0, 0, 0)) + since + extra
        dated = RowTimes(timing.table, timing.columns, clock, marks="start")
        timings.append((dated, ~leap_day | calendar.isleap(year)))
    return timings
