"""Demand from a user's own Python object."""

from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ...common import limits
from ...common.arrays import Floats, first_true, frozen
from ...common.errors import InputError
from .base import Demand, Pairing, Request
from .fingerprint import keep_constant_parts, take_fingerprint


@runtime_checkable
class DemandProcess(Protocol):
    """All that a `Scenario` needs of a demand model of your own.

    Example:
        >>> class Noise:
        ...     def sample(self, rng, steps, step_hours):
        ...         return rng.normal(0, 50, steps)
        >>> isinstance(Noise(), DemandProcess)
        True
    """

    def sample(self, rng: np.random.Generator, steps: int, step_hours: float) -> ArrayLike:
        """One episode's net demand, one value a step, in the scenario's power unit.

        Take all randomness from `rng`. It is keyed on the split, seed and episode, so that every policy
        meets the same demand.
        """
        ...


@dataclass(frozen=True, eq=False)
class Custom(Demand):
    """Draws a batch from a `DemandProcess`, and checks what comes back."""

    process: DemandProcess
    steps: int  # in an episode
    is_user_code = True

    def identity(self) -> list[object]:
        """What tells the process from any other. Its first episodes need not: it may differ in rare ones."""
        first = Request(
            "test", np.zeros(1, np.int64), np.zeros(1, np.uint64), self.steps, self.step_hours or 1.0
        )
        # A first draw fills any cache, and a second shows what else changes with use.
        fingerprints = []
        for _ in range(2):
            self.draw(first)
            fingerprints.append(take_fingerprint(self.process))
        return [keep_constant_parts(*fingerprints)]

    def pair_with(self, other: Self, steps: tuple[int, int]) -> Pairing:
        same = self.process is other.process
        return Pairing(same, "both draw from the same process" if same else "their demand processes differ")

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        source = f"{type(self.process).__name__}.sample"
        values = np.empty((len(request.streams), request.steps))
        for row, stream in enumerate(request.streams):
            sample = self.process.sample(
                np.random.default_rng(int(stream)), request.steps, request.step_hours
            )
            episode = frozen(sample, f"the values from {source}")
            if episode.shape != (request.steps,):
                raise InputError(f"{source} must return shape ({request.steps},), not {episode.shape}")
            if (step := first_true(~(np.abs(episode) <= limits.LARGEST))) is not None:
                raise InputError(f"{source} must return finite powers, but step {step} is {episode[step]}")
            values[row] = episode
        return values, np.zeros(len(values))
