"""The least unserved energy that anyone could reach with the episode's demand known in advance.

Only parts of an episode need the linear program. A schedule that is optimal up to some step and leaves the
fleet full there can begin an optimal schedule of the whole episode, so the episode is cut there. And an
optimal beginning stays optimal while GGDDF/GGCDF goes on from it and serves all that the fleet's power
allows. So we follow that rule, and when it fails we solve from the last cut to where it is full again.
A store that leaks counts as full when it has lost no more than one step's leak.
"""

from dataclasses import replace

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import notice
from ...model.kernel import RATES
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from ..rule_policy import RulePolicy
from ..schedule import SchedulePolicy
from .program import check_size
from .stretch import StretchSolver
from .walker import Walker, advance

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
        self._stretches = StretchSolver(self._fleet, self.step_hours, cross_charging)
        self._rule = RulePolicy(played)
        self._cross_charging = cross_charging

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
        return replace(scenario, fleet=scenario.fleet.merge(self._grouping.labels, best=True), groups=None)

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        n, demand = len(self._fleet), np.array(demand, dtype=float)
        check_size(self.name, n, len(demand))
        rates = np.zeros((len(demand), n))
        walker = Walker.of(self._fleet, self.step_hours, self._cross_charging)
        cut, solved, levels = 0, 0, np.array(initial_energy, dtype=float)
        while True:
            full, end = advance(walker, demand, rates, levels.copy(), cut, solved)
            if end < 0:
                return rates
            if full >= 0:
                cut, levels = full, self._fleet.energy_capacity * self._fleet.kept(self.step_hours)
            else:  # doubling keeps the total work in proportion to that of the last solve
                end = max(end, min(2 * solved - cut, len(demand)))
            rates[cut:end], solved = self._stretches.solve(demand[cut:end], levels), end
