"""The simplex method for the short stretches into which `foresight` cuts an episode of stores alone."""

from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import highspy
import numpy as np

from ...common.arrays import Floats
from ...model.fleet import Fleet
from . import highs
from .program import STORES, KnownEpisode, MeritOrder, build_program


class StretchSolver:
    """One fleet's solver, for the least unserved energy with no backup or inflow."""

    def __init__(self, fleet: Fleet, step_hours: float, cross_charging: bool) -> None:
        self.fleet, self.step_hours, self.cross_charging = fleet, step_hours, cross_charging
        self._matrix: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StretchSolver, (self.fleet, self.step_hours, self.cross_charging)

    @cached_property
    def _solver(self) -> Any:
        return highs.new_solver()

    def solve(self, demand: Floats, initial_energy: Floats, available: Any = None) -> Floats:
        """Find the best rates (steps, n) for this demand (steps,), whatever was solved before."""
        fleet, n = self.fleet, len(self.fleet)
        # Demand beyond the fleet's power changes no decision, and equal steps can share their rates
        # unless the stores leak or fail between them.
        usable = np.minimum(np.maximum(demand, -fleet.charge_power.sum()), fleet.total_power)
        if (peak := usable.max()) <= 0:
            return np.zeros((len(demand), n))
        changes = (usable[1:] != usable[:-1]) | (fleet.leaks or available is not None)
        starts = np.flatnonzero(np.concatenate(([True], changes)))
        lengths, usable = np.concatenate((starts[1:], [len(usable)])) - starts, usable[starts]
        episode = KnownEpisode(usable, np.zeros(n), available=available)
        program = build_program(fleet, self.step_hours, episode, MeritOrder(), peak, lengths)
        if not self.cross_charging:
            program.upper[usable <= 0, program.discharge] = 0
            program.upper[usable >= 0, program.charge] = 0
        # Levels count from the initial ones, so that a vast store's level does not round its flows away.
        energy = peak * self.step_hours
        program.lower[:, program.level] = -initial_energy / energy
        program.upper[:, program.level] = (fleet.energy_capacity - initial_energy) / energy
        leaked = (program.carried - 1) * initial_energy / energy
        program.least[:, STORES] = program.most[:, STORES] = leaked
        if self._matrix is None or self._matrix.shape[0] < program.least.size:
            self._matrix = program.linear().matrix
        highs.load(self._solver, program.linear(self._matrix))
        self._solver.setBasis(_first_basis((usable > 0).tobytes(), n))
        released = program.released(highs.solve_columns(self._solver) * peak)
        return np.repeat(released / lengths[:, None], lengths, axis=0)


@lru_cache(maxsize=256)  # short stretches repeat their pattern of shortfalls
def _first_basis(shortfalls: bytes, n: int) -> Any:
    """Make the basis in which stores charge at full power in a surplus and empty in a shortfall.

    From here the dual simplex method takes about half the time that it takes from HiGHS's own start.
    """
    status = highspy.HighsBasisStatus
    low, basic, high = [status.kLower], [status.kBasic], [status.kUpper]
    columns = (low * n + high * n + basic * n + low, basic * n + low * 2 * n + basic)
    rows = (low * n + basic, low * n + low)
    basis = highspy.HighsBasis()
    basis.col_status = list(chain.from_iterable(columns[kind] for kind in shortfalls))
    basis.row_status = list(chain.from_iterable(rows[kind] for kind in shortfalls))
    basis.valid, basis.alien = True, False
    return basis
