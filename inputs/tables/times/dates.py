"""A column of dates, timestamps or times of day as seconds."""

import math
import re
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ....common.arrays import Floats, Ints
from ..formats.frames import split_timestamps
from ..table.columns import Table
from ..table.numbers import read_numbers
from ..text.cells import DateParts, TimeOfDay, parse_date, parse_time, split_range, split_stamp
from ..text.grid import letters_of
from ..text.headers import Header
from .calendar import DAY, HOUR

FIRST_YEAR, LAST_YEAR = 1800, 2250
AMERICAN_ZONE = re.compile(r"\b[ecmp][sd]t\b")

_EPOCH = date(1970, 1, 1)
_NOT_A_DAY = np.iinfo(np.int64).min
_NOT_A_DATE = f"is not a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2024-01-31 or 2024-01-31 18:30"


Parsed = TypeVar("Parsed")


class Readings(NamedTuple):
    """What a clock showed, in seconds since 1970 or since midnight.

    Where the cells say so, `offsets` are its seconds ahead of UTC and `ends` the time at which a range ends.
    """

    seconds: Ints
    offsets: Ints | None
    ends: Ints | None = None


class _Distinct(NamedTuple):
    """Some distinct texts, and each row's place among them: a long history has few days and few times."""

    codes: Ints
    texts: list[str]


def read_stamps(table: Table, header: Header, date_order: str | None) -> Readings:
    """A column of dates, with or without times of day."""
    if table.types[header] == "number":
        return _read_numeric_stamps(table, header)
    stamps = table.typed(header, "M")
    if stamps is not None and stamps.dt.year.between(FIRST_YEAR, LAST_YEAR).all():
        return Readings(*split_timestamps(stamps))
    starts, ends = _split_ranges(table.column(header))
    dates, times = _factorise_stamps(starts, 0), _factorise_stamps(starts, 1)
    days = _resolve_days(
        table, header, dates.codes, _parse(table, header, dates, parse_date, _NOT_A_DATE), date_order
    )
    readings = _parse_times(table, header, times, ends)
    return readings._replace(seconds=DAY * days + readings.seconds)


def read_times(table: Table, header: Header) -> Readings:
    """A column of times of day."""
    starts, ends = _split_ranges(table.column(header))
    return _parse_times(table, header, _factorise(starts), ends)


def parse_times_of_day(cells: np.ndarray) -> Ints | None:
    """The time of day in an array of bytes, with or without dates. None unless each cell has one."""
    codes, texts = _factorise_stamps(cells, 1)
    times = [time.seconds for time in map(parse_time, texts) if time]
    return np.array(times)[codes] if len(times) == len(texts) else None


