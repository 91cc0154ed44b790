"""The least unserved energy that anyone could reach with the episode's demand known in advance.

Only parts of an episode need the linear program. A schedule that is optimal up to some step and leaves the
fleet full there can begin an optimal schedule of the whole episode, so the episode is cut there. And an
optimal beginning stays optimal while GGDDF/GGCDF goes on from it and serves all that the fleet's power
allows. So we follow that rule, and when it fails we solve from the last cut to where it is full again.
A store that leaks counts as full when it has lost no more than one step's leak.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.compiled import compiled, inlined
from ...common.errors import notice
from ...model.actions import ask_for_rates, impose_ggddf, weigh_by_power
from ...model.groups import merge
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
# The solver's time grows faster than the number of stores. With more than this, an episode takes minutes.
_MOST_STORES = 200


def is_merged(scenario: Scenario) -> bool:
    """Whether `Foresight` plays one store for each group, as the fleet itself is too large to solve."""
    stores = len(scenario.fleet)
    too_large = stores > _MOST_STORES or stores * scenario.steps > limits.PROGRAM
    return too_large and len(scenario.shown_fleet) < stores


class Foresight(SchedulePolicy):
    """A bound: no policy leaves less unserved in any episode, or none that does not cross-charge.

    Of the many optimal schedules, it plays one that serves and takes all that it can at every step.
    """

    def __init__(self, scenario: Scenario, cross_charging: bool = True) -> None:
        super().__init__(scenario, "foresight" if cross_charging else "foresight-no-cross")
        self._grouping = scenario.grouping if is_merged(scenario) else None
        played = self._played(scenario)
        if self._grouping:
            self.remark = " (merged)"
            notice(
                f"{self.name} cannot solve {len(self.fleet):,} stores, so it merges each group into one, "
                "with the group's best efficiency and least leak. That can only lower the bound."
            )
        self._fleet = played.fleet
        check_size(self.name, len(self._fleet), scenario.steps)
        self.chunk = int(np.clip(2_000_000 // (scenario.steps * len(self._fleet)), 1, 64))
        self._program = Program(self._fleet, self.step_hours, cross_charging)
        self._rule = RulePolicy(played)
        self._control = CROSS if cross_charging else GREEDY

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        played = episodes._replace(scenario=self._played(episodes.scenario))
        outcome = self._rule.play(played, record)
        failed = outcome.unserved > 0
        outcome.put(failed, super().play(played.take(failed), record))
        if self._grouping is None:
            return outcome
        # The record has a column for each real store, so a group's rate and level are shared by capacity.
        labels, whole = self._grouping.labels, Outcome.blank(episodes, record)
        shares = self.fleet.energy_capacity / self._fleet.energy_capacity[labels]
        columns = np.r_[:RATES, RATES + labels, RATES + len(self._fleet) + labels]
        whole.reports[:] = outcome.reports[..., columns] * np.r_[np.ones(RATES), shares, shares]
        return Outcome(outcome.totals, whole.reports, outcome.levels[:, labels] * shares)

    def _played(self, scenario: Scenario) -> Scenario:
        if self._grouping is None:
            return self._as_seen(scenario)
        return replace(scenario, fleet=merge(scenario.fleet, self._grouping.labels, best=True), groups=None)

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        n, demand = len(self._fleet), np.array(demand, dtype=float)
        check_size(self.name, n, len(demand))
        rates, report = np.zeros((len(demand), n)), np.empty(report_width(n))
        walker = _Walker(
            store_table(self._fleet, self.step_hours), self._control, self.step_hours, work_table(n), report
        )
        cut, solved, levels = 0, 0, np.array(initial_energy, dtype=float)
        while True:
            full, end = _advance(walker, demand, rates, levels.copy(), cut, solved)
            if end < 0:
                return rates
            if full >= 0:
                cut, levels = full, self._fleet.energy_capacity * self._fleet.kept(self.step_hours)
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
            ask_for_rates(stores, work, rates[step], hours)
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
def _rank_by_duration(stores: Floats, work: Floats, energy: Floats) -> None:
    impose_ggddf(stores, work, energy)
    for i in range(len(energy)):
        power = stores[STORED_POWER, i]
        work[KEY, len(energy) + i] = (stores[CAPACITY, i] - energy[i]) / power if power > 0.0 else 0.0
