"""What a fleet's risk is when its new stores get no free energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...benchmark.evaluation import pool_for
from ...common.arrays import Floats
from ...common.workers import Pool
from ...model.scenario import Episodes, Scenario
from .sample import RISKS, Sample
from .space import ENERGY, Space

# A task is this many steps, but at least this many episodes. It must not depend on the number of workers,
# since a network's last bits depend on its batch, and a search would magnify them.
_TASK_STEPS, _TASK_EPISODES = 2**17, 100
_MOST_ROUNDS = 30
# An initial fraction is never sought more closely than this, which a network's rounding could prevent.
_FINEST = 1e-4


class Trial(NamedTuple):
    """A fleet, with initial levels that it keeps up, and its risk on a sample."""

    sizes: Floats
    start: Floats  # (candidates,) initial fractions
    losses: Floats  # (episodes,)
    risk: float


class Bench(NamedTuple):
    """Where fleets are tried. `tick` is called for each pass over the sample."""

    space: Space
    sample: Sample
    metric: str
    pool: Pool
    tick: Callable[[], None]


class Judge(ABC):
    """Scores fleets on one sample, under the policy that `make` gives for each."""

    def __init__(self, bench: Bench, make: Callable[[Scenario], Policy]) -> None:
        self.bench, self.space, self._make = bench, bench.space, make

    @abstractmethod
    def settle(self, sizes: Floats, start: Floats, tolerance: float) -> Trial:
        """The trial of these sizes, with initial fractions to `tolerance`. `start` is a guess at them."""

    def play(self, fleets: Sequence[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
        """For each pair of sizes and initial fractions: the episodes' totals, and the mean last levels."""
        sample, tasks = self.bench.sample, []
        for sizes, start in fleets:
            system = self.space.system(sizes, start)
            policy, episodes = self._make(system), sample.episodes._replace(scenario=system)
            size = min(max(_TASK_STEPS // system.steps, _TASK_EPISODES), policy.chunk, system.batch_size)
            firsts = range(0, len(sample.counts), size)
            tasks.append([(policy, episodes.take(slice(first, first + size))) for first in firsts])
        policy, episodes = tasks[0][0]
        is_small = len(fleets) * sample.episodes.demand.size < _TASK_STEPS // 4 and policy.chunk > 64
        pool = Pool() if is_small else pool_for(self.bench.pool, episodes.scenario, policy)
        answers = pool.map(_play, chain.from_iterable(tasks))
        for parts in tasks:
            totals, levels = zip(*islice(answers, len(parts)), strict=True)
            self.bench.tick()
            yield np.vstack(totals), sample.weights @ np.vstack(levels)


class Played(Judge):
    """Plays the policy, and moves the initial fractions until they are the mean ones at the end."""

    def __init__(self, bench: Bench, make: Callable[[Scenario], Policy]) -> None:
        super().__init__(bench, make)
        shortfall = np.maximum(bench.sample.episodes.demand, 0).sum(axis=1) * bench.space.scenario.step_hours
        self._shortfall = float(bench.sample.weights @ shortfall)

    def attempts(self, fleets: Sequence[tuple[Floats, Floats]]) -> Iterator[tuple[Trial, Floats]]:
        """One pass for each pair of sizes and initial fractions, with the mean fractions at the end."""
        for (sizes, start), (totals, levels) in zip(fleets, self.play(fleets), strict=True):
            losses, end = totals[:, RISKS[self.bench.metric]], start.copy()
            energy = self.space.dimensions(sizes)[ENERGY]
            if (built := energy > 0).any():
                end[built] = np.minimum(levels[-built.sum() :] / energy[built], 1)
            yield Trial(sizes, start, losses, float(self.bench.sample.weights @ losses)), end

    def settle(self, sizes: Floats, start: Floats, tolerance: float) -> Trial:
        """The fixed point is found by Wegstein's method.

        A deep store ends near where it starts, so taking the end as the next start would crawl. Each store's
        move is its drift times a gain, which the secant gives.
        """
        energy, tolerance = self.space.dimensions(sizes)[ENERGY], max(tolerance, _FINEST)
        gain, [(trial, end)] = np.ones(len(start)), self.attempts([(sizes, start)])
        nearest = np.inf, trial
        for _ in range(_MOST_ROUNDS):
            drift = end - start
            move = np.clip(start + gain * drift, 0, 1) - start
            # A drift that is slight beside a huge store can still be much energy.
            if (abs(move) <= tolerance).all() and (abs(drift) * energy <= tolerance * self._shortfall).all():
                return trial
            nearest = min(nearest, (float(abs(drift) @ energy), trial), key=lambda pair: pair[0])
            start = start + move
            [(trial, end)] = self.attempts([(sizes, start)])
            slope = np.divide(drift - (end - start), move, out=1 / gain, where=move != 0)
            gain = np.clip(1 / np.maximum(slope, 1 / (10 * gain)), 1, 1e9)
        return nearest[1]


def _play(task: tuple[Policy, Episodes]) -> tuple[Floats, Floats]:
    policy, episodes = task
    outcome = policy.play(episodes)
    return outcome.totals, outcome.levels
