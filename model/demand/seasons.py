"""Tables that go round the year or the day, and are read by straight lines between their entries."""

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats
from .clock import DAYS_A_YEAR

HOURS_A_DAY = 24
# 24 December to 1 January, as days of the year from 0.
YEAR_END = np.array([0, *range(DAYS_A_YEAR - 8, DAYS_A_YEAR)])


def blend(entries: int, points: int) -> Floats:
    """Weights (points, entries) that spread entries over a cycle, each at the middle of its equal share."""
    position = (np.arange(points) + 0.5) * entries / points - 0.5
    before = np.floor(position).astype(np.int64)
    weights = np.zeros((points, entries))
    weights[np.arange(points), before % entries] += 1.0 - (position - before)
    weights[np.arange(points), (before + 1) % entries] += position - before
    return weights


def by_day(table: ArrayLike) -> Floats:
    """A table with one row a season as one with a row for each day of the year."""
    return _spread(np.asarray(table, dtype=np.float64), DAYS_A_YEAR)


def by_day_and_hour(table: ArrayLike) -> Floats:
    """A table of seasons by times of day as one of shape (365, 24)."""
    return by_day(_spread(np.asarray(table, dtype=np.float64).T, HOURS_A_DAY).T)


def _spread(table: Floats, points: int) -> Floats:
    # Not a matrix product, whose last bit depends on the machine's linear algebra library.
    return (blend(len(table), points).T[(...,) + (None,) * (table.ndim - 1)] * table[:, None]).sum(axis=0)


def mean_by_season(table: Floats, starts: Floats, hours: float) -> Floats:
    """Average a table (n, equal parts of the year) over steps from these clock readings: (..., n)."""
    parts = table.shape[1]
    per_hour = parts / (HOURS_A_DAY * DAYS_A_YEAR)
    begin = starts % (HOURS_A_DAY * DAYS_A_YEAR) * per_hour
    means, end = table.T[begin.astype(np.int64) % parts], begin + hours * per_hour
    spans = np.floor(begin) + 1 + 1e-9 < end  # the steps that reach into a further part

    def integral(position: Floats) -> Floats:
        years, part = np.divmod(position.astype(np.int64), parts)
        before = (table.cumsum(axis=1) - table).T[part] + np.outer(years, table.sum(axis=1))
        return before + (position % 1)[:, None] * table.T[part]

    means[spans] = np.maximum(integral(end[spans]) - integral(begin[spans]), 0) / (hours * per_hour)
    return means
