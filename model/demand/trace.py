"""Demand that replays a fixed series."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.arrays import Floats, frozen
from . import clock
from .base import Demand, Request


@dataclass(frozen=True, eq=False)
class Trace(Demand):
    """One value a step. Test episodes follow each other from the first row; the others start anywhere."""

    values: Floats
    readings: Floats | None = None  # the clock at each row
    hashed = ("values", "readings")

    @classmethod
    def dated(cls, values: Floats, start: datetime | None, step_hours: float) -> Self:
        """A trace whose first row begins at `start`, if that is known."""
        if start is None:
            return cls(frozen(values))
        midnight = datetime(start.year, start.month, start.day)
        hours = (start - midnight) / timedelta(hours=1) + np.arange(len(values)) * step_hours
        days = range(math.floor(hours[-1] / 24) + 1)
        midnights = np.array([clock.reading(midnight + timedelta(days=day)) for day in days])
        return cls(frozen(values), frozen(midnights[(hours // 24).astype(int)] + hours % 24))

    @property
    def has_clock(self) -> bool:
        return self.readings is not None

    def episode_count(self, steps: int) -> int:
        return len(self.values) // steps

    def rows(self, first: int, last: int) -> "Trace":
        """The part from row `first` up to row `last`."""
        return Trace(self.values[first:last], None if self.readings is None else self.readings[first:last])

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        if request.split == "test":
            starts = request.indices % self.episode_count(request.steps) * request.steps
        else:
            starts = (request.streams % np.uint64(len(self.values) - request.steps + 1)).astype(np.int64)
        readings = np.zeros(len(starts)) if self.readings is None else self.readings[starts]
        return sliding_window_view(self.values, request.steps)[starts], readings
