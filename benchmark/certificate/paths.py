"""A policy's play in some episodes, with all that a penalty may read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...baselines import rules
from ...baselines.optima.program import KnownEpisode
from ...baselines.policy import Policy
from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats, Floats32
from ...model.demand.base import Request
from ...model.outcome import Outcome
from ...model.scenario import Episodes, Scenario
from .innovations import extract_information

# About how many levels and inputs to hold at a time, and the most episodes.
_CELLS, _MOST_EPISODES = 32_000_000, 1024


class Paths(NamedTuple):
    """B episodes as a policy played them."""

    episodes: NDArray[np.object_]  # (B,) of `KnownEpisode`
    levels: Floats  # (B, steps, n) of the real stores, after each step
    unserved: Floats  # (B,)
    objective: Floats  # (B,) as the lost load that would cost as much
    inputs: Floats32  # (B, steps, any) known by the end of each step
    innovations: Floats32  # (B, steps, kinds) with mean zero given all that is known by then

    def take(self, rows: Any) -> "Paths":
        """The episodes that a slice, a mask or a list of rows selects."""
        return Paths._make(field[rows] for field in self)

    def take_steps(self, steps: Any) -> "Paths":
        """Cut what a penalty reads down to some steps."""
        return self._replace(
            levels=self.levels[steps], inputs=self.inputs[steps], innovations=self.innovations[steps]
        )


def batch_size(scenario: Scenario, policy: Policy) -> int:
    """How many episodes' paths to hold at a time. A slow policy takes few."""
    held = _CELLS // (scenario.steps * (4 * len(scenario.fleet) + 30))
    return max(min(held, _MOST_EPISODES, scenario.batch_size, policy.chunk), 1)


def play(scenario: Scenario, policy: Policy, split: str, seed: int, part: range) -> Paths:
    """Play the episodes with these numbers."""
    steps, indices = scenario.steps, np.arange(part.start, part.stop)
    episodes = scenario.episodes(split, seed, indices)
    levels, outcome = _play_levels(policy, episodes)
    known, innovations = extract_information(
        episodes, Request(split, indices, episodes.streams, steps, scenario.step_hours)
    )
    left = np.arange(steps, 0, -1)
    time = np.broadcast_to(np.column_stack([left / steps, np.log(left)]), (len(part), steps, 2))
    inputs = [time, known, *_describe_levels(scenario, levels)]
    if scenario.forecast:
        # The innovation lies beyond the forecast, so it is the levels there that matter. A rule reads no
        # forecast, and so its levels are known as far ahead as the demand is.
        rule, _ = _play_levels(RulePolicy(scenario, rules.ggddf, rules.most_efficient), episodes)
        ahead = rule[:, np.minimum(np.arange(steps) + scenario.forecast_steps, steps - 1)]
        inputs += [*_describe_levels(scenario, ahead), *_describe_levels(scenario, levels + ahead - rule)]
    return Paths(
        np.fromiter(KnownEpisode.each_of(episodes), object),
        levels,
        outcome.unserved.copy(),
        outcome.objective / scenario.objective.lost_load_price,
        np.concatenate(inputs, axis=2, dtype=np.float32),
        innovations,
    )


def _play_levels(policy: Policy, episodes: Episodes) -> tuple[Floats, Outcome]:
    """Play the episodes, and return the levels after each step too."""
    outcome = policy.play(episodes, record=True)
    return outcome.reports[:, :, -len(episodes.scenario.fleet) :].copy(), outcome


def _describe_levels(scenario: Scenario, levels: Floats) -> list[Floats32]:
    """Turn levels into inputs. Logarithms spread out those near empty and full, where value is steepest."""
    fleet = scenario.fleet
    share = (levels / fleet.energy_capacity).clip(0, 1).astype(np.float32)
    duration = (fleet.energy_capacity / (fleet.discharge_power * scenario.step_hours)).astype(np.float32)
    return [share, np.log1p(share * duration), np.log1p((1 - share) * duration)]
