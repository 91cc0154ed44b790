"""Mehrotra's interior-point method for the dispatch program, in a time linear in its steps.

The program is put as: least cost·x, with A·x = b and 0 ≤ x ≤ upper. x is (columns, steps), in the blocks of
`program`, and A·x is (n + 1, steps). A step is tied only to its neighbours, so Newton's equations take one
sweep forwards and one back.

Any prices on the rows give a lower bound on the least cost, and that bound is the value returned. So
stopping early, or rounding, can only make the value too low.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled, inlined
from . import highs
from .program import BALANCE, Program

_MOST_ITERATIONS = 100
_TO_BOUNDARY = 0.995
# Each column's first product of slack and price.
_FIRST_GAP = 0.03
# The method needs room inside each column's bounds. The bound that it returns uses the true ones.
_LEAST_ROOM = 1e-11
# The rows of `_Work.columns`.
_X, _ROOM, _LOW, _HIGH, _PER_X, _PER_ROOM, _THETA, _DX, _D_LOW, _D_HIGH, _SPARE = range(11)


class Optimum(NamedTuple):
    """The least cost, with the program's fixed cost, and the columns (periods, width) that reach it."""

    value: float
    solution: Floats


class _Coefficients(NamedTuple):
    """What A depends on."""

    efficiency: Floats  # (n,)
    kept: Floats  # (n,) the share of its level that a store keeps over a step
    supply: int  # the first column of the backup and the lost load. Any between it and the levels overflow


class _Work(NamedTuple):
    columns: Floats  # (11, width, steps)
    prices: Floats  # (n + 1, steps)
    change: Floats  # (n + 1, steps)
    coupling: Floats  # (n + 1, steps) how a step's demand row enters its level rows, then 1 / its pivot
    inverses: Floats  # (steps, n, n) of each step's pivot block
    blocks: Floats  # (2, n, n)


def solve(program: Program, tolerance: float, exact: bool = True) -> Optimum:
    """Solve a program of single steps, in which no store dumps energy on the grid, to within `tolerance`.

    If rounding keeps the method from getting that far, and `exact` is set, HiGHS takes over.
    """
    (steps, width), n = program.cost.shape, len(program.efficiency)
    cost, upper, b = (np.array(part.T, order="C") for part in (program.cost, program.upper, program.least))
    # No load is lost in a surplus, so that column is free to stand for the surplus that the fleet takes.
    surplus = np.maximum(-b[BALANCE], 0)
    upper[program.unserved] += surplus
    cost[program.unserved] *= surplus == 0
    b[BALANCE] += surplus
    stores = _Coefficients(program.efficiency.copy(), program.carried[-1].copy(), program.supply.start)
    blocks = np.empty((steps, n, n)), np.empty((2, n, n))
    work = _Work._make([np.empty((_SPARE + 1, width, steps)), *np.empty((3, n + 1, steps)), *blocks])
    value, converged = _iterate(stores, cost, upper, b, tolerance, work)
    solution = work.columns[_X].T.copy()
    solution[surplus > 0, program.unserved] = 0
    if exact and not converged:
        return solve_by_simplex(program)
    return Optimum(value + program.fixed_cost, solution)


def solve_by_simplex(program: Program) -> Optimum:
    """Solve the same program with HiGHS, which is exact, and far slower over many steps."""
    solver = highs.new_solver()
    program.most[:, BALANCE] = np.maximum(program.least[:, BALANCE], 0)
    highs.load(solver, program.linear())
    solution = highs.solve_columns(solver).reshape(program.cost.shape)
    return Optimum(float(np.vdot(program.cost, solution)) + program.fixed_cost, solution)


