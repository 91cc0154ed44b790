"""Wet and dry spells: one random factor on the inflow of every store."""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled
from ...common.streams import INFLOW, normal
from .base import Request, Segments


@dataclass(frozen=True)
class InflowNoise:
    """A positive factor of mean 1, whose logarithm is a Gaussian autoregression in its steady state."""

    spread: float  # the factor's standard deviation
    memory_hours: float  # logarithms this far apart have correlation 1/e

    def draw(self, request: Request) -> Floats:
        """Draw the factor at each step (B, steps)."""
        factors = np.empty((len(request.streams), request.steps))
        correlation = math.exp(-request.step_hours / self.memory_hours)
        _draw(math.log1p(self.spread**2), correlation, request.segments(INFLOW), factors)
        return factors


@compiled
def _draw(log_variance: float, correlation: float, segments: Segments, factors: Floats) -> None:
    width, fresh = math.sqrt(log_variance), math.sqrt(1.0 - correlation * correlation)
    for row in range(len(factors)):
        score = normal(segments.streams[row, 0], 0)
        factors[row, 0] = math.exp(width * score - 0.5 * log_variance)
        for segment, stream in enumerate(segments.streams[row]):
            for step in range(segments.edges[segment] + 1, segments.edges[segment + 1] + 1):
                score = correlation * score + fresh * normal(stream, step)
                factors[row, step] = math.exp(width * score - 0.5 * log_variance)
