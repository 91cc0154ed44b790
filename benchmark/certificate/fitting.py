"""Fitting a penalty on training episodes, by ascending the bound itself.

The bound is concave in the slopes, and its gradient by M_t is the inner optimum's levels less the policy's.
The inner problems are solved only roughly at first, which rounds off the bound's corners. Without that, the
ascent sticks in the corner where there is no penalty at all.
"""

import functools
import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...agents.optimiser import Optimiser
from ...baselines.policy import Policy
from ...common.arrays import Floats, Ints
from ...common.errors import notice, option
from ...common.workers import Pool, Progress
from ...model.scenario import Scenario
from .inner import InnerProblem, solving_seconds
from .paths import Paths, batch_size, play
from .penalty import Penalty

_RATE = 8e-3
# The inner problems' tolerance at the start and at the end, against the policy's mean excess over foresight.
_FIRST_TOLERANCE, _LAST_TOLERANCE = 5.0, 0.2
# An update takes as many episodes as hold this many steps, up to a limit.
_UPDATE_STEPS, _UPDATE_EPISODES = 1400, 32
# Episodes that the policy serves in full teach little. This share of them is used, with a weight to match.
_QUIET_SHARE = 0.2
# The work is planned to take this share of the time allowed, on the machine that the costs were measured on.
_PLANNED_SHARE = 0.6
# What it costs there to play a step of a store, to move the network, and to run it again on a span of steps.
_PLAYING_SECONDS, _UPDATE_SECONDS, _SPAN_SECONDS = 0.4e-6, 1e-3, 6e-3


class _Budget:
    """How far the fit has come. Unless time is short, it goes by work, so that a fit can be repeated."""

    def __init__(self, minutes: float) -> None:
        self._seconds, self._start = 60 * minutes, time.monotonic()
        self.work, self.hurried = 0.0, False

    def share(self) -> float:
        """From 0 at the start to 1 at the end. The clock can matter only in the second half of the time."""
        by_work = self.work / (_PLANNED_SHARE * self._seconds)
        by_clock = 2 * (time.monotonic() - self._start) / self._seconds - 1
        self.hurried |= by_clock > by_work
        return min(max(by_work, by_clock), 1.0)


def fit_penalty(
    scenario: Scenario, policy: Policy, minutes: float, seed: int, threads: Pool, progress: Progress
) -> Penalty | None:
    """A penalty for this policy's paths, or None if the policy already does as well as foresight."""
    # Compiling comes before the clock starts, or a first run would have no time left.
    inner, trial = InnerProblem(scenario), play(scenario, policy, "train", seed, range(1))
    inner.solve(trial.episodes, np.zeros_like(trial.levels))
    budget, rng = _Budget(minutes), np.random.default_rng(seed)
    rounds = _play_rounds(scenario, policy, seed, rng, budget)
    sample, weights = first = next(rounds)
    slack = float(np.average(inner.slack(sample), weights=weights))
    if not slack:
        return None
    penalty = Penalty.untrained(sample, rng)
    optimiser = Optimiser(penalty.layers)
    size = int(np.clip(_UPDATE_STEPS // scenario.steps, 1, _UPDATE_EPISODES))
    spans = max(scenario.steps // _UPDATE_STEPS, 1)
    for paths, weights in _split_batches(itertools.chain([first], rounds), size):
        share = budget.share()
        progress("fitting the penalty", int(100 * share), 100)
        if share == 1:
            break
        slopes, backward = penalty.differentiate(paths)
        tolerance = slack * _FIRST_TOLERANCE * (_LAST_TOLERANCE / _FIRST_TOLERANCE) ** share
        parts = np.array_split(np.arange(len(weights)), min(threads.workers, len(weights)))
        solve = functools.partial(_solve_levels, inner, paths.episodes, slopes, tolerance)
        levels = np.concatenate(list(threads.map(solve, parts)))
        gradient = (paths.levels - levels) * (weights / (slack * size))[:, None, None]
        # A long episode holds enough steps for several updates, which are cheap beside its program.
        for span in rng.permutation(spans).tolist():
            steps = np.s_[:, span * scenario.steps // spans : (span + 1) * scenario.steps // spans]
            backward = backward if spans == 1 else penalty.differentiate(paths.take_steps(steps))[1]
            optimiser.descend(backward(gradient[steps]), _RATE * (1 - share))
        budget.work += (
            len(weights) * solving_seconds(scenario) + _UPDATE_SECONDS + (spans - 1) * _SPAN_SECONDS
        )
    if budget.hurried:
        notice(
            "The fit ran short of time, so another run may give another bound. "
            f"More {option('minutes')} may raise it."
        )
    return penalty


def _solve_levels(inner: InnerProblem, episodes: Any, slopes: Floats, tolerance: float, rows: Ints) -> Floats:
    return inner.solve(episodes[rows], slopes[rows], tolerance).levels


def _play_rounds(
    scenario: Scenario, policy: Policy, seed: int, rng: np.random.Generator, budget: _Budget
) -> Iterator[tuple[Paths, Floats]]:
    """Fresh training episodes without end, each with its weight."""
    size = batch_size(scenario, policy)
    for first in itertools.count(0, size):
        paths = play(scenario, policy, "train", seed, range(first, first + size))
        budget.work += paths.levels.size * _PLAYING_SECONDS
        chances = np.where(paths.objective > 0, 1.0, _QUIET_SHARE)
        chances[0] = 1  # so that no round is empty
        used = rng.random(size) < chances
        paths = paths.take(used)
        yield paths, 1 / chances[used]


def _split_batches(rounds: Iterator[tuple[Paths, Floats]], size: int) -> Iterator[tuple[Paths, Floats]]:
    for paths, weights in rounds:
        for first in range(0, len(weights), size):
            yield paths.take(slice(first, first + size)), weights[first : first + size]
