"""Rows from one or more tables in time order, with no gap and no overlap, through any change of clocks."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...common.arrays import Ints, first_true
from ...common.errors import InputError, notice
from .dates import DAY, HOUR
from .timing import Timing

# One zone for each common rule of when clocks change. One that makes every row fit explains the table.
_RULES = ("Europe/London", "Europe/Paris", "Europe/Athens", "America/New_York", "Australia/Sydney")
_RULES += ("Pacific/Auckland",)
_EPOCH = datetime(1970, 1, 1)


class Stretch(NamedTuple):
    """One table's rows in time order: row `order[i]` lasts from `edges[i]` to `edges[i + 1]` seconds."""

    timing: Timing
    order: Ints
    edges: Ints
    offset: int | None  # of standard time from UTC; None if `edges` are in no known zone


class Timeline(NamedTuple):
    """`order` sorts all the tables' rows, taken end to end. `edges` are seconds from `start`."""

    order: Ints
    edges: Ints
    start: datetime | None


def build_timeline(timings: Sequence[Timing], timezone: str | None) -> Timeline:
    """Put the rows in order. Without `timezone`, clock changes are recognised by where they fall."""
    if timezone is not None:
        return _join(timings, _zone(timezone))
    usual = timings[0].usual_zone
    first = ZoneInfo(usual) if usual else None
    try:
        return _join(timings, first)
    except InputError as error:
        if not all(timing.dated and timing.offsets is None for timing in timings):
            raise
        faults = {first: error}
    for name in ("UTC",) if usual else _RULES:
        try:
            timeline = _join(timings, ZoneInfo(name))
        except InputError as error:
            faults[ZoneInfo(name)] = error
        else:
            how = "do not change" if usual else f"change as in {name}, and are read so"
            notice(f"{timings[0].table.source}: the clocks {how} (see demand.timezone)")
            return timeline
    # The clocks that explain the most leave the true fault, where others would blame a sound row.
    raise faults[min(faults, key=lambda zone: _misfits(timings, zone))]


def _misfits(timings: Sequence[Timing], zone: ZoneInfo | None) -> float:
    """How many rows are not at the commonest distance from the one before."""
    try:
        distances = [np.diff(np.sort(_instants(t, np.arange(len(t.clock)), zone))) for t in timings]
    except InputError:
        return np.inf
    return sum(len(some) - np.unique(some, return_counts=True)[1].max(initial=0) for some in distances)


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, ImportError, TypeError):
        raise InputError(
            f"demand.timezone: {name!r} is no known zone, as are 'UTC', 'Europe/London' and 'America/Chicago'"
        ) from None


def _join(timings: Sequence[Timing], zone: ZoneInfo | None) -> Timeline:
    stretches = [_stretch(timing, zone if timing.dated else None) for timing in timings]
    firsts = np.cumsum([0] + [len(stretch.order) for stretch in stretches])
    ranks = list(range(len(stretches)))
    start = None
    if timings[0].dated:
        ranks.sort(key=lambda rank: stretches[rank].edges[0])
        for before, after in pairwise(ranks):
            _check_seam(stretches[before], stretches[after])
        offset = min(stretch.offset or 0 for stretch in stretches)
        start = _EPOCH + timedelta(seconds=int(stretches[ranks[0]].edges[0]) + offset)
    order = np.concatenate([stretches[rank].order + firsts[rank] for rank in ranks])
    lengths = np.concatenate([np.diff(stretches[rank].edges) for rank in ranks])
    return Timeline(order, np.r_[0, np.cumsum(lengths)], start)


def _stretch(timing: Timing, zone: ZoneInfo | None) -> Stretch:
    shown = timing.clock if timing.elapsed is None else timing.clock + timing.elapsed
    changes = np.diff(shown)
    rows = np.arange(len(shown))
    if (changes < 0).sum() > (changes > 0).sum():
        rows = rows[::-1]
    instants = _instants(timing, rows, zone)
    order = rows[np.argsort(instants[rows], kind="stable")]
    edges = _edges(timing, order, instants[order], shown[order], zone)
    if zone:
        year = (_EPOCH + timedelta(seconds=int(shown[order[0]]))).year
        offsets = [zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7)]
        return Stretch(timing, order, edges, int(min(offsets).total_seconds()))
    return Stretch(timing, order, edges, None if timing.offsets is None else int(timing.offsets.min()))


def _instants(timing: Timing, rows: Ints, zone: ZoneInfo | None) -> Ints:
    """Each row's time on a clock that never changes. `rows` run from the oldest to the newest."""
    instants = timing.clock.copy()
    if timing.offsets is not None:
        instants -= timing.offsets
    elif zone:
        earlier, later, exists = _in_utc(timing.clock[rows], zone)
        if (index := first_true(~exists)) is not None:
            raise _fault(timing, rows[index], f"clocks in {zone.key} skip this time (see demand.timezone)")
        # The hour that comes twice when clocks go back is summer time the first time.
        repeated = pd.Index(timing.clock[rows]).duplicated() & (timing.elapsed is None)
        instants[rows] = np.where(repeated, later, earlier)
    return instants if timing.elapsed is None else instants + timing.elapsed


