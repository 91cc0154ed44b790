"""Stratified sampling: a few weighted episodes that stand for very many.

At a planner's target most episodes lose nothing, and a few decide the risk. So many are drawn and played
by a quick rule. They are sorted by what they lose there and cut into strata, which are narrow where they
lose much. One episode is taken at random from each stratum and weighted by the stratum's share, which
leaves every mean unbiased, however poorly the rule predicts another policy.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...benchmark.evaluation import pool_for
from ...benchmark.metrics import Z95, Estimate, amount_of
from ...benchmark.result import RISKS
from ...common.arrays import Floats, Ints
from ...common.workers import Pool, Progress
from ...model.scenario import Episodes, Scenario

# The share of the strata that is spread evenly, for the mean levels and for what the rule does not predict.
_EVEN = 0.3
_FIRST_DRAW, _MOST_DRAWN = 1000, 300_000
# For each split: the relative error to which its risk is to be known, and the most steps to draw for that.
DRAWS = {"train": (0.05, 15_000_000), "validation": (0.015, 100_000_000), "test": (0.025, 50_000_000)}

Rules = Sequence[tuple[Scenario, Policy]]


class Study(NamedTuple):
    """What was asked, and where the work runs."""

    scenario: Scenario
    metric: str
    target: float
    seed: int
    pool: Pool
    progress: Progress

    @property
    def in_sample(self) -> bool:
        """Whether the demand is a history, all of whose episodes serve for every split."""
        return self.scenario.episode_count is not None


class Sample(NamedTuple):
    """Episodes in the order of their strata, with how many drawn episodes each one stands for."""

    episodes: Episodes
    counts: Ints

    @property
    def weights(self) -> Floats:
        """They add up to 1."""
        return self.counts / self.counts.sum()

    def estimate(self, values: Floats, unit: str) -> Estimate:
        """The weighted mean of one value an episode."""
        if (self.counts == 1).all() or np.ptp(values) <= 1e-9 * values.max():
            return amount_of(values, unit)
        mean, error = float(self.weights @ values), self.error(values)
        return Estimate(mean, error, unit, (max(mean - Z95 * error, 0.0), mean + Z95 * error))

    def error(self, values: Floats) -> float:
        """The standard error of the weighted mean, from drawing the many and from picking the few.

        A stratum's own spread is estimated from the step to its neighbour.
        """
        weights, drawn = self.weights, int(self.counts.sum())
        if len(values) < 2:
            return 0.0
        drawing = weights @ (values - weights @ values) ** 2 / (drawn - 1)
        steps = np.diff(values) ** 2 / 2
        spread = (np.r_[steps[0], steps] + np.r_[steps, steps[-1]]) / 2
        return math.sqrt(drawing + (weights**2 * (1 - 1 / self.counts)) @ spread)


class Population(NamedTuple):
    """The first episodes of a split, as a quick rule plays them. Samples are taken from it."""

    scenario: Scenario
    split: str
    seed: int
    losses: Floats  # (fleets, episodes) the risk with each of a few fleets
    final_energy: Floats  # (episodes,) what the first fleet holds at the end

    @property
    def size(self) -> int:
        """How many episodes were drawn."""
        return len(self.final_energy)

    def sample(self, most: int) -> Sample:
        """Take one episode from each of at most this many strata."""
        means = self.losses.mean(axis=1, keepdims=True)
        shares = np.divide(self.losses, means, out=np.ones_like(self.losses), where=means > 0)
        mass = _EVEN + (1 - _EVEN) * shares.mean(axis=0)
        order = np.lexsort((-self.final_energy, mass))
        edges = np.arange(self.size + 1)
        if most < self.size:
            total = np.r_[0, mass[order].cumsum()]
            edges = np.unique(np.r_[np.searchsorted(total, np.arange(most) * total[-1] / most), self.size])
        picks = np.random.default_rng(self.seed).integers(edges[:-1], edges[1:])
        return Sample(self.scenario.episodes(self.split, self.seed, order[picks]), np.diff(edges))


def draw_population(study: Study, split: str, rules: Rules, effort: int = 1) -> Population:
    """Play episodes until the first rule's risk is known closely enough, or `effort` times `DRAWS` allows."""
    scenario, (error, steps) = study.scenario, DRAWS[split]
    if scenario.episode_count is not None:
        # The "train" episodes of a history overlap, and seldom reach its two ends.
        split, wanted, most = "validation", scenario.episode_count, scenario.episode_count
    else:
        most = _round_up(scenario, min(effort * steps // scenario.steps, _MOST_DRAWN))
        wanted = min(_round_up(scenario, _FIRST_DRAW), most)
    play = functools.partial(_play, rules, RISKS[study.metric], split, study.seed)
    pool, size = pool_for(study.pool, *rules[0]), max(min(system.batch_size for system, _ in rules) // 8, 1)
    found = np.empty((len(rules) + 1, 0))
    while wanted > (drawn := found.shape[1]):
        label = f"drawing {split} episodes"
        found = np.hstack(
            [found, *pool.map_episodes(play, range(drawn, wanted), size, study.progress, label)]
        )
        if (needed := _count_needed(found[0], error, study.target)) > wanted:
            wanted = min(_round_up(scenario, min(1.1 * needed, 10 * wanted)), most)
    return Population(scenario, split, study.seed, found[:-1], found[-1])


def _count_needed(losses: Floats, error: float, target: float) -> float:
    """Count the episodes like these that give their mean to the share `error` of it, or of `target`."""
    if np.count_nonzero(losses) < 30:  # too few to show the spread
        return math.inf
    return float(losses.std() / (error * max(losses.mean(), target))) ** 2


def _round_up(scenario: Scenario, count: float) -> int:
    """Round `count` up, so that each piece of a measured load is played equally often."""
    pieces = len(scenario.history.pieces(scenario.steps)) if scenario.history else 1
    return max(math.ceil(count / pieces), 1) * pieces


def _play(rules: Rules, column: int, split: str, seed: int, numbers: range) -> Floats:
    episodes = rules[0][0].episodes(split, seed, numbers)
    outcomes = [rule.play(episodes._replace(scenario=system)) for system, rule in rules]
    return np.array([*(outcome.totals[:, column] for outcome in outcomes), outcomes[0].levels.sum(axis=1)])
