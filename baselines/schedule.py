"""Policies that see an episode's whole demand and plan every step before the first."""

import numpy as np

from ..common.arrays import Floats
from ..model.actions import action_for
from ..model.outcome import Outcome
from ..model.scenario import Episodes, Scenario
from ..model.simulator import Simulator
from .policy import Policy, play_in_order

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

    def plan_all(self, episodes: Episodes) -> Floats:
        """Plan the rates (B, steps, n) of a batch."""
        starts = episodes.initial_energy()
        return np.array([self.plan(*given) for given in zip(episodes.demand, starts, strict=True)], float)

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        return self._plan_and_replay(episodes._replace(scenario=self._as_seen(episodes.scenario)), record)

    def _plan_and_replay(self, episodes: Episodes, record: bool, control: str = "free") -> Outcome:
        scenario, outcome = episodes.scenario, Outcome.blank(episodes, record)
        size = max(1, _BLOCK_CELLS // (scenario.steps * len(scenario.fleet) * scenario.run_length))
        size *= scenario.run_length
        for first in range(0, len(episodes.streams), size):
            part = episodes.take(slice(first, first + size))
            actions = action_for(scenario.fleet, self.plan_all(part))
            outcome.put(slice(first, first + size), _replay_runs(part, actions, control, record))
        return outcome


def _replay_runs(episodes: Episodes, actions: Floats, control: str, record: bool) -> Outcome:
    """Play actions (B, steps, n). Under `carry_over`, an episode starts where the one before it ended."""

    def replay(rows: slice, part: Episodes) -> Outcome:
        simulator, outcome = Simulator.playing(part, control), Outcome.blank(part, record)
        for step, asked in enumerate(np.ascontiguousarray(actions[rows].swapaxes(0, 1))):
            outcome.add(part.scenario, step, simulator.step(asked)[1])
        return outcome

    return play_in_order(episodes, record, replay)
