"""Judging fleets with the future known, in a program that is cut down to a size that HiGHS can solve."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.limits import check_limit
from ...model.fleet import Fleet
from .judge import Bench, Judge, Trial
from .operators import Operator
from .program import Dispatch, Planes
from .sample import Sample, Screen
from .space import CHARGE, POWER, Space

# How much more a change in demand counts towards a new period in a shortfall, and again above the share
# `_NEAR` of the fleet's power.
_IN_SHORTFALL, _NEAR_POWER, _NEAR = 1.0, 12.0, 0.75
# A sample is cut to this many stores × periods, and one episode may have twice as many: some 3 GB in HiGHS.
_MOST_CELLS = 600_000
# An episode's tie to the initial levels takes HiGHS about as long as this many more periods.
_OVERHEAD = 30


class Grain(NamedTuple):
    """How large a program is. Its time grows about as the square of its cells, the stores × periods."""

    cells: int
    least: int  # episodes, even if they take more cells
    span: float  # how far demand may move within a period, as a share of the fleet's power
    exact_cells: int  # a history that fits in this many is solved whole and step by step


class Layout(NamedTuple):
    """What a program holds. `is_exact` says that no result changes by merging its steps and stores."""

    sample: Sample
    own: Fleet | None
    firsts: Ints  # the steps at which periods begin, counting on through the episodes
    is_exact: bool

    @property
    def is_whole(self) -> bool:
        """Whether it holds every episode of a history, exactly."""
        return self.is_exact and len(self.sample.counts) == self.sample.episodes.scenario.episode_count

    def __str__(self) -> str:
        steps = self.sample.episodes.demand.size / len(self.firsts)
        return "step by step" if self.is_exact else f"in periods of {steps:.1f} steps on average"


class Foreseen(Judge):
    """The program's least EENS, with the initial fractions that it chooses, up to `most_start`."""

    def __init__(
        self, bench: Bench, operator: Operator, layout: Layout, most_start: Floats | float = 1.0
    ) -> None:
        super().__init__(bench, operator)
        self.layout, self._most_start = layout, most_start
        crossing = operator.name != "foresight-no-cross"
        self._dispatch = Dispatch(bench.space, layout.own, layout.sample, layout.firsts, crossing)
        self.planes = Planes(self._dispatch, layout.sample.weights, bench.tick)

    def settle(self, sizes: Floats, start: Floats, tolerance: float) -> Trial:
        plan = self._dispatch.solve(sizes, self._most_start)
        self.bench.tick()
        return Trial(sizes, plan.start, plan.losses, float(self.bench.sample.weights @ plan.losses))


def lay_out(space: Space, screen: Screen, near: Floats, grain: Grain) -> Layout:
    """The program for fleets like the sizes `near`."""
    own, drawn = space.own, len(screen.left)
    if space.scenario.episode_count and drawn * space.scenario.steps <= 10 * _MOST_CELLS:
        sample = screen.sample(drawn)
        firsts = _changes(space, sample.episodes.demand)
        if len(firsts) * _stores(space) <= grain.exact_cells:
            return Layout(sample, own, firsts, True)
    space = space.simplified
    totals = space.dimensions(near).sum(axis=1)
    if space.own:
        totals += [0, space.own.total_power, space.own.charge_power.sum()]

    def periods(sample: Sample) -> Ints:
        power = min(totals[POWER], space.peak) or space.peak
        return _periods(sample.episodes.demand, power, totals[CHARGE] or power, grain.span * power)

    few = screen.sample(8)
    each = _stores(space) * (len(periods(few)) / len(few.counts) + _OVERHEAD)
    count = min(max(grain.cells / each, grain.least), _MOST_CELLS / each, 2e7 / space.scenario.steps)
    sample = screen.sample(max(int(count), 1))
    firsts, changes = periods(sample), _changes(space, sample.episodes.demand)
    if len(changes) <= 1.5 * len(firsts):
        firsts = changes
    advice = "Shorten the horizon, or lengthen step_hours."
    check_limit(
        "sizing: stores × periods in a program", len(firsts) * _stores(space), _MOST_CELLS * 2, advice
    )
    return Layout(sample, space.own, firsts, firsts is changes and space.own is own)


def _stores(space: Space) -> int:
    return len(space.names) + (len(space.own) if space.own else 0)


def _changes(space: Space, demand: Floats) -> Ints:
    """The periods that lose nothing: equal steps can share their rates, unless a store leaks between them."""
    leaks = space.candidates.self_discharge.any() or (space.own is not None and space.own.leaks)
    return np.flatnonzero((np.diff(demand, prepend=np.nan) != 0) | leaks)


def _periods(demand: Floats, power: float, charge: float, span: float) -> Ints:
    """Periods within which the demand keeps its sign, and moves by about `span`.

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
