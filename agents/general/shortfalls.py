"""What the general policy's network reads: numbers with no unit of power, none of which grows with a store.

Each store has its own features. Those of the demand and the time are common to all. Every feature is about
as large as 1, and most are cut off near the edge of what training draws.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled, inlined
from ...model.fleet import Fleet
from ...model.observation import CLOCK_NAMES
from ...model.scenario import Scenario
from ...model.tables import CAPACITY, INVERSE_CAPACITY, POWER, STORED_POWER, demand_scale

# A store's features. The first four follow its level, and its traits come after them.
DURATION, _CHARGE, _EMPTINESS, _ROOM, LEVEL_FEATURES = range(5)
STORE_FEATURES = LEVEL_FEATURES + 4
# A store that charges more slowly than this share of its discharge power looks as if it charged that fast.
_SLOWEST_CHARGE = 0.02

# A tally holds sums over steps of demand. The bands are the quarters of ΣP, and one more above it.
_STEPS, _SHORT, _SPELLS, _PEAK_KEPT, _SHORT_CHANGE, _CHANGE, _TAKEN, _GLUT, _SURPLUS, _BAND = range(10)
_BANDS = 5
TALLY_WIDTH = _BAND + _BANDS

# The common features: the present, then the clock, the forecast and the kind of demand.
_LEAD_HOURS = (2.0, 6.0, 12.0, 24.0)
_CLOCK = 11
_FORECAST = _CLOCK + 1 + len(CLOCK_NAMES)
_KIND = _FORECAST + 1 + 2 * len(_LEAD_HOURS)
COMMON_FEATURES = _KIND + 11 + _BANDS


class Frame(NamedTuple):
    """What it takes to read one scenario's observations. Powers are in units of ΣP."""

    stores: int
    hours: float
    horizon: float
    power_scale: float  # the power that reads 1 in an observation
    charge_power: float
    has_clock: bool
    leads: int

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The frame of the fleet that the scenario shows."""
        fleet = scenario.shown_fleet
        power, charge = fleet.total_power, float(fleet.charge_power.sum())
        return cls(
            stores=len(fleet),
            hours=scenario.step_hours,
            horizon=scenario.horizon_hours,
            power_scale=demand_scale(scenario) / power,
            charge_power=max(charge, 1e-3 * power) / power,
            has_clock=scenario.has_clock,
            leads=scenario.forecast_steps,
        )


def traits(fleet: Fleet) -> Floats32:
    """The features (n, 4) that never change: duration when full, charge rate, efficiency and leak."""
    power = fleet.discharge_power
    columns = [
        0.6 * np.log(np.clip(fleet.energy_capacity / power, 0.1, 1000) / 10),
        1.5 * np.log(np.clip(fleet.stored_charge_power / power, 0, 4) + 0.2),
        3 * np.log(np.maximum(fleet.efficiency, 0.2)) + 1,
        0.7 * np.log1p(500 * np.minimum(fleet.self_discharge, 0.1)),
    ]
    return np.stack(columns, axis=1).astype(np.float32)


@inlined
def write_level(stores: Floats, i: int, energy: float, out: Floats32) -> None:
    """Write the features of store i that follow its level."""
    hours = 1.0 + energy / stores[POWER, i]
    out[DURATION] = math.log(hours) - 2.0
    out[_CHARGE] = 3.0 * energy * stores[INVERSE_CAPACITY, i] - 1.5
    out[_EMPTINESS] = 3.0 / hours - 1.0
    out[_ROOM] = 0.7 * math.log(1.0 + (stores[CAPACITY, i] - energy) / _charge_rate(stores, i)) - 1.0


@inlined
def write_level_vjp(stores: Floats, i: int, energy: float, grad: Floats32) -> float:
    """Turn the derivatives by what `write_level` wrote into that by the energy."""
    per_energy = 1.0 / (stores[POWER, i] + energy)
    return (
        per_energy * (grad[DURATION] - 3.0 * grad[_EMPTINESS] * stores[POWER, i] * per_energy)
        + 3.0 * grad[_CHARGE] * stores[INVERSE_CAPACITY, i]
        - 0.7 * grad[_ROOM] / (_charge_rate(stores, i) + (stores[CAPACITY, i] - energy))
    )


@inlined
def _charge_rate(stores: Floats, i: int) -> float:
    return max(stores[STORED_POWER, i], _SLOWEST_CHARGE * stores[POWER, i])


def tally_of(scenario: Scenario, demand: Floats) -> Floats:
    """The tally of a sample (B, steps) of the scenario's demand."""
    tally = np.zeros(TALLY_WIDTH)
    _tally_sample(Frame.of(scenario), demand / scenario.shown_fleet.total_power, tally)
    return tally