def _in_utc(clock: Ints, zone: ZoneInfo) -> tuple[Ints, Ints, np.ndarray]:
    """The earlier and the later moment at which `zone` shows each time, and whether it ever does."""
    shown = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    one, other = (
        shown.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for summer in (True, False)
    )
    return np.minimum(one, other).astype(np.int64), np.maximum(one, other).astype(np.int64), ~np.isnat(one)


def _edges(timing: Timing, order: Ints, instants: Ints, shown: Ints, zone: ZoneInfo | None) -> Ints:
    distances = np.diff(instants)
    if (place := first_true(distances == 0)) is not None:
        first, second = sorted(order[place : place + 2])
        cause = f"a duplicate of the time in row {timing.table.row_numbers[first]}"
        raise _fault(timing, second, cause + _clock_advice(timing))
    length = timing.length or _usual_distance(timing, distances)
    months = shown.astype("datetime64[s]").astype("datetime64[M]")
    if (
        timing.dated
        and length >= 28 * DAY
        and (months.astype("datetime64[s]").astype(np.int64) == shown).all()
    ):
        expected = (months + 1).astype("datetime64[s]").astype(np.int64) - shown
        distances = np.diff(shown)
    elif timing.elapsed is None and length >= DAY - HOUR and (np.diff(shown) % DAY == 0).all():
        # Days stay whole days on the clock, though two of them a year last 23 and 25 hours.
        expected, distances = np.full(len(shown), DAY * round(length / DAY)), np.diff(shown)
    else:
        expected = np.full(len(shown), length)
    _check_distances(timing, order, distances, expected)
    if timing.at_end and expected[0] < DAY:
        return np.r_[instants[0] - length, instants]
    end = instants[-1] + expected[-1]
    if zone and timing.offsets is None and expected[-1] >= DAY:
        earlier, _, exists = _in_utc(shown[-1:] + expected[-1], zone)
        end = earlier[0] if exists[0] else end
    return np.r_[instants, end]


def _usual_distance(timing: Timing, distances: Ints) -> int:
    if not len(distances):
        raise _fault(timing, 0, 'one row does not show how long it lasts. Set demand.time_column = "none"')
    lengths, counts = np.unique(distances, return_counts=True)
    length = int(lengths[np.argmax(counts)])
    if length > 32 * DAY:
        raise timing.table.error(f"its rows are {_span(length)} apart, over a month (see demand.date_order)")
    return length


def _check_distances(timing: Timing, order: Ints, distances: Ints, expected: Ints) -> None:
    for place in map(int, np.flatnonzero(distances != expected[:-1])[:1]):
        distance, length = int(distances[place]), int(expected[place])
        what = f"a gap of {_span(distance - length)}" if distance > length else f"only {_span(distance)}"
        cause = f"{what} after {_row(timing, order[place])}, where rows last {_span(length)}"
        advice = _clock_advice(timing) if abs(distance - length) == HOUR else ""
        if timing.dated and distance - length >= 27 * DAY:
            advice = ". If the dates were misread, set demand.date_order"
        raise _fault(timing, order[place + 1], cause + advice)


def _check_seam(before: Stretch, after: Stretch) -> None:
    source = before.timing.table.source
    if (before.offset is None) != (after.offset is None):
        raise after.timing.table.error(f"only one of this and {source} has a time zone. Set demand.timezone")
    distance = int(after.edges[0] - before.edges[-1])
    if distance:
        what = f"a gap of {_span(distance)} after" if distance > 0 else "duplicate times: it starts before"
        cause = f"{what} the end of {source}, {_row(before.timing, before.order[-1])}"
        raise _fault(after.timing, after.order[0], cause)


def _clock_advice(timing: Timing) -> str:
    if not timing.dated:
        return '. To read each row as one step, set demand.time_column = "none"'
    if timing.offsets is not None:
        return ""
    return '. If the clocks changed, set demand.timezone, as in "Europe/London"'


def _row(timing: Timing, index: int) -> str:
    cells = (timing.table.cells(header, index + 1)[index].strip() for header in timing.columns)
    return f"row {timing.table.row_numbers[index]} ({', '.join(cells)})"


def _fault(timing: Timing, index: int, cause: str) -> InputError:
    return timing.table.error(f"{_row(timing, index)}: {cause}")


def _span(seconds: int) -> str:
    size, name = next(
        unit for unit in ((DAY, "d"), (HOUR, "h"), (60, "min"), (1, "s")) if seconds % unit[0] == 0
    )
    return f"{seconds // size} {name}"
