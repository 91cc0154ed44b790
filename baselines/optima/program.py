"""The linear program for the least unserved energy when demand is known, on HiGHS.

A period is a run of steps with one demand. Each store has three columns a period: the energy that it
delivers, the energy that it draws, and its level at the period's end, counted from its initial level. One
more column holds the period's unserved energy. A row for each store carries its level forward, with its own
η, and a last row says that net output plus unserved energy covers the demand. The level is that before the
period's leak, which is taken off as it is carried forward.

Nothing here stops a store from charging and discharging at once or from dumping energy, and no binaries
are needed to: both only waste what could have been spilled, so the kernel takes them out at no cost.
"""

from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...common import limits
from ...common.arrays import Floats
from ...model.fleet import Fleet

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # we scale it ourselves
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Solution(NamedTuple):
    """An optimum of the program."""

    rates: Floats  # (steps, n)
    unserved: float


def check_size(what: str, stores: int, steps: int) -> None:
    """Refuse a program that is too large to solve."""
    advice = "Shorten the horizon, lengthen step_hours or merge stores that are alike."
    limits.check_limit(f"{what}: stores × steps in a linear program", stores * steps, limits.PROGRAM, advice)


def new_solver(**options: Any) -> Any:
    """A silent HiGHS instance."""
    solver = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        solver.setOptionValue(name, value)
    return solver


