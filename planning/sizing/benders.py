"""Sizing with foresight: one linear program over a sample of episodes, solved by Benders' decomposition.

The subproblem is the dispatch of every episode for fixed sizes. Its least EENS is convex in the sizes, and
its reduced costs give a cut that lies below that function. The master problem finds the cheapest sizes that
the cuts so far allow, until a fleet that truly meets the target costs no more than these.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...common.arrays import Floats
from .aggregation import Aggregation
from .evaluator import Evaluator, Trial
from .program import Subproblem
from .space import Space

_MOST_CUTS = 400


class BendersCut(NamedTuple):
    """The least EENS at some sizes, and its derivative. It holds for every target."""

    sizes: Floats
    risk: float
    slope: Floats


@dataclass(frozen=True)
class ProgramEvaluator(Evaluator):
    """Finds the least EENS with the future known. It chooses the initial fractions itself."""

    aggregation: Aggregation
    subproblem: Subproblem
    cuts: list[BendersCut] = field(default_factory=list)

    def evaluate(self, sizes: Floats, start: Floats) -> Trial:
        losses, start, slope = self.subproblem.solve(sizes)
        self.cuts.append(BendersCut(sizes, float(self.sample.weights @ losses), slope))
        self.tick()
        return Trial(sizes, start, losses, self.cuts[-1].risk)


def minimise_cost(program: ProgramEvaluator, sizes: Floats, gap: float, reach: float) -> Floats:
    """Move `sizes` until they meet the target at a cost within the share `gap` of the least.

    They are returned as they came if no fleet meets it. `reach` is the share by which one round moves a size.
    """
    space, target, best = program.space, program.study.target, sizes
    allowed = target * (1 + gap / 10) + 1e-8 * space.deficit
    for round_ in range(_MOST_CUTS):
        program.evaluate(sizes, space.full)
        if (bound := _solve_master(space, program.cuts, target, 0 * space.upper, space.upper)) is None:
            break
        feasible = [cut.sizes for cut in program.cuts if cut.risk <= allowed]
        if not feasible:  # grow every size, ever faster, until some fleet meets the target
            growth = 1 + reach * (round_ + 1) ** 2 / 3
            sizes = np.minimum(growth * np.maximum(sizes, 0.01 * space.even), space.upper)
            continue
        best = min(feasible, key=space.objective)
        if space.objective(best) <= (1 + gap) * space.objective(bound):
            break
        # The master's optimum jumps about, and a long move takes HiGHS many pivots. So we stay in a trust
        # region round the best fleet, and mostly go only halfway.
        radius = reach * np.maximum(best, 0.3 * space.even)
        region = np.maximum(best - radius, 0), np.minimum(best + radius, space.upper)
        near = _solve_master(space, program.cuts, target, *region)
        near = bound if near is None else near
        sizes = near if round_ % 3 == 2 else (best + near) / 2
    return best


def _solve_master(
    space: Space, cuts: list[BendersCut], target: float, lower: Floats, upper: Floats
) -> Floats | None:
    """Find the cheapest sizes within these bounds that no cut rules out."""
    sizes, risks, slopes = map(np.array, zip(*cuts, strict=True))
    unit = np.where(space.even > 0, space.even, 1.0)
    most = target - risks + (slopes * sizes).sum(axis=1)
    norm = np.maximum(abs(slopes * unit).max(axis=1), 1e-9 * space.deficit)
    cost = space.weights * unit / space.objective(unit)
    bounds = np.c_[lower, upper] / unit[:, None]
    found = linprog(cost, slopes * unit / norm[:, None], most / norm, bounds=bounds)
    return np.maximum(found.x, 0) * unit if found.success else None
