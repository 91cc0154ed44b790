"""From an action or a ranking to the kernel's keys, and from rates back to an action."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats
from ..common.compiled import inlined
from ..common.errors import InputError
from ..common.simd import Lanes, clip, where
from ..common.spans import each
from ..common.views import LaneArray
from .fleet import Fleet
from .kernel import RECHARGE, Mode
from .tables import GRID_POWER, KEY, LEVELS, POWER, STORED_POWER, WEIGHT, Tables

FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@inlined
def write_ranking(shown: Tables, inputs: LaneArray, ranked: bool, mode: Mode) -> None:
    """Key the stores by `inputs` (2, columns): a ranking, or an action in the first row."""
    stores, _, state, work = shown
    for i in each(work, 0, work.shape[1] if ranked else stores.shape[1]):
        if ranked:
            work[KEY, i], work[WEIGHT, i] = inputs[KEY, i], inputs[WEIGHT, i]
        else:
            ask(shown, i, inputs[KEY, i], mode.hours)
    if mode.control == RECHARGE:  # GGDDF decides the discharge
        for i in each(work, 0, stores.shape[1]):
            work[KEY, i] = where(stores[POWER, i] > 0.0, state[LEVELS + i] / stores[POWER, i], 0.0)


@inlined
def write_ranking_vjp(
    shown: Tables, inputs: LaneArray, ranked: bool, mode: Mode, grad: LaneArray, grad_inputs: LaneArray
) -> None:
    """Turn `grad`, by keys and weights, into `grad_inputs`. `grad[KEY, i]` becomes that by level i."""
    stores, n, imposed = shown.stores, shown.stores.shape[1], mode.control == RECHARGE
    for i in range(shown.work.shape[1] if ranked else n):
        grad_key = 0.0 if imposed and i < n else grad[KEY, i]
        if ranked:
            grad_inputs[KEY, i], grad_inputs[WEIGHT, i] = grad_key, grad[WEIGHT, i]
        else:
            unclipped = (inputs[KEY, i] >= -1.0) & (inputs[KEY, i] <= 1.0)
            grad_inputs[KEY, i] = where(unclipped, (grad_key - grad[KEY, n + i]) * mode.hours, 0.0)
    for i in range(n):
        grad[KEY, i] = where((stores[POWER, i] > 0.0) & imposed, grad[KEY, i] / stores[POWER, i], 0.0)


@inlined
def ask(shown: Tables, i: int, share: Lanes, hours: float) -> None:
    """Key store i by the share of its power that it asks for. Equal shifts of all keys add equal shares."""
    stores, _, _, work = shown
    n, key = stores.shape[1], clip(share, -1.0, 1.0) * hours
    work[KEY, i], work[KEY, n + i] = key, -key
    work[WEIGHT, i], work[WEIGHT, n + i] = stores[POWER, i], stores[GRID_POWER, i]


@inlined
def ask_for_rate(shown: Tables, i: int, rate: Lanes, hours: float) -> None:
    """Key store i as the action from `action_for` does."""
    limit = where(rate >= 0.0, shown.stores[POWER, i], shown.stores[STORED_POWER, i])
    ask(shown, i, where(limit > 0.0, rate / limit, 0.0), hours)


def action_for(fleet: Fleet, rates: Floats) -> Floats:
    """The action that asks for `rates` (..., n)."""
    limit = np.where(rates >= 0, fleet.discharge_power, fleet.stored_charge_power)
    return np.clip(np.divide(rates, limit, out=np.zeros(rates.shape), where=limit > 0), -1.0, 1.0)


def as_action(action: Any, shape: tuple[int, ...]) -> NDArray[np.floating]:
    """`action` as a float array of this shape. float64 stays float64."""
    if type(action) is not np.ndarray or not (action.dtype is FLOAT32 or action.dtype is _FLOAT64):
        action = _as_floats(action)
    if action.shape != shape:
        raise InputError(f"an action must have shape {shape}, one number a store, not {action.shape}")
    return action


def _as_floats(action: Any) -> Floats:
    try:
        return np.asarray(action).astype(np.float64, casting="same_kind")
    except RuntimeError:  # torch will not drop a gradient unasked
        raise InputError(
            "an action has a gradient, which this environment would lose. Pass action.detach(), or use "
            "storegym.envs.StorageTorchEnv to differentiate through the step"
        ) from None
    except (TypeError, ValueError):
        remedy = ". Pass action.float().cpu()" if hasattr(action, "cpu") else ""
        raise InputError(f"an action must be an array of numbers, not {action!r:.60}{remedy}") from None


def not_finite(action: NDArray[np.floating]) -> InputError:
    """The error for an action that holds NaN or infinity."""
    place = [int(index) for index in np.argwhere(~np.isfinite(action))[0]]
    return InputError(
        f"an action must be finite, with no NaN, but entry {place} is {action[tuple(place)]}. If a network "
        "gave it, its training has diverged: lower the learning rate or clip the gradient"
    )