def load(
    solver: Any, matrix: Any, cost: Floats, lower: Floats, upper: Floats, least: Floats, most: Floats
) -> None:
    """Give `solver` as many leading columns and rows of a CSR `matrix` as there are bounds for."""
    columns, rows = cost.size, least.size
    entries = int(matrix.indptr[rows])
    solver.passModel(
        *(columns, rows, entries, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(part.ravel() for part in (cost, lower, upper, least, most)),
        *(matrix.indptr[:rows], matrix.indices[:entries], matrix.data[:entries]),
        np.zeros(columns, dtype=np.int32),
    )


def optimum(solver: Any) -> Floats:
    """The columns' values in `solution`."""
    return np.array(solution(solver).col_value)


def solution(solver: Any) -> Any:
    """An optimum of the loaded program, which is always feasible and bounded, with its duals."""
    _run(solver)
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        # Stores of very unequal size can need the safeguards that we turn off for speed.
        careful = highspy.Highs()
        careful.setOptionValue("output_flag", False)
        careful.passModel(solver.getLp())
        _run(careful)
        solver = careful
    if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS found no optimum. Its status is: {solver.modelStatusToString(status)}")
    return solver.getSolution()


def _run(solver: Any) -> None:
    """Solve on one thread, and leave HiGHS as we found it.

    The first solve in a process fixes HiGHS's number of threads, and it refuses any other from then on.
    """
    solver.setOptionValue("threads", 1)
    if solver.run() == highspy.HighsStatus.kError:  # the user's own code has started it with more
        solver.setOptionValue("threads", 0)
        solver.run()
    else:
        highspy.Highs.resetGlobalScheduler(False)


def period_matrix(fleet: Fleet, hours: Floats) -> Any:
    """The constraints for periods of these lengths, in CSR form. Those of fewer periods lead the rest."""
    one, ones = sparse.eye_array(len(fleet)), np.ones((1, len(fleet)))
    within = sparse.block_array(
        [[one, sparse.diags_array(-fleet.efficiency), one, None], [ones, -ones, None, np.ones((1, 1))]]
    )
    n, before = len(fleet), np.arange(len(hours) - 1)[:, None]
    rows, columns = (before + 1) * (n + 1) + np.arange(n), before * (3 * n + 1) + 2 * n + np.arange(n)
    matrix = sparse.kron(sparse.eye_array(len(hours)), within, "coo")
    kept = fleet.kept(hours[:-1, None])
    carried = sparse.coo_array((-kept.ravel(), (rows.ravel(), columns.ravel())), shape=matrix.shape)
    return sparse.csr_array(matrix + carried)


def released(fleet: Fleet, columns: Floats) -> Floats:
    """The fall in each store's level (..., n), from a period's columns."""
    # A flow may be below zero by the solver's tolerance, which 1/η would magnify.
    n, flows = len(fleet), np.maximum(columns, 0)
    return flows[..., :n] - fleet.efficiency * flows[..., n : 2 * n]


class Program:
    """One fleet's program. Its matrix is built once, and each solve sets only the bounds."""

    def __init__(self, fleet: Fleet, step_hours: float, cross_charging: bool = True) -> None:
        self.fleet, self.step_hours, self.cross_charging = fleet, step_hours, cross_charging
        self._periods, self._matrix = 0, None

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.fleet, self.step_hours, self.cross_charging)

    @cached_property
    def _solver(self) -> Any:
        return new_solver()

    def solve(self, demand: Floats, initial_energy: Floats) -> Solution:
        """The optimum for this demand (steps,) from these levels (n,), whatever was solved before."""
        fleet, n = self.fleet, len(self.fleet)
        check_size("foresight", n, len(demand))
        # Demand beyond the fleet's power changes no decision, and equal steps can share their rates
        # unless the stores leak between them.
        usable = np.clip(demand, -fleet.charge_power.sum(), fleet.total_power)
        beyond = float(np.maximum(demand - usable, 0).sum()) * self.step_hours
        if usable.max() <= 0:
            return Solution(np.zeros((len(demand), n)), 0.0)
        starts = np.flatnonzero(np.r_[True, (usable[1:] != usable[:-1]) | fleet.leaks])
        lengths = np.diff(starts, append=len(usable))
        # Powers are shares of the peak, so that the solver's tolerances mean the same in any unit.
        peak = usable.max()
        self._load(usable[starts] / peak, lengths, initial_energy, peak)
        columns = optimum(self._solver).reshape(len(starts), -1) * peak
        rates = released(fleet, columns) / lengths[:, None]
        unserved = beyond + float(columns[:, -1].sum()) * self.step_hours
        return Solution(np.repeat(rates, lengths, axis=0), unserved)

    def _load(self, demand: Floats, lengths: Any, energy: Floats, peak: float) -> None:
        fleet, n, periods = self.fleet, len(self.fleet), len(demand)
        if periods > self._periods:
            self._periods = max(periods, min(2 * periods, limits.PROGRAM // n))
            self._matrix = period_matrix(fleet, np.full(self._periods, self.step_hours))
        cost, lower, upper = np.zeros((3, periods, 3 * n + 1))
        cost[:, -1] = 1
        upper[:, :n] = np.outer(lengths, fleet.discharge_power / peak)
        upper[:, n : 2 * n] = np.outer(lengths, fleet.charge_power / peak)
        if not self.cross_charging:
            upper[demand <= 0, :n] = 0
            upper[demand >= 0, n : 2 * n] = 0
        lower[:, 2 * n : -1] = -energy / (peak * self.step_hours)
        upper[:, 2 * n : -1] = (fleet.energy_capacity - energy) / (peak * self.step_hours)
        upper[:, -1] = np.maximum(demand, 0) * lengths
        least, most = np.zeros((2, periods, n + 1))
        least[1:, :n] = most[1:, :n] = (fleet.kept(self.step_hours) - 1) * energy / (peak * self.step_hours)
        least[:, -1], most[:, -1] = demand * lengths, np.inf
        load(self._solver, self._matrix, cost, lower, upper, least, most)
        self._solver.setBasis(_first_basis(demand > 0, n))


def _first_basis(shortfall: NDArray[np.bool_], n: int) -> Any:
    """Stores charge at full power in a surplus and empty in a shortfall.

    From here the dual simplex method takes about half the time that it takes from HiGHS's own start.
    """
    status = highspy.HighsBasisStatus
    low, basic, high = [status.kLower], [status.kBasic], [status.kUpper]
    columns = (low * n + high * n + basic * n + low, basic * n + low * 2 * n + basic)
    rows = (low * n + basic, low * n + low)
    basis, kinds = highspy.HighsBasis(), shortfall.tolist()
    basis.col_status = list(chain.from_iterable(columns[kind] for kind in kinds))
    basis.row_status = list(chain.from_iterable(rows[kind] for kind in kinds))
    basis.valid, basis.alien = True, False
    return basis
