"""What every kind of demand provides: a sampler of whole batches of episodes."""

import bisect
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Ints, Streams
from ...common.compiled import compiled
from ...common.errors import InputError, notice
from ...common.streams import FORK, substream


class Segments(NamedTuple):
    """The K stretches into which forks cut B episodes. Segment k draws what follows step `edges[k]`."""

    edges: Ints  # (K + 1,) 0, the step of each fork, and the last step
    streams: Streams  # (B, K)


class Request(NamedTuple):
    """A batch of B episodes to draw.

    A fork (step, streams) keeps everything up to and including that step. What follows is drawn anew from
    those streams, by the model's law given the past and its hidden state. Forks apply in order.
    """

    split: str
    indices: Ints  # (B,) each episode's number
    streams: Streams  # (B,)
    steps: int
    step_hours: float
    forks: tuple[tuple[int, Streams], ...] = ()

    def segments(self, purpose: int) -> Segments:
        """Find the streams that serve one purpose, such as `DEMAND`. A sampler draws from nothing else."""
        if not self.forks:  # every reset of an environment comes this way
            edges, streams = np.array((0, self.steps - 1), np.int64), self.streams[:, None].astype(np.uint64)
            _derive_streams(edges, purpose, streams)
            return Segments(edges, streams)
        steps, columns = [0], [self.streams]
        for step, given in self.forks:
            kept = bisect.bisect_left(steps, step, lo=1)  # a fork undoes those at its step or later
            if step < self.steps - 1:
                steps[kept:], columns[kept:] = [step], [given]
        edges = np.array([*steps, self.steps - 1], dtype=np.int64)
        streams = np.ascontiguousarray(np.array(columns, dtype=np.uint64).T)
        _derive_streams(edges, purpose, streams)
        return Segments(edges, streams)


@compiled
def _derive_streams(edges: Ints, purpose: int, streams: Streams) -> None:
    for row in range(len(streams)):
        for segment in range(streams.shape[1]):
            stream = streams[row, segment]
            if segment:  # a fork that is given the episode's own stream must not replay the true future
                stream = substream(substream(stream, FORK), edges[segment])
            streams[row, segment] = substream(stream, purpose)


class Pairing(NamedTuple):
    """Whether the episodes of two demands are alike number by number. `reason` is a clause that says how."""

    shared: bool
    reason: str


class Chain(NamedTuple):
    """`transition[i, j]` is the chance that level j follows level i. Episodes begin at `levels[start]`."""

    levels: Floats
    transition: Floats
    start: int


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
    # Whether `draw` honours a request's forks.
    can_fork: ClassVar[bool] = False
    # Whether it runs a user's code, which may change between calls and may not be safe on threads.
    is_user_code: ClassVar[bool] = False

    def identity(self) -> list[object]:
        """The arrays and plain values that decide what is drawn."""
        return [getattr(self, field) for field in self.hashed]

    @property
    def has_clock(self) -> bool:
        """Whether episodes have a time of day and a season."""
        return False

    @property
    def series(self) -> Floats | None:
        """A history's load less all supply that is known in advance, but for the scenario's `firm_supply`."""
        return None

    @property
    def fixed_series(self) -> Floats | None:
        """The net demand that every episode is cut from, if nothing in it is random."""
        return None

    @property
    def chain(self) -> Chain | None:
        """The Markov chain that the net demand follows, if it is one."""
        return None

    @property
    def first_day(self) -> int | None:
        """The day of the year, from 0, on which a model starts all its episodes, if it keeps to one."""
        return None

    def list_units(self) -> list[dict[str, Any]]:
        """List its generating units that fail, as `demand.units` does in a scenario file."""
        return []

    def draw_unit_output(self, request: Request) -> Floats | float:
        """Draw the output (B, steps) of the generating units that a model of the weather has beside it."""
        return 0.0

    def at_step(self, step_hours: float) -> Self:
        """Adapt it to steps of this length, with a notice of what that does to the risk."""
        return replace(self, step_hours=step_hours)

    def in_unit(self, power_unit: str, loaded: bool) -> Self:
        """Relabel its numbers, which is refused in a scenario that was `loaded` in its unit."""
        cause = f"the demand is in {self.power_unit}, and its numbers"
        advice = f'To convert them, give load_scenario settings={{"power_unit": "{power_unit}"}}'
        if loaded:
            raise InputError(f"power_unit: {cause} would be read as {power_unit}. {advice}")
        notice(
            f"power_unit: {cause} are now read as {power_unit}. {advice}, or else pass its own power_unit."
        )
        return replace(self, power_unit=power_unit)

    @abstractmethod
    def pair_with(self, other: Any, steps: tuple[int, int]) -> Pairing:
        """Find what its episodes share with those of another of its kind. `steps` are each one's."""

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
