"""Gradient ascent by SOAP, with a slow start and a guard against outsize gradients.

The network's inputs move together, and so do the stores' prices. Adam alone treats each weight apart, and
needs several times as many programs to get as far.
"""

from collections.abc import Sequence

import numpy as np

from ...agents.optimiser import descend
from ...agents.tensors import Tensors
from ...common.arrays import Floats32

# One bad episode can give a gradient many times the usual size. It is cut to this multiple.
_LARGEST = 2.0
# The rate rises over this many updates.
_WARM_UP = 20


class Ascent:
    """Changes `layers` in place."""

    def __init__(self, layers: Sequence[Floats32]) -> None:
        self._layers = {f"layer{index}": layer for index, layer in enumerate(layers)}
        self._state: Tensors = dict(self._layers)
        self._updates, self._usual_size = 0, 0.0

    def step(self, gradients: Sequence[Floats32], rate: float) -> None:
        """Move up these gradients, by about `rate` in each direction."""
        size = float(np.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients)))
        if not 0 < size < np.inf:
            return
        usual = self._usual_size or size
        share = min(1.0, _LARGEST * usual / size)
        self._updates, self._usual_size = self._updates + 1, usual + 0.02 * (share * size - usual)
        downhill = {name: -share * gradient for name, gradient in zip(self._layers, gradients, strict=True)}
        descend(self._state, downhill, rate * min(self._updates / _WARM_UP, 1), self._updates - 1)
        for name, layer in self._layers.items():
            layer[:] = self._state[name]
