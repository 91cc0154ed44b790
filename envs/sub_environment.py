"""One row of the vector environment, as clients that address a single sub-environment expect it."""

from typing import Any

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError
from .spec import METADATA

# What all sub-environments have in common, with its name in the vector environment.
_SHARED = {
    name: name for name in ("scenario", "control", "split", "render_mode", "observation_names", "spec")
}
_SHARED |= {name: f"single_{name}" for name in ("observation_space", "action_space")}


class SubEnvironment:
    """Has the attributes of a `StorageEnv`, and keeps any others that are set on it. It cannot step alone."""

    metadata = METADATA

    def __init__(self, batch: Any, row: int) -> None:
        self._batch, self._row = batch, row
        self._generator: np.random.Generator | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in _SHARED:
            raise AttributeError(f"a sub-environment has no attribute {name!r}")
        return getattr(self._batch, _SHARED[name])

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _SHARED:
            super().__setattr__(name, value)
        elif value != getattr(self, name):
            raise InputError(f"all sub-environments share one {name}. Make another environment to change it.")

    @property
    def unwrapped(self) -> "SubEnvironment":
        """Itself."""
        return self

    @property
    def energy(self) -> Floats:
        """Each store's level."""
        return self._batch.energy[self._row]

    @property
    def np_random_seed(self) -> int:
        """The seed of its episodes."""
        return self._batch.seed_of(self._row)

    @property
    def np_random(self) -> np.random.Generator:
        """A generator of its own. Setting one draws a new seed for its episodes from that."""
        self._generator = self._generator or np.random.default_rng(self.np_random_seed)
        return self._generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._generator = generator
        self._batch.reseed(self._row, int(generator.integers(2**63)))

    def get_wrapper_attr(self, name: str) -> Any:
        """The attribute, as there are no wrappers to look through."""
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any) -> None:
        """Set the attribute, likewise."""
        setattr(self, name, value)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start its next episode, and leave the others as they are. The batch must have been reset once."""
        size, row = self._batch.num_envs, self._row
        only = {"reset_mask": np.arange(size) == row}
        observations, infos = self._batch.reset(
            seed=None if seed is None else [seed] * size, options=(options or {}) | only
        )
        return observations[row], {key: values[row] for key, values in infos.items() if key[0] != "_"}

    def render(self) -> Any:
        """Its frame."""
        return self._batch.frame(self._row)
