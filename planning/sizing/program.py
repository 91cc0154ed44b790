"""The dispatch program for a whole sample of episodes, with a cyclic state of charge for the new stores."""

import itertools

import highspy
import numpy as np
from scipy import sparse

from ...baselines.optima.highs import LinearProgram, load, new_solver, solve, solve_columns
from ...baselines.optima.program import BALANCE, STORES, Program
from ...common.arrays import Floats, Ints
from .aggregation import Aggregation
from .space import CHARGE, ENERGY, POWER

# The most periods that are solved at once for the first basis.
_WINDOW = 2500
# What a unit that the own stores lack of their reserve counts as, in unserved energy.
_PENALTY = 10


class Subproblem:
    """The least mean unserved energy of a sample, if each new store ends on average where it starts.

    The sizes appear only in its bounds, so HiGHS solves it again from its last basis whenever they change.
    After the periods' columns come each store's initial level, and what the own stores lack of `reserve`.
    Powers are shares of the peak, and times are steps.

    Args:
        reserve: The mean energy with which the own stores must end, all together.
    """

    def __init__(self, aggregation: Aggregation, cross_charging: bool, reserve: float) -> None:
        self._space, sample, firsts, _ = aggregation
        space, step_hours = self._space, self._space.scenario.step_hours
        self._units = space.peak * np.array([[step_hours], [1], [1]])
        self._episode, self._episodes = firsts // space.scenario.steps, len(sample.counts)
        lengths = np.diff(firsts, append=sample.episodes.demand.size)
        demand = np.add.reduceat(sample.episodes.demand.ravel(), firsts) / space.peak
        # How much of Ē, P and the charge power is the upper bound of a period's level, discharge and charge.
        self._reach = np.array([np.ones(len(firsts)), lengths, lengths])
        if not cross_charging:
            self._reach[[POWER, CHARGE]] *= [demand > 0, demand < 0]
        fleet = space.fleet(np.ones((3, len(space.names))), space.full)
        self._program, self._linear = _link_episodes(
            fleet.efficiency, fleet.kept(step_hours), lengths, self._episode, sample.weights, len(space.names)
        )
        program, linear, own = self._program, self._linear, slice(-len(space.names))
        linear.least[program.rows(BALANCE)], linear.least[-1] = demand, reserve / self._units[ENERGY, 0]
        linear.upper[program.columns(program.unserved)] = np.maximum(demand, 0)
        self._own = np.array([fleet.energy_capacity, fleet.discharge_power, fleet.charge_power])[:, own]
        self._initial = program.cost.size + np.arange(len(fleet))
        fixed = self._initial[own]
        linear.lower[fixed] = linear.upper[fixed] = fleet.initial_energy[own] / self._units[ENERGY]
        self._solver = None

    def solve(self, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """Find each episode's unserved energy, the initial fractions, and the EENS's gradient."""
        program, linear, matrix = self._program, self._linear, self._space.matrix
        limits, new = np.hstack([self._own, matrix @ sizes]) / self._units, slice(self._own.shape[1], None)
        bounded = np.array(
            [program.columns(one) for one in (program.level, program.discharge, program.charge)]
        )
        linear.upper[bounded] = self._reach[:, :, None] * limits[:, None, :]
        linear.upper[self._initial[new]] = energy = limits[ENERGY, new]
        if self._solver is None:
            load(solver := new_solver(), linear)
            solver.setBasis(_find_first_basis(program, linear, self._episode))
            self._solver = solver
        columns = np.arange(len(linear.cost), dtype=np.int32)
        self._solver.changeColsBounds(len(columns), columns, linear.lower, linear.upper)
        found = solve(self._solver)
        values, gains = np.array(found.col_value), np.minimum(found.col_dual, 0)
        slope = np.einsum("dp,dpc->dc", self._reach, gains[bounded[..., new]])
        slope[ENERGY] += gains[self._initial[new]]
        unserved = (
            np.bincount(self._episode, values[program.columns(program.unserved)]) + _PENALTY * values[-1]
        )
        start = np.divide(values[self._initial[new]], energy, out=np.zeros(len(energy)), where=energy > 0)
        unit = self._units[ENERGY, 0]
        return (
            np.where(unserved > 1e-8, unserved * unit, 0.0),
            np.clip(start, 0, 1) + 0.0,
            np.einsum("dc,dcs->s", slope * unit / (self._units * self._episodes), matrix),
        )


def _link_episodes(
    efficiency: Floats, kept: Floats, lengths: Ints, episode: Ints, weights: Floats, new: int
) -> tuple[Program, LinearProgram]:
    """Start all episodes from one set of levels. Add a row for each new store's end, and one for the rest."""
    n, episodes = len(kept), len(weights)
    begins, ends = np.diff(episode, prepend=-1) > 0, np.diff(episode, append=episodes) > 0
    # What is left at a period's end of the level at its start, and of flows that are spread evenly over it.
    left = kept ** (lengths[:, None] - 1)
    spread = np.divide(1 - left * kept, lengths[:, None] * (1 - kept), out=np.ones_like(left), where=kept < 1)
    program = Program(efficiency, left * kept * ~begins[:, None], retained=spread)
    program.cost[:, program.unserved] = episodes * weights[episode]  # HiGHS works best with costs near 1
    program.most[:, BALANCE] = np.inf
    stores, size = np.tile(np.arange(n), episodes), program.cost.size
    initial = -left[begins].ravel(), (program.rows(STORES)[begins].ravel(), stores)
    linear = program.linear().with_columns(
        np.r_[np.zeros(n), episodes * _PENALTY],
        0,
        np.inf,
        sparse.coo_array(initial, (program.least.size, n + 1)),
    )
    final = np.outer(weights, kept).ravel(), (stores, program.columns(program.level)[ends].ravel())
    means = sparse.csr_array(final, (n, size + n + 1))
    cyclic = (means - sparse.eye_array(n, size + n + 1, k=size))[n - new :]
    reserve = np.r_[means[: n - new].sum(axis=0)[:-1], 1][None]
    return program, linear.with_rows(sparse.vstack([cyclic, sparse.csr_array(reserve)]), 0, np.inf)


def _find_first_basis(program: Program, linear: LinearProgram, episode: Ints) -> highspy.HighsBasis:
    """Join the optima of each episode by itself from full stores, a long one in windows.

    A pivot takes longer the larger the program is, so from HiGHS's own start the time would grow as the
    square of its size. From here few pivots are left.
    """
    solver, status, basis = new_solver(), highspy.HighsBasisStatus, highspy.HighsBasis()
    values = np.r_[np.zeros(program.cost.size), linear.upper[program.cost.size : -1], 0]
    of_columns, of_rows = [], []
    place = np.arange(len(episode)) - np.searchsorted(episode, episode)
    edges = np.r_[np.flatnonzero(place % _WINDOW == 0), len(episode)]
    width, height = program.cost.shape[1], program.least.shape[1]
    for first, last in itertools.pairwise(edges):
        rows, columns = slice(first * height, last * height), slice(first * width, last * width)
        fixed, cost = linear.matrix[rows] @ values, linear.cost[columns].copy()
        cost[-width:][program.level] = -1e-4  # so that it leaves the stores full
        column_bounds = linear.lower[columns], linear.upper[columns]
        row_bounds = linear.least[rows] - fixed, linear.most[rows] - fixed
        load(solver, LinearProgram(linear.matrix[rows, columns], cost, *column_bounds, *row_bounds))
        values[columns] = solve_columns(solver)
        of_columns += solver.getBasis().col_status
        of_rows += solver.getBasis().row_status
    basis.col_status = [*of_columns, *[status.kUpper] * len(program.efficiency), status.kLower]
    basis.row_status = of_rows + [status.kBasic] * (len(linear.least) - len(of_rows))
    basis.valid, basis.alien = True, False
    return basis
