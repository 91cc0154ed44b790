"""Where a training run stands, and the file that holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ..tensors import Tensors, pack, unpack

FORMAT_VERSION = 1
_POLICIES = ("untrained", "best", "last")


class Validation(NamedTuple):
    """One row of a run's progress. The scores are of the scenario's objective on validation episodes."""

    steps: int
    seconds: float
    mean: float
    criterion: float  # what selects the best policy: the mean, the CVaR, or the score on drawn systems
    baseline: float  # the mean under ggddf-ggcdf


def best_round(progress: Sequence[Validation]) -> int:
    """The round whose policy is kept: the last of those that validated best, or 0 before any.

    The untrained policy is never kept: where it is already good, it would pass for a result of training.
    """
    return min(range(len(progress) - 1, 0, -1), key=lambda done: progress[done].criterion, default=0)


class Checkpoint(NamedTuple):
    """A run after some rounds. The policies are policy files; `best` is empty before the first round."""

    job: str  # a hash of the scenario and the settings
    rounds: int
    progress: tuple[Validation, ...]  # before training, and after each round so far
    state: Tensors
    untrained: bytes
    best: bytes
    last: bytes

    @property
    def done(self) -> int:
        """Rounds so far."""
        return len(self.progress) - 1

    def encode(self) -> bytes:
        """The content of its file."""
        header = {"format_version": FORMAT_VERSION, "job": self.job, "rounds": self.rounds}
        arrays = {f"state.{name}": array for name, array in self.state.items()}
        arrays |= {name: np.frombuffer(getattr(self, name), np.uint8) for name in _POLICIES}
        return pack(header, arrays | {"progress": np.array(self.progress, dtype=np.float64)})

    @classmethod
    def decode(cls, content: bytes, source: object) -> "Checkpoint":
        """Undo `encode`."""
        header, arrays = unpack(content, source, "checkpoint", FORMAT_VERSION)
        try:
            progress = tuple(Validation(int(row[0]), *row[1:]) for row in arrays["progress"].tolist())
            state = {name[6:]: array for name, array in arrays.items() if name.startswith("state.")}
            return cls(
                header["job"], header["rounds"], progress, state, *(arrays[p].tobytes() for p in _POLICIES)
            )
        except (KeyError, TypeError):
            raise InputError(f"{source}: is no checkpoint of a training run") from None
