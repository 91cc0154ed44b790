"""The penalty's slopes, M_t: a small network's weights on the next step's innovation. Also its file.

The network reads only what is known at step t, and M_t is linear in the innovation. So M_t has mean zero
whatever the network's parameters are.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from ...agents.backprop import Tape
from ...agents.network import Layer
from ...agents.tensors import pack, unpack
from ...common.arrays import Floats, Floats32
from ...common.errors import InputError
from ...common.files import read_bytes
from ...common.settings import Settings, validate
from ...model.scenario import Scenario
from .paths import Paths

FORMAT_VERSION = 2
FILE_NAME = "penalty.safetensors"

_SHIPPED = Path(__file__).parent / "penalties"
_HIDDEN = (64, 64)
# Where a shortfall is far off, energy has next to no value, and any noise in its price loosens the bound.
# So each store's slope has a gate, sigmoid(_GATE_GAIN·output + _GATE_START), which can shut all the way.
_GATE_GAIN, _GATE_START = 3.0, -5.0


class Provenance(Settings):
    """How a penalty was fitted, and the bound that it gave on validation episodes, which version 1 lacks."""

    policy: str
    minutes: float
    validation_episodes: Annotated[int, Field(ge=1, le=10_000)] | None = None
    bound: float | None = None


class _PenaltyHeader(Provenance):
    format_version: int
    scenario_hash: str


@dataclass(frozen=True, eq=False)
class Penalty:
    """A network on the scaled inputs (inputs − offset)·scale. The last row of each layer is its bias."""

    offset: Floats32
    scale: Floats32
    layers: tuple[Floats32, ...]
    provenance: Provenance | None = None  # if it was read from a file

    @classmethod
    def untrained(cls, sample: Paths, rng: np.random.Generator) -> Self:
        """A penalty of zero, with its inputs scaled to those of the sample."""
        inputs = sample.inputs.reshape(-1, sample.inputs.shape[2])
        inputs = inputs[rng.integers(len(inputs), size=20_000)].astype(float)
        widths = (inputs.shape[1], *_HIDDEN)
        layers = [
            np.vstack([rng.normal(0, below**-0.5, (below, above)), np.zeros(above)])
            for below, above in itertools.pairwise(widths)
        ]
        layers.append(np.zeros((widths[-1] + 1, _output_count(sample))))
        scaling = inputs.mean(axis=0), 1 / (inputs.std(axis=0) + 0.01)
        offset, scale, *layers = (array.astype(np.float32) for array in (*scaling, *layers))
        return cls(offset, scale, tuple(layers))

    def fits(self, paths: Paths) -> bool:
        """Whether the network has the inputs and outputs that these paths need."""
        return (len(self.offset), self.layers[-1].shape[1]) == (paths.inputs.shape[2], _output_count(paths))

    def slopes(self, paths: Paths) -> Floats:
        """M (B, steps, n), in lost load for each unit of stored energy."""
        return self.differentiate(paths)[0]

    def differentiate(self, paths: Paths) -> tuple[Floats, Callable[[Floats], list[Floats32]]]:
        """The slopes, and a function from a gradient by them to the gradient by each layer."""
        stores, kinds = paths.levels.shape[2], paths.innovations.shape[2]
        activations = ["silu"] * (len(self.layers) - 1) + ["identity"]
        layers = [
            Layer(both[:-1], both[-1], name) for both, name in zip(self.layers, activations, strict=True)
        ]
        inputs = (paths.inputs.reshape(-1, len(self.offset)) - self.offset) * self.scale
        tape = Tape().start(layers, len(inputs))
        tape.inputs[0] = inputs
        # From here on the steps are the last axis, along which NumPy is fast.
        outputs = np.ascontiguousarray(tape.forward().T).reshape(kinds + 1, stores, -1)
        innovations = np.ascontiguousarray(paths.innovations.reshape(-1, kinds).T)[:, None]
        gate = 0.5 + 0.5 * np.tanh(0.5 * (_GATE_GAIN * outputs[-1] + _GATE_START))
        slopes = gate * (outputs[:-1] * innovations).sum(axis=0)

        def backward(grad_slopes: Floats) -> list[Floats32]:
            grad = np.ascontiguousarray(grad_slopes.reshape(-1, stores).T, dtype=np.float32)
            grad_outputs = np.concatenate(
                [innovations * (grad * gate), [_GATE_GAIN * grad * slopes * (1 - gate)]]
            )
            tape.grad_outputs()[:] = grad_outputs.reshape(-1, len(inputs)).T
            tape.backward()
            return [np.vstack(pair) for pair in zip(tape.gradients[::2], tape.gradients[1::2], strict=True)]

        return slopes.T.reshape(paths.levels.shape).astype(float), backward


def _output_count(paths: Paths) -> int:
    """For each store, a weight on each kind of innovation, and a gate."""
    return paths.levels.shape[2] * (paths.innovations.shape[2] + 1)


def shipped_file(scenario: Scenario) -> Path:
    """Where the penalty of the built-in scenario that this one derives from is, if one ships."""
    return _SHIPPED / f"{scenario.origin}.safetensors"


def encode_penalty(penalty: Penalty, scenario: Scenario, provenance: Provenance) -> bytes:
    """Make the file of a penalty."""
    header = {
        "format_version": FORMAT_VERSION,
        "scenario_hash": scenario.fingerprint,
    } | provenance.model_dump()
    layers = {f"layer{index}": layer for index, layer in enumerate(penalty.layers)}
    return pack(header, {"input.offset": penalty.offset, "input.scale": penalty.scale} | layers)


def load_penalty(path: Path, scenario: Scenario) -> Penalty | None:
    """The penalty in a file, or None if it was fitted to another scenario. Reading it runs no code."""
    document, tensors = unpack(read_bytes(path), path, "penalty", FORMAT_VERSION)
    header = validate(_PenaltyHeader, document, f"{path}: is no penalty file")
    if header.scenario_hash != scenario.fingerprint:
        return None
    names = ["input.offset", "input.scale", *(f"layer{index}" for index in range(max(len(tensors) - 2, 1)))]
    if set(names) != set(tensors):
        raise InputError(f"{path}: is damaged: it must hold just the arrays {', '.join(names)}")
    offset, scale, *layers = arrays = [tensors[name] for name in names]
    if not (
        all(array.dtype == np.float32 and np.isfinite(array).all() for array in arrays)
        and offset.shape == scale.shape == (offset.size,)
        and all(layer.ndim == 2 for layer in layers)
        and all(below.shape[-1] + 1 == len(above) for below, above in itertools.pairwise([offset, *layers]))
    ):
        raise InputError(
            f"{path}: is damaged: its arrays must be finite float32, in shapes that fit together"
        )
    return Penalty(offset, scale, tuple(layers), header)
