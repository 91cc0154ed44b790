"""A noisy forecast of the coming steps' demand.

The error for a target step is the sum of the revisions still to come before it arrives, one a step. So
its variance grows in proportion to the lead, successive errors share most of their terms, and an older
forecast is the newest one plus independent noise: averaging them gains nothing. The revisions made at one
step are correlated across targets, as when a front is expected later than it was.
"""

import math

import numpy as np

from ...common.arrays import Floats, Floats32, Keys
from ...common.compiled import compiled
from ...common.settings import NonNegative, Positive, Settings
from ...common.streams import FORECAST, normal, substream


class Forecast(Settings):
    """The `[forecast]` table."""

    hours: Positive  # how far ahead it reaches
    error: NonNegative  # the standard deviation of the error at that lead, in the power unit
    correlation_hours: Positive = 6.0  # revisions for targets this far apart have correlation 1/e

    def issue(self, demand: Floats, keys: Keys, leads: int, step_hours: float) -> Floats32:
        """(B, steps, leads): entry [b, t, l] is for step t + l + 1, and is 0 past the episode's end."""
        forecast = np.zeros((*demand.shape, leads), dtype=np.float32)
        correlation = math.exp(-step_hours / self.correlation_hours)
        _issue(demand, keys, self.error / math.sqrt(leads), correlation, np.empty(demand.shape[1]), forecast)
        return forecast


@compiled
def _issue(
    demand: Floats, keys: Keys, size: float, correlation: float, errors: Floats, out: Floats32
) -> None:
    _, steps, leads = out.shape
    fresh = math.sqrt(1.0 - correlation * correlation)
    for row in range(len(keys)):
        key = substream(keys[row], FORECAST)
        for step in range(steps - 1, -1, -1):
            errors[step] = revision = 0.0
            for lead in range(min(leads, steps - 1 - step)):
                shock = size * normal(key, step * leads + lead)
                revision = correlation * revision + fresh * shock if lead else shock
                target = step + lead + 1
                errors[target] += revision
                out[row, step, lead] = demand[row, target] + errors[target]
