"""Whole episodes under a `KeyPolicy`, and the gradient of their unserved energy by its weights."""

import math
from collections.abc import Sequence

import numpy as np

from ...common import limits
from ...common.arrays import Floats, Floats32
from ...model.kernel import report_width, work_table
from ...model.observation import Shown, shown_clock
from ...model.scenario import Episodes, Scenario
from ..backprop import add_bias_and_tanh, tanh_vjp
from ..keys import KeyPolicy
from .adjoint import Tape, add_through_inputs, step_backward, step_forward, write_inputs

# Numbers kept for the backward pass. Longer episodes are cut into segments, which are played twice.
TAPE_CELLS = 2**27
# The rows whose weight gradients are summed in one product.
_BLOCK_ROWS = 1024


def segments(steps: int, cells: int) -> list[range]:
    """An episode's steps in parts whose record fits in memory, at this many numbers a step."""
    limits.check_limit("numbers in one step of a batch", cells, limits.CELLS // 8, "Lower batch_episodes.")
    span = max(TAPE_CELLS // cells, 1)
    return [range(t, min(t + span, steps)) for t in range(0, steps, span)]


class Rollout:
    """Plays batches of `size` episodes. `backward` differentiates the last `forward`.

    `policy` gives the control, prior, input scaling and layer sizes. `parameters` are each layer's weight
    and bias in turn; all layers but the last are tanh.
    """

    def __init__(self, scenario: Scenario, policy: KeyPolicy, size: int, adjoint_limit: float) -> None:
        n, network = len(scenario.fleet), policy.network
        widths = [len(network.offset), *(len(layer.bias) for layer in network.layers)]
        self._segments = segments(scenario.steps, size * (sum(widths) + 3 * n))
        span = len(self._segments[0])
        self._block = min(math.ceil(_BLOCK_ROWS / size), span)
        self._values = [np.empty((span, size, width), np.float32) for width in widths]
        self._deltas = [np.empty((self._block, size, width), np.float32) for width in widths[1:]]
        self._energy = np.empty((span + 1, size, n))
        record, scratch = (
            np.empty((span, size, 2 * n + 2), np.int8),
            (np.empty(2 * n), np.empty(report_width(n))),
        )
        self._tape = Tape(self._values[-1], self._energy, record, work_table(n), *scratch)
        self._scenario, self._keying = scenario, policy.keying
        self._scaling = np.array([network.offset, network.scale], np.float32)
        self._state_inputs = np.r_[:n, widths[0] - 1 - n : widths[0] - 1]
        self._adjoint_limit = adjoint_limit

    def forward(self, episodes: Episodes, parameters: Sequence[Floats32], noise: float) -> Floats:
        """Each episode's unserved energy, with normal noise of this size on the network's outputs."""
        self._streams, self._noise = episodes.streams, float(noise)
        self._shown = Shown.of(self._scenario, episodes.demand, episodes.forecast(), shown_clock(episodes))
        self._layers = list(zip(parameters[::2], parameters[1::2], strict=True))
        unserved = np.zeros(len(episodes.streams))
        self._starts = [np.tile(self._scenario.fleet.initial_energy, (len(unserved), 1))]
        for segment in self._segments:
            self._play(segment, self._starts[-1], unserved)
            self._starts.append(self._energy[len(segment)].copy())
        return unserved

    def backward(self, worth: Floats) -> list[Floats32]:
        """The gradient of Σ worth·unserved by each of the parameters."""
        gradients = [np.zeros_like(parameter) for layer in self._layers for parameter in layer]
        adjoint = np.zeros_like(self._starts[0])
        for index, segment in reversed(list(enumerate(self._segments))):
            if segment is not self._segments[-1]:
                self._play(segment, self._starts[index], np.zeros(len(worth)))
            self._unwind(len(segment), worth, adjoint, gradients)
        return gradients

    def _play(self, segment: range, start: Floats, unserved: Floats) -> None:
        keying, energy, values, shown = self._keying, self._energy, self._values, self._shown
        last = len(self._layers) - 1
        energy[0] = start
        for t, step in enumerate(segment):
            below = values[0][t]
            write_inputs(keying.stores, energy[t], shown, step, self._scaling, below)
            for index, (weight, bias) in enumerate(self._layers):
                below = np.dot(below, weight, out=values[index + 1][t])
                if index < last:
                    add_bias_and_tanh(below, bias)
                else:
                    below += bias
            step_forward(keying, self._tape, t, self._noise, self._streams, shown.demand, step, unserved)

    def _unwind(self, steps: int, worth: Floats, adjoint: Floats, gradients: list[Floats32]) -> None:
        stores, energy, values, deltas = self._keying.stores, self._energy, self._values, self._deltas
        transposed = [np.ascontiguousarray(weight.T) for weight, _ in self._layers]
        to_state = np.ascontiguousarray((transposed[0] * self._scaling[1])[:, self._state_inputs])
        for first in reversed(range(0, steps, self._block)):
            count = min(self._block, steps - first)
            for k in reversed(range(count)):
                t, above = first + k, deltas[-1][k]
                step_backward(self._keying, self._tape, t, worth, adjoint, above)
                for index in range(len(deltas) - 1, 0, -1):
                    above = np.dot(above, transposed[index], out=deltas[index - 1][k])
                    tanh_vjp(values[index][t], above)
                add_through_inputs(
                    stores, energy[t], np.dot(above, to_state), worth, self._adjoint_limit, adjoint
                )
            ones = np.ones(count * len(worth), np.float32)
            for index, delta in enumerate(deltas):
                rows = delta[:count].reshape(len(ones), -1)
                gradients[2 * index] += values[index][first : first + count].reshape(len(ones), -1).T @ rows
                gradients[2 * index + 1] += ones @ rows
