"""What an agent sees: the names, bounds and values of the observation's entries."""

from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Floats32
from ..common.compiled import inlined
from ..common.errors import InputError
from ..common.simd import clip, maximum, minimum, unsigned
from .demand.clock import CYCLE_DAYS, DAYS_A_YEAR
from .exogenous import Exogenous
from .family import Family, Playable
from .features import Feature
from .slots import MERIT_ORDER, SLOT_FIGURES
from .tables import INVERSE_CAPACITY, LEVELS, PER_POWER, POWER, Tables, has_own_columns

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
def observe_levels(shown: Tables, place: int, first: int, last: int, observations: Floats32) -> None:
    """Write the states of charge of one block, which is at this place in `shown`."""
    stores, state, out = unsigned(shown.stores), unsigned(shown.state), unsigned(observations)
    own = place if has_own_columns(shown) else 0
    for i in range(stores.shape[1]):
        for lane in range(last - first):
            out[first + lane, i] = state[LEVELS + i, place + lane] * stores[INVERSE_CAPACITY, i, own + lane]


@inlined
def observe_inputs(
    tables: Tables, n: int, exogenous: Exogenous, hours: float, observations: Floats32
) -> None:
    """Write all that follows the n states of charge."""
    steps_done, demand, clock = (
        unsigned(exogenous.steps_done),
        unsigned(exogenous.demand),
        unsigned(exogenous.clock),
    )
    inflow, available = unsigned(exogenous.inflow), unsigned(exogenous.available)
    forecast, figures, out = unsigned(exogenous.forecast), unsigned(exogenous.figures), unsigned(observations)
    stores, terms, (size, steps) = unsigned(tables.stores), unsigned(tables.terms), demand.shape
    own, per_step = 1 if has_own_columns(tables) else 0, 1.0 / steps
    for row in range(size):
        step, per_power = minimum(steps_done[row], steps), terms[PER_POWER, row * own]
        out[row, n] = clip(demand[row, step] * per_power, -CLIP, CLIP) if step < steps else 0.0
        out[row, n + 1] = clip(demand[row, maximum(step - 1, 0)] * per_power, -CLIP, CLIP)
        out[row, n + 2] = (steps - step) * per_step
    place, time_of_day, days = n + 3, unsigned(_TIME_OF_DAY), unsigned(_DAYS)
    for row in range(size * clock.shape[2]):
        reading = clock[row, minimum(steps_done[row], clock.shape[1] - 1), 0] + steps_done[row] * hours
        minutes = np.uint64(np.int64(reading * 60.0 + 0.5))  # the direct conversion is slower
        minute = minutes % np.uint64(_MINUTES_A_DAY)
        day = minutes // np.uint64(_MINUTES_A_DAY) % np.uint64(CYCLE_DAYS)
        out[row, place], out[row, place + 1] = time_of_day[minute, 0], time_of_day[minute, 1]
        out[row, place + 2], out[row, place + 3], out[row, place + 4] = (
            days[day, 0],
            days[day, 1],
            days[day, 2],
        )
    place += len(CLOCK_NAMES) * clock.shape[2]
    if place == out.shape[1]:
        return
    for row in range(size):
        step, entry = steps_done[row], place
        for i in range(inflow.shape[2]):
            power = inflow[row, minimum(step, inflow.shape[1] - 1), i]
            out[row, entry + i] = minimum(power / stores[POWER, i, row * own], CLIP) if power > 0.0 else 0.0
        entry += inflow.shape[2]
        for i in range(available.shape[2]):
            out[row, entry + i] = available[row, minimum(step, available.shape[1] - 1), i]
        entry += available.shape[2]
        for i in range(forecast.shape[2]):
            share = forecast[row, minimum(step, steps - 1), i] * terms[PER_POWER, row * own]
            out[row, entry + i] = clip(share, -CLIP, CLIP) if step < steps else 0.0
        entry += forecast.shape[2]
        for i in range(figures.shape[1]):
            out[row, entry + i] = figures[row, i]
