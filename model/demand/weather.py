"""Net demand from a stochastic model of load, wind and solar output, whose tables `storegym fit` writes."""

from collections import namedtuple
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Floats32, Streams
from ...common.compiled import compiled, inlined
from ...common.streams import DEMAND, normal, substream, uniform
from . import autoregression
from .base import Demand, Request
from .clock import CYCLE_DAYS, DAYS_A_YEAR
from .seasons import HOURS_A_DAY

# A table of quantiles has its columns at evenly spaced standard normal scores from minus this to plus this.
LARGEST_SCORE = 3.0
# The hours between draws of the load's anomaly, which are joined by straight lines. The wind's are hourly.
LOAD_TICK = 3
# The hour whose wind sets the whole day's sun.
_NOON = HOURS_A_DAY // 2

# The streams within an episode's demand stream.
_START, _WIND, _LOAD, _CLOUD, _TILT = range(5)
# The rows of `Weather.hourly` for one day, and the columns of `Weather.daily`.
_LOAD_MEAN, _LOAD_SPREAD, _WIND_MEAN, _WIND_SPREAD, _SOLAR_MEAN, _SOLAR_TILT = range(6)
_LOAD_PER_WIND, _LOAD_PER_SUN, _SUN_PER_WIND, _SUN_OWN, _PERSISTENCE, _FRESH = range(6)
# The entry of the wind's state that load follows: its average over two days.
RECENT_WIND = autoregression.LAGS + autoregression.SPANS.index(48)


def tilt_shape(solar: Floats) -> Floats:
    """Each day's mean solar output (days, 24) times the hours since its middle, so that it sums to 0."""
    hours = np.arange(HOURS_A_DAY)
    total = solar.sum(axis=1, keepdims=True)
    noon = (solar * hours).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1.0)
    return solar * (hours - noon)


class Drivers(NamedTuple):
    """What lies behind the demand of B episodes, hour by hour.

    What is known in an hour is its `state` and `shocks`, all earlier ones, and the day's tilt of the sun.
    That settles the hour's demand. Given all that was known an hour earlier, each shock is normal, with
    mean zero and the given variance.
    """

    state: Floats32  # (B, hours, 2·autoregression.SIZE + 1) the wind's memory, the load's, and the day's sun
    shocks: Floats  # (B, hours, 3) of the wind, the load and the sun
    wind_variance: Floats  # (B, hours)


@dataclass(frozen=True, eq=False)
class Weather(Demand):
    """Hourly load less wind and solar output. An episode starts at 00:00 of any day and weekday."""

    hourly: Floats  # (365, 6, 24)
    daily: Floats  # (365, 6)
    weekday: Floats  # (7, 24)
    wind_power: Floats  # (365, quantiles)
    brightness: Floats  # (365, quantiles)
    memories: Floats  # the wind's and the load's, from `autoregression.pack`
    solar_capacity: float
    hashed = ("hourly", "daily", "weekday", "wind_power", "brightness", "memories", "solar_capacity")

    @property
    def has_clock(self) -> bool:
        return True

    def gross_load(self, request: Request) -> Floats:
        return replace(self, wind_power=np.zeros_like(self.wind_power), solar_capacity=0.0).draw(request)[0]

    def load_energy(self, request: Request) -> Floats:
        mean = self.hourly[:, _LOAD_MEAN].mean() + self.weekday.mean()
        return np.full(len(request.streams), mean * request.steps * request.step_hours)

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        demand = np.empty((len(request.streams), request.steps))
        starts = np.empty(len(request.streams))
        tables = _Tables(*(getattr(self, field) for field in _Tables._fields))
        _draw(tables, request.streams, float(request.step_hours), np.empty((4, HOURS_A_DAY)), demand, starts)
        return demand, starts

    def drivers(self, streams: Streams, days: int) -> Drivers:
        """The hidden state and the shocks in the first `days` of the episodes with these streams."""
        state = np.empty((len(streams), days * HOURS_A_DAY, 2 * autoregression.SIZE + 1), dtype=np.float32)
        shocks, variance = np.zeros((*state.shape[:2], 3)), np.ones(state.shape[:2])
        weights, noise = self.memories[0, autoregression.SIZE], self.memories[0, autoregression.SIZE + 1, 0]
        step = autoregression.transition(weights)
        reach = noise * np.array([np.linalg.matrix_power(step, _NOON - h)[0, 0] for h in range(_NOON + 1)])
        drivers = Drivers(state, shocks, variance)
        _trace(self.daily, self.memories, reach, streams, drivers)
        return drivers


