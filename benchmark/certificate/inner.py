"""The inner problem: the least objective plus penalty in an episode whose whole future is known.

The penalty is Σ slopes·levels, and the objective is counted as the lost load that would cost as much. The
program allows all that the kernel does under any control, so any policy's play is a feasible point.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...baselines.optima import interior
from ...baselines.optima.program import KnownEpisode, MeritOrder, build_program, limit_inflow
from ...common.arrays import Floats
from ...model.features import Feature
from ...model.scenario import Scenario
from .paths import Paths

# An exact answer is within this much of the optimum for each step, as a share of a step at ΣP.
_EXACT = 1e-9


class InnerOptima(NamedTuple):
    """The answers for B episodes."""

    values: Floats  # (B,) objective plus penalty
    levels: Floats  # (B, steps, n) after each step


def solving_seconds(scenario: Scenario) -> float:
    """Roughly what one episode's inner problem and slopes take, on one core of an AMD EPYC."""
    n = len(scenario.fleet)
    columns = 3 * n + len(scenario.backup) + n * (Feature.INFLOW in scenario.features)
    return 1e-6 * (100 + scenario.steps * (2 + 0.4 * columns + 0.015 * n**3))


class InnerProblem:
    """A scenario's inner problem. Energies inside it are shares of a step at ΣP, so no unit matters."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet = fleet = scenario.fleet
        self._hours, self._unit = scenario.step_hours, fleet.total_power * scenario.step_hours
        self._merit = MeritOrder.of(scenario.objective)

    def solve(
        self, episodes: Iterable[KnownEpisode], slopes: Floats, tolerance: float | None = None
    ) -> InnerOptima:
        """Solve B episodes with these slopes (B, steps, n).

        With a `tolerance`, in energy, the values may be that much too low, and the levels change smoothly
        with the slopes. Without one they are exact.
        """
        size, steps, n = slopes.shape
        within = _EXACT * steps if tolerance is None else tolerance / self._unit
        fleet, kept = self._fleet, self._fleet.kept(self._hours)
        values, levels = np.empty(size), np.empty((size, steps, n))
        for row, episode in enumerate(episodes):
            program = build_program(fleet, self._hours, episode, self._merit, fleet.total_power)
            program.cost[:steps, program.level] = slopes[row] * kept
            value, solution = interior.solve(program, within, exact=tolerance is None)
            # The program's levels are those before the leak and the inflow.
            inflow = limit_inflow(fleet, self._hours, episode) / self._unit
            levels[row] = solution[:steps, program.level] * kept + inflow
            values[row] = value + (slopes[row] * inflow).sum()
        return InnerOptima(values * self._unit, levels * self._unit)

    def excess(self, paths: Paths, slopes: Floats) -> Floats:
        """How far each episode's optimum is below the policy's own play, which pays no penalty. (B,)"""
        # With no slopes, nothing improves on an objective of zero.
        rows = (paths.objective > 0) | slopes.any(axis=(1, 2))
        own = paths.objective + (slopes * paths.levels).sum(axis=(1, 2))
        excess = np.zeros(len(own))
        excess[rows] = own[rows] - self.solve(paths.episodes[rows], slopes[rows]).values
        return np.where(excess > 2 * _EXACT * slopes.shape[1] * self._unit, excess, 0.0)

    def slack(self, paths: Paths) -> Floats:
        """How much more than foresight the policy pays in each episode. (B,)"""
        return np.minimum(self.excess(paths, np.zeros_like(paths.levels)), paths.objective)
