"""The theory in Zachary, Tindemans, Evans, Cruise and Angeli, "Scheduling of energy storage" (2021).

Numbers in brackets are the paper's. We call its Theorems 2.1, 3.1, 3.2, 3.3 and 4.1 Theorems 1 to 5.
Throughout, `energy` is one level a store and defaults to the fleet's initial levels, and `demand` is one
net power for each step of `step_hours`.
"""

from bisect import bisect_left
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, first_true, frozen
from ..common.errors import InputError
from ..model.fleet import Fleet
from .conditions import (
    TOLERANCE,
    Verdict,
    balance_remark,
    check_fleet,
    list_uncovered,
    proof_of_optimality,
    theorem_1,
    theorem_2,
    theorem_3,
    theorem_4,
    theorem_4_corollary,
    theorem_4_level,
    theorem_5,
    unimodal_corollary,
)
from .demand_shape import as_trace

__all__ = [
    "Verdict",
    "balance_remark",
    "breakpoints",
    "burst_power",
    "can_serve",
    "charge_duration",
    "demand_transform",
    "discharge_duration",
    "equivalent_store",
    "fleet_transform",
    "is_balanced",
    "least_unserved",
    "proof_of_optimality",
    "theorem_1",
    "theorem_2",
    "theorem_3",
    "theorem_4",
    "theorem_4_corollary",
    "theorem_4_level",
    "theorem_5",
    "threshold_level",
    "time_to_failure",
    "unimodal_corollary",
    "unserved_energy",
]


def unserved_energy(fleet: Fleet, demand: ArrayLike, rates: ArrayLike, step_hours: float = 1.0) -> float:
    """Equation (1.4) for the rates (steps, n), with a charging store drawing −r/η as in (3.1).

    Example:
        >>> unserved_energy(Fleet([4, 1], [2, 1]), [3, 3], [[2, 1], [2, 0]])
        1.0
    """
    check_fleet(fleet)
    trace, schedule = as_trace(demand), frozen(rates, "rates")
    if schedule.shape != (len(trace), len(fleet)) or not np.isfinite(schedule).all():
        raise InputError(f"rates must be finite numbers of shape {(len(trace), len(fleet))}: steps by stores")
    output = np.where(schedule < 0, schedule / fleet.efficiency, schedule).sum(axis=1)
    return float(np.maximum(trace - np.maximum(output, 0), 0).sum() * _check_hours(step_hours))


def discharge_duration(fleet: Fleet, energy: ArrayLike | None = None) -> Floats:
    """E/P (Section 2): the hours for which each store could go on at full power.

    Example:
        >>> discharge_duration(Fleet([4, 1], [2, 1])).tolist()
        [2.0, 1.0]
    """
    return _check_levels(fleet, energy) / fleet.discharge_power


def charge_duration(fleet: Fleet, energy: ArrayLike | None = None) -> Floats:
    """(Ē − E)/P′ (Section 4): the hours that each store needs to fill. Infinite if it never can.

    Example:
        >>> charge_duration(Fleet([4, 1], [2, 1]), [1, 1]).tolist()
        [1.5, 0.0]
    """
    levels = _check_levels(fleet, energy)
    room, power = fleet.energy_capacity - levels, fleet.stored_charge_power
    return np.divide(room, power, out=np.where(room > 0, np.inf, 0.0), where=power > 0)


def is_balanced(fleet: Fleet, energy: ArrayLike | None = None) -> bool:
    """Whether the stores are balanced (Section 2): all have the same discharge duration, to rounding.

    Example:
        >>> is_balanced(Fleet([4, 1], [2, 1]), [2, 1])
        True
    """
    duration = discharge_duration(fleet, energy)
    return bool(np.ptp(duration) <= TOLERANCE * duration.max())


