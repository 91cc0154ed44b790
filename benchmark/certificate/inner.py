"""The inner problem: the least unserved energy plus penalty in an episode whose whole demand is known.

The penalty is Σ slopes·levels. The stores have the limits that the kernel gives them, and their net output
lies between zero and the demand, as it does under every control. So any policy's play is a feasible point.
"""

from typing import NamedTuple

import numpy as np

from ...baselines.optima import interior
from ...baselines.optima.program import KnownEpisode, MeritOrder, build_program
from ...common.arrays import Floats
from ...model.scenario import Scenario
from .paths import Paths

# An exact answer is within this much of the optimum for each step, as a share of a step at ΣP.
_EXACT = 1e-9


class Optima(NamedTuple):
    """The answers for B episodes."""

    values: Floats  # (B,) unserved energy plus penalty
    levels: Floats  # (B, steps, n) after each step


def solving_seconds(scenario: Scenario) -> float:
    """Roughly what one episode's inner problem and slopes take, on one core of an AMD EPYC."""
    n = len(scenario.fleet)
    return 1e-6 * (100 + scenario.steps * (2 + 1.2 * n + 0.015 * n**3))


class InnerProblem:
    """A scenario's inner problem. Energies inside it are shares of a step at ΣP, so no unit matters."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet = fleet = scenario.fleet
        self._hours, self._unit = scenario.step_hours, fleet.total_power * scenario.step_hours

    def solve(self, demand: Floats, slopes: Floats, tolerance: float | None = None) -> Optima:
        """The optima for demand (B, steps) and slopes (B, steps, n).

        With a `tolerance`, in energy, the values may be that much too low, and the levels change smoothly
        with the slopes. Without one they are exact.
        """
        size, steps, n = slopes.shape
        within = _EXACT * steps if tolerance is None else tolerance / self._unit
        fleet, kept = self._fleet, self._fleet.kept(self._hours)
        values, levels = np.empty(size), np.empty((size, steps, n))
        for row in range(size):
            episode = KnownEpisode(demand[row], fleet.initial_energy)
            program = build_program(fleet, self._hours, episode, MeritOrder(), fleet.total_power)
            program.cost[:, program.level] = slopes[row] * kept
            values[row], solution = interior.solve(program, within, exact=tolerance is None)
            levels[row] = solution[:, program.level] * kept
        return Optima(values * self._unit, levels * self._unit)

    def excess(self, paths: Paths, slopes: Floats) -> Floats:
        """How far each episode's optimum is below the policy's own play, which pays no penalty. (B,)"""
        # With no slopes, nothing improves on serving all the demand.
        rows = (paths.unserved > 0) | slopes.any(axis=(1, 2))
        own = paths.unserved + (slopes * paths.levels).sum(axis=(1, 2))
        excess = np.zeros(len(own))
        excess[rows] = own[rows] - self.solve(paths.demand[rows], slopes[rows]).values
        return np.where(excess > 2 * _EXACT * slopes.shape[1] * self._unit, excess, 0.0)

    def slack(self, paths: Paths) -> Floats:
        """How much more than foresight the policy leaves unserved in each episode. (B,)"""
        return np.minimum(self.excess(paths, np.zeros_like(paths.levels)), paths.unserved)
