"""Gradient ascent by SOAP (Vyas and others, 2024): Adam, in the eigenvectors of each layer's gradients.

The network's inputs move together, and so do the stores' prices. Adam alone treats each weight apart, and
needs several times as many programs to get as far.
"""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Floats32

_MOMENTUM, _MEMORY = 0.9, 0.99
# Updates between renewals of the eigenvectors.
_RENEWAL = 10
# One bad episode can give a gradient many times the usual size. It is cut to this multiple.
_LARGEST = 2.0


class Ascent:
    """Changes `layers` in place."""

    def __init__(self, layers: Sequence[Floats32]) -> None:
        self._layers = [_Layer(layer) for layer in layers]
        self._updates, self._usual_size = 0, 0.0

    def step(self, gradients: Sequence[Floats32], rate: float) -> None:
        """Move up these gradients, by about `rate` in each direction."""
        size = float(np.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients)))
        if not 0 < size < np.inf:
            return
        usual = self._usual_size or size
        share = min(1.0, _LARGEST * usual / size)
        self._updates, self._usual_size = self._updates + 1, usual + 0.02 * (share * size - usual)
        for layer, gradient in zip(self._layers, gradients, strict=True):
            layer.step(gradient * share, rate * min(self._updates / 20, 1), self._updates)


class _Layer:
    def __init__(self, weights: Floats32) -> None:
        self._weights = weights
        self._mean, self._square = np.zeros((2, *weights.shape))
        self._covariances = [np.zeros((size, size)) for size in weights.shape]
        self._bases = [np.eye(size) for size in weights.shape]

    def step(self, gradient: Floats32, rate: float, update: int) -> None:
        for covariance, rows in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance *= _MEMORY
            covariance += rows @ rows.T
        if update < _RENEWAL or update % _RENEWAL == 0:
            self._bases = [np.linalg.eigh(covariance)[1] for covariance in self._covariances]
        left, right = self._bases
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _MEMORY) * ((left.T @ gradient @ right) ** 2 - self._square)
        mean = left.T @ self._mean @ right / (1 - _MOMENTUM**update)
        spread = np.sqrt(self._square / (1 - _MEMORY**update)) + 1e-6
        self._weights += rate * left @ (mean / spread) @ right.T
