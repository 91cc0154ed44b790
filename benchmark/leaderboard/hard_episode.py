"""A task's hard episode: choosing it, recording a user's policy in it, and playing it for the page."""

import functools
from contextlib import suppress

import numpy as np

from ...agents.registry import resolve
from ...baselines.policy import Policy
from ...baselines.schedule import SchedulePolicy
from ...common.arrays import Floats
from ...common.errors import InputError
from ...model.scenario import Scenario
from ..comparison import BASELINE
from ..episode import Episode, play_episode
from ..evaluation import score
from .board import Replay
from .entrant import builtin_as_scored
from .packing import pack
from .standings import Standing, Standings
from .suite import SOLVERS, Task


def record_replay(task: Task, policy: Policy) -> Replay | None:
    """Record a policy's rates in the hard episode, if the page may come to draw them."""
    if policy.sees_future or not (scenario := _drawn_scenario(task)):
        return None
    number = _choose_episode(task, scenario)
    rates = play_episode(scenario, policy, number, task.seed).rates
    return Replay(episode=number, steps=len(rates), stores=rates.shape[1], rates=pack(rates))


def play_hard_episode(standings: Standings) -> list[Episode]:
    """Play it under the best policy that needs no solver, where that is another, and under the paper's."""
    task = standings.task
    if not (scenario := _drawn_scenario(task)):
        return []
    number, policies = _choose_episode(task, scenario), [resolve(BASELINE, scenario, None)]
    best = next((row for row in standings.ranks if row.name not in SOLVERS), None)
    if best and best.name != BASELINE and (policy := _restore_policy(best, task, scenario, number)):
        policy.name = best.name
        policies.insert(0, policy)
    return [play_episode(scenario, policy, number, task.seed) for policy in policies]


def _drawn_scenario(task: Task) -> Scenario | None:
    return None if task.role == "real" or not isinstance(scenario := task.scenario, Scenario) else scenario


@functools.cache
def _choose_episode(task: Task, scenario: Scenario) -> int:
    """Of the episodes in which the paper's policy has a shortfall or a cost, take the 90th percentile."""
    values = score(scenario, resolve(BASELINE, scenario, None), task.episodes, task.seed).objective_values
    return int(np.argsort(-values, kind="stable")[np.count_nonzero(values) // 10])


def _restore_policy(row: Standing, task: Task, scenario: Scenario, number: int) -> Policy | None:
    replay = row.entry.replay
    if replay and (replay.episode, replay.steps, replay.stores) == (
        number,
        scenario.steps,
        len(scenario.fleet),
    ):
        return _Recording(scenario, row.name, replay)
    with suppress(InputError):  # a stored board may name a policy that does not play here
        if row.entry.kind == "builtin":
            return builtin_as_scored(row.name, row.entry, task).players[0].build()
    return None


class _Recording(SchedulePolicy):
    def __init__(self, scenario: Scenario, name: str, replay: Replay) -> None:
        super().__init__(scenario, name)
        self._replay_rates = replay.schedule()

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        return self._replay_rates