@compiled
def _tally_sample(frame: Frame, demand: Floats, tally: Floats) -> None:
    for row in range(len(demand)):
        for step in range(demand.shape[1]):
            _add_step(frame, demand[row, step], demand[row, max(step - 1, 0)], tally)


@compiled
def add_observed(frame: Frame, observations: Floats32, tallies: Floats) -> None:
    """Add to each episode's tally the demand that its observation shows."""
    for row in range(len(observations)):
        add_observation(frame, observations[row], tallies[row])


@inlined
def add_observation(frame: Frame, observation: Floats32, tally: Floats) -> None:
    """`add_observed`, for one episode."""
    n, scale = frame.stores, frame.power_scale
    _add_step(frame, observation[n] * scale, observation[n + 1] * scale, tally)


@inlined
def _add_step(frame: Frame, demand: float, last: float, tally: Floats) -> None:
    # Ramps stand for thresholds, so that rounding cannot move a Markov level from one side to the other.
    change = abs(_within(demand, -2.0, 2.0) - _within(last, -2.0, 2.0))
    tally[_STEPS] += 1.0
    tally[_CHANGE] += change
    if demand > 0.0:
        tally[_SHORT] += 1.0
        tally[_SPELLS] += last <= 0.0
        tally[_SHORT_CHANGE] += change
        tally[_PEAK_KEPT] += _within(4.0 * min(demand, last) - 2.0, 0.0, 1.0)
        for band in range(_BANDS):
            tally[_BAND + band] += _within(4.0 * demand - band, 0.0, 1.0)
    else:
        tally[_TAKEN] += min(-demand, frame.charge_power, 2.0)
        tally[_GLUT] += _within(-2.0 * demand / frame.charge_power - 1.0, 0.0, 1.0)
        tally[_SURPLUS] += min(-demand, 4.0)


@inlined
def write_common(frame: Frame, observation: Floats32, tally: Floats, of_model: bool, out: Floats32) -> None:
    """Write the common features. `tally` is of the demand's model, or else of the episode so far."""
    n, scale = frame.stores, frame.power_scale
    demand, last = observation[n] * scale, observation[n + 1] * scale
    hours_left = observation[n + 2] * frame.horizon
    out[0] = _within(demand, -4.0, 2.0) * 0.7
    out[1] = _within(demand, 0.0, 1.2) * 3.0 - 0.5
    out[2] = _within(demand * 10.0, -1.0, 1.0)
    out[3] = _within(-demand / frame.charge_power, 0.0, 1.0) * 2.5 - 1.0
    out[4] = _within(last, -1.5, 1.5)
    out[5] = _within(5.0 * (_within(demand, -2.0, 2.0) - _within(last, -2.0, 2.0)), -2.0, 2.0)
    out[6] = 0.7 * math.log((1.0 + min(hours_left, 2500.0)) / 150.0)
    out[7] = 36.0 / (12.0 + hours_left) - 0.5
    out[8] = 6.0 / (2.0 + hours_left / frame.hours)
    out[9] = math.log(_within(frame.hours, 0.25, 8.0))
    out[10] = 2.0 * math.log(min(frame.charge_power, 4.0) + 0.2)
    out[_CLOCK] = 0.0 if frame.has_clock else 1.0
    for k in range(len(CLOCK_NAMES)):
        out[_CLOCK + 1 + k] = observation[n + 3 + k] if frame.has_clock else 0.0
    _write_forecast(frame, observation[len(observation) - frame.leads :], out[_FORECAST:_KIND])
    _write_kind(frame, tally, of_model, out[_KIND:])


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
            demand = _within(forecast[lead] * frame.power_scale, -1.0, 1.2)
            total, peak = total + demand, max(peak, demand)
        out[1 + 2 * k], out[2 + 2 * k] = 2.0 * total / max(last - first, 1), 3.0 * peak
        begins = ends


@inlined
def _write_kind(frame: Frame, tally: Floats, of_model: bool, out: Floats32) -> None:
    """How far the tally can be trusted, and then how often, how long and how deep the shortfalls are."""
    per_step, per_short = 1.0 / tally[_STEPS], 1.0 / (tally[_SHORT] + 1.0)
    out[0] = 0.0 if of_model else 1.0
    out[1] = 0.0 if of_model else 96.0 / (48.0 + tally[_STEPS] * frame.hours)
    out[2] = 0.8 * math.log(tally[_SHORT] * per_step + 0.02) + 1.0
    out[3] = math.log(_within((tally[_SHORT] + 1.0) / (tally[_SPELLS] + 1.0) * frame.hours, 0.5, 100.0)) - 2.0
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


@inlined
def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