def calendar_days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, np.ndarray]:
    """Days since 1970, and whether each date exists."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    return days.astype(np.int64), exists & (year >= FIRST_YEAR) & (year <= LAST_YEAR)


def is_numeric_stamp(value: float) -> bool:
    """Whether a number is more likely to be a date than a count of steps."""
    return 10_000 <= value < 100_000 or value >= 1e7


def _decode(cell: bytes) -> str:
    return cell.decode(errors="replace").strip()


def _split_ranges(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The starts of ranges such as 09:00 - 09:30 and their ends, or else the cells as they are."""
    samples = [split_range(_decode(cell)) for cell in (*cells[:3], *cells[:: len(cells) // 23 + 1])]
    start, joint, _ = samples[0]
    # In 2024-01-31 09:00-05:00, what follows the dash is an offset unless it moves with the time.
    is_offset = joint == "-" and split_stamp(start)[0] and len({end for *_, end in samples}) <= 2
    if not joint or is_offset:
        return cells, None
    starts, _, ends = np.char.rpartition(cells, joint.encode()).T
    starts, ends = starts.astype(cells.dtype), ends.astype(cells.dtype)
    for row in np.flatnonzero(starts == b""):
        starts[row], _, ends[row] = (part.encode() for part in split_range(_decode(cells[row])))
    return starts, ends


def _factorise(cells: np.ndarray, kept: np.ndarray | bool = True) -> _Distinct:
    """One cell of each kind, where only the letters that are `kept` count. Eight are compared at once."""
    letters = np.zeros((len(cells), 8 * math.ceil(cells.itemsize / 8)), np.uint8)
    np.multiply(letters_of(cells), kept, out=letters[:, : cells.itemsize])
    codes = np.zeros(len(cells), np.int64)
    for eight in letters.view(np.uint64).T:
        if (eight != eight[0]).any():
            places, distinct = pd.factorize(eight)
            codes = pd.factorize(codes * len(distinct) + places)[0] if codes.any() else places
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(len(cells))
    return _Distinct(codes, list(map(_decode, cells[examples].tolist())))


def _factorise_stamps(cells: np.ndarray, part: int) -> _Distinct:
    """The dates of some timestamps if `part` is 0, and their times of day if it is 1."""
    colons = (letters_of(cells) == ord(":")).argmax(axis=1)
    colons = colons[:1, None] if (colons == colons[0]).all() else colons[:, None]
    kept = (np.arange(cells.itemsize) >= colons - 2) == bool(part)
    # Where the two parts are not simply side by side, cells are compared whole.
    first = _decode(cells[0])
    codes, texts = _factorise(cells, kept | (colons < 2) | ("".join(split_stamp(first)) != first))
    # Spreadsheets write midnight as the bare date.
    return _Distinct(codes, [split_stamp(text)[part] or "00:00" * part for text in texts])


def _parse(
    table: Table, header: Header, cells: _Distinct, parse: Callable[[str], Parsed | None], cause: str
) -> list[Parsed]:
    parsed = list(map(cache(parse), cells.texts))
    table.require(np.array([item is not None for item in parsed])[cells.codes], header, cause)
    return [item for item in parsed if item is not None]


def _parse_times(table: Table, header: Header, cells: _Distinct, ends: np.ndarray | None) -> Readings:
    cause = "has no time of day such as 18:30, 6:30 PM or 18:30:00+01:00"
    times: list[TimeOfDay] = _parse(table, header, cells, parse_time, cause)
    readings = Readings(np.array([time.seconds for time in times])[cells.codes], None)
    readings = readings._replace(ends=None if ends is None else parse_times_of_day(ends))
    zoned = np.array([time.offset is not None for time in times])
    # Some sources add the zone in brackets only around a clock change.
    if not zoned.all() and all(time.bracketed for time in times if time.offset is not None):
        return readings
    table.require(zoned[cells.codes], header, "has no time zone, though other rows have")
    if all(text.lower().endswith("cst") for text in cells.texts):
        table.notice(f"column {header}: CST is read as in North America, six hours behind UTC")
    return readings._replace(offsets=np.array([time.offset for time in times])[cells.codes])


def _resolve_days(
    table: Table, header: Header, codes: np.ndarray, dates: list[DateParts], order: str | None
) -> Ints:
    """Each row's day, by the one order of day, month and year that fits all the rows."""
    setting = table.options.setting("date_order")
    readings = {each: _days_in_order(dates, each) for each in ([order] if order else ["dmy", "mdy"])}
    faults = {each: int((days == _NOT_A_DAY).sum()) for each, days in readings.items()}
    best = min(faults, key=faults.__getitem__)
    days = readings[best][codes]
    open_order = any(len(parts.orders) > 1 for parts in dates)
    cause = f"is not a date in the order {best} (see {setting})" if open_order else _NOT_A_DATE
    table.require(days != _NOT_A_DAY, header, cause)
    if order or any(faults.values()) or np.array_equal(readings["dmy"], readings["mdy"]):
        return days
    # Several rows a day do not leap from month to month.
    unbroken = [each for each, some in readings.items() if np.ptp(some) < len(set(some)) < len(table)]
    index = int(np.argmax(readings["mdy"][codes] != days))
    if len(unbroken) == 1 and all(len(parts.orders) < 3 for parts in dates):
        table.notice(
            f"column {header}: the days follow each other in the order {unbroken[0]} (see {setting})"
        )
        return readings[unbroken[0]][codes]
    if split_stamp(table.cell(index, header))[0].count(".") < 2:
        # Hours ending, a.m. and p.m. are American habits, so that order is offered first.
        row = " ".join(table.grid.row(table.rows[index])).lower()
        american = header.has({"ending"}) or re.search(r"\d ?[ap]\.?m", row) or AMERICAN_ZONE.search(row)
        orders = '"mdy" or "dmy"' if american else '"dmy" or "mdy"'
        raise table.cell_error(index, header, f"could be day or month first. Set {setting} = {orders}")
    table.notice(f"column {header}: dates with points are read day first (see {setting})")
    return days


def _days_in_order(dates: list[DateParts], order: str) -> Ints:
    def arranged(parts: DateParts) -> list[int]:
        used = parts.orders[0] if len(parts.orders) == 1 else order
        return [parts.numbers[used.index(letter)] for letter in "ymd"]

    year, month, day = np.array([arranged(parts) for parts in dates]).T
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    days, exists = calendar_days(year, month, day)
    return np.where(exists, days, _NOT_A_DAY)


def _read_numeric_stamps(table: Table, header: Header) -> Readings:
    """Digits such as 202401311830, a spreadsheet's day numbers, or Unix time in seconds or milliseconds."""
    values = read_numbers(table, header).values
    digits = len(str(int(values[0])))
    if digits in (8, 10, 12, 14) and 1900 <= values[0] // 10 ** (digits - 4) <= LAST_YEAR:
        return Readings(_read_packed_stamps(table, header, values, digits), None)
    if values[0] < 1e7:
        what, seconds, offsets = "a spreadsheet's day numbers", DAY * (values - table.grid.epoch), None
        # Day numbers saved to five decimals are up to half a second out.
        minutes = 60 * np.round(seconds / 60)
        seconds = minutes if np.abs(minutes - seconds).max() < 5 else seconds
    else:
        what, seconds = "Unix time", values / 1000 if values[0] >= 1e11 else values
        offsets = np.zeros(len(values), np.int64)
    first, last = (DAY * (date(year, 1, 1) - _EPOCH).days for year in (FIRST_YEAR, LAST_YEAR + 1))
    table.require((seconds >= first) & (seconds < last), header, _NOT_A_DATE)
    table.notice(f"column {header} is read as {what} (see {table.options.setting('time_column')})")
    return Readings(np.round(seconds).astype(np.int64), offsets)


def _read_packed_stamps(table: Table, header: Header, values: Floats, digits: int) -> Ints:
    table.require((values == np.round(values)) & (values > 0) & (values < 10**digits), header, _NOT_A_DATE)
    packed = values.astype(np.int64) * 10 ** (14 - digits)
    month, day, hour, minute, second = (packed // 10**place % 100 for place in (8, 6, 4, 2, 0))
    days, exists = calendar_days(packed // 10**10, month, day)
    table.require(exists & (hour <= 24) & (minute < 60) & (second < 60), header, _NOT_A_DATE)
    return DAY * days + HOUR * hour + 60 * minute + second
