"""Policies that see an episode's whole demand and plan every step before the first."""

import numpy as np

from ..common.arrays import Floats
from ..model.actions import action_for
from ..model.outcome import Outcome
from ..model.scenario import Episodes, Scenario
from ..model.simulator import Simulator
from .policy import Policy

# Schedules are replayed side by side, with about this many rates held at once.
_BLOCK_CELLS = 4_000_000


class SchedulePolicy(Policy):
    """Subclasses define `plan`. The score is that of the schedule replayed through the simulator."""

    sees_future = True

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name, "free")

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        """Rates (steps, n), positive for discharge, for this demand (steps,) from these levels (n,)."""
        raise NotImplementedError

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        episodes = episodes._replace(scenario=self._as_seen(episodes.scenario))
        outcome = Outcome.blank(episodes, record)
        size = max(1, _BLOCK_CELLS // (episodes.scenario.steps * len(self.fleet)))
        for first in range(0, len(episodes.streams), size):
            rows = slice(first, first + size)
            self._replay(episodes.take(rows), Outcome(*(part[rows] for part in outcome)))
        return outcome

    def _replay(self, episodes: Episodes, outcome: Outcome) -> None:
        scenario, fleet = episodes.scenario, episodes.scenario.fleet
        actions = np.empty((scenario.steps, len(episodes.streams), len(fleet)))
        for row, demand in enumerate(episodes.demand):
            actions[:, row] = action_for(fleet, np.asarray(self.plan(demand, fleet.initial_energy), float))
        simulator = Simulator.playing(episodes, self.control)
        for step in range(scenario.steps):
            outcome.add(scenario, step, simulator.play(actions[step])[1])
