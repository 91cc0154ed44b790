"""A trained network on NumPy alone, and the policy whose actions are its outputs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats, Floats32
from ..model.family import Playable

ACTIVATIONS: dict[str, Callable[[Floats32], Any]] = {
    "identity": lambda x: x,
    "tanh": lambda x: np.tanh(x, out=x),
    "relu": lambda x: np.maximum(x, 0, out=x),
    "leaky_relu": lambda x: np.maximum(x, np.float32(0.01) * x),
    "elu": lambda x: np.where(x > 0, x, np.expm1(np.minimum(x, 0))),
    "silu": lambda x: x * (np.tanh(x / 2) + 1) / 2,
    "sigmoid": lambda x: (np.tanh(x / 2) + 1) / 2,
}


class Layer(NamedTuple):
    """activation(x @ weight + bias)."""

    weight: Floats32  # (inputs, outputs)
    bias: Floats32
    activation: str


class Network(NamedTuple):
    """Layers on the scaled input clip((x − offset)·scale, ±clip)."""

    offset: Floats
    scale: Floats
    layers: tuple[Layer, ...]
    clip: float | None = None

    def __call__(self, inputs: Floats) -> Floats32:
        values = ((inputs - self.offset) * self.scale).astype(np.float32)
        if self.clip is not None:
            values.clip(-self.clip, self.clip, out=values)
        for layer in self.layers:
            values = values @ layer.weight
            values += layer.bias
            values = ACTIVATIONS[layer.activation](values)
        return values


class NetworkPolicy(Policy):
    """The network reads the observation and gives the action."""

    # A batch of this size keeps the hidden layers in the processor's cache.
    chunk = 1024

    def __init__(self, scenario: Playable, control: str, network: Network) -> None:
        super().__init__(scenario, "network", control)
        self.network = network

    def act(self, observations: Floats) -> Floats:
        return self.network(observations).clip(-1, 1).astype(np.float64)
