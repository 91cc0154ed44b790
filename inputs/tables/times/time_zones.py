"""From what a table's clock showed to times on a clock that never changes."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ....common.arrays import Ints
from ....common.errors import InputError
from ..options import SeriesOptions
from ..text.cells import ZONES
from .calendar import DAY, HOUR, to_datetime
from .resolution import usual_distance
from .row_times import RowTimes

# One zone for each common rule of when clocks change. Only in Europe does it settle the offset from UTC.
_RULES = {
    "Europe/London": "Britain, Ireland and Portugal",
    "Europe/Paris": "central Europe",
    "Europe/Athens": "eastern Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "south-east Australia",
    "Pacific/Auckland": "New Zealand",
}
# The words by which a header names a zone.
_NAMED_ZONES = {
    "Europe/London": {"bst", "wet"},
    "Europe/Paris": {"cet", "cest", "mez", "mesz"},
    "Europe/Athens": {"eet", "eest"},
    "America/New_York": {"ept", "est", "edt"},
    "America/Chicago": {"cpt", "cdt"},
    "America/Denver": {"mpt", "mst", "mdt"},
    "America/Los_Angeles": {"ppt", "pst", "pdt"},
    "Australia/Sydney": {"aest", "aedt"},
    "Australia/Brisbane": {"settlementdate"},
}


class Clocks(NamedTuple):
    """How the times in some tables are to be taken.

    Attributes:
        zone: The zone whose clock changes they follow.
        known: Whether they also have that zone's offset from UTC.
        standard: Whether observations show standard time, and not the time as it is written.
        labels: Whether a row's time is its start plus its length, as with hours that run 02:00, 04:00.
    """

    zone: ZoneInfo | None = None
    known: bool = False
    standard: bool = False
    labels: bool = False


class ValuedTimes(NamedTuple):
    """A timing, and which of its rows have a value."""

    timing: RowTimes
    valued: np.ndarray


def choose_clocks(columns: Sequence[ValuedTimes], options: SeriesOptions) -> Clocks:
    """The clocks under which the rows are most evenly spaced, of those that the settings allow."""
    timing = next((timing for timing, _ in columns if timing.offsets is None), columns[0].timing)
    if not timing.dated:
        return Clocks()
    choices = _list_candidates(timing, options)
    first = best = next(choices)
    if timing.offsets is not None:
        return first
    least = _count_irregularities(columns, first)
    for clocks in choices if least else ():
        misfits = _count_irregularities(columns, clocks)
        # A table that has lost the hour that comes twice still shows the hour that is skipped.
        if misfits < least or (misfits == least and best.zone is None and _has_clock_change(columns, clocks)):
            best, least = clocks, misfits
        if not least:
            break
    setting = options.setting("timezone")
    if best.zone and not best.known:
        rule = _RULES[best.zone.key]
        timing.table.notice(f"the clocks change as in {rule}, and are read so (see {setting})")
        # All of Europe changes at 01:00 UTC, so the hour of the change shows the zone. A count of periods
        # shows only the day.
        best = best._replace(known=best.zone.key.startswith("Europe") and timing.elapsed is None)
    elif first.zone and not best.zone and _has_clock_change(columns, first):
        timing.table.notice(f"the clocks do not change (see {setting})")
    if best.labels and timing.marks is None:
        timing.table.notice(f"each time is read as its row's end (see {options.setting('time_marks')})")
    return best


def _list_candidates(timing: RowTimes, options: SeriesOptions) -> Iterator[Clocks]:
    """From the likeliest on."""
    if options.timezone is not None:
        zones = [Clocks(_load_zone(options.timezone, options), known=True, standard=True)]
    elif timing.usual_zone:
        zones = [Clocks(ZoneInfo(timing.usual_zone), known=True, standard=True), Clocks()]
    elif timing.offsets is not None:
        zones = [Clocks()]
    else:
        zones = [*_find_named_clocks(timing), Clocks(), *(Clocks(ZoneInfo(name)) for name in _RULES)]
    yield from zones
    if timing.marks != "start":
        yield from (clocks._replace(labels=True) for clocks in zones if clocks.zone)


def _find_named_clocks(timing: RowTimes) -> list[Clocks]:
    """A header such as "Time (CET)" may mean standard time all year, or the clocks of that zone."""
    words = {word for header in timing.columns for word in header.words}
    words |= set(re.findall(r"[a-z]+", timing.label(0).lower()))
    zones = [name for name, names in _NAMED_ZONES.items() if words & names][:1]
    names = words & ZONES.keys()
    if zones and len(names) == 1 and names <= {"est", "mst", "pst", "aest", "cet", "eet", "mez"}:
        zones.insert(len(names & {"cet", "eet", "mez"}), f"Etc/GMT{-round(ZONES[names.pop()]):+}")
    return [Clocks(ZoneInfo(name), known=True) for name in zones]


def _load_zone(name: str, options: SeriesOptions) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, ImportError, TypeError):
        raise InputError(
            f"{options.setting('timezone')}: {name!r} is no known zone, as are 'UTC', 'Europe/London' and "
            "'America/Chicago'"
        ) from None


def _count_irregularities(columns: Sequence[ValuedTimes], clocks: Clocks) -> float:
    """How often the distance between rows changes. Infinite if a value is at a time that never was."""
    count = 0
    for timing, valued in columns:
        times, exists = to_instants(timing, clocks)
        if not exists[valued].all():
            return np.inf
        distances = np.diff(np.sort(times[valued], kind="stable"))
        count += np.count_nonzero(np.diff(distances)) + np.count_nonzero(distances == 0)
        if timing.lengths is not None and len(distances) == 1:
            count += distances[0] != timing.lengths[0]
    return float(count)


def _has_clock_change(columns: Sequence[ValuedTimes], clocks: Clocks) -> bool:
    return any(np.ptp(to_instants(timing, clocks)[0] - timing.local_times()) for timing, _ in columns)


def to_instants(timing: RowTimes, clocks: Clocks) -> tuple[Ints, np.ndarray]:
    """Each row's time in UTC, or as it is if there is no zone, and whether a clock ever showed it."""
    clock, exists = timing.clock, np.ones(len(timing.clock), bool)
    if clocks.labels:
        clock = clock - usual_distance(np.unique(clock))
    if timing.offsets is not None:
        clock = clock - timing.offsets
    elif clocks.zone and timing.dated:
        clock, exists = to_utc(clock, clocks.zone, repeats=timing.elapsed is None)
    return clock if timing.elapsed is None else clock + timing.elapsed, exists