def burst_power(fleet: Fleet, hours: ArrayLike, energy: ArrayLike | None = None) -> Floats:
    """The burst-power profile s(u) (2.3): the output `hours` after all stores start at full power.

    Example:
        >>> burst_power(Fleet([4, 1], [2, 1]), [0.5, 1.5, 2.5]).tolist()
        [3.0, 2.0, 0.0]
    """
    duration, power, _ = _sort_by_duration(fleet, energy)
    return power[np.searchsorted(-duration, -_check_not_negative(hours, "hours"), side="right")]


def fleet_transform(fleet: Fleet, power: ArrayLike, energy: ArrayLike | None = None) -> Floats:
    """The energy-power transform e_s(p) (2.4): the energy of the burst-power profile above each `power`.

    Example:
        >>> fleet_transform(Fleet([4, 1], [2, 1]), [0, 2, 3]).tolist()
        [5.0, 1.0, 0.0]
    """
    _, corners, above = _sort_by_duration(fleet, energy)
    return np.interp(_check_not_negative(power, "power"), corners, above)


def demand_transform(demand: ArrayLike, power: ArrayLike, step_hours: float = 1.0) -> Floats:
    """The energy-power transform e_d(p) (2.5): the energy demanded above each `power`.

    Example:
        >>> demand_transform([3, 1], [0, 1, 3]).tolist()
        [4.0, 2.0, 0.0]
    """
    return np.interp(_check_not_negative(power, "power"), *_demand_corners(as_trace(demand), step_hours))


def breakpoints(fleet: Fleet, energy: ArrayLike | None = None) -> Floats:
    """The set π of the proof of Theorem 1 (2.1): the powers at which the fleet's transform bends, and 0.

    Example:
        >>> breakpoints(Fleet([4, 1], [2, 1])).tolist()
        [0.0, 2.0, 3.0]
    """
    duration, corners, _ = _sort_by_duration(fleet, energy)
    return corners[np.append(True, np.append(duration[1:], 0.0) < duration * (1 - TOLERANCE))]


def least_unserved(
    fleet: Fleet, demand: ArrayLike, step_hours: float = 1.0, energy: ArrayLike | None = None
) -> float:
    """Theorem 1's closed form (2.7): max over p of e_d(p) − e_s(p).

    This is what GGDDF leaves unserved, and the least of any policy that does not cross-charge.

    Example:
        >>> least_unserved(Fleet([4, 1], [2, 1]), [3, 3])
        1.0
    """
    # Between two corners the difference is convex, so it is greatest at one of them.
    _, corners, above = _sort_by_duration(fleet, energy)
    return float((demand_transform(_check_shortfall(fleet, demand), corners, step_hours) - above).max())


def can_serve(
    fleet: Fleet, demand: ArrayLike, step_hours: float = 1.0, energy: ArrayLike | None = None
) -> bool:
    """Corollary 2.1: whether e_s ≥ e_d at every power, so that GGDDF meets all the demand.

    Example:
        >>> can_serve(Fleet([4, 1], [2, 1]), [2, 3])
        True
    """
    unserved = least_unserved(fleet, demand, step_hours, energy)
    return bool(unserved <= 1e-12 * as_trace(demand).sum() * step_hours)


def time_to_failure(
    fleet: Fleet, demand: ArrayLike, step_hours: float = 1.0, energy: ArrayLike | None = None
) -> float:
    """Corollary 2.3: the most hours for which all demand can be met without cross-charging, as GGDDF does.

    Infinite if it can be met to the end.

    Example:
        >>> time_to_failure(Fleet([4, 1], [2, 1]), [3, 3])
        1.0
    """
    trace = _check_shortfall(fleet, demand)
    step = bisect_left(
        range(len(trace)), True, key=lambda last: not can_serve(fleet, trace[: last + 1], step_hours, energy)
    )
    if step == len(trace):
        return np.inf
    _, corners, above = _sort_by_duration(fleet, energy)
    spare = above - np.interp(corners, *_demand_corners(trace[:step], step_hours))
    drained = corners < trace[step] * (1 - 1e-12)
    within = np.min(spare[drained] / (trace[step] - corners[drained]), initial=step_hours)
    return step * step_hours + max(float(within), 0.0)


