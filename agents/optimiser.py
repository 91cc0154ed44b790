"""The optimiser SOAP (Vyas and others, 2024): Adam, along the principal axes of each matrix's gradients."""

from collections.abc import Mapping

import numpy as np

from ..common.arrays import Floats32
from .tensors import Tensors

_MOMENTUM, _MEMORY = 0.9, 0.99
# Updates between one search for the axes and the next.
_REFRESH = 10


def descend(state: Tensors, gradients: Mapping[str, Floats32], rate: float, done: int) -> None:
    """Make a step on the weights `state[name]`, after `done` others. Its moments are kept in `state` too."""
    for name, gradient in gradients.items():
        matrix = np.atleast_2d(gradient).astype(np.float64)
        mean = _average(state, f"{name}.mean", matrix, _MOMENTUM, done)
        for side, product in (("left", matrix @ matrix.T), ("right", matrix.T @ matrix)):
            spread = _average(state, f"{name}.{side}", product, _MEMORY, done)
            if done % _REFRESH == 0 or done < _REFRESH:
                state[f"{name}.{side}_axes"] = np.ascontiguousarray(np.linalg.eigh(spread)[1])
        left, right = state[f"{name}.left_axes"], state[f"{name}.right_axes"]
        square = _average(state, f"{name}.square", (left.T @ matrix @ right) ** 2, _MEMORY, done)
        # Just after the axes have turned, the squares may be out of date. No step may be much above the rate.
        step = (left.T @ mean @ right / (np.sqrt(square) + 1e-10)).clip(-1, 1)
        state[name] = (state[name] - rate * (left @ step @ right.T).reshape(gradient.shape)).astype(
            np.float32
        )


def _average(state: Tensors, name: str, value: np.ndarray, memory: float, done: int) -> np.ndarray:
    """Update a moving average, and return it without the bias of its start at zero."""
    state[name] = memory * state.get(name, 0.0) + (1 - memory) * value
    return state[name] / (1 - memory ** (done + 1))
