"""The inner problem: the least unserved energy plus penalty in an episode whose whole demand is known.

The penalty is Σ slopes·levels. The stores have the limits that the kernel gives them, and their net output
lies between zero and the demand, as it does under every control. So any policy's play is a feasible point.
"""

from typing import NamedTuple

import numpy as np

from ...baselines.optima import interior
from ...baselines.optima.program import load, new_solver, optimum, period_matrix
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
        self._stores = interior.Stores(fleet.efficiency.copy(), fleet.kept(self._hours))

    def solve(self, demand: Floats, slopes: Floats, tolerance: float | None = None) -> Optima:
        """The optima for demand (B, steps) and slopes (B, steps, n).

        With a `tolerance`, in energy, the values may be that much too low, and the levels change smoothly
        with the slopes. Without one they are exact.
        """
        size, steps, n = slopes.shape
        within = _EXACT * steps if tolerance is None else tolerance / self._unit
        work, values, levels = interior.Work.of(n, steps), np.empty(size), np.empty((size, n, steps))
        for row in range(size):
            cost, upper, b, beyond = self._program(demand[row], slopes[row])
            values[row], reached = interior.solve(self._stores, cost, upper, b, within, work)
            solution = work.solution
            if tolerance is None and not reached:
                solution = self._by_simplex(cost, upper, b)
                values[row] = np.vdot(cost, solution)
            values[row] += beyond
            levels[row] = solution[2 * n : -1]
        return Optima(values * self._unit, levels.transpose(0, 2, 1) * (self._stores.kept * self._unit))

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

    def _program(self, demand: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats, float]:
        """The arrays that `interior` describes, and the unserved energy that is beyond the fleet's power."""
        fleet, n, power = self._fleet, len(self._fleet), self._fleet.total_power
        usable = np.clip(demand, -fleet.charge_power.sum(), power) / power
        cost, upper = np.zeros((2, 3 * n + 1, len(demand)))
        cost[2 * n : -1], cost[-1] = (slopes * self._stores.kept).T, usable > 0
        limits = fleet.discharge_power, fleet.charge_power, fleet.energy_capacity / self._hours
        upper[:-1], upper[-1] = np.concatenate(limits)[:, None] / power, np.abs(usable)
        # In a shortfall, the last column is what goes unserved. In a surplus, it is what the fleet takes.
        b = np.zeros((n + 1, len(demand)))
        b[:n, 0], b[n] = fleet.initial_energy / self._unit, np.maximum(usable, 0)
        return cost, upper, b, float(np.maximum(demand - power, 0).sum()) / power

    def _by_simplex(self, cost: Floats, upper: Floats, b: Floats) -> Floats:
        """The solution by HiGHS, which is far slower, for a program that rounding keeps from converging."""
        solver, matrix = new_solver(), period_matrix(self._fleet, np.full(b.shape[1], self._hours))
        load(solver, matrix, cost.T, np.zeros_like(cost.T), upper.T, b.T, b.T)
        return optimum(solver).reshape(b.shape[1], -1).T
