"""A column of dates, timestamps or times of day as seconds."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import notice
from .cells import DateParts, TimeOfDay, parse_date, parse_time, split_stamp
from .headers import Header
from .numbers import read_numbers
from .table import Table

HOUR = 3600
DAY = 24 * HOUR
FIRST_YEAR, LAST_YEAR = 1800, 2250

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_NOT_A_DAY = np.iinfo(np.int64).min
_NOT_A_DATE = f"is not a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2024-01-31 or 2024-01-31 18:30"

Parsed = TypeVar("Parsed")


class Readings(NamedTuple):
    """What a clock showed, in seconds since 1970, and its seconds ahead of UTC where the cells say."""

    seconds: Ints
    offsets: Ints | None


def read_stamps(table: Table, header: Header, date_order: str | None) -> Readings:
    """A column of dates, with or without times of day."""
    if table.types[header] == "number":
        return _numeric_stamps(table, header)
    parts = [split_stamp(cell.strip()) for cell in table.cells(header)]
    codes, dates = _parse_distinct(table, header, [part[0] for part in parts], parse_date, _NOT_A_DATE)
    days = _days(table, header, codes, dates, date_order)
    # Spreadsheets write midnight as the bare date.
    times = _times(table, header, [part[1] or "00:00" for part in parts])
    return Readings(DAY * days + times.seconds, times.offsets)


def read_times(table: Table, header: Header) -> Readings:
    """A column of times of day."""
    return _times(table, header, table.cells(header))


def calendar_days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, np.ndarray]:
    """Days since 1970, and whether each date exists."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    return days.astype(np.int64), exists & (year >= FIRST_YEAR) & (year <= LAST_YEAR)


def is_numeric_stamp(value: float) -> bool:
    """Whether a number is more likely to be a date than a count of steps."""
    return 10_000 <= value < 100_000 or value >= 1e7


def _parse_distinct(
    table: Table, header: Header, texts: list[str], parse: Callable[[str], Parsed | None], cause: str
) -> tuple[np.ndarray, list[Parsed]]:
    """Each distinct text parsed once, and each row's place among them: a long history has few of either."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    parsed = [parse(text) for text in distinct]
    table.require(np.array([item is not None for item in parsed])[codes], header, cause)
    return codes, [item for item in parsed if item is not None]


def _times(table: Table, header: Header, texts: list[str]) -> Readings:
    cause = "has no time of day such as 18:30, 6:30 PM or 18:30:00+01:00"
    times: list[TimeOfDay]
    codes, times = _parse_distinct(table, header, texts, parse_time, cause)
    seconds = np.array([time.seconds for time in times])[codes]
    zoned = np.array([time.offset is not None for time in times])[codes]
    if not zoned.any():
        return Readings(seconds, None)
    table.require(zoned, header, "has no time zone, though other rows have")
    return Readings(seconds, np.array([time.offset for time in times])[codes])


def _days(table: Table, header: Header, codes: np.ndarray, dates: list[DateParts], order: str | None) -> Ints:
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
    index = int(np.argmax(readings["mdy"][codes] != days))
    if split_stamp(table.cells(header)[index])[0].count(".") < 2:
        raise table.cell_error(index, header, f'could be day or month first. Set {setting} to "dmy" or "mdy"')
    notice(f"{table.source}: column {header}: dates with points are read day first (see {setting})")
    return days


def _days_in_order(dates: list[DateParts], order: str) -> Ints:
    def arranged(parts: DateParts) -> list[int]:
        used = parts.orders[0] if len(parts.orders) == 1 else order
        return [parts.numbers[used.index(letter)] for letter in "ymd"]

    year, month, day = np.array([arranged(parts) for parts in dates]).T
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    days, exists = calendar_days(year, month, day)
    return np.where(exists, days, _NOT_A_DAY)


def _numeric_stamps(table: Table, header: Header) -> Readings:
    """Digits such as 202401311830, a spreadsheet's day numbers, or Unix time in seconds or milliseconds."""
    values = read_numbers(table, header).values
    digits = len(str(int(values[0])))
    if digits in (8, 10, 12, 14) and 1900 <= values[0] // 10 ** (digits - 4) <= LAST_YEAR:
        return Readings(_packed_stamps(table, header, values, digits), None)
    if values[0] < 1e7:
        what, seconds, offsets = "a spreadsheet's day numbers", DAY * (values - _SPREADSHEET_EPOCH_DAYS), None
        # Day numbers saved to five decimals are up to half a second out.
        minutes = 60 * np.round(seconds / 60)
        seconds = minutes if np.abs(minutes - seconds).max() < 5 else seconds
    else:
        what, seconds = "Unix time", values / 1000 if values[0] >= 1e11 else values
        offsets = np.zeros(len(values), np.int64)
    first, last = (DAY * (date(year, 1, 1) - _EPOCH).days for year in (FIRST_YEAR, LAST_YEAR + 1))
    table.require((seconds >= first) & (seconds < last), header, _NOT_A_DATE)
    notice(f"{table.source}: column {header} is read as {what} (see {table.options.setting('time_column')})")
    return Readings(np.round(seconds).astype(np.int64), offsets)


def _packed_stamps(table: Table, header: Header, values: Floats, digits: int) -> Ints:
    table.require((values == np.round(values)) & (values > 0) & (values < 10**digits), header, _NOT_A_DATE)
    packed = values.astype(np.int64) * 10 ** (14 - digits)
    month, day, hour, minute, second = (packed // 10**place % 100 for place in (8, 6, 4, 2, 0))
    days, exists = calendar_days(packed // 10**10, month, day)
    table.require(exists & (hour <= 24) & (minute < 60) & (second < 60), header, _NOT_A_DATE)
    return DAY * days + HOUR * hour + 60 * minute + second
