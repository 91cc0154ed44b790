"""A noisy forecast of the coming steps' demand.

The error for a target step is the sum of the revisions still to come before it arrives, one a step. So
its variance grows in proportion to the lead, successive errors share most of their terms, and an older
forecast is the newest one plus independent noise: averaging them gains nothing. The revisions made at one
step are correlated across targets, as when a front is expected later than it was.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Floats32, Streams
from ...common.compiled import compiled
from ...common.streams import FORECAST, normal, substream


@dataclass(frozen=True)
class Forecast:
    """How far ahead a policy is told of the demand, and how well."""

    hours: float  # how far ahead it reaches
    error: float  # the standard deviation of the error at that lead, in the power unit
    correlation_hours: float = 6.0  # revisions for targets this far apart have correlation 1/e

    def issue(self, demand: Floats, streams: Streams, leads: int, step_hours: float) -> Floats32:
        """(B, steps, leads): entry [b, t, l] is for step t + l + 1, and is 0 past the episode's end."""
        forecast = np.zeros((*demand.shape, leads), dtype=np.float32)
        correlation = math.exp(-step_hours / self.correlation_hours)
        _issue(
            demand, streams, self.error / math.sqrt(leads), correlation, np.empty(demand.shape[1]), forecast
        )
        return forecast


@compiled
def _issue(
    demand: Floats, streams: Streams, size: float, correlation: float, errors: Floats, out: Floats32
) -> None:
    _, steps, leads = out.shape
    fresh = math.sqrt(1.0 - correlation * correlation)
    for row in range(len(streams)):
        stream = substream(streams[row], FORECAST)
        for step in range(steps - 1, -1, -1):
            errors[step] = revision = 0.0
            for lead in range(min(leads, steps - 1 - step)):
                shock = size * normal(stream, step * leads + lead)
                revision = correlation * revision + fresh * shock if lead else shock
                target = step + lead + 1
                errors[target] += revision
                out[row, step, lead] = demand[row, target] + errors[target]
