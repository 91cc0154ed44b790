"""What the demands that are built on one fixed series share: how the series is cut into episodes."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from .base import Demand, Request
from .clock import Times, duration


@dataclass(frozen=True, eq=False, kw_only=True)
class Historical(Demand):
    """A series with one row a step, whose whole episodes are its pieces.

    With n pieces, episode k of the splits "test" and "validation" plays piece k mod n. A "train" episode
    starts at any row that leaves it whole.

    Attributes:
        times: When each row starts on the local clock, if that is known.
        gross: Each row's load before any supply, if that is known.
        anchors: The only rows at which an episode may start. By default it may start at any.
        years: The label of each row's weather year, if it has them. Their `times` may all be the same.
        inflows: The recorded inflow at each row, as a power, by the name of its store.
    """

    times: Times | None = None
    gross: Floats | None = None
    anchors: Ints | None = None
    years: NDArray[np.object_] | None = None
    inflows: Mapping[str, Floats] = field(default_factory=dict)

    @property
    @abstractmethod
    def series(self) -> Floats:
        """Every history has one."""

    def identity(self) -> list[object]:
        anchors = [] if self.anchors is None else [self.anchors.tolist()]
        inflows = [part for name in sorted(self.inflows) for part in (name, self.inflows[name])]
        return [*super().identity(), *anchors, *inflows]

    def at_step(self, step_hours: float) -> Self:
        raise InputError(
            f"step_hours: the demand has one value for each {self.step_hours:g} h, so steps of "
            f"{step_hours:g} h would stretch or squeeze it. To resample it, give load_scenario "
            f'settings={{"step_hours": {step_hours:g}}}'
        )

    @cached_property
    def clock_jumps(self) -> bool:
        """Whether its clock is put forward or back somewhere, or skips a day."""
        if self.times is None or len(self.times) < 2 or not self.has_clock:
            return False
        seconds = np.diff(self.times) / np.timedelta64(1, "s")
        return bool(np.abs(seconds - (3600 * self.step_hours if self.step_hours else seconds[0])).max() > 1)

    def pieces(self, steps: int) -> Ints:
        """The first row of each piece. No two pieces overlap."""
        last = len(self.series) - steps
        if self.anchors is None:
            return np.arange(0, last + 1, steps)
        firsts: list[int] = []
        for row in self.anchors[self.anchors <= last].tolist():
            if not firsts or row >= firsts[-1] + steps:
                firsts.append(row)
        return np.array(firsts, dtype=np.int64)

    def unplayed(self, steps: int) -> NDArray[np.bool_]:
        """For each row, whether it is in no piece."""
        left = np.ones(len(self.series), dtype=bool)
        for first in self.pieces(steps).tolist():
            left[first : first + steps] = False
        return left

    def first_rows(self, request: Request) -> Ints:
        """The row (B,) at which each episode starts."""
        if request.split == "train" and self.anchors is None:
            choices = max(len(self.series) - request.steps, 0) + 1
            return (request.streams % np.uint64(choices)).astype(np.int64)
        pieces = self.pieces(request.steps)
        numbers = request.streams if request.split == "train" else request.indices.astype(np.uint64)
        return pieces[numbers % np.uint64(len(pieces))]

    def span(self, first: int, last: int) -> str:
        """Words for the rows from `first` up to `last`: their first and last day, or else their numbers."""
        if self.times is None:
            return f"steps {first + 1:,} to {last:,}"
        ends = [first, last - 1]
        days = list(map(str, self.times[ends].astype("datetime64[D]")))
        if self.years is not None:
            days = [
                f"{day} of the weather year {year}" for day, year in zip(days, self.years[ends], strict=True)
            ]
        return " to ".join(dict.fromkeys(days))

    def step_times(self, request: Request) -> Times | None:
        """When each step (B, steps) starts. The dates run on where the series repeats."""
        if self.times is None:
            return None
        beyond = np.arange(1, request.steps - len(self.times) + 1) * request.step_hours
        times = np.r_[self.times, self.times[-1] + duration(beyond)] if len(beyond) else self.times
        return sliding_window_view(times, request.steps)[self.first_rows(request)]

    def step_inflows(self, request: Request) -> dict[str, Floats]:
        """Each step's recorded inflow (B, steps), by the name of its store."""
        return {name: self._by_step(inflow, request) for name, inflow in self.inflows.items()}

    def gross_load(self, request: Request) -> Floats | None:
        return None if self.gross is None else self._by_step(self.gross, request)

    def _by_step(self, rows: Floats, request: Request) -> Floats:
        """Cut each episode's steps (B, steps) from one value a row, which repeats if it runs out."""
        rows = rows if len(rows) >= request.steps else np.resize(rows, request.steps)
        return sliding_window_view(rows, request.steps)[self.first_rows(request)]