def to_utc(clock: Ints, zone: ZoneInfo, repeats: bool = False) -> tuple[Ints, np.ndarray]:
    """The moments at which `zone` shows some times, and whether it ever does.

    With `repeats`, a time that comes twice as clocks go back is the later moment the second time.
    """
    # Only the days around a change need pandas to look at each row.
    days = clock // DAY - clock.min() // DAY
    daily = offsets_at(DAY * (clock.min() // DAY - 1 + np.arange(days.max() + 4)), zone)
    times, exists = clock - daily[days + 1], np.ones(len(clock), bool)
    near = np.flatnonzero(daily[days] != daily[days + 3])
    if np.sign(np.diff(clock)).sum() < 0:
        near = near[::-1]
    local = pd.DatetimeIndex(clock[near].astype("datetime64[s]"))
    one, other = (
        local.tz_localize(zone, ambiguous=np.full(len(near), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for summer in (True, False)
    )
    exists[near] = ~np.isnat(one)
    moments = np.where(local.duplicated() & repeats, np.maximum(one, other), np.minimum(one, other))
    times[near] = np.where(exists[near], moments.astype(np.int64), times[near])
    return times, exists


def offsets_at(times: Ints, zone: ZoneInfo) -> Ints:
    """How far the clocks of `zone` are ahead of UTC at some moments."""
    universal = pd.DatetimeIndex(times.astype("datetime64[s]")).tz_localize(UTC)
    return universal.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) - times


def standard_offset(zone: ZoneInfo, time: int) -> int:
    """How far the standard time of `zone` is ahead of UTC in the year of `time`."""
    offsets = [zone.utcoffset(datetime(to_datetime(time).year, month, 1)) or timedelta() for month in (1, 7)]
    return int(min(offsets).total_seconds())


def suggest_zone(column: ValuedTimes, clocks: Clocks, row: int) -> str | None:
    """A zone that spaces the rows more evenly, if the fault at `row` may come from a wrong one."""
    timing = column.timing
    if not timing.dated or timing.offsets is not None:
        return None
    local = timing.local_times()
    # A few days decide, and only the zones that change in them are worth trying.
    near = np.abs(local - local[row]) < 3 * DAY
    sample = [ValuedTimes(timing.take(near), column.valued[near])]
    days = [to_datetime(local[row] + side * 2 * DAY) for side in (-1, 1)]
    names = [name for name in (*_RULES, *sorted(available_timezones())) if "/" in name]
    names = [name for name in names if len({ZoneInfo(name).utcoffset(day) for day in days}) > 1]
    if clocks.zone and clocks.standard:
        hours = -standard_offset(clocks.zone, local[row]) // HOUR
        names.insert(0, f"Etc/GMT{hours:+}" if hours else "UTC")
    for labels in (False, True) if timing.marks != "start" else (False,):
        for name in names:
            other = Clocks(ZoneInfo(name), labels=labels)
            if all(
                _count_irregularities(some, other) < _count_irregularities(some, clocks)
                for some in (sample, [column])
            ):
                return name
    return None
