"""Demand that replays a fixed series."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...common.arrays import Floats, frozen
from . import clock
from .base import Pairing, Request
from .history import Historical


@dataclass(frozen=True, eq=False)
class Trace(Historical):
    """One value of net demand a step."""

    values: Floats
    readings: Floats | None = None  # the clock at each row, if observations are to show it
    hashed = ("values", "readings")

    @classmethod
    def dated(cls, values: Floats, start: datetime | None, step_hours: float) -> Self:
        """A trace whose first row begins at `start`, if that is known."""
        if start is None:
            return cls(frozen(values))
        times = np.datetime64(start, "us") + clock.duration(np.arange(len(values)) * step_hours)
        return cls(frozen(values), frozen(clock.readings(times)), times=times)

    @property
    def series(self) -> Floats:
        return self.values

    @property
    def has_clock(self) -> bool:
        return self.readings is not None

    @property
    def fixed_series(self) -> Floats:
        return self.values

    def pair_with(self, other: Self, steps: tuple[int, int]) -> Pairing:
        alike = _is_rescaled(self.values, other.values) or _is_rescaled(self.gross, other.gross)
        if self.times is None or other.times is None:
            same = alike and steps[0] == steps[1]
            reason = "both replay the same history" if same else "their histories differ and lack dates"
            return Pairing(same, reason)
        if not np.array_equal(self.times[self.pieces(steps[0])], other.times[other.pieces(steps[1])]):
            return Pairing(False, "their histories cover different dates")
        if (np.diff(self.times) < -clock.duration(24)).any():
            # Weather years all have the same dates, so only their values tell them apart.
            return Pairing(alike, "both replay the same years" if alike else "their weather years may differ")
        return Pairing(True, "both replay the same dates")

    def episode_count(self, steps: int) -> int:
        return len(self.pieces(steps))

    def rows(self, first: int, last: int) -> Self:
        """The part from row `first` up to row `last`."""
        columns = {name: getattr(self, name) for name in ("values", "readings", "times", "gross", "years")}
        parts = {name: column[first:last] for name, column in columns.items() if column is not None}
        if self.anchors is not None:
            parts["anchors"] = self.anchors[(self.anchors >= first) & (self.anchors < last)] - first
        inflows = {name: inflow[first:last] for name, inflow in self.inflows.items()}
        return replace(self, inflows=inflows, **parts)

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        starts = self.first_rows(request)
        readings = np.zeros(len(starts)) if self.readings is None else self.readings[starts]
        return sliding_window_view(self.values, request.steps)[starts], readings


def _is_rescaled(first: Floats | None, second: Floats | None) -> bool:
    """Whether one series is the other, but for a scale and a constant."""
    if first is None or second is None or first.shape != second.shape:
        return False
    return np.allclose(*((series - series.min()) / (np.ptp(series) or 1) for series in (first, second)))
