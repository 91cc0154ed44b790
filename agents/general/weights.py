"""The parameters of a general policy: a network for systems without backup, and one for those with it."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Floats32
from ...model.features import Feature, Support
from ..tensors import Tensors
from . import prices, shortfalls
from .outputs import BID_OUTPUTS, KEY_OUTPUTS
from .stores import RELEASED_FEATURES, STORE_FEATURES

# In a file, the names of the second network's arrays begin with this.
BIDS = "bids."
_KNOWN_AT_FIRST = Feature.LEAK, Feature.GROUPS, Feature.CARRY_OVER
SUPPORT = Support("this general policy", *_KNOWN_AT_FIRST, Feature.BACKUP, Feature.INFLOW, Feature.OUTAGES)


class Layers(NamedTuple):
    """One network. A layer is tanh(x @ weight + bias), and the advice and the outputs are linear."""

    embed: Floats32
    embed_bias: Floats32
    context: Floats32
    context_bias: Floats32
    advice: Floats32
    mix: Floats32
    mix_bias: Floats32
    deep: Floats32
    deep_bias: Floats32
    output: Floats32
    output_bias: Floats32

    @classmethod
    def shapes(
        cls, width: int, context: int, priced: bool, features: int = STORE_FEATURES
    ) -> dict[str, tuple[int, ...]]:
        """Give the shape of each, where a store's layers and the fleet's one are this wide."""
        common, outputs = (prices.FEATURES, BID_OUTPUTS) if priced else (shortfalls.FEATURES, KEY_OUTPUTS)
        shapes = [(features, width), (width,), (common + width, context), (context,)]
        shapes += [(context, width), *[(width, width), (width,)] * 2, (width, outputs), (outputs,)]
        return dict(zip(cls._fields, shapes, strict=True))

    @classmethod
    def draw(cls, rng: np.random.Generator, width: int, context: int, priced: bool) -> Self:
        """Draw a network whose outputs are all zero."""
        arrays = []
        for name, shape in cls.shapes(width, context, priced).items():
            size = 0.8 / math.sqrt(shape[0]) if len(shape) == 2 and name != "output" else 0.0
            arrays.append(rng.normal(0, size, shape).astype(np.float32))
        return cls(*arrays)

    @property
    def priced(self) -> bool:
        """Whether its outputs are bids against backup."""
        return len(self.output_bias) == BID_OUTPUTS


class Weights(NamedTuple):
    """Both networks. Files of format 2 have no `bids`, and their `keys` know neither inflow nor outages."""

    keys: Layers
    bids: Layers | None

    @classmethod
    def read(cls, read_array: Callable[[str, tuple[int | None, ...]], Floats32], has_bids: bool) -> Self:
        """Gather them from a function that gives the array with a name and a shape."""
        context, width = read_array("advice", (None, None)).shape

        def read_layers(prefix: str) -> Layers:
            shapes = Layers.shapes(
                width, context, bool(prefix), STORE_FEATURES if has_bids else RELEASED_FEATURES
            )
            return Layers(
                *(read_array(prefix + name, shape).astype(np.float32) for name, shape in shapes.items())
            )

        return cls(read_layers(""), read_layers(BIDS) if has_bids else None)

    @classmethod
    def copy_from(cls, tensors: Tensors) -> Self:
        """Undo `tensors`."""
        return cls.read(lambda name, _: tensors[name], f"{BIDS}embed" in tensors)

    def tensors(self) -> Tensors:
        """Name every array, as a file does."""
        bids = self.bids._asdict() if self.bids else {}
        return self.keys._asdict() | {BIDS + name: array for name, array in bids.items()}

    @property
    def hidden(self) -> list[int]:
        """The width of each store's layers, and of the fleet's one."""
        return [len(self.keys.mix), len(self.keys.advice)]

    @property
    def support(self) -> Support:
        """The features that they were made for."""
        return SUPPORT if self.bids else Support("this general policy", *_KNOWN_AT_FIRST)

    def extended(self, rng: np.random.Generator) -> Self:
        """Give weights of format 2 the newer inputs, with no effect yet, and an untrained network of bids."""
        if self.bids:
            return self
        embed = np.pad(self.keys.embed, [(0, STORE_FEATURES - RELEASED_FEATURES), (0, 0)])
        width, context = self.hidden
        return self._replace(
            keys=self.keys._replace(embed=embed), bids=Layers.draw(rng, width, context, True)
        )
