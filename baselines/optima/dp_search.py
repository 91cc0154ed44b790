"""The best split of one step's demand among three stores, given the cost-to-go on a grid of their levels.

A unit held back can save at most a unit later, and more energy is never worse. So it is optimal to serve
or take as much as can be, and only the split is left to choose. The cost-to-go is convex in the stores'
outputs, so a golden-section search finds it: an outer one for the first store, and an inner one between the
other two. A smaller fleet is padded in front with stores of no size, whose search ends at once.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled, inlined
from ...model.fleet import Fleet

STORES = 3

_CAPACITY, _MOST_OUT, _MOST_IN, _EFFICIENCY, _PER_ENERGY, _KEPT = range(6)
_GOLDEN = (math.sqrt(5) - 1) / 2

# A store in one step: its level, the least and most that it can put on the grid, η, and the cells
# that each unit of its level still fills after the step's leak.
Store = tuple[float, float, float, float, float]


def search_table(fleet: Fleet, step_hours: float, cells: Ints) -> Floats:
    """A fleet and its grid in the form that the search reads: (3, 6)."""
    table = np.zeros((STORES, _KEPT + 1))
    table[:, _EFFICIENCY] = 1.0
    limits = fleet.discharge_power * step_hours, fleet.stored_charge_power * step_hours
    columns = fleet.energy_capacity, *limits, fleet.efficiency, cells / fleet.energy_capacity
    table[STORES - len(fleet) :] = np.column_stack([*columns, fleet.kept(step_hours)])
    return table


@compiled
def bellman_update(stores: Floats, cost_to_go: Floats32, wanted: float, rounds: int, costs: Floats32) -> None:
    """Write the least cost, this step's included, from every point of the grid when `wanted` is demanded."""
    for i in range(costs.shape[0]):
        first = _read_store(stores, 0, _level(stores, 0, i))
        for j in range(costs.shape[1]):
            second = _read_store(stores, 1, _level(stores, 1, j))
            for k in range(costs.shape[2]):
                third = _read_store(stores, 2, _level(stores, 2, k))
                net = _net_output(first, second, third, wanted)
                _, cost = _optimise_first(cost_to_go, first, second, third, net, rounds)
                costs[i, j, k] = max(wanted - net, 0.0) + cost


@compiled
def choose_outputs(
    stores: Floats,
    cost_to_go: Floats32,
    steps: Ints,
    states: Ints,
    wanted: Floats,
    rounds: int,
    energy: Floats,
) -> None:
    """Replace each row of levels (B, 3) by the energy that those stores should release in this step."""
    for row in range(len(energy)):
        table = cost_to_go[steps[row], states[row]]
        first = _read_store(stores, 0, energy[row, 0])
        second = _read_store(stores, 1, energy[row, 1])
        third = _read_store(stores, 2, energy[row, 2])
        net = _net_output(first, second, third, wanted[row])
        x, _ = _optimise_first(table, first, second, third, net, rounds)
        y, _ = _optimise_second(table, first, second, third, x, net - x, rounds)
        energy[row, 0] = _released(first, x)
        energy[row, 1] = _released(second, y)
        energy[row, 2] = _released(third, net - x - y)


@inlined
def _level(stores: Floats, i: int, point: int) -> float:
    return min(point / stores[i, _PER_ENERGY], stores[i, _CAPACITY]) if point else 0.0


@inlined
def _read_store(stores: Floats, i: int, energy: float) -> Store:
    efficiency = stores[i, _EFFICIENCY]
    room = min(stores[i, _MOST_IN], stores[i, _CAPACITY] - energy)
    cells = stores[i, _PER_ENERGY] * stores[i, _KEPT]
    return energy, -room / efficiency, min(stores[i, _MOST_OUT], energy), efficiency, cells


@inlined
def _net_output(first: Store, second: Store, third: Store, wanted: float) -> float:
    return min(max(wanted, first[1] + second[1] + third[1]), first[2] + second[2] + third[2])


@inlined
def _released(store: Store, output: float) -> float:
    return max(output, output * store[3])


@inlined
def _locate_cell(store: Store, output: float, points: int) -> tuple[Any, Any, float]:
    """The grid points on either side of a store's next level, and its share of the way between them."""
    position = max((store[0] - _released(store, output)) * store[4], 0.0)
    below = min(int(position), points - 1)
    # Unsigned indices spare numba the test for counting from the end.
    return np.uint64(below), np.uint64(min(below + 1, points - 1)), position - below


def _make_line_search(cost: Callable[[Any, float], float]) -> Callable[..., tuple[float, float]]:
    """A function that splits `total` into x and the rest. It returns the best x and its `cost`."""

    @inlined
    def search(context: Any, low: float, high: float, total: float, rounds: int) -> tuple[float, float]:
        if high <= low:
            return high, cost(context, high)
        near, far = low, high
        best = near + _GOLDEN * (far - near)
        least = cost(context, best)
        for _ in range(rounds):
            trial = best + (1 - _GOLDEN) * (near - best)
            value = cost(context, trial)
            better = value < least
            near, far = (near, best) if better else (far, trial)
            best, least = (trial, value) if better else (best, least)
        # The optimum is often exactly at a limit or at rest. Rest comes last, so that a tie is no reason
        # to cross-charge.
        for corner in (low, high, min(max(total, low), high), min(max(0.0, low), high)):
            value = cost(context, corner)
            if value <= least:
                best, least = corner, value
        return best, least

    return search


@inlined
def _interpolate(context: Any, output: float) -> float:
    """The cost-to-go if the second store gives `output` and the third gives the rest."""
    table, (i, next_i, u), second, third, total = context
    j, next_j, v = _locate_cell(second, output, table.shape[1])
    k, next_k, w = _locate_cell(third, total - output, table.shape[2])
    near = _lerp(
        _lerp(table[i, j, k], table[i, j, next_k], w),
        _lerp(table[i, next_j, k], table[i, next_j, next_k], w),
        v,
    )
    if u == 0.0:
        return near
    low = _lerp(table[next_i, j, k], table[next_i, j, next_k], w)
    return _lerp(near, _lerp(low, _lerp(table[next_i, next_j, k], table[next_i, next_j, next_k], w), v), u)


@inlined
def _lerp(start: float, end: float, share: float) -> float:
    return start + share * (end - start)


_search_second = _make_line_search(_interpolate)


@inlined
def _optimise_second(
    table: Floats32, first: Store, second: Store, third: Store, given: float, total: float, rounds: int
) -> tuple[float, float]:
    """The second store's best output and the cost-to-go, when the last two give `total`."""
    context = table, _locate_cell(first, given, table.shape[0]), second, third, total
    low, high = max(second[1], total - third[2]), min(second[2], total - third[1])
    return _search_second(context, low, high, total, rounds)


@inlined
def _cost_of_first(context: Any, output: float) -> float:
    table, first, second, third, total, rounds = context
    return _optimise_second(table, first, second, third, output, total - output, rounds)[1]


_search_first = _make_line_search(_cost_of_first)


@inlined
def _optimise_first(
    table: Floats32, first: Store, second: Store, third: Store, total: float, rounds: int
) -> tuple[float, float]:
    """The first store's best output and the cost-to-go, when all three give `total`."""
    low, high = max(first[1], total - second[2] - third[2]), min(first[2], total - second[1] - third[1])
    return _search_first((table, first, second, third, total, rounds), low, high, total, rounds)
