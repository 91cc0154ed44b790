"""Linear programs in general form, and their solution by HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...common.arrays import Floats

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # we scale it ourselves
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class LinearProgram(NamedTuple):
    """Minimise cost·x, with lower ≤ x ≤ upper and least ≤ matrix·x ≤ most. The matrix is in CSR form."""

    matrix: Any
    cost: Floats
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats

    def with_columns(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, entries: Any = None
    ) -> "LinearProgram":
        """The program with more columns at its end. `entries` is sparse, (rows, new columns), or zero."""
        entries = sparse.coo_array((len(self.least), len(cost))) if entries is None else entries
        return self._replace(
            matrix=sparse.hstack([self.matrix, entries], format="csr"),
            cost=np.r_[self.cost, cost],
            lower=np.r_[self.lower, np.broadcast_to(lower, len(cost))],
            upper=np.r_[self.upper, np.broadcast_to(upper, len(cost))],
        )

    def with_rows(self, entries: Any, least: ArrayLike, most: ArrayLike) -> "LinearProgram":
        """The program with more rows at its end. `entries` is sparse, (new rows, columns)."""
        return self._replace(
            matrix=sparse.vstack([self.matrix, entries], format="csr"),
            least=np.r_[self.least, np.broadcast_to(least, entries.shape[0])],
            most=np.r_[self.most, np.broadcast_to(most, entries.shape[0])],
        )


def new_solver(**options: Any) -> Any:
    """Make a silent HiGHS instance."""
    solver = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        solver.setOptionValue(name, value)
    return solver


def load(solver: Any, program: LinearProgram, integers: int = 0) -> None:
    """Give `solver` a program, whose last `integers` columns must be whole numbers.

    The matrix may be larger than the bounds, and then its leading rows and columns count.
    """
    matrix, *vectors = program
    rows, columns = len(program.least), len(program.cost)
    count = int(matrix.indptr[rows])
    is_integer = np.zeros(columns, dtype=np.int32)
    is_integer[columns - integers :] = 1
    kind = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    entries = matrix.indptr[:rows], matrix.indices[:count], matrix.data[:count]
    solver.passModel(columns, rows, count, *kind, *vectors, *entries, is_integer)


def solve_columns(solver: Any) -> Floats:
    """Solve the loaded program, and return the columns' values."""
    return np.array(solve(solver).col_value)


def solve(solver: Any) -> Any:
    """Solve the loaded program, which must be feasible and bounded. Returns HiGHS's solution, with duals."""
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