@compiled
def _iterate(
    stores: _Coefficients, cost: Floats, upper: Floats, b: Floats, tolerance: float, work: _Work
) -> tuple[float, bool]:
    """Return a lower bound on the least cost, and whether it is within `tolerance` of it."""
    _start(cost, upper, work)
    products = 2 * cost.size
    gap, infeasible = _FIRST_GAP * products, 1.0
    for _ in range(_MOST_ITERATIONS):
        _factor(stores, work)
        # The predictor aims at no gap at all. How far it gets sets the aim of the corrector.
        primal, dual = _find_direction(stores, b, 0.0, False, work)
        aim = (_gap_after(primal, dual, work) / gap) ** 3 * gap / products
        primal, dual = _find_direction(stores, b, max(aim, 0.5 * tolerance / products), True, work)
        after = _gap_after(primal, dual, work)
        if not after < np.inf:
            break
        _move(primal, dual, work)
        gap, infeasible = after, infeasible * (1.0 - primal)
        if gap + infeasible * products <= tolerance:
            break
    bound, reached = _evaluate(stores, cost, upper, b, work)
    return bound, abs(reached - bound) <= 2.0 * tolerance


@compiled
def _start(cost: Floats, upper: Floats, work: _Work) -> None:
    """The middle of every column's range, with prices that are feasible."""
    c = work.columns
    for j in range(len(cost)):
        for t in range(cost.shape[1]):
            half = 0.5 * max(upper[j, t], _LEAST_ROOM)
            c[_X, j, t] = c[_ROOM, j, t] = half
            c[_LOW, j, t] = max(cost[j, t], 0.0) + _FIRST_GAP / half
            c[_HIGH, j, t] = max(-cost[j, t], 0.0) + _FIRST_GAP / half
    work.prices[:] = 0.0


@compiled
def _factor(stores: _Coefficients, work: _Work) -> None:
    """Eliminate forwards through A·Θ·Aᵀ, where Θ says how freely each column moves."""
    c, coupling, inverses = work.columns, work.coupling, work.inverses
    n, steps = len(stores.kept), len(inverses)
    for j in range(c.shape[1]):
        x, room, low, high = c[_X, j], c[_ROOM, j], c[_LOW, j], c[_HIGH, j]
        per_x, per_room, theta = c[_PER_X, j], c[_PER_ROOM, j], c[_THETA, j]
        for t in range(steps):
            per_x[t], per_room[t] = 1.0 / x[t], 1.0 / room[t]
        for t in range(steps):
            theta[t] = 1.0 / (low[t] * per_x[t] + high[t] * per_room[t])
    theta, own, carried = c[_THETA], work.blocks[0], work.blocks[1]
    carried[:] = 0.0
    _sum_supply(stores, theta, coupling[n])
    for t in range(steps):
        pivot = coupling[n, t]
        for i in range(n):
            coupling[i, t] = theta[i, t] + stores.efficiency[i] * theta[n + i, t]
            pivot += theta[i, t] + theta[n + i, t]
        coupling[n, t] = per_pivot = 1.0 / pivot
        block = inverses[t]
        for i in range(n):
            for k in range(n):
                block[i, k] = own[i, k] = carried[i, k] - coupling[i, t] * coupling[k, t] * per_pivot
            own[i, i] += (theta[i, t] + stores.efficiency[i] ** 2 * theta[n + i, t]) * (1.0 + 1e-14)
            if stores.supply > 3 * n:
                own[i, i] += theta[3 * n + i, t]
            block[i, i] = own[i, i] + theta[2 * n + i, t]
        _invert(block, n)
        # Θ − Θ·(own + Θ)⁻¹·Θ, as a product: the difference would lose every digit near the optimum.
        for i in range(n):
            for k in range(i + 1):
                total = 0.0
                for m in range(n):
                    total += block[i, m] * own[k, m]
                carried[i, k] = carried[k, i] = total * theta[2 * n + i, t] * stores.kept[i] * stores.kept[k]


@inlined
def _sum_supply(stores: _Coefficients, x: Floats, out: Floats) -> None:
    out[:] = 0.0
    for j in range(stores.supply, len(x)):
        for t in range(len(out)):
            out[t] += x[j, t]


