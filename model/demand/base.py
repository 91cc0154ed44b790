"""What every kind of demand provides: a sampler of whole batches of episodes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ...common.arrays import Floats, Ints, Streams


class Request(NamedTuple):
    """A batch of B episodes to draw."""

    split: str
    indices: Ints  # (B,) each episode's number
    streams: Streams  # (B,) draw from `substream(stream, DEMAND)` and from nothing else
    steps: int
    step_hours: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Demand(ABC):
    """A sampler of net demand. Subclasses are frozen dataclasses.

    Attributes:
        power_unit: The unit of its numbers, if it was loaded from a scenario file.
        step_hours: The step that it was loaded for, likewise.
    """

    power_unit: str | None = None
    step_hours: float | None = None

    # The fields that a scenario's hash covers, in this order. Changing the list would change released
    # hashes, so a later field goes into `identity`, and only where it is not at its default.
    hashed: ClassVar[tuple[str, ...]] = ()

    def identity(self) -> list[object]:
        """The arrays and plain values that decide what is drawn."""
        return [getattr(self, field) for field in self.hashed]

    @property
    def has_clock(self) -> bool:
        """Whether episodes have a time of day and a season."""
        return False

    def episode_count(self, steps: int) -> int | None:
        """How many distinct episodes there are to score, or None if there is no end to them."""
        return None

    def gross_load(self, request: Request) -> Floats | None:
        """Each step's load (B, steps) before any supply, or None if the model has only net demand."""
        return None

    def load_energy(self, request: Request) -> Floats | None:
        """The energy (B,) of each episode's load, or its mean where the load is random."""
        load = self.gross_load(request)
        return None if load is None else load.sum(axis=1) * request.step_hours

    @abstractmethod
    def draw(self, request: Request) -> tuple[Floats, Floats]:
        """Fresh arrays: each step's net demand (B, steps), and each episode's first clock reading (B,)."""
