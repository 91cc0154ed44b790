"""From a fleet to the cheapest one nearby that meets the target. The optimisers are scipy's.

A fleet's shape is the ratios of its sizes. `scaled` finds the least scale of a shape that meets the target,
and every other step ends with it, so whatever an optimiser does, only fleets that meet it are compared.
"""

import functools
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from ...common.arrays import Floats
from .judge import Judge, Played, Trial
from .operators import Effort

# A store that takes less than this share of the cost is tried without.
_SLIGHT = 0.02
# A descent's step for differences, and the least that it leaves of a size. Its variables are about 1.
_STEP, _LEAST = 0.01, 1e-3


@dataclass(frozen=True)
class Search:
    """The search for one target on one sample. `tolerance` is that of a scale, and of an initial fraction."""

    judge: Judge
    target: float
    tolerance: float

    def meets(self, trial: Trial) -> bool:
        """Whether its risk is within the target, but for rounding."""
        return trial.risk <= self.target * (1 + 1e-9) + self._rounding

    @property
    def _rounding(self) -> float:
        return 1e-9 * self.judge.space.deficit if self.judge.bench.metric == "eens" else 0.0

    def rank(self, trial: Trial) -> tuple[float, float]:
        """Orders the trials that meet the target by their cost, and after them the others by their risk."""
        return 0.0 if self.meets(trial) else trial.risk, self.judge.space.outlay(trial.sizes)

    def best(self, trials: Iterable[Trial]) -> Trial:
        """The first by `rank`."""
        return min(trials, key=self.rank)

    def first(self, sizes: Floats, start: Floats) -> Trial:
        """Nothing if that meets the target, or else `sizes` scaled, or else any plain shape that does."""
        best = self.judge.settle(0 * sizes, start, self.tolerance)
        # A lossy store can take a scarce surplus from a better one, so more kinds are not always better.
        for shape in [sizes, *self.judge.space.plain]:
            if not self.meets(best):
                best = self.best([best, self.scaled(shape, start)])
        return best

    def scaled(self, sizes: Floats, start: Floats, moving: Floats | float = 1.0) -> Trial:
        """The least multiple of `sizes` that meets the target, or else the one with the least risk.

        A size that reaches its cap stays there, and so does one for which `moving` is 0.
        """
        space, trials = self.judge.space, {}

        def at(logarithm: float) -> Floats:
            return space.tidy(sizes * np.exp(np.clip(logarithm, -60, 60) * moving))

        def excess(logarithm: float) -> float:
            if logarithm not in trials:
                guess = (
                    trials[min(trials, key=lambda known: abs(known - logarithm))].start if trials else start
                )
                trials[logarithm] = self.judge.settle(at(logarithm), guess, self.tolerance)
            return self._excess(trials[logarithm])

        place, step = 0.0, math.copysign(0.02, excess(0.0))
        while excess(place) * step > 0 and not np.array_equal(at(place), at(place + 100 * step)):
            place, step = place + step, 3 * step
        if excess(place) * step < 0:
            brentq(excess, place - step / 3, place, xtol=self.tolerance, disp=False)
        return self.best(trials.values())

    def _excess(self, trial: Trial) -> float:
        """Positive above the target, negative below it, and zero where an EENS is close enough under it.

        Risk falls about exponentially with the scale, so its logarithm is nearly a straight line.
        """
        floor = 0.01 * self.target or 1e3 * self._rounding or 1e-3
        if self.judge.bench.metric == "eens" and self.target > 0:
            excess = math.log((trial.risk + floor) / (self.target + floor)) + 2 * self.tolerance
            return 0.0 if self.meets(trial) and excess > -2 * self.tolerance else excess
        excess = math.log((trial.risk + floor) / (self.target + floor))
        return min(excess, -1e-3) if self.meets(trial) else excess

    def descended(self, trial: Trial, rounds: int) -> Trial:
        """Improve a trial by sequential quadratic programming, with differences for the gradients.

        The initial fractions are variables too, which must not exceed the mean ones at the end. That takes
        one pass for each point, where `scaled` takes ten.
        """
        judge, space = self.judge, self.judge.space
        assert isinstance(judge, Played)
        free = trial.sizes > 0
        built, count = np.unique(space.owner[free]), int(free.sum())
        if not (count and rounds and self.meets(trial)):
            return trial
        total = space.outlay(trial.sizes)
        unit = np.maximum(trial.sizes, np.minimum(0.1 * total / space.weights, space.even))[free]

        def unpack(point: Floats) -> tuple[Floats, Floats]:
            sizes, start = trial.sizes.copy(), trial.start.copy()
            sizes[free], start[built] = point[:count] * unit, np.clip(point[count:], 0, 1)
            return space.tidy(sizes), start

        def slacks(points: Floats) -> Floats:
            floor = 0.05 * self.target or 1e-3 * (space.deficit if judge.bench.metric == "eens" else 1)
            return np.array(
                [
                    [math.log((self.target + floor) / (tried.risk + floor)), *10 * (end - tried.start)[built]]
                    for tried, end in judge.attempts([unpack(point) for point in points])
                ]
            )

        @functools.lru_cache(1)
        def slack(*point: float) -> Floats:
            return slacks(np.array([point]))[0]

        def slopes(point: Floats) -> Floats:
            # All the differences go to the workers at once. Wide steps smooth over the risk's small corners.
            steps = np.where(point + _STEP <= upper, _STEP, -_STEP)
            return (slacks(point + np.diag(steps)) - slack(*point)).T / steps

        upper = np.r_[space.upper[free] / unit, np.ones(len(built))]
        lower = np.r_[_LEAST * np.minimum(upper[:count], 1), np.zeros(len(built))]
        cost = np.r_[5 * space.weights[free] * unit / total, np.zeros(len(built))]
        with warnings.catch_warnings():
            # An older scipy warns when rounding takes a step past a bound, which it then clips.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda point: cost @ point,
                np.clip(np.r_[trial.sizes[free] / unit, trial.start[built]], lower, upper),
                jac=lambda point: cost,
                method="SLSQP",
                bounds=np.c_[lower, upper],
                constraints={"type": "ineq", "fun": lambda point: slack(*point), "jac": slopes},
                options={"maxiter": rounds, "ftol": 2e-3},
            )
        return self.best([trial, self.scaled(*unpack(np.where(found.x > 2 * lower, found.x, 0)))])

    def is_small(self, effort: Effort) -> bool:
        """Whether a pass over the sample takes next to no time."""
        return self.judge.bench.sample.episodes.demand.size <= effort.polished_steps

    def polished(self, trial: Trial, effort: Effort) -> Trial:
        """Improve a trial by Nelder and Mead's method over the shapes, if the sample is small enough.

        It is slow, but needs no gradient. On a few episodes the risk has sharp corners, and LOLE has steps.
        """
        space, trials = self.judge.space, [trial]
        free = np.flatnonzero(trial.sizes > 0)
        if len(free) < 2 or not (self.is_small(effort) and self.meets(trial)):
            return trial
        # The dearest size sets the scale.
        free = np.delete(free, np.argmax((space.weights * trial.sizes)[free]))

        def cost(point: Floats) -> float:
            sizes, best = trial.sizes.copy(), self.best(trials)
            sizes[free] *= np.exp(np.clip(point, -30, 30))
            sizes *= space.outlay(best.sizes) / space.outlay(sizes)
            trials.append(self.scaled(sizes, best.start))
            return (
                space.outlay(trials[-1].sizes) / space.outlay(trial.sizes) if self.meets(trials[-1]) else 1e9
            )

        simplex = np.vstack([np.zeros(len(free)), 0.3 * np.eye(len(free))])
        options = {"initial_simplex": simplex, "maxfev": 30 * len(free), "xatol": 3e-3, "fatol": 1e-3}
        minimize(cost, simplex[0], method="Nelder-Mead", options=options)
        return self.best(trials)

    def pruned(self, trial: Trial) -> Trial:
        """A trial without the slight stores that it can spare, and with no excess of what is free."""
        space = self.judge.space
        for candidate in np.unique(space.owner[trial.sizes > 0]):
            rest = trial.sizes * (space.owner != candidate)
            if 0 < space.outlay(trial.sizes - rest) < _SLIGHT * space.outlay(trial.sizes):
                without = self.scaled(rest, trial.start)
                if self.meets(without) and space.outlay(without.sizes) <= 1.001 * space.outlay(trial.sizes):
                    trial = without
        for size in np.flatnonzero((space.prices == 0) & (trial.sizes > 0)):
            trial = self.best([trial, self.scaled(trial.sizes, trial.start, np.eye(len(space.owner))[size])])
        return trial
