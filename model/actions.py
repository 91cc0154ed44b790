"""From an action to the kernel's keys, and from rates back to an action."""

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats
from ..common.compiled import inlined
from ..common.errors import InputError
from .fleet import Fleet
from .kernel import GRID_POWER, KEY, POWER, STORED_POWER, WEIGHT

_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@inlined
def weigh_by_power(stores: Floats, work: Floats) -> None:
    """Weight the fill so that adding a number to every key adds one share of its power to every store."""
    n = stores.shape[1]
    for i in range(n):
        work[WEIGHT, i] = stores[POWER, i]
        work[WEIGHT, n + i] = stores[GRID_POWER, i]


@inlined
def ask(work: Floats, n: int, i: int, outward: float, inward: float, hours: float) -> None:
    """Key store i by the shares of its two powers that it asks for."""
    work[KEY, i] = outward * hours
    work[KEY, n + i] = inward * hours


@inlined
def ask_for_rates(stores: Floats, work: Floats, rates: Floats, hours: float) -> None:
    """Key the stores as the action from `action_for` does."""
    for i in range(len(rates)):
        limit = stores[POWER, i] if rates[i] >= 0.0 else stores[STORED_POWER, i]
        share = min(max(rates[i] / limit, -1.0), 1.0) if limit > 0.0 else 0.0
        ask(work, len(rates), i, share, -share, hours)


@inlined
def impose_ggddf(stores: Floats, work: Floats, energy: Floats) -> None:
    """Replace the discharge keys by the discharge durations, as `recharge` control does."""
    for i in range(len(energy)):
        work[KEY, i] = energy[i] / stores[POWER, i]


def action_for(fleet: Fleet, rates: Floats) -> Floats:
    """The action that asks for `rates` (..., n)."""
    limit = np.where(rates >= 0, fleet.discharge_power, fleet.stored_charge_power)
    return np.clip(np.divide(rates, limit, out=np.zeros_like(rates), where=limit > 0), -1.0, 1.0)


def as_action(action: object, shape: tuple[int, ...]) -> NDArray[np.floating]:
    """`action` as a float array of this shape. float64 stays float64."""
    if type(action) is not np.ndarray or not (action.dtype is _FLOAT32 or action.dtype is _FLOAT64):
        try:
            action = np.asarray(action).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"an action must be an array of numbers, not {action!r:.60}") from None
    if action.shape != shape:
        raise InputError(f"an action must have shape {shape}, one number a store, not {action.shape}")
    return np.ascontiguousarray(action)


def not_finite(action: NDArray[np.floating]) -> InputError:
    """The error for an action that holds NaN or infinity."""
    place = [int(index) for index in np.argwhere(~np.isfinite(action))[0]]
    return InputError(f"an action must be finite, with no NaN, but entry {place} is {action[tuple(place)]}")
