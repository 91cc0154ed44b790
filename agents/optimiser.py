"""The optimiser SOAP (Vyas and others, 2024): Adam, along the principal axes of each matrix's gradients.

A network's inputs move together, and so do its outputs. Adam alone treats each weight apart, and needs
several times as many updates to get as far.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, Floats32
from .tensors import Tensors

_MOMENTUM, _SECOND_MOMENTUM = 0.9, 0.99
# Updates between one search for the axes and the next.
_REFRESH = 10
# One bad episode can give a gradient many times the usual norm. It is clipped to this multiple.
_OUTLIER = 1.5


class Optimiser:
    """Minimises a loss by changing `parameters` in place.

    Args:
        parameters: Matrices and vectors.
        state: The `state` of an optimiser to go on from. Entries of other names are passed over.
        warm_up: The learning rate rises from zero over this many updates.
        largest_norm: No gradient counts for more than this, however large the usual one is.
    """

    def __init__(
        self,
        parameters: Sequence[Floats32],
        state: Tensors | None = None,
        warm_up: int = 20,
        largest_norm: float = math.inf,
    ) -> None:
        self._parameters, self._warm_up, self._largest_norm = parameters, warm_up, largest_norm
        self.state = {name: array for name, array in (state or {}).items() if name.startswith("soap.")}

    def descend(self, gradients: Sequence[Floats32], rate: float) -> None:
        """Move against these gradients, by at most about `rate` along each axis."""
        factor = self._clip_gradient(math.sqrt(sum(np.square(g, dtype=np.float64).sum() for g in gradients)))
        if not factor:
            return
        done = int(self.state.get("soap.updates", 0))
        self.state["soap.updates"] = np.array(done + 1)
        rate *= min((done + 1) / self._warm_up, 1)
        for index, (parameter, gradient) in enumerate(zip(self._parameters, gradients, strict=True)):
            step = self._precondition(f"soap.{index}", factor * np.atleast_2d(gradient).astype(float), done)
            parameter -= (rate * step).reshape(parameter.shape).astype(np.float32)

    def _clip_gradient(self, norm: float) -> float:
        """Return the factor on a gradient of this norm, which is 0 if it is of no use."""
        if not 0 < norm < math.inf:
            return 0.0
        usual = float(self.state.get("soap.norm", norm))
        clipped = min(norm, _OUTLIER * usual, self._largest_norm)
        self.state["soap.norm"] = np.array(0.95 * usual + 0.05 * clipped)
        return clipped / norm

    def _precondition(self, name: str, gradient: Floats, done: int) -> Floats:
        mean = self._average(f"{name}.mean", gradient, _MOMENTUM, done)
        for side, product in (("left", gradient @ gradient.T), ("right", gradient.T @ gradient)):
            covariance = self._average(f"{name}.{side}", product, _SECOND_MOMENTUM, done)
            if done % _REFRESH == 0 or done < _REFRESH:
                self.state[f"{name}.{side}_axes"] = np.ascontiguousarray(np.linalg.eigh(covariance)[1])
        left, right = self.state[f"{name}.left_axes"], self.state[f"{name}.right_axes"]
        square = self._average(f"{name}.square", (left.T @ gradient @ right) ** 2, _SECOND_MOMENTUM, done)
        # Just after the axes have turned, the squares may be out of date. No step may be much above the rate.
        return left @ (left.T @ mean @ right / (np.sqrt(square) + 1e-10)).clip(-1, 1) @ right.T

    def _average(self, name: str, value: Floats, momentum: float, done: int) -> Floats:
        """Update a moving average, and return it without the bias of its start at zero."""
        self.state[name] = momentum * self.state.get(name, 0.0) + (1 - momentum) * value
        return self.state[name] / (1 - momentum ** (done + 1))