@inlined
def _invert(block: Floats, n: int) -> None:
    """Invert a positive definite matrix in place, by Gauss–Jordan elimination."""
    for k in range(n):
        per_pivot = 1.0 / block[k, k]
        block[k, k] = 1.0
        for m in range(n):
            block[k, m] *= per_pivot
        for i in range(n):
            if i != k:
                factor = block[i, k]
                block[i, k] = 0.0
                for m in range(n):
                    block[i, m] -= factor * block[k, m]


@compiled
def _find_direction(
    stores: _Coefficients, b: Floats, aim: float, correct: bool, work: _Work
) -> tuple[float, float]:
    """Newton's step towards products of `aim`. Returns the shares of it that x and the prices can take."""
    c, steps = work.columns, b.shape[1]
    for j in range(c.shape[1]):
        x, low, high, dx, d_low, d_high = (
            c[_X, j],
            c[_LOW, j],
            c[_HIGH, j],
            c[_DX, j],
            c[_D_LOW, j],
            c[_D_HIGH, j],
        )
        per_x, per_room, theta, spare = c[_PER_X, j], c[_PER_ROOM, j], c[_THETA, j], c[_SPARE, j]
        for t in range(steps):
            d_low[t] = ((aim - dx[t] * d_low[t]) * per_x[t] if correct else 0.0) - low[t]
        for t in range(steps):
            d_high[t] = ((aim + dx[t] * d_high[t]) * per_room[t] if correct else 0.0) - high[t]
        for t in range(steps):
            spare[t] = x[t] + theta[t] * (d_low[t] - d_high[t])
    _write_residual(stores, b, c[_SPARE], work.change)
    _sweep(stores, work)
    _apply_transpose(stores, work.change, c[_DX])
    primal, dual = work.columns[_SPARE, 0], work.columns[_SPARE, 1]
    primal[:] = dual[:] = _TO_BOUNDARY
    for j in range(c.shape[1]):
        low, high, dx, d_low, d_high = c[_LOW, j], c[_HIGH, j], c[_DX, j], c[_D_LOW, j], c[_D_HIGH, j]
        per_x, per_room, theta = c[_PER_X, j], c[_PER_ROOM, j], c[_THETA, j]
        for t in range(steps):
            dx[t] = theta[t] * (dx[t] + d_low[t] - d_high[t])
        for t in range(steps):
            d_low[t] -= low[t] * per_x[t] * dx[t]
        for t in range(steps):
            d_high[t] += high[t] * per_room[t] * dx[t]
        for t in range(steps):
            primal[t] = max(primal[t], -dx[t] * per_x[t], dx[t] * per_room[t])
        for t in range(steps):
            dual[t] = max(dual[t], -d_low[t] / low[t], -d_high[t] / high[t])
    most_primal = most_dual = 0.0
    for t in range(steps):
        most_primal, most_dual = max(most_primal, primal[t]), max(most_dual, dual[t])
    return _TO_BOUNDARY / most_primal, _TO_BOUNDARY / most_dual


@compiled
def _sweep(stores: _Coefficients, work: _Work) -> None:
    """Replace `work.change` with (A·Θ·Aᵀ)⁻¹ times it."""
    change, coupling, inverses, theta = work.change, work.coupling, work.inverses, work.columns[_THETA]
    n, steps, side = len(stores.kept), len(inverses), work.blocks[0, 0]
    for t in range(steps):
        for i in range(n):
            side[i] = change[i, t] - coupling[i, t] * coupling[n, t] * change[n, t]
            if t:
                side[i] += stores.kept[i] * theta[2 * n + i, t - 1] * change[i, t - 1]
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += inverses[t, i, k] * side[k]
            change[i, t] = total
    for t in range(steps - 1, -1, -1):
        for i in range(n):
            side[i] = stores.kept[i] * theta[2 * n + i, t] * change[i, t + 1] if t + 1 < steps else 0.0
        rest = change[n, t]
        for i in range(n):
            total = change[i, t]
            for k in range(n):
                total += inverses[t, i, k] * side[k]
            change[i, t] = total
            rest -= coupling[i, t] * total
        change[n, t] = rest * coupling[n, t]


