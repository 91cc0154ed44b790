"""What the distances between rows show of their lengths."""

from typing import Any

import numpy as np

from ....common.arrays import Ints
from .calendar import DAY, HOUR

# Rows have a length of their own from this many equal distances on. Fewer long ones are gaps.
_RUN = 3
# Between two stretches of shorter rows, longer ones need this many not to be gaps.
_LONG_RUN = 24
_ROUND_LENGTHS = np.array([1, 2, 5, 10, 15, 20, 30])
_ROUND_LENGTHS = np.r_[_ROUND_LENGTHS, 60 * _ROUND_LENGTHS, HOUR * np.array([1, 2, 3, 4, 6, 12, 24])]
# A logger's times may be off by this share of a row.
_JITTER = 0.1
# If this share of the rows keeps to a grid, the others are late or extra.
_REGULAR_SHARE = 0.75


def usual_distance(times: Ints) -> int:
    """The commonest distance between distinct times in rising order. 0 if there is only one."""
    distances = np.diff(times)
    if len(distances) == 0 or (distances == distances[0]).all():
        return int(distances[0]) if len(distances) else 0
    lengths, counts = np.unique(distances, return_counts=True)
    return int(lengths[np.argmax(counts)])


def snap_to_grid(clock: Ints) -> tuple[Ints, Ints | None]:
    """Move times that are a little off a regular grid, as a logger writes them, onto it.

    Returns:
        The times, and how late each was for its usual place in the grid. None if they are left alone.
    """
    distances = np.abs(np.diff(clock))
    if not distances.any() or (distances == distances[0]).all():
        return clock, None
    distances = distances[distances > 0]
    middle = np.median(distances)
    step = _ROUND_LENGTHS[np.argmin(np.abs(np.log(_ROUND_LENGTHS / middle)))]
    fine = min(step, 300)
    if not (distances % fine).any() or abs(middle - step) > 2 * _JITTER * step:
        return clock, None
    for size, phase in ((step, 0), (step, clock[0]), (fine, 0)):
        errors = _measure_lateness(clock, size, phase, size // 2)
        if np.abs(errors).max() <= _JITTER * size:
            return clock - errors, errors
    # Some rows are far off. The rest must agree on a delay, and the odd ones be no run of shorter rows.
    delay = int(np.bincount(clock % step).argmax())
    # A logger is far more often late than early. Where most times are exact, the others are never early.
    early = 0 if np.mean(clock % step == delay) >= _REGULAR_SHARE else step // 5
    errors = _measure_lateness(clock, step, delay, early)
    odd = (distances % step > 0) & (np.abs(distances - step) >= 2 * _JITTER * step)
    in_runs = (np.diff(distances) == 0)[odd[1:]]
    if np.mean(np.abs(errors) <= 2 * _JITTER * step) < _REGULAR_SHARE or 2 * in_runs.sum() > len(in_runs):
        return clock, None
    return clock - errors - _measure_lateness(delay, fine, 0, fine // 5), errors


def _measure_lateness(clock: Any, step: int, phase: int, early: int) -> Ints:
    """Return how late each time is on a grid, given that none is more than `early` seconds early."""
    return (clock - phase + early) % step - early


def infer_lengths(distances: Ints, usual: int) -> Ints:
    """The length of each row, where rows may get longer or shorter for good.

    There is one row more than `distances`. A row whose distance to the next is not its length has a fault.
    """
    firsts = np.flatnonzero(np.diff(distances, prepend=-1))
    counts, lengths = np.diff(np.r_[firsts, len(distances)]), distances[firsts]
    firsts, lengths, counts = (array[counts >= _RUN] for array in (firsts, lengths, counts))
    if len(lengths) > 1:
        least_before, least_after = (np.minimum.accumulate(distances[::way])[::way] for way in (1, -1))
        brief = (lengths > np.maximum(least_before, least_after)[firsts]) & (counts < _LONG_RUN)
        firsts, lengths = firsts[~brief], lengths[~brief]
    if len(lengths) < 2:
        return np.full(len(distances) + 1, lengths[0] if len(lengths) else usual)
    run = np.searchsorted(firsts, np.arange(len(distances) + 1), side="right")
    before, after = lengths[np.maximum(run - 1, 0)], lengths[np.minimum(run, len(lengths) - 1)]
    padded = np.r_[distances, before[-1]]
    return np.where((padded == after) | (padded < before), after, before)


def infer_calendar_lengths(local: Ints, usual: int, dated: bool) -> Ints | None:
    """The lengths on the clock of rows that are whole months or days, whatever a clock change does."""
    if usual < DAY - HOUR:
        return None
    months = local.astype("datetime64[s]").astype("datetime64[M]")
    if dated and usual >= 28 * DAY and (months.astype("datetime64[s]").astype(np.int64) == local).all():
        return (months + 1).astype("datetime64[s]").astype(np.int64) - local
    if (np.diff(local) % DAY == 0).all():
        return np.full(len(local), DAY * round(usual / DAY))
    return None


def format_duration(seconds: float) -> str:
    """A length of time for a message."""
    units = ((DAY, "d"), (HOUR, "h"), (60, "min"), (1, "s"))
    size, name = next(unit for unit in units if int(seconds) % unit[0] == 0)
    return f"{int(seconds) // size:,} {name}"
