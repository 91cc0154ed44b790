"""The policies of `pathwise` in training: one network with noise on its outputs, and its derivative."""

import math

import numpy as np

from ..common.arrays import Floats, Floats32, Streams
from ..common.compiled import compiled
from ..common.streams import POLICY, normal, substream
from ..model.tables import INVERSE_CAPACITY, POWER
from .backprop import Tape
from .bids import BidPolicy
from .keys import RankingPolicy
from .network import NetworkPolicy
from .rollout import Actor


class _NetworkActor(Actor):
    """One network on the episodes with these streams, with normal noise of this size on its outputs."""

    def __init__(self, policy: NetworkPolicy, tape: Tape, streams: Streams, noise: float) -> None:
        self._network = network = policy.network
        self._tape, self._streams, self._noise = tape, streams, float(noise)
        self._scaling = np.array([network.offset, network.scale], np.float32)
        self.cells = len(network.offset) + sum(len(layer.bias) for layer in network.layers)

    def start(self, slots: int) -> None:
        self._tape.start(self._network.layers, len(self._streams), slots)

    def gradients(self) -> list[Floats32]:
        return self._tape.gradients

    def _disturb(self, outputs: Floats32, count: int, step: int) -> Floats32:
        if self._noise:
            _add_noise(outputs, count, self._noise, self._streams, step)
        return outputs


class SlotActor(_NetworkActor):
    """A network that gives a family's actions. `inverse_capacity` is (B, slots)."""

    def __init__(
        self, policy: NetworkPolicy, tape: Tape, streams: Streams, noise: float, inverse_capacity: Floats
    ) -> None:
        super().__init__(policy, tape, streams, noise)
        self._per_level = inverse_capacity * self._scaling[1, : policy.action_width]

    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        np.multiply(observations - self._scaling[0], self._scaling[1], out=self._tape.inputs[slot])
        # The tape must keep the outputs of its tanh as they were.
        return self._disturb(self._tape.forward(slot).copy(), len(levels), step).astype(float)

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        self._tape.grad_outputs(slot)[:] = grad_ranking
        grad_levels += (self._tape.backward(slot)[:, : len(levels)] * self._per_level).T


class RankingActor(_NetworkActor):
    """A network that ranks one fleet. Of a bid, only the price gets noise."""

    def __init__(self, policy: RankingPolicy, tape: Tape, streams: Streams, noise: float) -> None:
        super().__init__(policy, tape, streams, noise)
        self._policy, self._noisy = policy, len(policy.fleet) * (1 if isinstance(policy, BidPolicy) else 2)

    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        _write_inputs(self._policy.stores, observations, levels, self._scaling, self._tape.inputs[slot])
        return self._policy.rank(self._disturb(self._tape.forward(slot), self._noisy, step), levels, demand)

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        tape = self._tape
        self._policy.rank_vjp(tape.outputs[slot], levels, grad_ranking, tape.grad_outputs(slot), grad_levels)
        _write_inputs_vjp(self._policy.stores, levels, self._scaling[1], tape.backward(slot), grad_levels)


@compiled
def _write_inputs(
    stores: Floats, observations: Floats32, levels: Floats, scaling: Floats32, inputs: Floats32
) -> None:
    """Write `network_inputs`, less `scaling[0]` and times `scaling[1]`."""
    n, width = len(levels), observations.shape[1]
    for row in range(len(inputs)):
        out = inputs[row]
        for j in range(width):
            out[j] = observations[row, j]
        for i in range(n):
            out[width + i] = math.log(np.float32(1.0 + levels[i, row] / stores[POWER, i]))
        out[width + n] = observations[row, n] > 0.0
        for j in range(len(out)):
            out[j] = (out[j] - scaling[0, j]) * scaling[1, j]


@compiled
def _write_inputs_vjp(
    stores: Floats, levels: Floats, scale: Floats32, grad_inputs: Floats32, grad_levels: Floats
) -> None:
    n = len(levels)
    for i in range(n):
        duration = len(scale) - 1 - n + i
        for row in range(len(grad_inputs)):
            grad_charge = grad_inputs[row, i] * scale[i] * stores[INVERSE_CAPACITY, i]
            grad_duration = grad_inputs[row, duration] * scale[duration] / (stores[POWER, i] + levels[i, row])
            grad_levels[i, row] += grad_charge + grad_duration


@compiled
def _add_noise(outputs: Floats32, count: int, size: float, streams: Streams, step: int) -> None:
    """Disturb the first `count` outputs of each episode from its own stream."""
    for row in range(len(outputs)):
        stream = substream(streams[row], POLICY)
        for j in range(count):
            outputs[row, j] += size * normal(stream, step * count + j)
