"""What the general policy reads of each store: numbers near 1 with no unit, none of which grows with it."""

import math

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import inlined
from ...model.fleet import Fleet
from ...model.tables import CAPACITY, INVERSE_CAPACITY, POWER, STORED_POWER

# A store's features. Four follow its level and six are its traits. BUDGET and _AHEAD set its level against
# the refill's target and the time left. The released weights read only the first eight.
DURATION, CHARGE, _EMPTINESS, _ROOM, _TRAITS = range(5)
BUDGET, _AHEAD, _INFLOW, _LATER_INFLOW, _TURNOVER, _DOWN, STORE_FEATURES = range(_TRAITS + 6, _TRAITS + 13)
RELEASED_FEATURES = 8
# The row that follows the kernel's in a table of stores: the level below which the refill is charged.
TARGET = INVERSE_CAPACITY + 1
# A store that charges more slowly than this share of its discharge power looks as if it charged that fast.
_SLOWEST_CHARGE = 0.02


def list_traits(fleet: Fleet, targets: Floats) -> Floats32:
    """List the features (n, 6) that never change. Each is cut off near the edge of what training draws."""
    power = fleet.discharge_power
    columns = [
        0.6 * np.log(np.clip(fleet.energy_capacity / power, 0.1, 1000) / 10),
        1.5 * np.log(np.clip(fleet.stored_charge_power / power, 0, 4) + 0.2),
        3 * np.log(np.maximum(fleet.efficiency, 0.2)) + 1,
        0.7 * np.log1p(500 * np.minimum(fleet.self_discharge, 0.1)),
        2 * targets / fleet.energy_capacity,
        3 * np.sqrt(fleet.mttr_hours / (fleet.mttf_hours + fleet.mttr_hours)),
    ]
    return np.stack(columns, axis=1).astype(np.float32)


@inlined
def write_level(stores: Floats, i: int, energy: float, traits: Floats32, left: float, out: Floats32) -> None:
    """Write the traits of store i, and the features that follow its level, with `left` hours to go."""
    hours = 1.0 + energy / stores[POWER, i]
    out[DURATION] = math.log(hours) - 2.0
    out[CHARGE] = 3.0 * energy * stores[INVERSE_CAPACITY, i] - 1.5
    out[_EMPTINESS] = 3.0 / hours - 1.0
    out[_ROOM] = 0.7 * math.log(1.0 + (stores[CAPACITY, i] - energy) / _charge_rate(stores, i)) - 1.0
    for j in range(min(len(traits), len(out) - _TRAITS)):
        out[_TRAITS + j] = traits[j]
    if len(out) > RELEASED_FEATURES:
        spare, (per_budget, per_ahead) = (energy - stores[TARGET, i]) / stores[POWER, i], _time_scales(left)
        out[BUDGET], out[_AHEAD] = _squash(spare * per_budget), _squash(spare * per_ahead)


@inlined
def write_level_vjp(stores: Floats, i: int, energy: float, left: float, grad: Floats32) -> float:
    """Turn the derivatives by what `write_level` wrote into that by the energy."""
    per_energy = 1.0 / (stores[POWER, i] + energy)
    total = (
        per_energy * (grad[DURATION] - 3.0 * grad[_EMPTINESS] * stores[POWER, i] * per_energy)
        + 3.0 * grad[CHARGE] * stores[INVERSE_CAPACITY, i]
        - 0.7 * grad[_ROOM] / (_charge_rate(stores, i) + (stores[CAPACITY, i] - energy))
    )
    if len(grad) > RELEASED_FEATURES:
        spare, (per_budget, per_ahead) = (energy - stores[TARGET, i]) / stores[POWER, i], _time_scales(left)
        by_budget = grad[BUDGET] * per_budget * _squash_slope(spare * per_budget)
        total += (by_budget + grad[_AHEAD] * per_ahead * _squash_slope(spare * per_ahead)) / stores[POWER, i]
    return total


@inlined
def write_supply(
    stores: Floats, i: int, inflow: float, later: float, available: float, out: Floats32
) -> None:
    """Write whether store i is down, and its inflow now and later, which are given as shares of its power."""
    out[_INFLOW], out[_LATER_INFLOW] = 3.0 * math.sqrt(min(inflow, 1.5)), 3.0 * math.sqrt(min(later, 1.5))
    out[_TURNOVER] = _squash(2000.0 * later * stores[POWER, i] * stores[INVERSE_CAPACITY, i])
    out[_DOWN] = 2.0 - 2.0 * available


@inlined
def _charge_rate(stores: Floats, i: int) -> float:
    return max(stores[STORED_POWER, i], _SLOWEST_CHARGE * stores[POWER, i])


@inlined
def _time_scales(hours_left: float) -> tuple[float, float]:
    """A steady output spends energy in proportion to the time, and chance in proportion to its root."""
    return 3.0 / (hours_left + 12.0), 0.5 / math.sqrt(hours_left + 1.0)


@inlined
def _squash(x: float) -> float:
    return 2.0 * x / (1.0 + abs(x))


@inlined
def _squash_slope(x: float) -> float:
    return 2.0 / (1.0 + abs(x)) ** 2
