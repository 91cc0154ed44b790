"""Aggregating episodes, steps and stores, so that the linear program has a size that HiGHS can solve."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.limits import check_limit
from .sample import Population, Sample
from .space import CHARGE, POWER, Space

# How much more a change in demand counts towards a new period in a shortfall, and again above the share
# `_NEAR` of the fleet's power.
_IN_SHORTFALL, _NEAR_POWER, _NEAR = 1.0, 12.0, 0.75
# A sample is cut to this many stores × periods, and one episode may have twice as many: some 3 GB in HiGHS.
_MOST_CELLS = 600_000
# An episode's tie to the initial levels takes HiGHS about as long as this many more periods.
_OVERHEAD = 30


class Resolution(NamedTuple):
    """How large a program is. Its time grows about as the square of its cells, the stores × periods."""

    cells: int
    least: int  # episodes, even if they take more cells
    span: float  # how far demand may move within a period, as a share of the fleet's power
    exact_cells: int  # a history that fits in this many is solved whole and step by step
    gap: float = 0.02  # the share of its cost to which it is solved
    reach: float = 0.3  # the share by which a size may move in one round


class Aggregation(NamedTuple):
    """What a program holds."""

    space: Space
    sample: Sample
    firsts: Ints  # the steps at which periods begin, counting on through the episodes
    is_exact: bool  # whether no result changes by merging these steps and stores

    @property
    def is_whole(self) -> bool:
        """Whether it holds every episode of a history, exactly."""
        return self.is_exact and len(self.sample.counts) == self.space.scenario.episode_count

    @property
    def cells(self) -> int:
        """Its stores × periods."""
        return len(self.firsts) * self.space.stores


def aggregate(space: Space, population: Population, near: Floats, resolution: Resolution) -> Aggregation:
    """Choose the episodes, periods and own stores of a program for fleets like the sizes `near`."""
    steps = space.scenario.steps
    if space.scenario.episode_count and population.size * steps <= 10 * _MOST_CELLS:
        sample = population.sample(population.size)
        whole = Aggregation(space, sample, _find_changes(space, sample), True)
        if whole.cells <= resolution.exact_cells:
            return whole
    merged = space.aggregated
    totals = merged.dimensions(near).sum(axis=1)
    if merged.own:
        totals += [0, merged.own.total_power, merged.own.charge_power.sum()]
    power = min(totals[POWER], space.peak) or space.peak
    limits = power, totals[CHARGE] or power, resolution.span * power
    few = population.sample(8)
    each = merged.stores * (len(_segment(few.episodes.demand, *limits)) / len(few.counts) + _OVERHEAD)
    count = min(max(resolution.cells / each, resolution.least), _MOST_CELLS / each, 2e7 / steps)
    sample = population.sample(max(int(count), 1))
    firsts, changes = _segment(sample.episodes.demand, *limits), _find_changes(merged, sample)
    if len(changes) <= 1.5 * len(firsts):
        firsts = changes
    chosen = Aggregation(merged, sample, firsts, firsts is changes and merged is space)
    advice = "Shorten the horizon, or lengthen step_hours."
    check_limit("sizing: stores × periods in a program", chosen.cells, _MOST_CELLS * 2, advice)
    return chosen


def _find_changes(space: Space, sample: Sample) -> Ints:
    """Find the periods that lose nothing: equal steps can share their rates, unless a store leaks."""
    leaks = space.candidates.self_discharge.any() or (space.own is not None and space.own.leaks)
    return np.flatnonzero((np.diff(sample.episodes.demand, prepend=np.nan) != 0) | leaks)


def _segment(demand: Floats, power: float, charge: float, span: float) -> Ints:
    """Find periods within which the demand keeps its sign, and moves by about `span`.

    A period's mean hides the peaks inside it. That matters most where the demand nears the fleet's power, and
    not at all where it is well beyond what the fleet can give or draw.
    """
    usable = np.clip(demand, -1.2 * charge, 1.3 * power)
    weighed = (
        usable + _IN_SHORTFALL * np.maximum(usable, 0) + _NEAR_POWER * np.maximum(usable - _NEAR * power, 0)
    )
    turns = np.diff(demand > 0, prepend=demand[:, :1] <= 0).ravel()
    marks = abs(np.diff(weighed, prepend=weighed[:, :1])).cumsum() // span
    return np.flatnonzero(turns | (np.diff(marks, prepend=0) > 0))
