"""What an agent sees: the names, bounds and values of the observation's entries."""

from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Floats32
from ..common.compiled import inlined
from ..common.errors import InputError
from ..common.simd import clip, floor, minimum, where
from ..common.views import LaneArray, View, view
from .demand.clock import CYCLE_DAYS, DAYS_A_YEAR
from .exogenous import Exogenous
from .family import Family, Playable
from .features import Feature
from .slots import MERIT_ORDER, SLOT_FIGURES
from .tables import (
    CLOCK,
    COMING_DEMAND,
    INVERSE_CAPACITY,
    LAST_DEMAND,
    LEVELS,
    PER_POWER,
    POWER,
    STEPS_LEFT,
    Tables,
    has_own_columns,
)

CLIP = 5.0
CLOCK_NAMES = ("day_sin", "day_cos", "weekend", "season_sin", "season_cos")

_MINUTES_A_DAY = 1440


def _circle(points: int, period: int) -> Floats32:
    angle = 2 * np.pi * np.arange(points) / period
    return np.stack([np.sin(angle), np.cos(angle)], axis=1).astype(np.float32)


_TIME_OF_DAY = _circle(_MINUTES_A_DAY, _MINUTES_A_DAY)
_DAYS = np.c_[np.arange(CYCLE_DAYS) % 7 >= 5, _circle(CYCLE_DAYS, DAYS_A_YEAR)].astype(np.float32)


def observation_names(scenario: Playable) -> tuple[str, ...]:
    """A label for each entry."""
    return tuple(name for names, _, _ in _parts(scenario) for name in names)


def observation_space(scenario: Playable) -> Box:
    """Bounds that hold for any demand."""
    bounds = [(low, high) for names, low, high in _parts(scenario) for _ in names]
    return Box(*np.array(bounds, np.float32).T, dtype=np.float32)


def _parts(scenario: Playable) -> Iterator[tuple[Sequence[str], float, float]]:
    """The labels and the bounds of the entries, in the order in which they are written."""
    slotted = isinstance(scenario, Family)
    stores = range(scenario.max_stores if slotted else len(scenario.shown_fleet))
    yield [f"charge_{i}" for i in stores], 0, 1
    yield ["demand", "last_demand"], -CLIP, CLIP
    yield ["time_left"], 0, 1
    for name in CLOCK_NAMES * scenario.has_clock:
        yield [name], 0 if name == "weekend" else -1, 1
    if slotted or Feature.INFLOW in scenario.features:
        yield [f"inflow_{i}" for i in stores], 0, CLIP
    if slotted or Feature.OUTAGES in scenario.features:
        yield [f"available_{i}" for i in stores], 0, 1
    yield [f"forecast_{lead + 1}" for lead in range(scenario.forecast_steps)], -CLIP, CLIP
    if slotted:
        yield from (([f"{name}_{i}" for i in stores], 0, most) for name, most in SLOT_FIGURES.items())
        yield MERIT_ORDER * scenario.has_backup, 0, 1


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


@inlined
def observe_state(shown: Tables, steps: int, out: LaneArray) -> None:
    """Write the entries that every scenario has, for one block."""
    stores, terms, state, _ = shown
    n = stores.shape[1]
    for i in range(n):
        out[i] = state[LEVELS + i] * stores[INVERSE_CAPACITY, i]
    out[n] = where(state[STEPS_LEFT] > 0.0, clip(state[COMING_DEMAND] * terms[PER_POWER], -CLIP, CLIP), 0.0)
    out[n + 1] = clip(state[LAST_DEMAND] * terms[PER_POWER], -CLIP, CLIP)
    out[n + 2] = state[STEPS_LEFT] * (1.0 / steps)


@inlined
def find_times(state: LaneArray, steps: int, hours: float, times: LaneArray) -> None:
    """Write a block's minute of the day and its day of the cycle into the first two rows of `times`."""
    minutes = floor((state[CLOCK] + (float(steps) - state[STEPS_LEFT]) * hours) * 60.0 + 0.5)
    days = floor((minutes + 0.5) * (1 / _MINUTES_A_DAY))
    times[0] = minutes - days * float(_MINUTES_A_DAY)
    times[1] = days - floor((days + 0.5) * (1 / CYCLE_DAYS)) * float(CYCLE_DAYS)


@inlined
def observe_clock(times: View, place: int, out: View) -> None:
    """Write the clock from this place on."""
    time_of_day, days = view(_TIME_OF_DAY), view(_DAYS)
    for row in range(len(out)):
        now, today, seen = time_of_day[np.int64(times[0, row])], days[np.int64(times[1, row])], out[row]
        seen[place], seen[place + 1] = now[0], now[1]
        seen[place + 2], seen[place + 3], seen[place + 4] = today[0], today[1], today[2]


@inlined
def observe_features(tables: Tables, exogenous: Exogenous | None, place: int, out: View) -> None:
    """Write the inflow, the availability, the forecast and a family's figures, from this place on."""
    if exogenous is None:
        return
    steps_done, demand, _, inflow, available, forecast, figures = exogenous
    stores, terms, state, _ = tables
    n, steps, own = stores.shape[1], demand.shape[1], 1 if has_own_columns(tables) else 0
    for row in range(len(demand)):
        step, entry = steps_done[row], place
        for i in range(inflow.shape[2]):
            power = state[LEVELS + n + i, row]
            out[row, entry + i] = where(power > 0.0, minimum(power / stores[POWER, i, row * own], CLIP), 0.0)
        entry += inflow.shape[2]
        for i in range(available.shape[2]):
            out[row, entry + i] = state[LEVELS + 2 * n + i, row]
        entry += available.shape[2]
        for i in range(forecast.shape[2]):
            share = forecast[row, minimum(step, steps - 1), i] * terms[PER_POWER, row * own]
            out[row, entry + i] = where(step < steps, clip(share, -CLIP, CLIP), 0.0)
        entry += forecast.shape[2]
        for i in range(figures.shape[1]):
            out[row, entry + i] = figures[row, i]
