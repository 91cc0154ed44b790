"""What an agent sees: the names, bounds and values of the observation's entries."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Floats32
from ..common.compiled import inlined
from ..common.errors import InputError
from .demand.clock import CYCLE_DAYS, DAYS_A_YEAR
from .fleet import Fleet
from .kernel import INVERSE_CAPACITY
from .scenario import Episodes, Scenario

CLIP = 5.0
CLOCK_NAMES = ("day_sin", "day_cos", "weekend", "season_sin", "season_cos")

_MINUTES_A_DAY = 1440


def _circle(points: int, period: int) -> Floats32:
    angle = 2 * np.pi * np.arange(points) / period
    return np.stack([np.sin(angle), np.cos(angle)], axis=1).astype(np.float32)


_TIME_OF_DAY = _circle(_MINUTES_A_DAY, _MINUTES_A_DAY)
_SEASON = _circle(CYCLE_DAYS, DAYS_A_YEAR)
_WEEKEND = (np.arange(CYCLE_DAYS) % 7 >= 5).astype(np.float32)


def demand_scale(fleet: Fleet) -> float:
    """The power that reads 1 in an observation: the most that the fleet can deliver or draw."""
    return max(fleet.total_power, float(fleet.charge_power.sum()))


def observation_names(scenario: Scenario) -> tuple[str, ...]:
    """A label for each entry."""
    return (
        *(f"charge_{store}" for store in range(len(scenario.shown_fleet))),
        "demand",
        "last_demand",
        "time_left",
        *(CLOCK_NAMES if scenario.has_clock else ()),
        *(f"forecast_{lead + 1}" for lead in range(scenario.forecast_steps)),
    )


def observation_space(scenario: Scenario) -> Box:
    """Bounds that hold for any demand."""
    low = [0.0] * len(scenario.shown_fleet) + [-CLIP, -CLIP, 0.0]
    low += [-1.0, -1.0, 0.0, -1.0, -1.0] * scenario.has_clock + [-CLIP] * scenario.forecast_steps
    lows = np.array(low, dtype=np.float32)
    return Box(lows, np.maximum(-lows, np.float32(1)), dtype=np.float32)


def as_observations(observation: ArrayLike, width: int) -> Floats:
    """One observation or a batch of them as a float64 batch (B, width)."""
    batch = np.asarray(observation, dtype=np.float64)
    if batch.ndim not in (1, 2) or batch.shape[-1] != width:
        raise InputError(
            f"this policy takes observations of shape ({width},) or (n, {width}), not {batch.shape}"
        )
    if not np.isfinite(batch).all():
        raise InputError("an observation must be finite, with no NaN")
    return np.ascontiguousarray(batch.reshape(-1, width))


def read_state(fleet: Fleet, observations: Floats) -> tuple[Floats, Floats]:
    """The energies (B, n) and the demand (B,) that a batch of observations shows."""
    n = len(fleet)
    return np.clip(observations[:, :n], 0, 1) * fleet.energy_capacity, observations[:, n] * demand_scale(
        fleet
    )


class Shown(NamedTuple):
    """What observations show of B episodes, apart from the stores, in the form that compiled code reads."""

    demand: Floats  # (B, steps)
    forecast: Floats32  # (B, steps, leads)
    # (B, 1) the reading at each start, or −∞ if there is no clock. A clock that jumps has a column a step,
    # with the start from which an even clock would give that step's reading.
    clock: Floats
    hours: float
    per_power: float

    @classmethod
    def of(cls, scenario: Scenario, demand: Floats, forecast: Floats32, clock: Floats) -> "Shown":
        """These arrays, with the scenario's step and scale."""
        clock = clock.reshape(len(clock), -1) if scenario.has_clock else np.full((len(clock), 1), -np.inf)
        return cls(demand, forecast, clock, scenario.step_hours, 1 / demand_scale(scenario.shown_fleet))


def shown_clock(episodes: Episodes) -> Floats:
    """The `clock` of `Shown` for these episodes."""
    scenario, readings = episodes.scenario, episodes.readings()
    if readings is None:
        return episodes.clock[:, None]
    return readings - np.arange(scenario.steps) * scenario.step_hours


@inlined
def observe(stores: Floats, energy: Floats, shown: Shown, row: int, step: int, out: Floats32) -> None:
    """Write the observation before `step` of the episode in `row`."""
    demand, forecast, per_power = shown.demand[row], shown.forecast[row], shown.per_power
    # None of these is negative. Saying so spares numba the test for an index that counts from the end.
    n, step, last = max(len(energy), 0), max(step, 0), max(shown.clock.shape[1] - 1, 0)
    clock, steps = shown.clock[row, min(step, last)] + step * shown.hours, len(demand)
    for i in range(n):
        out[i] = energy[i] * stores[INVERSE_CAPACITY, i]
    out[n] = _clipped(demand[step] * per_power) if step < steps else 0.0
    out[n + 1] = _clipped(demand[max(step - 1, 0)] * per_power)
    out[n + 2] = (steps - step) * (1.0 / steps)
    if clock >= 0.0:
        minutes = np.uint64(np.int64(clock * 60.0 + 0.5))  # the direct conversion is slower
        minute = minutes % np.uint64(_MINUTES_A_DAY)
        day = minutes // np.uint64(_MINUTES_A_DAY) % np.uint64(CYCLE_DAYS)
        out[n + 3], out[n + 4] = _TIME_OF_DAY[minute, 0], _TIME_OF_DAY[minute, 1]
        out[n + 5] = _WEEKEND[day]
        out[n + 6], out[n + 7] = _SEASON[day, 0], _SEASON[day, 1]
    leads = forecast.shape[1]
    for lead in range(leads):
        out[len(out) - leads + lead] = _clipped(forecast[step, lead] * per_power) if step < steps else 0.0


@inlined
def _clipped(value: float) -> float:
    return min(max(value, -CLIP), CLIP)
