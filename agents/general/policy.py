"""The policy that plays any scenario with one set of weights."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...baselines.policy import Policy
from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled
from ...common.errors import InputError, notice
from ...model.features import Feature, Support
from ...model.observation import as_observations
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from ...model.tables import GRID_POWER, POWER
from .features import COMMON_FEATURES, TALLY_WIDTH, Frame, add_observed, tally_of, write_common
from .network import Members, SetNetwork, Weights

SUPPORT = Support("this general policy", Feature.LEAK, Feature.GROUPS, Feature.CARRY_OVER)
# The sample of a model's demand has this many steps, or this many episodes if that is less.
_SAMPLE_STEPS, _SAMPLE_EPISODES = 100_000, 300
# The network takes this many stores at a time, which keeps its layers in the processor's cache.
_BLOCK_STORES = 1024
# Covers the rounding of an observed demand.
_ROUNDING = 1 + 1e-6


def model_tally(scenario: Scenario) -> Floats | None:
    """A tally of `train` episodes, or None where they would show the rows of a history.

    A load that every episode plays whole, under outages, is part of the model and no secret.
    """
    history = scenario.history
    if history and (history.fixed_series is not None or len(history.series) > scenario.steps):
        return None
    count = min(-(-_SAMPLE_STEPS // scenario.steps), _SAMPLE_EPISODES)
    return tally_of(scenario, scenario.episodes("train", 0, range(count)).demand)


class GeneralPolicy(Policy):
    """The shared network, set up for one scenario. It plays in `cross` control.

    On a model of demand it has no state. On a history, its state is a tally of the episode's demand so far.
    """

    chunk = 1024

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        SUPPORT.check(scenario)
        super().__init__(scenario, "general", "cross")
        fleet = scenario.shown_fleet
        self.weights, self._scenario = weights, scenario
        self._frame, self._tally = Frame.of(scenario), model_tally(scenario)
        self._members = Members.of([fleet], [max(_BLOCK_STORES // len(fleet), 1)])
        # Theorem 1 leaves nothing to learn where no store can charge or leak.
        self._optimum = None if fleet.leaks or fleet.stored_charge_power.any() else RulePolicy(scenario)
        self._told_of_state = False

    def act(self, observations: Floats) -> Floats:
        return self.decide(observations.astype(np.float32), None, 0)[0]

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Any]:
        observations = as_observations(observation, len(self.observation_names)).astype(np.float32)
        if self._tally is None:
            state = self._carried(observations, state, episode_start)
        actions, state = self.decide(observations, state, 0)
        return (actions[0] if np.ndim(observation) == 1 else actions).astype(np.float32), state

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        if episodes.scenario is not self._scenario:  # its demand or horizon may differ
            return GeneralPolicy(episodes.scenario, self.weights).play(episodes, record)
        return super().play(episodes, record)

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Floats, Any]:
        if self._optimum:
            return self._optimum.act(observations.astype(np.float64)), state
        if self._tally is not None:
            return self._actions(observations, self._tally[None]), state
        (tallies,) = state = state or (np.zeros((len(observations), TALLY_WIDTH)),)
        add_observed(self._frame, observations, tallies)
        return self._actions(observations, tallies), state

    def _carried(self, observations: Floats32, state: Any, episode_start: Any) -> Any:
        """A checked copy of a caller's state, cleared for each episode that starts."""
        starts = observations[:, self._frame.stores + 2] == 1  # all the time is left
        if state is None:
            if not (starts.all() or self._told_of_state or self._optimum):
                self._told_of_state = True
                notice(
                    f"{self.name}: predict got no state in the middle of an episode, so it has forgotten the "
                    "history's demand so far, and will score otherwise than under evaluate. Pass back the "
                    "state that it returns."
                )
            return None
        if not isinstance(state, tuple) or [np.shape(part) for part in state] != [(len(starts), TALLY_WIDTH)]:
            raise InputError(f"{self.name}: state must be None, or what predict last gave for these episodes")
        if episode_start is not None:
            starts |= np.asarray(episode_start, dtype=bool)
        return (np.where(starts[:, None], 0.0, state[0]),)

    def _actions(self, observations: Floats32, tallies: Floats) -> Floats:
        whole, network, n = self._members, SetNetwork(), self._frame.stores
        actions, busy = np.zeros((len(observations), n)), np.empty(len(observations), np.int64)
        busy = busy[: _find_busy(whole.stores[:, :n].copy(), observations, self.demand_scale, busy)]
        for first in range(0, len(busy), size := len(whole.episodes) // n):
            rows = busy[first : first + size]
            seen, common = (
                observations[rows].astype(np.float64),
                np.empty((len(rows), COMMON_FEATURES), np.float32),
            )
            _write_common_rows(self._frame, observations, rows, tallies, self._tally is not None, common)
            network.start(self.weights, whole._replace(episodes=whole.episodes[: len(rows) * n]))
            ranking = network.rank(0, common, np.ascontiguousarray(self.read_state(seen)[0].T))
            actions[rows] = self.action_from_ranking(ranking, seen, "cross")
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


@compiled
def _write_common_rows(
    frame: Frame, observations: Floats32, rows: Ints, tallies: Floats, of_model: bool, common: Floats32
) -> None:
    for k, row in enumerate(rows):
        write_common(frame, observations[row], tallies[0 if of_model else row], of_model, common[k])
