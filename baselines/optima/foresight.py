"""The least unserved energy that anyone could reach with the episode's demand known in advance.

Only parts of an episode need the linear program. A schedule that is optimal up to some step and leaves the
fleet full there can begin an optimal schedule of the whole episode, so the episode is cut there. And an
optimal beginning stays optimal while GGDDF/GGCDF goes on from it and serves all that the fleet's power
allows. So we follow that rule, and when it fails we solve from the last cut to where it is full again.
A store that leaks counts as full when it has lost no more than one step's leak.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled, inlined
from ...model.actions import ask, impose_ggddf, weigh_by_power
from ...model.kernel import (
    CAPACITY,
    CROSS,
    GREEDY,
    KEY,
    POWER,
    RATES,
    STORED_POWER,
    UNSERVED,
    dispatch,
    is_full,
    leaks,
    report_width,
    store_table,
    work_table,
)
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from ..rule_policy import RulePolicy
from ..schedule import SchedulePolicy
from .program import Program, check_size

# Unserved energy below this share of a step's demand is rounding.
_ROUNDING = 1e-12


class Foresight(SchedulePolicy):
    """A bound: no policy leaves less unserved in any episode, or none that does not cross-charge.

    Of the many optimal schedules, it plays one that serves and takes all that it can at every step.
    """

    def __init__(self, scenario: Scenario, cross_charging: bool = True) -> None:
        super().__init__(scenario, "foresight" if cross_charging else "foresight-no-cross")
        check_size(self.name, len(self.fleet), scenario.steps)
        self.chunk = int(np.clip(2_000_000 // (scenario.steps * len(self.fleet)), 1, 64))
        self._program = Program(self.fleet, self.step_hours, cross_charging)
        self._rule = RulePolicy(scenario)
        self._control = CROSS if cross_charging else GREEDY

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        outcome = self._rule.play(episodes, record)
        failed = outcome.unserved > 0
        outcome.totals[failed], outcome.reports[failed] = super().play(episodes.take(failed), record)
        return outcome

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        n, demand = len(self.fleet), np.array(demand, dtype=float)
        check_size(self.name, n, len(demand))
        rates, report = np.zeros((len(demand), n)), np.empty(report_width(n))
        walker = _Walker(
            store_table(self.fleet, self.step_hours), self._control, self.step_hours, work_table(n), report
        )
        cut, solved, levels = 0, 0, np.array(initial_energy, dtype=float)
        while True:
            full, end = _advance(walker, demand, rates, levels.copy(), cut, solved)
            if end < 0:
                return rates
            if full >= 0:
                cut, levels = full, self.fleet.energy_capacity * self.fleet.kept(self.step_hours)
            else:  # doubling keeps the total work in proportion to that of the last solve
                end = max(end, min(2 * solved - cut, len(demand)))
            rates[cut:end], solved = self._program.solve(demand[cut:end], levels).rates, end


class _Walker(NamedTuple):
    stores: Floats
    control: int
    hours: float
    work: Floats
    report: Floats


@compiled
def _advance(
    walker: _Walker, demand: Floats, rates: Floats, energy: Floats, first: int, solved: int
) -> tuple[int, int]:
    """Play the planned `rates` from step `first` to `solved`, then the rule, and record both in `rates`.

    Once the rule has failed, this goes on until the fleet is full again, and stops there. It returns two
    steps, each −1 if there is none. The first is where to cut: the last step, from `solved` up to the
    failure, that began with a full fleet. The second is where the last shortfall ended.

    The planned rates pass through `cross` or `greedy` control, which makes them legal. That may serve a
    unit of demand earlier than planned, but loses nothing: the stores then hold at most one unit less, and
    so at most one more unit goes unserved later.
    """
    stores, control, hours, work, report = walker
    n, total_power = len(energy), 0.0
    for i in range(n):
        total_power += stores[POWER, i]
    weigh_by_power(stores, work)
    full, end, failed = -1, -1, False
    for step in range(first, len(demand)):
        if step >= solved and is_full(stores, energy):
            if failed:
                break
            full = step
            if demand[step] <= 0.0 and not leaks(stores):
                for i in range(n):
                    rates[step, i] = 0.0
                continue
        if step < solved:
            _ask_for(stores, work, rates[step], hours)
        else:
            _rank_by_duration(stores, work, energy)
        dispatch(stores, work, energy, demand[step], hours, control if step < solved else GREEDY, report)
        for i in range(n):
            rates[step, i] = report[RATES + i]
        if step >= solved and demand[step] > 0.0:
            unavoidable = max(demand[step] - total_power, 0.0) + _ROUNDING * demand[step]
            failed |= report[UNSERVED] > unavoidable * hours
            end = step + 1
    return full, end if failed else -1


@inlined
def _ask_for(stores: Floats, work: Floats, rates: Floats, hours: float) -> None:
    for i in range(len(rates)):
        limit = stores[POWER, i] if rates[i] >= 0.0 else stores[STORED_POWER, i]
        share = min(max(rates[i] / limit, -1.0), 1.0) if limit > 0.0 else 0.0
        ask(work, len(rates), i, share, -share, hours)


@inlined
def _rank_by_duration(stores: Floats, work: Floats, energy: Floats) -> None:
    impose_ggddf(stores, work, energy)
    for i in range(len(energy)):
        power = stores[STORED_POWER, i]
        work[KEY, len(energy) + i] = (stores[CAPACITY, i] - energy[i]) / power if power > 0.0 else 0.0
