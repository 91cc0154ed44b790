"""The level fill, which shares a total among the columns of a work table, and its derivative."""

import math
from typing import Any

from ..common.compiled import inlined
from ..common.simd import Lanes, any_lane, clip, maximum, minimum, where
from ..common.spans import each, least_of, most_of, sum_of
from ..common.views import LaneArray
from .tables import CAP, DEPTH, FILL, KEY, WEIGHT

_NEWTON_STEPS = 8


@inlined
def needs_search(total: Lanes, available: Lanes) -> Any:
    """Whether `total` leaves columns whose caps sum to `available` neither all idle nor all saturated."""
    return (total > 0.0) & (total < available)


@inlined
def level_fill(work: LaneArray, first: int, last: int, total: Lanes, available: Lanes) -> None:
    """Set fill = clip(weight·(key − z), 0, cap) in columns first to last, with the z that meets `total`.

    `available` is the sum of those caps.
    """
    searching = needs_search(total, available)
    settled = where(total > 0.0, math.inf, 0.0)  # with no search, all columns are saturated or all are idle
    if not any_lane(searching):
        for i in each(work, first, last):
            work[FILL, i] = clip(settled, 0.0, work[CAP, i])
        return
    level, correction = _find_level(work, first, last, total, searching)
    for i in each(work, first, last):
        # The correction stays apart from the level so that a large key does not round it away.
        share = work[WEIGHT, i] * ((work[KEY, i] - level) - correction)
        work[FILL, i] = clip(where(searching, share, settled), 0.0, work[CAP, i])


@inlined
def _find_level(work: LaneArray, first: int, last: int, total: Lanes, searching: Any) -> tuple[Lanes, Lanes]:
    """Find the z of a level fill, as a trial level and the exact step from there.

    The sum of the fills is piecewise linear in z. Each pass costs O(n) and finds the linear piece around the
    trial level: either the answer lies on it, or the whole piece leaves the bracket. Newton steps nearly
    always finish in a few passes. After those, bisection bounds the passes by the precision of a float,
    whatever n is. A lane that has its answer repeats it until all have theirs.
    """
    lowest, highest, weights, moment = math.inf, -math.inf, 0.0, 0.0
    for i in each(work, first, last):
        # A column that cannot move gets the key NaN, which loses every comparison below.
        cap = work[CAP, i]
        work[KEY, i] = key = where(cap > 0.0, work[KEY, i], math.nan)
        work[DEPTH, i] = depth = cap / work[WEIGHT, i]
        lowest, highest = minimum(lowest, key - depth), maximum(highest, key)
        weights = weights + where(cap > 0.0, work[WEIGHT, i], 0.0)
        moment = moment + where(cap > 0.0, work[WEIGHT, i] * key, 0.0)
    level = (sum_of(work, moment) - total) / sum_of(work, weights)  # exact if none is idle or saturated
    low, high, passes = least_of(work, lowest), most_of(work, highest), 0
    while True:
        fills, slope, below, above = 0.0, 0.0, -math.inf, math.inf
        for i in each(work, first, last):
            height, weight = work[KEY, i] - level, work[WEIGHT, i]
            overflow = height - work[DEPTH, i]
            fills = fills + clip(weight * height, 0.0, work[CAP, i])
            # A column has a corner where it starts, and one where it saturates.
            started, saturated = height >= 0.0, overflow >= 0.0
            slope = slope + where(saturated, 0.0, where(started, weight, 0.0))
            below = maximum(below, where(saturated, -math.inf, where(started, overflow, height)))
            above = minimum(above, where(saturated, overflow, where(started, height, math.inf)))
        excess = sum_of(work, fills) - total
        down, up = most_of(work, below), least_of(work, above)  # the nearest corners, from the level
        step = where(excess == 0.0, 0.0, excess / sum_of(work, slope))
        correction = clip(step, down, up)
        low, high = where(excess > 0.0, level + up, low), where(excess > 0.0, high, level + down)
        passes, trial = passes + 1, level + step
        trial = where((low < trial) & (trial < high) & (passes <= _NEWTON_STEPS), trial, 0.5 * (low + high))
        # With nothing inside the bracket, the answer is a corner, to rounding.
        moving = searching & (correction != step) & (low < trial) & (trial < high)
        if not any_lane(moving):
            return level, correction
        level = where(moving, trial, level)


@inlined
def level_fill_vjp(
    work: LaneArray, first: int, last: int, charging: tuple[int, int], pinned: Lanes, grad: LaneArray
) -> Lanes:
    """Turn `grad[FILL]` into the gradient by each column's key, weight and cap. Return that by the total.

    The columns in the range `charging` count against the total. Where `pinned` is 1, the columns between
    idle and saturated make up for any change through z, which is a weighted mean over them.
    """
    weights, moment = 0.0, 0.0
    for i in range(first, last):
        sign = -1.0 if charging[0] <= i < charging[1] else 1.0
        weight = where((work[FILL, i] > 0.0) & (work[FILL, i] < work[CAP, i]), work[WEIGHT, i], 0.0)
        weights, moment = weights + weight, moment + sign * weight * grad[FILL, i]
    grad_total = where(weights > 0.0, pinned * moment / weights, 0.0)
    for i in range(first, last):
        fill, weight = work[FILL, i], work[WEIGHT, i]
        net = where(
            fill > 0.0, grad[FILL, i] - (-1.0 if charging[0] <= i < charging[1] else 1.0) * grad_total, 0.0
        )
        between = (fill > 0.0) & (fill < work[CAP, i])
        grad[KEY, i], grad[WEIGHT, i] = (
            where(between, net * weight, 0.0),
            where(between, net * fill / weight, 0.0),
        )
        grad[CAP, i] = where(between, 0.0, net)
    return grad_total
