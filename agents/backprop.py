"""Backpropagation through dense layers, for every network that is trained without torch."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats32
from ..common.compiled import compiled
from .network import Layer

# The rows whose weight gradients are summed in one product.
_BLOCK_ROWS = 1024
# Lambert's continued fraction for tanh, cut after the term 19, as a ratio of polynomials in x². It is within
# 4e-6 of tanh up to the limit, beyond which tanh is as close to 1.
_TOP = tuple(np.float32(c / 654729075) for c in (654729075, 91891800, 2837835, 25740, 55))
_BOTTOM = tuple(np.float32(c / 654729075) for c in (654729075, 310134825, 18918900, 315315, 1485, 1))
_LIMIT = np.float32(7)


def initial_layers(rng: np.random.Generator, widths: Sequence[int], activation: str = "tanh") -> list[Layer]:
    """Draw hidden layers between these widths, under a linear layer whose outputs are all zero."""
    layers = [
        Layer(
            rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32),
            np.zeros(shape[1], np.float32),
            activation,
        )
        for shape in itertools.pairwise(widths[:-1])
    ]
    return [*layers, Layer(np.zeros(widths[-2:], np.float32), np.zeros(widths[-1], np.float32), "identity")]


class Tape:
    """Runs a stack of layers many times, and keeps the values that its gradient needs.

    The caller writes `inputs[run]` and calls `forward(run)`. It then goes through the runs from the last to
    the first, writes `grad_outputs(run)` and calls `backward(run)`. The activations may be "tanh", "silu"
    and "identity".

    Attributes:
        inputs: (runs, rows, width) what the first layer reads.
        outputs: (runs, rows, width) what the last layer gave.
        gradients: The gradient by each layer's weight and bias in turn, summed over the runs.
    """

    def __init__(self) -> None:
        # Kept from one `start` to the next, since fresh pages of memory take longer than the arithmetic.
        self._memory = np.empty(0, np.float32)

    def start(self, layers: Sequence[Layer], rows: int, runs: int = 1) -> "Tape":
        """Make room for this many runs of these layers, and set the gradients to zero."""
        widths = [len(layers[0].weight), *(len(layer.bias) for layer in layers)]
        self._layers, self._block = layers, min(math.ceil(_BLOCK_ROWS / rows), runs)
        shapes = [(runs, rows, width) for width in widths] + [(self._block, rows, width) for width in widths]
        shapes += [(runs, rows, len(layer.bias) * (layer.activation == "silu")) for layer in layers]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        if len(self._memory) < ends[-1]:
            self._memory = np.empty(ends[-1], layers[0].weight.dtype)
        arrays = map(np.reshape, np.split(self._memory, ends), shapes)
        self._values, self._grads = (list(itertools.islice(arrays, len(widths))) for _ in range(2))
        self._slopes, self._pending = list(arrays), 0
        self._transposed = [np.ascontiguousarray(layer.weight.T) for layer in layers]
        self.inputs, self.outputs = self._values[0], self._values[-1]
        self.gradients = [np.zeros_like(array) for layer in layers for array in layer[:2]]
        return self

    def forward(self, run: int = 0, shift: Floats32 | None = None) -> Floats32:
        """Compute the outputs. Each row of `shift` adds to the first bias for an equal share of the rows."""
        below = self.inputs[run]
        for index, (weight, bias, activation) in enumerate(self._layers):
            below = np.dot(below, weight, out=self._values[index + 1][run])
            if shift is not None and not index:
                _add_shift(below, shift)
            if activation == "tanh":
                add_bias_and_tanh(below, bias)
            elif activation == "silu":
                _add_bias_and_silu(below, bias, self._slopes[index][run])
            else:
                _add_shift(below, bias[None])
        return below

    def grad_outputs(self, run: int = 0) -> Floats32:
        """Where to write the gradient by this run's outputs. `backward` may overwrite it."""
        return self._grads[-1][run % self._block]

    def grad_first_bias(self, run: int = 0) -> Floats32:
        """Each row's gradient by the first layer's bias, just after `backward(run)`."""
        return self._grads[1][run % self._block]

    def backward(self, run: int = 0) -> Floats32:
        """Return the gradient by this run's inputs. `gradients` is complete after run 0."""
        place = run % self._block
        grad = self._grads[-1][place]
        for index in range(len(self._layers) - 1, -1, -1):
            activation = self._layers[index].activation
            if activation == "tanh":
                _tanh_vjp(self._values[index + 1][run], grad)
            elif activation == "silu":
                grad *= self._slopes[index][run]
            grad = np.dot(grad, self._transposed[index], out=self._grads[index][place])
        self._pending += 1
        if not place:
            self._add_gradients(run)
        return grad

    def _add_gradients(self, first: int) -> None:
        count, self._pending = self._pending, 0
        ones = np.ones(count * self.inputs.shape[1], np.float32)
        for index, (values, grads) in enumerate(zip(self._values, self._grads[1:], strict=False)):
            rows = grads[:count].reshape(len(ones), -1)
            self.gradients[2 * index] += values[first : first + count].reshape(len(ones), -1).T @ rows
            self.gradients[2 * index + 1] += ones @ rows


@compiled
def add_bias_and_tanh(values: Floats32, bias: Floats32) -> None:
    """Set values = tanh(values + bias), in one pass that the compiler vectorises."""
    for row in range(len(values)):
        for j in range(values.shape[1]):
            x = min(max(values[row, j] + bias[j], -_LIMIT), _LIMIT)
            s = x * x
            top = _TOP[0] + s * (_TOP[1] + s * (_TOP[2] + s * (_TOP[3] + s * _TOP[4])))
            bottom = _BOTTOM[3] + s * (_BOTTOM[4] + s * _BOTTOM[5])
            values[row, j] = x * top / (_BOTTOM[0] + s * (_BOTTOM[1] + s * (_BOTTOM[2] + s * bottom)))


@compiled
def _tanh_vjp(outputs: Floats32, grad: Floats32) -> None:
    for row in range(len(outputs)):
        for j in range(outputs.shape[1]):
            grad[row, j] *= np.float32(1.0) - outputs[row, j] * outputs[row, j]


@compiled
def _add_shift(values: Floats32, shift: Floats32) -> None:
    share = len(values) // len(shift)
    for group in range(len(shift)):
        common = shift[group]
        for row in range(group * share, (group + 1) * share):
            own = values[row]
            for j in range(len(own)):
                own[j] += common[j]


def _add_bias_and_silu(values: Floats32, bias: Floats32, slopes: Floats32) -> None:
    values += bias
    sigmoid = 0.5 + 0.5 * np.tanh(0.5 * values)
    values *= sigmoid
    slopes[:] = sigmoid + values * (1 - sigmoid)
