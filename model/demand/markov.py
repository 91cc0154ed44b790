"""Demand that moves among a few levels as a Markov chain."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Streams
from ...common.compiled import compiled
from ...common.streams import DEMAND, substream, uniform
from .base import Demand, Request


@dataclass(frozen=True, eq=False)
class Markov(Demand):
    """`transition[i, j]` is the chance that level j follows level i. Episodes begin at `levels[start]`."""

    levels: Floats
    transition: Floats
    start: int = 0
    hashed = ("levels", "transition", "start")

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        values = np.empty((len(request.streams), request.steps))
        _walk(self.levels.copy(), self.transition.cumsum(axis=1), self.start, request.streams, values)
        return values, np.zeros(len(values))


@compiled
def _walk(levels: Floats, cumulative: Floats, start: int, streams: Streams, values: Floats) -> None:
    for row in range(len(streams)):
        stream, state = substream(streams[row], DEMAND), start
        for step in range(values.shape[1]):
            values[row, step] = levels[state]
            chance, following = uniform(stream, step), 0
            for level in range(len(levels) - 1):
                following += cumulative[state, level] <= chance
            state = following
