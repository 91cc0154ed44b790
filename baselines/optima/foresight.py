"""The least objective that anyone could reach with the episode's future known in advance.

Without backup or inflow, only parts of an episode need the linear program. A schedule that is optimal up to
some step and leaves the fleet full there can begin an optimal schedule of the whole episode, so the episode
is cut there. And an optimal beginning stays optimal while GGDDF/GGCDF goes on from it and serves all that
the fleet's power allows. So we follow that rule, and when it fails we solve from the last cut to where it
is full again. A store that leaks counts as full when it has lost no more than one step's leak.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common import limits
from ...common.arrays import Floats
from ...common.errors import InputError, notice
from ...model.features import Feature, Support
from ...model.kernel import RATES
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from ..rule_policy import RulePolicy
from ..schedule import SchedulePolicy
from .program import KnownEpisode, MeritOrder, check_size
from .stretch import StretchSolver
from .walker import Walker, advance
from .whole import solve_whole

# The solver's time grows faster than the number of stores. With more than this, an episode takes minutes.
_MOST_STORES = 200
# With backup and no cross-charging, each step takes a binary, and the time grows much faster than the steps.
_MOST_BINARIES = 500
_SUPPORT = Support(
    "foresight",
    Feature.LEAK,
    Feature.GROUPS,
    Feature.CARRY_OVER,
    Feature.OUTAGES,
    Feature.BACKUP,
    Feature.INFLOW,
)
_STRETCHES = Support("cutting into stretches", Feature.LEAK, Feature.CARRY_OVER, Feature.OUTAGES)


def is_merged(scenario: Scenario) -> bool:
    """Whether `Foresight` plays one store for each group, as the fleet itself is too large to solve."""
    stores = len(scenario.fleet)
    too_large = stores > _MOST_STORES or stores * scenario.steps > limits.PROGRAM
    return too_large and len(scenario.shown_fleet) < stores


def no_cross_refusal(scenario: Scenario) -> str | None:
    """Say why `foresight-no-cross` cannot solve a scenario, or give None if it can. Solves nothing."""
    steps = scenario.steps * scenario.run_length
    if not scenario.backup or len(scenario.fleet) == 1 or steps <= _MOST_BINARIES:
        return None
    return (
        f"with backup it takes a mixed-integer program, and {steps:,} steps are over the limit of "
        f"{_MOST_BINARIES}. Shorten the horizon, or use foresight"
    )


class Foresight(SchedulePolicy):
    """A bound: no policy has a lower objective in any episode, or none that does not cross-charge.

    Of the many optimal schedules, without backup it plays one that serves and takes all that it can.
    """

    def __init__(self, scenario: Scenario, cross_charging: bool = True) -> None:
        super().__init__(scenario, "foresight" if cross_charging else "foresight-no-cross")
        _SUPPORT.check(scenario)
        if not cross_charging and (refusal := no_cross_refusal(scenario)):
            raise InputError(f"{self.name} cannot solve {scenario.name}: {refusal}")
        self._grouping = scenario.grouping if is_merged(scenario) else None
        played = self._played(scenario)
        if self._grouping:
            self.remark = " (merged)"
            notice(
                f"{self.name} cannot solve {len(self.fleet):,} stores, so it merges each group into one, "
                "with the group's best efficiency and least leak. That can only lower the bound."
            )
        self._fleet = played.fleet
        check_size(self.name, len(self._fleet), scenario.steps * scenario.run_length)
        self.chunk = int(np.clip(2_000_000 // (scenario.steps * len(self._fleet)), 1, 64))
        self._stretches = StretchSolver(self._fleet, self.step_hours, cross_charging)
        self._rule = RulePolicy(played)
        self._cross_charging = cross_charging

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        played = episodes._replace(scenario=self._played(episodes.scenario))
        outcome = self._rule.play(played, record)
        failed = outcome.objective > 0
        outcome.put(failed, self._solve(played.take(failed), record))
        return self._unmerge(outcome, episodes, record)

    def play_runs(self, episodes: Episodes, record: bool) -> Outcome:
        played = episodes._replace(scenario=self._played(episodes.scenario))
        return self._unmerge(self._solve(played, record), episodes, record)

    def _solve(self, episodes: Episodes, record: bool) -> Outcome:
        scenario = episodes.scenario
        if scenario.backup or not _STRETCHES.refusal(scenario):
            return self._plan_and_replay(episodes, record)
        # These controls serve and take all that they can. As in `advance`, that loses nothing.
        return self._plan_and_replay(episodes, record, "cross" if self._cross_charging else "greedy")

    def _unmerge(self, outcome: Outcome, episodes: Episodes, record: bool) -> Outcome:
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

    def plan_all(self, episodes: Episodes) -> Floats:
        scenario, merit = episodes.scenario, MeritOrder.of(episodes.scenario.objective)
        runs = KnownEpisode.each_of(episodes, scenario.run_length)
        if _STRETCHES.refusal(scenario):
            rates = [
                solve_whole(self._fleet, self.step_hours, run, merit, self._cross_charging) for run in runs
            ]
        else:
            rates = [self.plan(run.demand, run.initial_energy, run.available) for run in runs]
        return np.concatenate(rates).reshape(*episodes.demand.shape, -1)

    def plan(self, demand: Floats, initial_energy: Floats, available: Any = None) -> Floats:
        n, demand = len(self._fleet), np.array(demand, dtype=float)
        check_size(self.name, n, len(demand))
        rates = np.zeros((len(demand), n))
        walker = Walker.of(self._fleet, self.step_hours, self._cross_charging, available)
        cut, solved, levels = 0, 0, np.array(initial_energy, dtype=float)
        while True:
            full, end = advance(walker, demand, rates, levels.copy(), cut, solved)
            if end < 0:
                return rates
            if full >= 0:
                cut, levels = full, self._fleet.energy_capacity * self._fleet.kept(self.step_hours)
            else:  # doubling keeps the total work in proportion to that of the last solve
                end = max(end, min(2 * solved - cut, len(demand)))
            working = None if available is None else available[cut:end]
            rates[cut:end], solved = self._stretches.solve(demand[cut:end], levels, working), end
