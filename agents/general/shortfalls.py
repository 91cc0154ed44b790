"""What the network for systems without backup reads of the demand: the present, and a tally of shortfalls.

Released weights read exactly these numbers. Powers are in units of ΣP.
"""

import math

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled, inlined
from .frame import CLOCK_FEATURES, Frame, read_present, within, write_clock

# A tally holds sums over steps of demand. The bands are the quarters of ΣP, and one more above it.
_STEPS, _SHORT, _SPELLS, _PEAK_KEPT, _SHORT_CHANGE, _CHANGE, _TAKEN, _GLUT, _SURPLUS, _BAND = range(10)
_BANDS = 5
TALLY_WIDTH = _BAND + _BANDS

# The common features: the present, then the clock, the forecast and the kind of demand.
_LEAD_HOURS = (2.0, 6.0, 12.0, 24.0)
_CLOCK = 11
_FORECAST = _CLOCK + CLOCK_FEATURES
_KIND = _FORECAST + 1 + 2 * len(_LEAD_HOURS)
FEATURES = _KIND + 11 + _BANDS


def tally_sample(frame: Frame, demand: Floats) -> Floats:
    """Tally a sample (B, steps) of a model's demand."""
    tally = np.zeros(TALLY_WIDTH)
    _add_sample(frame, demand, tally)
    return tally


@compiled
def _add_sample(frame: Frame, demand: Floats, tally: Floats) -> None:
    for row in range(len(demand)):
        for step in range(demand.shape[1]):
            add_step(frame, demand[row, step], demand[row, max(step - 1, 0)], tally)


@inlined
def add_step(frame: Frame, demand: float, last: float, tally: Floats) -> None:
    """Add a step's demand to a tally."""
    # Ramps stand for thresholds, so that rounding cannot move a Markov level from one side to the other.
    change = abs(within(demand, -2.0, 2.0) - within(last, -2.0, 2.0))
    tally[_STEPS] += 1.0
    tally[_CHANGE] += change
    if demand > 0.0:
        tally[_SHORT] += 1.0
        tally[_SPELLS] += last <= 0.0
        tally[_SHORT_CHANGE] += change
        tally[_PEAK_KEPT] += within(4.0 * min(demand, last) - 2.0, 0.0, 1.0)
        for band in range(_BANDS):
            tally[_BAND + band] += within(4.0 * demand - band, 0.0, 1.0)
    else:
        tally[_TAKEN] += min(-demand, frame.charge_power, 2.0)
        tally[_GLUT] += within(-2.0 * demand / frame.charge_power - 1.0, 0.0, 1.0)
        tally[_SURPLUS] += min(-demand, 4.0)


@inlined
def write_common(frame: Frame, observation: Floats32, tally: Floats, out: Floats32) -> None:
    """Write the common features. `tally` is of the demand's model, or else of the episode so far."""
    demand, last, hours_left = read_present(frame, observation)
    out[0] = within(demand, -4.0, 2.0) * 0.7
    out[1] = within(demand, 0.0, 1.2) * 3.0 - 0.5
    out[2] = within(demand * 10.0, -1.0, 1.0)
    out[3] = within(-demand / frame.charge_power, 0.0, 1.0) * 2.5 - 1.0
    out[4] = within(last, -1.5, 1.5)
    out[5] = within(5.0 * (within(demand, -2.0, 2.0) - within(last, -2.0, 2.0)), -2.0, 2.0)
    out[6] = 0.7 * math.log((1.0 + min(hours_left, 2500.0)) / 150.0)
    out[7] = 36.0 / (12.0 + hours_left) - 0.5
    out[8] = 6.0 / (2.0 + hours_left / frame.hours)
    out[9] = math.log(within(frame.hours, 0.25, 8.0))
    out[10] = 2.0 * math.log(min(frame.charge_power, 4.0) + 0.2)
    write_clock(frame, observation, out[_CLOCK:])
    _write_forecast(frame, observation[frame.forecast :], out[_FORECAST:_KIND])
    _write_kind(frame, tally, out[_KIND:])


@inlined
def _write_forecast(frame: Frame, forecast: Floats32, out: Floats32) -> None:
    """Its reach, and its mean and peak over each stretch of the coming day. A step may span several."""
    out[0] = math.sqrt(min(frame.leads * frame.hours / _LEAD_HOURS[-1], 1.0))
    begins = 0.0
    for k, ends in enumerate(_LEAD_HOURS):
        first = int(begins / frame.hours + 1e-6)
        last = min(max(int(ends / frame.hours + 1e-6), first + 1), frame.leads)
        total = peak = 0.0
        for lead in range(first, last):
            demand = within(forecast[lead] * frame.power_scale, -1.0, 1.2)
            total, peak = total + demand, max(peak, demand)
        out[1 + 2 * k], out[2 + 2 * k] = 2.0 * total / max(last - first, 1), 3.0 * peak
        begins = ends


@inlined
def _write_kind(frame: Frame, tally: Floats, out: Floats32) -> None:
    """How far the tally can be trusted, and then how often, how long and how deep the shortfalls are."""
    per_step, per_short = 1.0 / tally[_STEPS], 1.0 / (tally[_SHORT] + 1.0)
    out[0] = 0.0 if frame.of_model else 1.0
    out[1] = 0.0 if frame.of_model else 96.0 / (48.0 + tally[_STEPS] * frame.hours)
    out[2] = 0.8 * math.log(tally[_SHORT] * per_step + 0.02) + 1.0
    out[3] = math.log(within((tally[_SHORT] + 1.0) / (tally[_SPELLS] + 1.0) * frame.hours, 0.5, 100.0)) - 2.0
    out[4] = 3.0 * tally[_PEAK_KEPT] / (tally[_BAND + 2] + 1.0) - 1.5
    out[5] = 4.0 * math.sqrt(tally[_SHORT_CHANGE] * per_short) - 1.5
    out[6] = 4.0 * math.sqrt(tally[_CHANGE] * per_step) - 1.5
    out[7] = 4.0 * math.sqrt(tally[_TAKEN] * per_step) - 2.0
    out[8] = 3.0 * tally[_GLUT] * per_step - 1.0
    out[9] = 2.0 * math.sqrt(tally[_SURPLUS] * per_step) - 1.5
    needed = 0.0
    for band in range(_BANDS):
        out[11 + band] = 4.0 * math.sqrt(tally[_BAND + band] * per_short) - (3.0 - 0.6 * band)
        needed += 0.25 * tally[_BAND + band]
    out[10] = 5.0 * (needed + 0.2) / (needed + tally[_TAKEN] + 0.6) - 1.5
