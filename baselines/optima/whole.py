"""The optimum of a whole episode or run in one program, as backup and inflow need."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...common.arrays import Floats
from ...model.fleet import Fleet
from . import highs, interior
from .program import KnownEpisode, MeritOrder, Program, build_program

# Up to this many steps the simplex method is quick enough, and its schedule is exact and simpler.
_SIMPLEX_STEPS = 100
# The interior-point method's time grows as the cube of the number of stores.
_INTERIOR_STORES = 60
# Its answer is within this much of the optimum for each step, as a share of a step's lost load at full power.
_TOLERANCE = 1e-11
# The reward for holding a unit of energy to the end, as a share of the least difference between two prices.
_TIE_BREAK = 1e-4


def solve_whole(
    fleet: Fleet, step_hours: float, episode: KnownEpisode, merit: MeritOrder, cross_charging: bool
) -> Floats:
    """Find the rates (steps, n) of least cost."""
    demand, steps = episode.demand, len(episode.demand)
    unit = min(fleet.total_power, float(np.abs(demand).max())) or fleet.total_power
    program = build_program(fleet, step_hours, episode, merit, unit)
    # Of equally cheap schedules we want the one that keeps most energy, and so spills none that would fit.
    price_gaps = np.diff(np.unique([0, *merit.price, merit.refill_price, 1]))
    program.cost[:, program.level] = -_TIE_BREAK * price_gaps.min() / steps if merit.power else 0
    if not cross_charging and len(fleet) > 1:
        backup = sum(merit.power)
        program.upper[:steps][demand <= 0, program.discharge] = 0
        program.upper[:steps][demand >= backup, program.charge] = 0
        _choose_directions(program, (demand > 0) & (demand < backup))
    if steps <= _SIMPLEX_STEPS or len(fleet) > _INTERIOR_STORES:
        optimum = interior.solve_by_simplex(program)
    else:
        optimum = interior.solve(program, _TOLERANCE * steps)
    return program.released(np.minimum(optimum.solution, program.upper))[:steps] * unit


def _choose_directions(program: Program, undecided: NDArray[np.bool_]) -> None:
    """Close either the discharging or the charging columns of these steps, whichever costs less.

    Where the backup could meet the demand alone, stores may do either, and each step takes a binary.
    """
    if not (steps := np.flatnonzero(undecided)).size:
        return
    blocks = program.discharge, program.charge
    columns = np.concatenate([program.columns(block)[steps].ravel() for block in blocks])
    most_out, most_in = (program.upper[steps, block].ravel() for block in blocks)
    # With z = 1 for discharging: out ≤ its limit × z, and in ≤ its limit × (1 − z).
    rows, owners = np.arange(len(columns)), np.tile(np.arange(len(steps)).repeat(len(program.efficiency)), 2)
    places = np.r_[rows, rows], np.r_[columns, program.cost.size + owners]
    entries = sparse.coo_array((np.r_[np.ones(len(rows)), -most_out, most_in], places))
    linear = program.linear().with_columns(np.zeros(len(steps)), 0, 1)
    solver = highs.new_solver(solver="choose", presolve="on", mip_rel_gap=1e-7, mip_abs_gap=1e-9)
    highs.load(solver, linear.with_rows(entries, -np.inf, np.r_[0 * most_out, most_in]), len(steps))
    discharges = highs.solve_columns(solver)[-len(steps) :] > 0.5
    program.upper[steps[discharges], program.charge] = 0
    program.upper[steps[~discharges], program.discharge] = 0
