"""A contest's hard episode: choosing it, recording a policy in it, and playing that record back."""

import functools

import numpy as np

from ...agents.registry import resolve
from ...baselines.policy import Policy
from ...baselines.schedule import SchedulePolicy
from ...common.arrays import Floats
from ...model.scenario import Scenario
from ..comparison import BASELINE
from ..episode import Episode, play_episode
from ..evaluation import score
from .board import Replay
from .packing import pack
from .standings import Standings
from .suite import Contest


@functools.cache
def hard_episode(contest: Contest) -> int:
    """Of the episodes in which the paper's policy falls short, the one at the 90th percentile."""
    scenario = contest.scenario
    unserved = score(scenario, resolve(BASELINE, scenario, None), contest.episodes, contest.seed).unserved
    return int(np.argsort(-unserved, kind="stable")[np.count_nonzero(unserved) // 10])


def record(contest: Contest, policy: Policy) -> Replay | None:
    """The policy's rates in the hard episode. None for one that sees the future, which is never drawn."""
    if policy.sees_future:
        return None
    number = hard_episode(contest)
    rates = play_episode(contest.scenario, policy, number, contest.seed).rates
    return Replay(episode=number, steps=len(rates), stores=rates.shape[1], rates=pack(rates))


def replays(standings: Standings) -> list[Episode]:
    """The hard episode under the best policy, where that is another, and under the paper's."""
    contest, scenario = standings.contest, standings.contest.scenario
    policies = [resolve(BASELINE, scenario, None)]
    best = next(iter(standings.ranked), None)
    replay = best.entry.replay if best and best is not standings.baseline else None
    if best and replay and (replay.steps, replay.stores) == (scenario.steps, len(scenario.fleet)):
        policies.insert(0, _Recording(scenario, best.name, replay))
    number = replay.episode if replay else hard_episode(contest)
    return [play_episode(scenario, policy, number, contest.seed) for policy in policies]


class _Recording(SchedulePolicy):
    def __init__(self, scenario: Scenario, name: str, replay: Replay) -> None:
        super().__init__(scenario, name)
        self._replay_rates = replay.schedule()

    def plan(self, demand: Floats, initial_energy: Floats) -> Floats:
        return self._replay_rates
