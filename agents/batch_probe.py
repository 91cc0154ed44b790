"""Whether a user's function or module treats each row of a batch by itself, as scoring assumes."""

import copy
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..common.arrays import Floats, Floats32

_ROWS = 8
_REMEDY = "Give an object whose predict(observations, state, episode_start) returns (actions, state)."


def batch_fault(model: Any, ask: Callable[[Any, Floats32], Floats], observations: Floats32) -> str | None:
    """Say why a score of `model` may be wrong, if a probe shows it. `ask` gets the actions of a model.

    The probe asks a copy, so that a model with a memory does not remember it.
    """
    rows = observations[:_ROWS]
    try:
        with _global_seeds_kept():
            model = _copy_of(model)
            batch, again = (ask(model, rows.copy()).copy() for _ in range(2))
            if _differ(batch, again):
                return (
                    "gives other actions when it is asked again, so it is random or keeps state between "
                    f"calls. Such state leaks from one episode into others and spoils the score. {_REMEDY}"
                )
            alone = np.vstack([ask(model, row[None].copy()).copy() for row in rows])
    except Exception:  # it cannot be copied, or takes only some batches. Playing reports its true faults.
        return None
    if _differ(batch, alone):
        return (
            "gives a row alone other actions than in a batch, so it mixes the rows, as a bare nn.GRU does. "
            f"The rows are separate episodes, so its score is wrong. {_REMEDY}"
        )
    return None


def _differ(first: Floats, second: Floats) -> bool:
    # Rounding depends on the size of a batch, and is coarse in a type of 16 bits, which these bits reveal.
    is_coarse = not (first.astype(np.float32).view(np.uint32) & 0x1FFF).any()
    return not np.allclose(first, second, rtol=0.03 * is_coarse + 1e-4, atol=0.01 * is_coarse + 1e-4)


def _copy_of(model: Any) -> Any:
    """A deep copy that, for a function, also covers the variables that it names."""
    if not isinstance(model, FunctionType):
        return copy.deepcopy(model)
    named = {name: model.__globals__[name] for name in model.__code__.co_names if name in model.__globals__}
    held = [cell.cell_contents for cell in model.__closure__ or ()]
    modules = {id(value): value for value in (*named.values(), *held) if isinstance(value, ModuleType)}
    named, held, defaults, keywords = copy.deepcopy(
        (named, held, model.__defaults__, model.__kwdefaults__), modules
    )
    twin = FunctionType(model.__code__, model.__globals__ | named, None, defaults, tuple(map(CellType, held)))
    twin.__kwdefaults__ = keywords
    return twin


@contextmanager
def _global_seeds_kept() -> Iterator[None]:
    """A random model must draw the same numbers in play as it would with no probe."""
    torch, states = sys.modules.get("torch"), (random.getstate(), np.random.get_state())
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
