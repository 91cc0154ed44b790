"""Demand that moves among a few levels as a Markov chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled
from ...common.errors import notice
from ...common.streams import DEMAND, uniform
from .base import Chain, Demand, Pairing, Request, Segments


@dataclass(frozen=True, eq=False)
class Markov(Demand):
    """Net demand that follows a `Chain`."""

    levels: Floats
    transition: Floats
    start: int = 0
    hashed = ("levels", "transition", "start")
    can_fork = True

    @property
    def chain(self) -> Chain:
        return Chain(self.levels, self.transition, self.start)

    def at_step(self, step_hours: float) -> Self:
        notice(
            f"A Markov demand moves once a step, so step_hours = {step_hours:g} also sets how long its "
            "shortfalls last. The same demand.transition at another step gives another risk."
        )
        return super().at_step(step_hours)

    def pair_with(self, other: Self, steps: tuple[int, int]) -> Pairing:
        alike = (steps[0], self.start, len(self.levels)) == (steps[1], other.start, len(other.levels))
        same = alike and np.allclose(self.transition, other.transition)
        return Pairing(same, "both follow the same path of levels" if same else "their Markov chains differ")

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        return self.levels.copy(), self.transition.cumsum(axis=1)

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        values = np.empty((len(request.streams), request.steps))
        _walk(*self._tables, self.start, request.segments(DEMAND), values)
        return values, np.zeros(len(values))


@compiled
def _walk(levels: Floats, cumulative: Floats, start: int, segments: Segments, values: Floats) -> None:
    for row in range(len(values)):
        values[row, 0], state = levels[start], start
        for segment, stream in enumerate(segments.streams[row]):
            for step in range(segments.edges[segment], segments.edges[segment + 1]):
                chance, following = uniform(stream, step), 0
                for level in range(len(levels) - 1):
                    following += cumulative[state, level] <= chance
                values[row, step + 1], state = levels[following], following