_Tables = namedtuple("_Tables", Weather.hashed)


@compiled
def _draw(
    tables: Any, streams: Streams, step_hours: float, work: Floats, demand: Floats, starts: Floats
) -> None:
    hourly, daily, weekday, wind_power, brightness, memories, solar_capacity = tables
    for row in range(len(streams)):
        stream = substream(streams[row], DEMAND)
        first_day, wind, load, cloud = _beginning(memories, stream)
        starts[row] = first_day * HOURS_A_DAY
        day, step, begun = 0, 0, 0.0
        while step < demand.shape[1]:
            season = (first_day + day) % DAYS_A_YEAR
            today = daily[season]
            wind, load = _anomalies(memories, stream, day, wind, load, work)
            cloud, sun = _sky(today, cloud, normal(substream(stream, _CLOUD), day + 1), work[0, _NOON])
            _load(hourly[season], weekday[(first_day + day) % 7], today, sun, work)
            tilt = normal(substream(stream, _TILT), day)
            _less_solar(hourly[season], _quantile(brightness[season], sun), tilt, solar_capacity, work[3])
            _less_wind(hourly[season], wind_power[season], work)
            step, begun = _record(work[3], day, step_hours, step, begun, demand[row])
            day += 1


@compiled
def _trace(daily: Floats, memories: Floats, reach: Floats, streams: Streams, out: Drivers) -> None:
    """Follow `_draw` through the same random numbers, and keep what it hides."""
    for row in range(len(streams)):
        stream, state, shocks = substream(streams[row], DEMAND), out.state[row], out.shocks[row]
        first_day, wind, load, cloud = _beginning(memories, stream)
        for day in range(len(state) // HOURS_A_DAY):
            first, noon_wind = day * HOURS_A_DAY, 0.0
            for hour in range(first, first + HOURS_A_DAY):
                shocks[hour, 0] = normal(substream(stream, _WIND), autoregression.SIZE + hour)
                wind = autoregression.advance(memories[0], wind, shocks[hour, 0])
                # The load runs in a straight line to its next tick, so the tick is known as the line starts.
                if hour % LOAD_TICK == 0:
                    shocks[hour, 1] = normal(substream(stream, _LOAD), autoregression.SIZE + hour)
                    load = autoregression.advance(memories[1], load, shocks[hour, 1])
                for entry in range(autoregression.SIZE):
                    state[hour, entry], state[hour, autoregression.SIZE + entry] = wind[entry], load[entry]
                noon_wind = wind[0] if hour == first + _NOON else noon_wind
            today, fresh = daily[(first_day + day) % DAYS_A_YEAR], normal(substream(stream, _CLOUD), day + 1)
            cloud, sun = _sky(today, cloud, fresh, noon_wind)
            state[first : first + HOURS_A_DAY, -1] = sun
            _learn_sun_first(today, reach, fresh, shocks[first:], out.wind_variance[row, first:])


@inlined
def _learn_sun_first(today: Floats, reach: Floats, fresh: float, shocks: Floats, variance: Floats) -> None:
    """Turn a day's draws into shocks, given that the load shows the day's sun from midnight.

    What is new in the sun is a weighted sum of the cloud's draw and the wind's draws up to noon, each of
    which moves the wind at noon by its `reach`. So midnight's shock is that sum, and each hour's shock of the
    wind is its draw less what the rest of the sum has already told of it.
    """
    weight = today[_SUN_OWN] * today[_FRESH]
    rest, spread = weight * fresh, weight * weight
    for hour in range(_NOON, -1, -1):
        weight = today[_SUN_PER_WIND] * reach[hour]
        rest, spread = rest + weight * shocks[hour, 0], spread + weight * weight
        if spread > 0.0:
            shocks[hour, 0] -= weight * rest / spread
            variance[hour] -= weight * weight / spread
    shocks[0, 2] = rest


@inlined
def _beginning(memories: Floats, stream: Any) -> tuple[int, memory.State, memory.State, float]:
    """An episode's first day, and the wind, the load and the cloud just before it."""
    return (
        int(uniform(substream(stream, _START), 0) * CYCLE_DAYS),
        autoregression.steady_state(memories[0], substream(stream, _WIND)),
        autoregression.steady_state(memories[1], substream(stream, _LOAD)),
        normal(substream(stream, _CLOUD), 0),
    )


@inlined
def _sky(today: Floats, cloud: float, fresh: float, noon_wind: float) -> tuple[float, float]:
    """Today's cloud and sun, from yesterday's cloud and a fresh draw."""
    cloud = today[_PERSISTENCE] * cloud + today[_FRESH] * fresh
    return cloud, today[_SUN_PER_WIND] * noon_wind + today[_SUN_OWN] * cloud


@inlined
def _anomalies(
    memories: Floats, stream: Any, day: int, wind: memory.State, load: memory.State, work: Floats
) -> tuple[memory.State, memory.State]:
    """Fill rows 0 to 2 of `work` with a day of the wind's anomaly, its recent average and the load's."""
    wind_stream, load_stream = substream(stream, _WIND), substream(stream, _LOAD)
    first = autoregression.SIZE + day * HOURS_A_DAY
    # The noise is drawn first, which lets the states stay in registers below.
    for hour in range(HOURS_A_DAY):
        work[0, hour] = normal(wind_stream, first + hour)
    for hour in range(0, HOURS_A_DAY, LOAD_TICK):
        work[2, hour] = normal(load_stream, first + hour)
    for hour in range(0, HOURS_A_DAY, LOAD_TICK):
        load = autoregression.advance(memories[1], load, work[2, hour])
        for part in range(LOAD_TICK):
            wind = autoregression.advance(memories[0], wind, work[0, hour + part])
            work[0, hour + part], work[1, hour + part] = wind[0], wind[RECENT_WIND]
            work[2, hour + part] = load[1] + (load[0] - load[1]) * ((part + 1) / LOAD_TICK)
    return wind, load


@inlined
def _load(hourly: Floats, weekday: Floats, today: Floats, sun: float, work: Floats) -> None:
    """Fill row 3 of `work` with the day's load."""
    per_wind, from_sun = today[_LOAD_PER_WIND], today[_LOAD_PER_SUN] * sun
    for hour in range(HOURS_A_DAY):
        usual = hourly[_LOAD_MEAN, hour] + weekday[hour]
        work[3, hour] = (
            usual + per_wind * work[1, hour] + from_sun + hourly[_LOAD_SPREAD, hour] * work[2, hour]
        )


@inlined
def _less_solar(hourly: Floats, brightness: float, tilt: float, capacity: float, net: Floats) -> None:
    for hour in range(HOURS_A_DAY):
        output = brightness * (hourly[_SOLAR_MEAN, hour] + tilt * hourly[_SOLAR_TILT, hour])
        net[hour] -= min(max(output, 0.0), capacity)


@inlined
def _less_wind(hourly: Floats, power: Floats, work: Floats) -> None:
    for hour in range(HOURS_A_DAY):
        score = hourly[_WIND_MEAN, hour] + hourly[_WIND_SPREAD, hour] * work[0, hour]
        work[3, hour] -= _quantile(power, score)


@inlined
def _quantile(quantiles: Floats, score: float) -> float:
    last = len(quantiles) - 1
    inside = min(max(score, -LARGEST_SCORE), LARGEST_SCORE - 1e-9)
    position = (inside + LARGEST_SCORE) * (last / (2.0 * LARGEST_SCORE))
    index = np.uint32(position)
    return quantiles[index] + (position - index) * (quantiles[index + np.uint32(1)] - quantiles[index])


@inlined
def _record(
    net: Floats, day: int, step_hours: float, step: int, begun: float, demand: Floats
) -> tuple[int, float]:
    """Average a day's hours into `demand` from `step` on, which has the energy `begun` from earlier days.

    Returns the same two for the next day.
    """
    if step_hours == 1.0:
        hours = min(HOURS_A_DAY, len(demand) - step)
        for hour in range(hours):
            demand[np.uint64(step + hour)] = net[hour]
        return step + hours, 0.0
    for hour in range(HOURS_A_DAY):
        time = float(day * HOURS_A_DAY + hour)
        end = time + 1.0
        while step < len(demand) and (step + 1) * step_hours <= end:
            demand[step] = (begun + ((step + 1) * step_hours - time) * net[hour]) / step_hours
            step, begun, time = step + 1, 0.0, (step + 1) * step_hours
        begun += (end - time) * net[hour]
    return step, begun
