"""When each row of a table is, and what the headers of its columns of times say."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ....common.arrays import Ints
from ..table.columns import Table
from ..text.cells import ZONES, parse_hour, parse_month, plain, split_stamp
from ..text.headers import Header
from .calendar import DAY, HOUR
from .dates import AMERICAN_ZONE, parse_times_of_day
from .resolution import usual_distance

Marks = Literal["start", "end"] | None

_START_WORDS = {"start", "starting", "from", "begin", "beginning", "von", "anfang", "beginn", "début"}
_END_WORDS = {"end", "ending", "to", "until", "bis", "ende", "fin"}
_START_WORDS |= {"starttime", "startzeit", "van", "inicio", "desde"}
_END_WORDS |= {"he", "hourending", "ended", "endtime", "intervalend"}
_END_WORDS |= {"endzeit", "periodenende", "tot", "hasta"}
_PARTS = {
    "year": {"year", "yr", "yyyy", "jahr", "année", "año"},
    "month": {"month", "mon", "mo", "mm", "monat", "mois", "mes"},
    "day": {"day", "dd", "day_of_month", "tag", "jour", "día", "dia"},
    "hour": {"hour", "hours", "hr", "h", "he", "hour_ending", "hour_beginning", "hour_of_day"},
    "minute": {"minute", "minutes"},
    "period": {"period", "settlement_period", "settlementperiod", "sp", "trading_period", "interval", "half"},
    "count": {"step", "steps", "t", "time", "timestep", "time_step", "index", "row"},
}
_PARTS["hour"] |= {"hour_number", "hour_end", "hr_end", "hourending", "stunde", "heure", "hora", "ora"}
# Words that leave an hour an hour, as in "Delivery Hour (CPT)".
_QUALIFIERS = {"delivery", "operating", "opr", "market", "local", "ept", "cpt", "mpt", "ppt", *ZONES}
_UTC = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)
_SEASONS = [{f"{zone}st", f"{zone}dt"} for zone in ("e", "c", "m", "p", "a", "ak", "ae", "ac", "nz")]
_SEASONS += [{"gmt", "bst"}, {"wet", "west"}, {"cet", "cest"}, {"eet", "eest"}, {"mez", "mesz"}]
ONE_ROW_A_STEP = "time_column", "none"


@dataclass(frozen=True, eq=False)
class RowTimes:
    """The time of each row of a table, in seconds.

    Attributes:
        columns: The columns that were used.
        clock: What a clock showed, since 1970 if `dated` and otherwise since any moment.
        counted: Whether the table has no times, so that each row is one step.
        elapsed: The time to add to `clock` once its zone is known, as periods count from local midnight.
        offsets: How far the clock was ahead of UTC, where the table says.
        lengths: How long each row lasts, where the table says other than by the distance between rows.
        marks: Whether a row's time is its start or its end, where the table or a setting says.
        jitter: How late each time was for its usual place, if the times were moved onto a grid.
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
    jitter: Ints | None = None

    def local_times(self) -> Ints:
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


def find_calendar_columns(table: Table) -> dict[str, Header]:
    """The columns that hold a part of a date or a time, or that count the rows."""
    found: dict[str, Header] = {}
    for header in table.headers:
        part = identify_part(header)
        parse = {"month": parse_month, "hour": parse_hour}.get(part)
        numeric = table.types[header] == "number" and header.kind in (None, "duration")
        if part and (numeric or (parse and parse(table.cell(0, header)) is not None)):
            found.setdefault(part, header)
    return found


def identify_part(header: Header) -> str:
    """The key in `_PARTS` of what a header names. Empty if it names none."""
    words = [word for word in header.words if word not in _QUALIFIERS]
    # In "Delivery Hour", the last word has passed for a unit.
    name = "_".join(words) or ("hour" if header.code.endswith(("_hour", "_hr")) else "")
    return next((part for part, names in _PARTS.items() if name in names), "")


def has_times_of_day(table: Table) -> bool:
    """Whether any column tells the times of a day apart."""
    stamps = [header for header in table.headers if table.types[header] == "date"]
    times = {split_stamp(cell.strip())[1] for header in stamps for cell in table.cells(header, 100)}
    parts = find_calendar_columns(table)
    return len(times) > 1 or "time" in table.types.values() or "hour" in parts or "period" in parts


def header_offset(header: Header) -> int | None:
    """The seconds ahead of UTC that a header such as "Time (UTC+1)" states."""
    match = _UTC.search(header.text)
    if not match or not header.has({"utc", "gmt"}) or header.has({"bst", "local"}):
        return None
    return int(f"{match[1] or '+'}1") * (HOUR * int(match[2] or 0) + 60 * int(match[3] or 0))


def apply_header_offset(timing: RowTimes, header: Header) -> RowTimes:
    """Take the offset from UTC from the header, where the cells have none."""
    offset = header_offset(header)
    if timing.offsets is not None or offset is None:
        return timing
    return replace(timing, offsets=np.full(len(timing.clock), offset))


def apply_zone_column(timing: RowTimes) -> RowTimes:
    """Take the offsets from UTC from a column that says whether each time is in summer or winter time."""
    table = timing.table
    for header in table.headers if timing.offsets is None else ():
        if plain(table.cell(0, header)) in ZONES:
            codes, labels = table.labels(header)
            names = list(map(plain, labels))
            if _states_offsets(set(names), timing.clock):
                offsets = np.array([round(HOUR * ZONES[name]) for name in names])[codes]
                return replace(timing, columns=(*timing.columns, header), offsets=offsets)
    return timing


def _states_offsets(names: set[str], clock: Ints) -> bool:
    if len(names) > 1:
        return names in _SEASONS
    # One name may also stand for a whole zone, in a table that skips or repeats an hour.
    times, counts = np.unique(clock, return_counts=True)
    repeats = counts.max() == 2 * np.median(counts)
    changes = repeats or (np.diff(times) == usual_distance(times) + HOUR).any()
    return bool(AMERICAN_ZONE.fullmatch(min(names))) and not changes


def apply_ends(timing: RowTimes, start: Header, ends: Ints | None, kind: str) -> RowTimes:
    """Take the rows' lengths from the time of day at which they end, in a range or in another column."""
    table = timing.table
    others = [
        header for header in table.headers if table.types[header] == kind and header_marks(header) == "end"
    ]
    others = [header for header in others if header_offset(header) == header_offset(start)]
    if ends is None and len(others) == 1 and others != [start]:
        ends = parse_times_of_day(table.column(others[0]))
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


def header_marks(header: Header) -> Marks:
    """Which end of a row a header says that its times are."""
    return "start" if header.has(_START_WORDS) else "end" if header.has(_END_WORDS) else None


def prefer_starts(found: list[Header]) -> list[Header]:
    """The columns of times, or those of starts where there are also ends."""
    found = [header for header in found if header_marks(header) != "end"] or found
    return [header for header in found if header_marks(header) == "start"] or found


def find_time_of_day(table: Table, chosen: Header | None) -> Header | None:
    """The column of times without a date, if there is one."""
    found = [header for header in table.headers if table.types[header] == "time"]
    if chosen in found or not found:
        return chosen if found else None
    return table.only(prefer_starts(found), "the time", "time_column")
