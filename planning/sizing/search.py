"""From a fleet to the cheapest one nearby that meets the target. The optimisers are scipy's.

A fleet's shape is the ratios of its sizes. `scale` finds the least multiple of a shape that meets the target,
and every other step ends with it, so whatever an optimiser does, only fleets that meet it are compared.
"""

import functools
import math
import warnings

import numpy as np
from scipy.optimize import brentq, minimize

from ...common.arrays import Floats
from .evaluator import Evaluator, PolicyEvaluator, Trial

# A store that takes less than this share of the cost is tried without.
_SLIGHT = 0.02
# A descent's step for differences, and the least that it leaves of a size. Its variables are about 1.
_STEP, _LEAST = 0.01, 1e-3


def find_feasible(evaluator: Evaluator, sizes: Floats, start: Floats) -> Trial:
    """Find a fleet that meets the target: none at all, or else `sizes` scaled, or else any simple shape."""
    best = evaluator.evaluate(0 * sizes, start)
    # A lossy store can take a scarce surplus from a better one, so more kinds are not always better.
    for shape in [sizes, *evaluator.space.simple_shapes]:
        if not evaluator.meets(best):
            best = evaluator.choose([best, scale(evaluator, shape, start)])
    return best


def scale(evaluator: Evaluator, sizes: Floats, start: Floats, moving: Floats | float = 1.0) -> Trial:
    """Find the least multiple of `sizes` that meets the target, or else the one with the least risk.

    A size that reaches its cap stays there, and so does one for which `moving` is 0.
    """
    trials: dict[float, Trial] = {}

    def multiply(logarithm: float) -> Floats:
        return evaluator.space.clip(sizes * np.exp(np.clip(logarithm, -60, 60) * moving))

    def excess(logarithm: float) -> float:
        if logarithm not in trials:
            guess = trials[min(trials, key=lambda known: abs(known - logarithm))].start if trials else start
            trials[logarithm] = evaluator.evaluate(multiply(logarithm), guess)
        return _measure_excess(evaluator, trials[logarithm])

    # A trial depends a little on the levels that it starts from, so the bracket's ends must be known trials.
    previous, place, step = 0.0, 0.0, math.copysign(0.02, excess(0.0))
    while excess(place) * step > 0 and not np.array_equal(multiply(place), multiply(place + 100 * step)):
        previous, place, step = place, place + step, 3 * step
    if excess(place) * step < 0:
        brentq(excess, previous, place, xtol=evaluator.tolerance, disp=False)
    return evaluator.choose(trials.values())


def _measure_excess(evaluator: Evaluator, trial: Trial) -> float:
    """Give a positive number above the target, a negative one below it, and zero for an EENS just under it.

    Risk falls about exponentially with the scale, so its logarithm is nearly a straight line.
    """
    target, margin = evaluator.study.target, 2 * evaluator.tolerance
    floor = 0.01 * target or 1e3 * evaluator.rounding or 1e-3
    excess = math.log((trial.risk + floor) / (target + floor))
    if evaluator.study.metric == "eens" and target > 0:
        return 0.0 if evaluator.meets(trial) and excess > -2 * margin else excess + margin
    return min(excess, -1e-3) if evaluator.meets(trial) else excess


def descend(simulation: PolicyEvaluator, trial: Trial) -> Trial:
    """Improve a trial by sequential quadratic programming, with finite differences for the gradients.

    The initial fractions are variables too, which must not exceed the mean ones at the end. That takes
    one pass for each point, where `scale` takes ten.
    """
    space, study, rounds = simulation.space, simulation.study, simulation.operator.effort.rounds
    free = trial.sizes > 0
    built, count = np.unique(space.owner[free]), int(free.sum())
    if not (count and rounds and simulation.meets(trial)):
        return trial
    total = space.objective(trial.sizes)
    unit = np.maximum(trial.sizes, np.minimum(0.1 * total / space.weights, space.even))[free]
    floor = 0.05 * study.target or 1e-3 * (space.deficit if study.metric == "eens" else 1)

    def unpack(point: Floats) -> tuple[Floats, Floats]:
        sizes, start = trial.sizes.copy(), trial.start.copy()
        sizes[free], start[built] = point[:count] * unit, np.clip(point[count:], 0, 1)
        return space.clip(sizes), start

    def slacks(points: Floats) -> Floats:
        return np.array(
            [
                [math.log((study.target + floor) / (tried.risk + floor)), *10 * (end - tried.start)[built]]
                for tried, end in simulation.try_fleets([unpack(point) for point in points])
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
    return simulation.choose([trial, scale(simulation, *unpack(np.where(found.x > 2 * lower, found.x, 0)))])


def polish(simulation: PolicyEvaluator, trial: Trial) -> Trial:
    """Improve a trial by Nelder and Mead's method over the shapes, if the sample is small enough.

    It is slow, but needs no gradient. On a few episodes the risk has sharp corners, and LOLE has steps.
    """
    space, trials = simulation.space, [trial]
    free = np.flatnonzero(trial.sizes > 0)
    if len(free) < 2 or not (simulation.is_small and simulation.meets(trial)):
        return trial
    # The dearest size sets the scale.
    free = np.delete(free, np.argmax((space.weights * trial.sizes)[free]))

    def cost(point: Floats) -> float:
        sizes, best = trial.sizes.copy(), simulation.choose(trials)
        sizes[free] *= np.exp(np.clip(point, -30, 30))
        sizes *= space.objective(best.sizes) / space.objective(sizes)
        trials.append(found := scale(simulation, sizes, best.start))
        return space.objective(found.sizes) / space.objective(trial.sizes) if simulation.meets(found) else 1e9

    simplex = np.vstack([np.zeros(len(free)), 0.3 * np.eye(len(free))])
    options = {"initial_simplex": simplex, "maxfev": 30 * len(free), "xatol": 3e-3, "fatol": 1e-3}
    minimize(cost, simplex[0], method="Nelder-Mead", options=options)
    return simulation.choose(trials)


def prune(evaluator: Evaluator, trial: Trial) -> Trial:
    """Remove the slight stores that a trial can spare, and any excess of a size that costs nothing."""
    space = evaluator.space
    for candidate in np.unique(space.owner[trial.sizes > 0]):
        rest, total = trial.sizes * (space.owner != candidate), space.objective(trial.sizes)
        if 0 < space.objective(trial.sizes - rest) < _SLIGHT * total:
            without = scale(evaluator, rest, trial.start)
            if evaluator.meets(without) and space.objective(without.sizes) <= 1.001 * total:
                trial = without
    for moving in np.eye(len(space.owner))[(space.prices == 0) & (trial.sizes > 0)]:
        trial = evaluator.choose([trial, scale(evaluator, trial.sizes, trial.start, moving)])
        trial = _trim(evaluator, trial, moving) if evaluator.meets(trial) else trial
    return trial


def _trim(evaluator: Evaluator, trial: Trial, moving: Floats) -> Trial:
    """Bisect one size. Where more of it leaves the risk as it is, `scale` may stop anywhere."""
    best, low, high = trial, 0.0, 1.0
    while high - low > max(evaluator.tolerance, _LEAST):
        share = (low + high) / 2
        tried = evaluator.evaluate(evaluator.space.clip(trial.sizes * share**moving), best.start)
        best, low, high = (tried, low, share) if evaluator.meets(tried) else (best, share, high)
    return evaluator.choose([trial, best])
