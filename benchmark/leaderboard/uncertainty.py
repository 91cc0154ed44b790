"""The board's statistics: the score's interval, ties, and the tests of fair play."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtrit

from ...common.arrays import Floats
from ..design import INDEPENDENT
from ..metrics import Z95

_RESAMPLES = 1000
# Observations and stored values are float32, so differences this small are rounding.
_ROUNDING = 1e-6
# A solver's tolerance, as a share of a mean objective.
_SOLVER_SLACK = 1e-4
# By chance alone, a lead falls further than in all of these shuffles once in 20,001 times. So on all of a
# suite's twelve scenarios with fresh episodes, an honest entry fails at most six times in 10,000.
_SHUFFLES = 20_000

Item = TypeVar("Item")


class LogScore(NamedTuple):
    """The logarithm of a score, its bootstrap replicates, and the half-width that the seeds add."""

    mean: float
    replicates: Floats
    seed_margin: float
    fewest_episodes: int

    def minus(self, other: "LogScore") -> "LogScore":
        """Give the logarithm of this score over another, paired by episode."""
        margin = math.hypot(self.seed_margin, other.seed_margin) if other is not self else 0.0
        with np.errstate(invalid="ignore"):
            replicates = self.replicates - other.replicates
        return LogScore(self.mean - other.mean, replicates, margin, self.fewest_episodes)

    def interval(self) -> tuple[float, float]:
        """Give the score's 95% interval: on each side, the seeds' and the episodes' margins in quadrature."""
        finite = self.replicates[np.isfinite(self.replicates)]
        ends = np.quantile(finite - self.mean, [0.025, 0.975]) if len(finite) else np.full(2, np.nan)
        # A bootstrap takes its sample's spread for the true one, as a normal interval does.
        below, above = np.hypot(ends * stdtrit(self.fewest_episodes - 1, 0.975) / Z95, self.seed_margin)
        return float(np.exp(self.mean - below)), float(np.exp(self.mean + above))


def estimate_log_score(values: Sequence[Floats], foresight: Sequence[Floats]) -> LogScore:
    """Estimate a score from each scenario's objectives (seeds, episodes), and foresight's (episodes,)."""
    counts = [len(best) for best in foresight]
    weights, logs, replicates = _draw_weights(tuple(sorted(set(counts)))), [], []
    # Seed k may be one policy on all scenarios, so its deviations are summed before their spread is taken.
    deviations: dict[int, Floats] = {}
    for own, best in zip(values, foresight, strict=True):
        totals = weights[:, : len(best)] @ np.column_stack([own.mean(axis=0), best])
        with np.errstate(divide="ignore", invalid="ignore"):  # a few episodes may hold no shortfall
            replicates.append(np.log(totals[:, 0] / totals[:, 1]))
        logs.append(math.log(own.mean() / best.mean()))
        deviations[len(own)] = deviations.get(len(own), 0) + own.mean(axis=1) / own.mean() / len(values)
    margin = math.hypot(*map(seed_margin, deviations.values()))
    return LogScore(float(np.mean(logs)), np.mean(replicates, axis=0), margin, min(counts))


def seed_error(means: Floats) -> float:
    """Give the standard error of the mean over training seeds. One seed shows none."""
    return float(means.std(ddof=1)) / math.sqrt(len(means)) if len(means) > 1 else 0.0


def seed_margin(means: Floats) -> float:
    """Give the half-width of Student's 95% interval over training seeds."""
    return float(stdtrit(max(len(means) - 1, 1), 0.975)) * seed_error(means)


def subtract(ours: Floats, theirs: Floats) -> Floats:
    """Give the difference in each episode, less what is only rounding."""
    difference, size = ours - theirs, np.abs(ours) + np.abs(theirs)
    return np.where(np.abs(difference) > _ROUNDING * (size + size.mean()), difference, 0.0)


def is_below(ours: Floats, floor: Floats, chance: float) -> bool:
    """Whether `ours` has a lower mean than paired values, beyond an error that has this one-sided chance.

    It allows for one more episode as bad as the worst, since a few episodes may carry the mean.
    """
    difference = subtract(ours, floor)
    if len(difference) < 2:
        return False
    se, _, _, rise = INDEPENDENT.spread(difference)
    margin = rise + stdtrit(len(difference) - 1, 1 - chance) * math.hypot(se, rise)
    return bool(difference.mean() + margin < -_SOLVER_SLACK * abs(floor.mean()))


def has_fallen(stored: Floats, fresh: Floats, rng: np.random.Generator) -> bool:
    """Whether the lead in `fresh` episodes is less than in the `stored` ones, beyond chance.

    This is a permutation test, so it holds however skewed the leads are. It ends at the first shuffle that
    does as well as the stored episodes, which for an honest entry comes soon.
    """
    pooled = np.concatenate([stored, fresh])
    least = stored.sum() - _ROUNDING * np.abs(pooled).sum()
    shuffles = (rng.choice(pooled, len(stored), replace=False, shuffle=False) for _ in range(_SHUFFLES))
    return all(drawn.sum() < least for drawn in shuffles)


def assign_ranks(items: Sequence[Item], tied: Callable[[Item, Item], bool]) -> list[str]:
    """Rank items that are in order, as "3", or as "3=" for a group of which no two can be told apart."""
    groups: list[list[Item]] = []
    for item in items:
        if groups and all(tied(item, other) for other in groups[-1]):
            groups[-1].append(item)
        else:
            groups.append([item])
    ranks: list[str] = []
    for group in groups:
        ranks += [f"{len(ranks) + 1}{'=' * (len(group) > 1)}"] * len(group)
    return ranks


@functools.lru_cache(maxsize=1)
def _draw_weights(counts: tuple[int, ...]) -> Floats:
    """Draw how often each replicate counts each episode number, for scenarios with these episode counts.

    Episode k has the same random numbers in every scenario, and in some the very same weather. So a number
    is drawn for all scenarios at once, among the numbers that the same scenarios play.
    """
    rng, weights = np.random.default_rng(0), np.ones((_RESAMPLES, counts[-1]))
    for first, end in zip((0, *counts), counts, strict=False):
        if (size := end - first) > 1:  # one draw fewer than its size makes the variance unbiased
            drawn = rng.multinomial(size - 1, np.full(size, 1 / size), _RESAMPLES)
            weights[:, first:end] = drawn * size / (size - 1)
    return weights
