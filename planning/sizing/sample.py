"""A few weighted episodes that stand for very many.

At a planner's target most episodes lose nothing, and a few decide the risk. So many are drawn and played
by a quick rule. They are sorted by what they lose there and cut into strata, which are narrow where they
lose much. One episode is taken at random from each stratum and weighted by the stratum's share, which
leaves every mean unbiased, however poorly the rule foretells another policy.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...benchmark.evaluation import Progress, pool_for
from ...benchmark.metrics import Z95, Estimate, amount_of
from ...common.arrays import Floats, Ints
from ...common.workers import Pool
from ...model.outcome import TOTALS
from ...model.scenario import Episodes, Scenario

# Each measure of risk, with its column among an episode's totals.
RISKS = {"eens": TOTALS.index("unserved"), "lole": TOTALS.index("loss_hours")}
# The share of the strata that is spread evenly, for the mean levels and for what the rule does not foresee.
_EVEN = 0.3
_FIRST_DRAW, _MOST_DRAWN = 1000, 300_000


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


@dataclass(frozen=True, eq=False)
class Screen:
    """The first episodes of a split, as a quick rule plays them.

    Attributes:
        losses: (fleets, episodes) the risk with each of a few fleets.
        left: (episodes,) the energy that the first fleet holds at the end.
    """

    scenario: Scenario
    split: str
    seed: int
    losses: Floats
    left: Floats

    def sample(self, most: int) -> Sample:
        """At most this many episodes."""
        means = self.losses.mean(axis=1, keepdims=True)
        shares = np.divide(self.losses, means, out=np.ones_like(self.losses), where=means > 0)
        mass = _EVEN + (1 - _EVEN) * shares.mean(axis=0)
        order = np.lexsort((-self.left, mass))
        edges = np.arange(len(order) + 1)
        if most < len(order):
            total = np.r_[0, mass[order].cumsum()]
            edges = np.unique(np.r_[np.searchsorted(total, np.arange(most) * total[-1] / most), len(order)])
        picks = np.random.default_rng(self.seed).integers(edges[:-1], edges[1:])
        return Sample(self.scenario.episodes(self.split, self.seed, order[picks]), np.diff(edges))


@dataclass(frozen=True)
class Screener:
    """Draws episodes for one study. A history has only its whole episodes, whatever the split."""

    scenario: Scenario
    metric: str
    seed: int
    pool: Pool
    progress: Progress

    def screen(
        self, split: str, rules: Sequence[tuple[Scenario, Policy]], target: float, error: float, steps: int
    ) -> Screen:
        """Draw until the first rule's risk is known to the share `error`, or `steps` have been drawn.

        The share is of that risk or of `target`, whichever is more.
        """
        scenario = self.scenario
        if scenario.episode_count is not None:
            # The "train" episodes of a history overlap, and seldom reach its two ends.
            split, most = "validation", scenario.episode_count
            wanted = most
        else:
            most = _whole_rounds(scenario, min(steps // scenario.steps, _MOST_DRAWN))
            wanted = min(_whole_rounds(scenario, _FIRST_DRAW), most)
        found = np.empty((len(rules) + 1, 0))
        while wanted > (drawn := found.shape[1]):
            found = np.hstack([found, self._losses(split, rules, drawn, wanted)])
            if (needed := _episodes_needed(found[0], error, target)) > wanted:
                wanted = min(_whole_rounds(scenario, min(1.1 * needed, 10 * wanted)), most)
        return Screen(scenario, split, self.seed, found[:-1], found[-1])

    def _losses(self, split: str, rules: Sequence[tuple[Scenario, Policy]], first: int, last: int) -> Floats:
        size = max(min(system.batch_size for system, _ in rules) // 8, 1)
        parts = [range(start, min(start + size, last)) for start in range(first, last, size)]
        play = functools.partial(_play, rules, RISKS[self.metric], split, self.seed)
        losses = []
        for part, answer in zip(parts, pool_for(self.pool, *rules[0]).map(play, parts), strict=True):
            losses.append(answer)
            self.progress(f"drawing {split} episodes", part.stop, last)
        return np.hstack(losses)


def _episodes_needed(losses: Floats, error: float, target: float) -> float:
    """How many episodes like these give their mean to the share `error` of it, or of `target` if more."""
    if np.count_nonzero(losses) < 30:  # too few to show the spread
        return math.inf
    return float(losses.std() / (error * max(losses.mean(), target))) ** 2


def _whole_rounds(scenario: Scenario, count: float) -> int:
    """`count` rounded up, so that each piece of a measured load is played equally often."""
    pieces = len(scenario.history.pieces(scenario.steps)) if scenario.history else 1
    return max(math.ceil(count / pieces), 1) * pieces


def _play(
    rules: Sequence[tuple[Scenario, Policy]], column: int, split: str, seed: int, part: range
) -> Floats:
    episodes = rules[0][0].episodes(split, seed, np.arange(part.start, part.stop))
    outcomes = [rule.play(episodes._replace(scenario=system)) for system, rule in rules]
    return np.array([*(outcome.totals[:, column] for outcome in outcomes), outcomes[0].levels.sum(axis=1)])