@compiled
def _write_residual(stores: _Coefficients, b: Floats, x: Floats, out: Floats) -> None:
    """Write b − A·x."""
    n, steps = len(stores.kept), b.shape[1]
    _sum_supply(stores, x, out[n])
    for t in range(steps):
        out[n, t] = b[n, t] - out[n, t]
    for i in range(n):
        efficiency, kept = stores.efficiency[i], stores.kept[i]
        for t in range(steps):
            out[i, t] = b[i, t] - x[i, t] + efficiency * x[n + i, t] - x[2 * n + i, t]
        for t in range(steps - 1):
            out[i, t + 1] += kept * x[2 * n + i, t]
        for t in range(steps):
            out[n, t] -= x[i, t] - x[n + i, t]
    for i in range(stores.supply - 3 * n):
        for t in range(steps):
            out[i, t] -= x[3 * n + i, t]


@compiled
def _apply_transpose(stores: _Coefficients, prices: Floats, out: Floats) -> None:
    """Write Aᵀ·prices."""
    n, steps = len(stores.kept), prices.shape[1]
    for j in range(3 * n, len(out)):
        row = prices[j - 3 * n if j < stores.supply else n]
        for t in range(steps):
            out[j, t] = row[t]
    for i in range(n):
        efficiency, kept = stores.efficiency[i], stores.kept[i]
        for t in range(steps):
            out[i, t] = prices[i, t] + prices[n, t]
            out[n + i, t] = -efficiency * prices[i, t] - prices[n, t]
        for t in range(steps - 1):
            out[2 * n + i, t] = prices[i, t] - kept * prices[i, t + 1]
        out[2 * n + i, steps - 1] = prices[i, steps - 1]


@compiled
def _gap_after(primal: float, dual: float, work: _Work) -> float:
    """The sum of the products of slack and price after these shares of the step."""
    c, sums = work.columns, work.columns[_SPARE, 0]
    sums[:] = 0.0
    for j in range(c.shape[1]):
        x, room, low, high = c[_X, j], c[_ROOM, j], c[_LOW, j], c[_HIGH, j]
        dx, d_low, d_high = c[_DX, j], c[_D_LOW, j], c[_D_HIGH, j]
        for t in range(len(sums)):
            below = (x[t] + primal * dx[t]) * (low[t] + dual * d_low[t])
            sums[t] += below + (room[t] - primal * dx[t]) * (high[t] + dual * d_high[t])
    return sums.sum()


@compiled
def _move(primal: float, dual: float, work: _Work) -> None:
    c = work.columns
    _add(c[_X], primal, c[_DX])
    _add(c[_ROOM], -primal, c[_DX])
    _add(c[_LOW], dual, c[_D_LOW])
    _add(c[_HIGH], dual, c[_D_HIGH])
    _add(work.prices, dual, work.change)


@inlined
def _add(values: Floats, share: float, change: Floats) -> None:
    for j in range(len(values)):
        for t in range(values.shape[1]):
            values[j, t] += share * change[j, t]


@compiled
def _evaluate(
    stores: _Coefficients, cost: Floats, upper: Floats, b: Floats, work: _Work
) -> tuple[float, float]:
    """The bound that the prices prove, and the cost of x."""
    paid, bound, reached = work.columns[_SPARE], 0.0, 0.0
    _apply_transpose(stores, work.prices, paid)
    for t in range(b.shape[1]):
        for i in range(len(b)):
            bound += b[i, t] * work.prices[i, t]
        for j in range(len(cost)):
            bound += upper[j, t] * min(cost[j, t] - paid[j, t], 0.0)
            reached += cost[j, t] * work.columns[_X, j, t]
    return bound, reached
