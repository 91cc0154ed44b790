"""A fleet's risk under a cyclic state of charge: each new store starts as full as it ends, on average."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...benchmark.evaluation import pool_for
from ...benchmark.result import RISKS
from ...common.arrays import Floats
from ...common.workers import Pool
from ...model.scenario import Episodes
from .operators import Operator
from .sample import Sample, Study
from .space import ENERGY, Space

# A task is this many steps, but at least this many episodes. It must not depend on the number of workers,
# since a network's last bits depend on its batch, and a search would magnify them.
_TASK_STEPS, _TASK_EPISODES = 2**17, 100
_MOST_ROUNDS = 30
# An initial fraction is never sought more closely than this, which a network's rounding could prevent.
_FINEST = 1e-4


class Trial(NamedTuple):
    """A fleet, and its risk on a sample."""

    sizes: Floats
    start: Floats  # (candidates,) initial fractions
    losses: Floats  # (episodes,)
    risk: float


@dataclass(frozen=True)
class Evaluator(ABC):
    """Scores fleets on one sample, under one operator.

    Attributes:
        tolerance: How closely a scale and an initial fraction are found.
        tick: Called for each pass over the sample.
    """

    study: Study
    space: Space
    sample: Sample
    operator: Operator
    tolerance: float
    tick: Callable[[], None]

    @abstractmethod
    def evaluate(self, sizes: Floats, start: Floats) -> Trial:
        """Find the cyclic state of charge of these sizes from the guess `start`, and the risk with it."""

    @property
    def rounding(self) -> float:
        """A risk that is no more than rounding."""
        return 1e-9 * self.space.deficit if self.study.metric == "eens" else 0.0

    def meets(self, trial: Trial) -> bool:
        """Tell whether the risk is within the target."""
        return trial.risk <= self.study.target * (1 + 1e-9) + self.rounding

    def choose(self, trials: Iterable[Trial]) -> Trial:
        """Choose the cheapest trial that meets the target, or else the one with the least risk."""
        return min(
            trials, key=lambda one: (0 if self.meets(one) else one.risk, self.space.objective(one.sizes))
        )


class PolicyEvaluator(Evaluator):
    """Plays the operator's policy."""

    @property
    def is_small(self) -> bool:
        """Whether a pass over the sample takes next to no time."""
        return self.sample.episodes.demand.size <= self.operator.effort.direct_steps

    def evaluate(self, sizes: Floats, start: Floats) -> Trial:
        """Solve the fixed point by Wegstein's method.

        A deep store ends near where it starts, so taking the end as the next start would crawl. Each store's
        move is its drift times a gain, which the secant gives.
        """
        energy, tolerance = self.space.dimensions(sizes)[ENERGY], max(self.tolerance, _FINEST)
        shortfall = self.sample.weights @ np.maximum(self.sample.episodes.demand, 0).sum(axis=1)
        negligible = tolerance * shortfall * self.study.scenario.step_hours
        gain, [(trial, end)] = np.ones(len(start)), self.try_fleets([(sizes, start)])
        nearest = math.inf, trial
        for _ in range(_MOST_ROUNDS):
            drift = end - start
            move = np.clip(start + gain * drift, 0, 1) - start
            # A drift that is slight beside a huge store can still be much energy.
            if (abs(move) <= tolerance).all() and (abs(drift) * energy <= negligible).all():
                return trial
            nearest = min(nearest, (float(abs(drift) @ energy), trial), key=lambda pair: pair[0])
            start = start + move
            [(trial, end)] = self.try_fleets([(sizes, start)])
            slope = np.divide(drift - (end - start), move, out=1 / gain, where=move != 0)
            gain = np.clip(1 / np.maximum(slope, 1 / (10 * gain)), 1, 1e9)
        return nearest[1]

    def try_fleets(self, fleets: Sequence[tuple[Floats, Floats]]) -> Iterator[tuple[Trial, Floats]]:
        """Play each pair of sizes and initial fractions once. Give its trial and mean final fractions."""
        for (sizes, start), (totals, levels) in zip(fleets, self.play(fleets), strict=True):
            losses, end = totals[:, RISKS[self.study.metric]], start.copy()
            energy = self.space.dimensions(sizes)[ENERGY]
            if (built := energy > 0).any():
                end[built] = np.minimum(levels[-built.sum() :] / energy[built], 1)
            yield Trial(sizes, start, losses, float(self.sample.weights @ losses)), end

    def play(self, fleets: Sequence[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
        """Give each fleet's totals in every episode, and each of its stores' mean final level."""
        sample, tasks = self.sample, []
        for sizes, start in fleets:
            system = self.space.system(sizes, start)
            policy, episodes = self.operator(system), sample.episodes._replace(scenario=system)
            size = min(max(_TASK_STEPS // system.steps, _TASK_EPISODES), policy.chunk, system.batch_size)
            firsts = range(0, len(sample.counts), size)
            tasks.append([(policy, episodes.take(slice(first, first + size))) for first in firsts])
        policy, episodes = tasks[0][0]
        is_quick = len(fleets) * sample.episodes.demand.size < _TASK_STEPS // 4 and policy.chunk > 64
        pool = Pool() if is_quick else pool_for(self.study.pool, episodes.scenario, policy)
        answers = pool.map(_play, chain.from_iterable(tasks))
        for parts in tasks:
            totals, levels = zip(*islice(answers, len(parts)), strict=True)
            self.tick()
            yield np.vstack(totals), sample.weights @ np.vstack(levels)


def _play(task: tuple[Policy, Episodes]) -> tuple[Floats, Floats]:
    policy, episodes = task
    outcome = policy.play(episodes)
    return outcome.totals, outcome.levels
