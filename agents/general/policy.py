"""The policy that plays any scenario with one set of weights."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...baselines.policy import Policy
from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled
from ...common.errors import InputError, notice
from ...model.features import Feature
from ...model.observation import as_observations
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from ...model.tables import GRID_POWER, POWER
from .inputs import add_observations, blank_tallies
from .network import SetNetwork
from .profile import Batch, Profile, sample_model
from .weights import Weights

# The network takes this many stores at a time, which keeps its layers in the processor's cache.
_BLOCK_STORES = 1024
# Covers the rounding of an observed demand.
_ROUNDING = 1 + 1e-6


class GeneralPolicy(Policy):
    """The shared networks, set up for one scenario. It plays in `free` control with backup, and else `cross`.

    On a model it has no state. On a history, its state is a tally of the episode's demand and inflow so far.
    """

    chunk = 1024

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        weights.support.check(scenario)
        super().__init__(scenario, "general", "free" if scenario.backup else "cross")
        fleet, profile = scenario.shown_fleet, Profile.of(scenario, sample_model(scenario))
        self.weights, self._scenario = weights, scenario
        self._layers = weights.bids if weights.bids and scenario.backup else weights.keys
        block = np.zeros(max(_BLOCK_STORES // len(fleet), 1), np.int64)
        self._batch = Batch.of([profile], block, self.observation_names)
        frame = self._batch.frames[0]
        self._inflows = len(fleet) * bool(frame.inflow and not frame.knows_inflow)
        self._has_state, self._told_of_state = self._inflows or not frame.of_model, False
        # Theorem 1 leaves nothing to learn where stores only ever lose what they deliver.
        plain = scenario.features <= {Feature.GROUPS, Feature.CARRY_OVER}
        self._optimum = RulePolicy(scenario) if plain and not fleet.stored_charge_power.any() else None

    def act(self, observations: Floats) -> Floats:
        return self.decide(observations.astype(np.float32), None, 0)[0]

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Any]:
        observations = as_observations(observation, len(self.observation_names)).astype(np.float32)
        state = self._carried(observations, state, episode_start) if self._has_state else None
        actions, state = self.decide(observations, state, 0)
        return (actions[0] if np.ndim(observation) == 1 else actions).astype(np.float32), state

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        if episodes.scenario is not self._scenario:  # its demand or horizon may differ
            return GeneralPolicy(episodes.scenario, self.weights).play(episodes, record)
        return super().play(episodes, record)

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Floats, Any]:
        if self._optimum:
            return self._optimum.act(observations.astype(np.float64)), state
        (tallies,) = state = state or (blank_tallies(len(observations), self._inflows),)
        add_observations(self._batch, self._layers.priced, observations, tallies)
        return self._actions(observations, tallies), state if self._has_state else None

    def _carried(self, observations: Floats32, state: Any, episode_start: Any) -> Any:
        """A checked copy of a caller's state, cleared for each episode that starts."""
        starts = observations[:, self.action_width + 2] == 1  # all the time is left
        if state is None:
            if not (starts.all() or self._told_of_state or self._optimum):
                self._told_of_state = True
                notice(
                    f"{self.name}: predict got no state in the middle of an episode, so it has forgotten the "
                    "history's demand so far, and will score otherwise than under evaluate. Pass back the "
                    "state that it returns."
                )
            return None
        shape = blank_tallies(len(starts), self._inflows).shape
        if not isinstance(state, tuple) or [np.shape(part) for part in state] != [shape]:
            raise InputError(f"{self.name}: state must be None, or what predict last gave for these episodes")
        if episode_start is not None:
            starts |= np.asarray(episode_start, dtype=bool)
        return (np.where(starts[:, None], 0.0, state[0]),)

    def _actions(self, observations: Floats32, tallies: Floats) -> Floats:
        batch, network, n = self._batch, SetNetwork(), self.action_width
        actions, busy = np.zeros((len(observations), n)), np.arange(len(observations))
        if not self.backup:
            busy = busy[: _find_busy(batch.stores[:, :n].copy(), observations, self.demand_scale, busy)]
        for first in range(0, len(busy), size := len(batch.frames)):
            rows = busy[first : first + size]
            seen = observations[rows].astype(np.float64)
            network.start(self._layers, batch.head(len(rows)))
            levels = np.ascontiguousarray(self.read_state(seen)[0].T)
            ranking = network.rank(0, observations[rows], tallies[rows], levels)
            actions[rows] = self.action_from_ranking(ranking, seen, "priced" if self.backup else "cross")
        return actions


@compiled
def _find_busy(stores: Floats, observations: Floats32, scale: float, rows: Ints) -> int:
    """List the rows in which there is a choice.

    There is none if the demand is beyond the power of the stores that can still move. Each then does all
    that it can, whatever the action.
    """
    n, count = stores.shape[1], 0
    for row in range(len(observations)):
        demand, reach = observations[row, n] * scale, 0.0
        limit, end = (POWER, 0.0) if demand > 0.0 else (GRID_POWER, 1.0)
        for i in range(n):
            reach += stores[limit, i] if observations[row, i] != end else 0.0
        rows[count] = row
        count += abs(demand) < _ROUNDING * reach
    return count
