"""Sizing with foresight: one linear program over a sample of episodes, solved by Benders' decomposition.

The sizes appear only in the bounds of the dispatch. So `Dispatch` holds every episode for fixed sizes, and
HiGHS solves it again from its last basis whenever they change. Its least EENS is convex in the sizes, and
its reduced costs give a plane that lies below that function. A small program finds the cheapest sizes that
the planes so far allow, until a fleet that truly meets the target costs no more than these.
"""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...baselines.optima.highs import LinearProgram, load, new_solver, solve, solve_columns
from ...common.arrays import Floats, Ints
from ...model.fleet import Fleet
from .sample import Sample
from .space import CHARGE, ENERGY, POWER, Space

_MOST_PLANES = 400
# The most periods that are solved at once for the first basis.
_WINDOW = 2500


class Plan(NamedTuple):
    """The best dispatch of a fleet."""

    losses: Floats  # (episodes,) unserved energy
    start: Floats  # (candidates,) initial fractions
    slope: Floats  # (sizes,) the derivative of the EENS


class Dispatch:
    """The least mean unserved energy of a sample, if each new store ends on average where it starts.

    The columns come in five blocks. Three have a column for each period and store: its level at the end,
    before the last step's leak, the energy that it delivers, and the energy that it draws. Then come each
    period's unserved energy and each store's initial level. Powers are shares of the peak; times are steps.

    Args:
        own: The stores that are there already, if any.
        firsts: The steps at which periods begin, counting on through the episodes. Each has its mean demand.
    """

    def __init__(
        self, space: Space, own: Fleet | None, sample: Sample, firsts: Ints, cross_charging: bool
    ) -> None:
        scenario, candidates = space.scenario, space.candidates
        self.space, self._new = space, len(candidates.names)
        self._units = space.peak * np.array([[scenario.step_hours], [1], [1]])
        self._own, initial = np.empty((3, 0)), np.empty(0)
        efficiency, leak = candidates.efficiency, candidates.self_discharge
        if own:
            self._own = np.array([own.energy_capacity, own.discharge_power, own.charge_power])
            initial = own.initial_energy / self._units[ENERGY]
            efficiency, leak = np.r_[own.efficiency, efficiency], np.r_[own.self_discharge, leak]
        values = sample.episodes.demand.ravel() / space.peak
        lengths = np.diff(firsts, append=len(values))
        demand, self._episode = np.add.reduceat(values, firsts), firsts // scenario.steps
        self._episodes = len(sample.counts)
        weights = sample.weights * self._episodes  # HiGHS works best with costs near 1
        n, periods = len(efficiency), len(firsts)
        # How much of Ē, P and the charge power is the upper bound of each column.
        self._reach = np.array([np.ones(periods), lengths, lengths])
        if not cross_charging:
            self._reach[POWER] *= demand > 0
            self._reach[CHARGE] *= demand < 0
        self._shortfall, self._initial = np.maximum(demand, 0), initial
        self._cost = np.r_[np.zeros(3 * periods * n), weights[self._episode], np.zeros(n)]
        kept = np.maximum((1 - leak) ** scenario.step_hours, 1e-30)
        matrix = _matrix(efficiency, kept, lengths, self._episode, sample.weights, self._new)
        least = np.r_[np.zeros(periods * n), demand, np.zeros(self._new)]
        most = np.r_[np.zeros(periods * n), np.full(periods + self._new, np.inf)]
        self._lower = np.r_[np.zeros(len(self._cost) - n), initial, np.zeros(self._new)]
        self._rows, self._solver = (matrix, least, most), None

    def solve(self, sizes: Floats, most_start: Floats | float = 1.0) -> Plan:
        """The optimum for these sizes, with initial fractions of at most `most_start`."""
        new = self.space.matrix @ sizes
        limits = np.hstack([self._own, new]) / self._units
        energy, n = limits[ENERGY, -self._new :], limits.shape[1]
        flows = self._reach[:, :, None] * limits[:, None, :]
        upper = np.r_[flows.ravel(), self._shortfall, self._initial, most_start * energy]
        if self._solver is None:
            (matrix, least, most), self._solver = self._rows, new_solver()
            load(self._solver, LinearProgram(matrix, self._cost, self._lower, upper, least, most))
            self._solver.setBasis(self._first_basis(upper, n))
        self._solver.changeColsBounds(len(upper), np.arange(len(upper), dtype=np.int32), self._lower, upper)
        found = solve(self._solver)
        values, gains = np.array(found.col_value), np.minimum(found.col_dual, 0)
        of_new = gains[: flows.size].reshape(flows.shape)[..., -self._new :]
        slope = np.einsum("dp,dpc->dc", self._reach, of_new)
        slope[ENERGY] += most_start * gains[-self._new :]
        scale = self._units[ENERGY, 0]
        unserved = np.bincount(self._episode, values[flows.size : -n])
        start = np.divide(values[-self._new :], energy, out=np.zeros(self._new), where=energy > 0)
        return Plan(
            np.where(unserved > 1e-8, unserved * scale, 0.0),
            np.clip(start, 0, 1) + 0.0,
            np.einsum("dc,dcs->s", slope * scale / (self._units * self._episodes), self.space.matrix),
        )

    def _first_basis(self, upper: Floats, n: int) -> highspy.HighsBasis:
        """The optima of each episode by itself from full stores, a long one in windows.

        A pivot takes longer the larger the program is, so from HiGHS's own start the time would grow as the
        square of its size. From here few pivots are left.
        """
        (matrix, least, most), solver = self._rows, new_solver()
        place = np.arange(len(self._episode)) - np.searchsorted(self._episode, self._episode)
        begins = place % _WINDOW == 0
        windows = begins.cumsum()
        of_stores = np.repeat(windows, n)
        of_rows = np.r_[of_stores, windows]
        of_columns = np.r_[of_stores, of_stores, of_rows]
        values = np.r_[np.zeros(len(of_columns)), upper[-n:]]
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        column_status = np.array([status.kUpper] * len(upper), dtype=object)
        row_status = np.array([status.kBasic] * len(least), dtype=object)
        for window in range(1, windows[-1] + 1):
            rows, columns = np.flatnonzero(of_rows == window), np.flatnonzero(of_columns == window)
            settled, cost = matrix[rows] @ values, self._cost[columns]
            cost[np.flatnonzero(columns < len(of_stores))[-n:]] = -1e-4  # so that it leaves the stores full
            bounds = self._lower[columns], upper[columns], least[rows] - settled, most[rows] - settled
            load(solver, LinearProgram(matrix[rows][:, columns], cost, *bounds))
            values[columns] = solve_columns(solver)
            found = solver.getBasis()
            column_status[columns], row_status[rows] = found.col_status, found.row_status
        basis.col_status, basis.row_status, basis.valid = column_status.tolist(), row_status.tolist(), True
        basis.alien = False
        return basis


