"""What an agent sees: the names, bounds and values of the observation's entries."""

from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Floats32
from ..common.compiled import inlined
from ..common.errors import InputError
from ..common.simd import clip
from .demand.clock import CYCLE_DAYS, DAYS_A_YEAR
from .exogenous import Exogenous
from .family import Family, Playable
from .features import Feature
from .slots import MERIT_ORDER, SLOT_FIGURES
from .tables import INVERSE_CAPACITY, LEVELS, PER_POWER, POWER, Tables

CLIP = 5.0
CLOCK_NAMES = ("day_sin", "day_cos", "weekend", "season_sin", "season_cos")

_MINUTES_A_DAY = 1440


def _circle(points: int, period: int) -> Floats32:
    angle = 2 * np.pi * np.arange(points) / period
    return np.stack([np.sin(angle), np.cos(angle)], axis=1).astype(np.float32)


_TIME_OF_DAY = _circle(_MINUTES_A_DAY, _MINUTES_A_DAY)
_SEASON = _circle(CYCLE_DAYS, DAYS_A_YEAR)
_WEEKEND = (np.arange(CYCLE_DAYS) % 7 >= 5).astype(np.float32)


def observation_names(scenario: Playable) -> tuple[str, ...]:
    """A label for each entry."""
    return tuple(name for names, _, _ in _parts(scenario) for name in names)


def observation_space(scenario: Playable) -> Box:
    """Bounds that hold for any demand."""
    bounds = [(low, high) for names, low, high in _parts(scenario) for _ in names]
    return Box(*np.array(bounds, np.float32).T, dtype=np.float32)


def _parts(scenario: Playable) -> Iterator[tuple[Sequence[str], float, float]]:
    """The labels and the bounds of the entries, in the order in which `observe` writes them."""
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
def observe(shown: Tables, column: int, exogenous: Exogenous, row: int, hours: float, out: Floats32) -> None:
    """Write the observation of the episode in `row`, whose levels are in this column of `shown`."""
    # None of these is negative. Saying so spares numba the test for an index that counts from the end.
    stores, n, column, row = shown.stores, max(shown.stores.shape[1], 0), max(column, 0), max(row, 0)
    step, steps = max(exogenous.steps_done[row], 0), exogenous.demand.shape[1]
    own, now = column if stores.shape[2] > shown.work.shape[2] else 0, max(min(step, steps - 1), 0)
    per_power = shown.terms[PER_POWER, own]
    for i in range(n):
        out[i] = shown.state[LEVELS + i, column] * stores[INVERSE_CAPACITY, i, own]
    out[n] = clip(exogenous.demand[row, now] * per_power, -CLIP, CLIP) if step < steps else 0.0
    out[n + 1] = clip(exogenous.demand[row, max(min(step, steps) - 1, 0)] * per_power, -CLIP, CLIP)
    out[n + 2], place = (steps - step) * (1.0 / steps), n + 3
    if exogenous.clock.shape[2]:
        clock = exogenous.clock[row, now if exogenous.clock.shape[1] > 1 else 0, 0] + step * hours
        minutes = np.uint64(np.int64(clock * 60.0 + 0.5))  # the direct conversion is slower
        minute = minutes % np.uint64(_MINUTES_A_DAY)
        day = minutes // np.uint64(_MINUTES_A_DAY) % np.uint64(CYCLE_DAYS)
        out[n + 3], out[n + 4] = _TIME_OF_DAY[minute, 0], _TIME_OF_DAY[minute, 1]
        out[n + 5], place = _WEEKEND[day], n + 8
        out[n + 6], out[n + 7] = _SEASON[day, 0], _SEASON[day, 1]
    for i in range(exogenous.inflow.shape[2]):
        out[place + i] = clip(
            exogenous.inflow[row, now if exogenous.inflow.shape[1] > 1 else 0, i] / stores[POWER, i, own],
            0.0,
            CLIP,
        )
    place += exogenous.inflow.shape[2]
    for i in range(exogenous.available.shape[2]):
        out[place + i] = exogenous.available[row, now if exogenous.available.shape[1] > 1 else 0, i]
    place += exogenous.available.shape[2]
    for lead in range(exogenous.forecast.shape[2]):
        forecast = exogenous.forecast[row, now, lead] * per_power
        out[place + lead] = clip(forecast, -CLIP, CLIP) if step < steps else 0.0
    own_figures, rest = exogenous.figures[row], out[place + exogenous.forecast.shape[2] :]
    for i in range(len(own_figures)):
        rest[i] = own_figures[i]