def threshold_level(
    fleet: Fleet, demand: ArrayLike, step_hours: float = 1.0, energy: ArrayLike | None = None
) -> float:
    """The k of Example 2.1: the lowest level such that GGDDF can meet all the demand above it.

    Example:
        >>> threshold_level(Fleet([4, 1], [2, 1]), [3, 3])
        0.5
    """
    # Taking k off the demand moves its transform left by k, until it lies under every corner of the fleet's.
    _, corners, above = _sort_by_duration(fleet, energy)
    powers, demanded = _demand_corners(_check_shortfall(fleet, demand), step_hours)
    return float((np.interp(above, demanded[::-1], powers[::-1]) - corners).max())


def equivalent_store(fleet: Fleet) -> Fleet:
    """Remark 4.1: the single store that a fleet is worth if it meets the conditions of Theorem 5 (4.1).

    Example:
        >>> equivalent_store(Fleet([4, 2], [2, 1])).energy_capacity.tolist()
        [6.0]
    """
    if broken := theorem_5(fleet).broken:
        raise InputError(
            f"the fleet is equivalent to no single store. Theorem 5 needs that {broken[0].statement}: "
            f"{broken[0].failure}"
        )
    return fleet.merge(np.zeros(len(fleet), dtype=np.int64))


def _sort_by_duration(fleet: Fleet, energy: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """Durations (n,) in falling order; for j = 0 to n, the first j stores' power and the others' energy."""
    levels = _check_levels(fleet, energy)
    duration = levels / fleet.discharge_power
    order = np.argsort(-duration)
    return duration[order], np.append(0.0, fleet.discharge_power[order].cumsum()), _tail_sums(levels[order])


def _demand_corners(trace: Floats, step_hours: float) -> tuple[Floats, Floats]:
    """The powers at which the demand's transform bends, rising from 0, and its value at each."""
    powers, counts = np.unique(trace[trace > 0], return_counts=True)
    # Summing layers from the top adds only positive terms, so nothing cancels.
    layers = np.diff(powers, prepend=0.0) * counts[::-1].cumsum()[::-1] * _check_hours(step_hours)
    return np.append(0.0, powers), _tail_sums(layers)


def _tail_sums(values: Floats) -> Floats:
    return np.append(values[::-1].cumsum()[::-1], 0.0)


def _check_levels(fleet: Fleet, energy: ArrayLike | None) -> Floats:
    check_fleet(fleet)
    if energy is None:
        return fleet.initial_energy
    levels, capacity = frozen(energy, "energy"), fleet.energy_capacity
    if levels.shape != capacity.shape:
        raise InputError(
            f"energy must be one number for each of {len(fleet)} stores, not shape {levels.shape}"
        )
    if (i := first_true(~(np.abs(levels - capacity / 2) <= capacity * (0.5 + TOLERANCE)))) is not None:
        raise InputError(f"energy[{i}]: must be from 0 to the capacity {capacity[i]:g}, not {levels[i]:g}")
    return np.clip(levels, 0, capacity)


def _check_shortfall(fleet: Fleet, demand: ArrayLike) -> Floats:
    """The demand, if Theorem 1 covers it and this fleet."""
    check_fleet(fleet)
    if uncovered := list_uncovered(fleet):
        raise InputError(f"Theorem 1 needs a fleet with no {uncovered[0].value}. Use the policy foresight")
    trace = as_trace(demand)
    if (step := first_true(trace < 0)) is not None:
        raise InputError(f"Theorem 1 needs a demand with no surplus, but step {step} is {trace[step]:g}")
    return trace


def _check_not_negative(values: ArrayLike, what: str) -> Floats:
    array = frozen(values, what)
    if (index := first_true(~(array >= 0))) is not None:
        raise InputError(f"{what} must be 0 or more, not {array.flat[index]:g}")
    return array


def _check_hours(step_hours: float) -> float:
    if not isinstance(step_hours, Real) or not 0 < float(step_hours) < np.inf:
        raise InputError(f"step_hours must be a positive number, not {step_hours!r:.60}")
    return float(step_hours)