def _matrix(
    efficiency: Floats, kept: Floats, lengths: Ints, episode: Ints, weights: Floats, new: int
) -> sparse.csr_array:
    """Rows that carry each level forward, that cover the demand, and that hold the new stores' end levels."""
    n, periods = len(kept), len(lengths)
    begins, ends = np.diff(episode, prepend=-1) > 0, np.diff(episode, append=len(weights)) > 0
    # What is left at a period's end of the level at its start, and of flows that are spread evenly over it.
    left = kept ** (lengths[:, None] - 1)
    spread = np.divide(1 - left * kept, lengths[:, None] * (1 - kept), out=np.ones_like(left), where=kept < 1)
    later = np.flatnonzero(np.repeat(~begins, n))
    carried = sparse.coo_array(((left * kept).ravel()[later], (later, later - n)), (periods * n,) * 2)
    initial = sparse.diags_array(left.ravel()) @ sparse.kron(begins[:, None], sparse.eye_array(n))
    total = sparse.kron(sparse.eye_array(periods), np.ones((1, n)))
    news = sparse.eye_array(new, n, k=n - new)
    final = sparse.kron((ends * weights[episode])[None], news @ sparse.diags_array(kept))
    out, into = (sparse.diags_array(flow.ravel()) for flow in (spread, -spread * efficiency))
    blocks = [
        [sparse.eye_array(periods * n) - carried, out, into, None, -initial],
        [None, total, -total, sparse.eye_array(periods), None],
        [final, None, None, None, -news],
    ]
    matrix = sparse.csr_array(sparse.block_array(blocks))
    matrix.eliminate_zeros()
    return matrix


class Planes:
    """What is known of the least EENS as a function of the sizes. It holds for every target."""

    def __init__(self, dispatch: Dispatch, weights: Floats, tick: Callable[[], None]) -> None:
        self._dispatch, self._weights, self._tick = dispatch, weights, tick
        self._sizes: list[Floats] = []
        self._risks: list[float] = []
        self._slopes: list[Floats] = []

    def cheapest(self, target: float, guess: Floats, gap: float, reach: float) -> Floats | None:
        """Sizes that meet `target` at a cost within the share `gap` of the least. None if none meet it.

        `reach` is the share by which a size may move in one round.
        """
        space, sizes = self._dispatch.space, guess
        inner, allowed = None, target * (1 + gap / 10) + 1e-8 * space.deficit
        for round_ in range(_MOST_PLANES):
            self._learn(sizes)
            if (outer := self._bound(target, 0 * space.upper, space.upper)) is None:
                return None
            good = [known for known, risk in zip(self._sizes, self._risks, strict=True) if risk <= allowed]
            if not good:  # grow every size, ever faster, until some fleet meets the target
                growth = 1 + reach * (round_ + 1) ** 2 / 3
                sizes = np.minimum(growth * np.maximum(sizes, 0.01 * space.even), space.upper)
                continue
            inner = min(good, key=space.outlay)
            if space.outlay(inner) <= (1 + gap) * space.outlay(outer):
                break
            # The planes' own optimum jumps about, and a long move takes HiGHS many pivots. So we stay near
            # the best fleet, and mostly go only halfway.
            radius = reach * np.maximum(inner, 0.3 * space.even)
            near = self._bound(target, np.maximum(inner - radius, 0), np.minimum(inner + radius, space.upper))
            near = outer if near is None else near
            sizes = near if round_ % 3 == 2 else (inner + near) / 2
        return inner

    def _learn(self, sizes: Floats) -> None:
        plan = self._dispatch.solve(sizes)
        self._sizes.append(sizes)
        self._risks.append(float(self._weights @ plan.losses))
        self._slopes.append(plan.slope)
        self._tick()

    def _bound(self, target: float, lower: Floats, upper: Floats) -> Floats | None:
        """The cheapest sizes within these bounds that no plane rules out."""
        space, slopes = self._dispatch.space, np.array(self._slopes)
        unit = np.where(space.even > 0, space.even, 1.0)
        most = target - np.array(self._risks) + (slopes * self._sizes).sum(axis=1)
        norm = np.maximum(abs(slopes * unit).max(axis=1), 1e-9 * space.deficit)
        cost = space.weights * unit / space.outlay(unit)
        bounds = np.c_[lower, upper] / unit[:, None]
        found = linprog(cost, slopes * unit / norm[:, None], most / norm, bounds=bounds)
        return np.maximum(found.x, 0) * unit if found.success else None
