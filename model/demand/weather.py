"""Net demand from a stochastic model of load, wind and solar output, whose tables `storegym fit` writes."""

from collections import namedtuple
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Floats, Streams
from ...common.compiled import compiled, inlined
from ...common.streams import DEMAND, normal, substream, uniform
from . import memory
from .base import Demand, Request
from .clock import CYCLE_DAYS, DAYS_A_YEAR
from .seasons import HOURS_A_DAY

# A table of quantiles has its columns at evenly spaced standard normal scores from minus this to plus this.
LARGEST_SCORE = 3.0
# The hours between draws of the load's anomaly, which are joined by straight lines. The wind's are hourly.
LOAD_TICK = 3

# The streams within an episode's demand stream.
_START, _WIND, _LOAD, _CLOUD, _TILT = range(5)
# The rows of `Weather.hourly` for one day, and the columns of `Weather.daily`.
_LOAD_MEAN, _LOAD_SPREAD, _WIND_MEAN, _WIND_SPREAD, _SOLAR_MEAN, _SOLAR_TILT = range(6)
_LOAD_PER_WIND, _LOAD_PER_SUN, _SUN_PER_WIND, _SUN_OWN, _PERSISTENCE, _FRESH = range(6)
# The entry of the wind's state that load follows: its average over two days.
RECENT_WIND = memory.LAGS + memory.SPANS.index(48)


def tilt_shape(solar: Floats) -> Floats:
    """Each day's mean solar output (days, 24) times the hours since its middle, so that it sums to 0."""
    hours = np.arange(HOURS_A_DAY)
    total = solar.sum(axis=1, keepdims=True)
    noon = (solar * hours).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1.0)
    return solar * (hours - noon)


@dataclass(frozen=True, eq=False)
class Weather(Demand):
    """Hourly load less wind and solar output. An episode starts at 00:00 of any day and weekday."""

    hourly: Floats  # (365, 6, 24)
    daily: Floats  # (365, 6)
    weekday: Floats  # (7, 24)
    wind_power: Floats  # (365, quantiles)
    brightness: Floats  # (365, quantiles)
    memories: Floats  # the wind's and the load's, from `memory.pack`
    solar_capacity: float
    hashed = ("hourly", "daily", "weekday", "wind_power", "brightness", "memories", "solar_capacity")

    @property
    def has_clock(self) -> bool:
        return True

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        demand = np.empty((len(request.streams), request.steps))
        starts = np.empty(len(request.streams))
        tables = _Tables(*(getattr(self, field) for field in _Tables._fields))
        _draw(tables, request.streams, float(request.step_hours), np.empty((4, HOURS_A_DAY)), demand, starts)
        return demand, starts


_Tables = namedtuple("_Tables", Weather.hashed)


@compiled
def _draw(
    tables: Any, streams: Streams, step_hours: float, work: Floats, demand: Floats, starts: Floats
) -> None:
    hourly, daily, weekday, wind_power, brightness, memories, solar_capacity = tables
    for row in range(len(streams)):
        stream = substream(streams[row], DEMAND)
        first_day = int(uniform(substream(stream, _START), 0) * CYCLE_DAYS)
        starts[row] = first_day * HOURS_A_DAY
        wind = memory.steady_state(memories[0], substream(stream, _WIND))
        load = memory.steady_state(memories[1], substream(stream, _LOAD))
        cloud = normal(substream(stream, _CLOUD), 0)
        day, step, begun = 0, 0, 0.0
        while step < demand.shape[1]:
            season = (first_day + day) % DAYS_A_YEAR
            today = daily[season]
            wind, load = _anomalies(memories, stream, day, wind, load, work)
            cloud = today[_PERSISTENCE] * cloud + today[_FRESH] * normal(substream(stream, _CLOUD), day + 1)
            sun = today[_SUN_PER_WIND] * work[0, HOURS_A_DAY // 2] + today[_SUN_OWN] * cloud
            _load(hourly[season], weekday[(first_day + day) % 7], today, sun, work)
            tilt = normal(substream(stream, _TILT), day)
            _less_solar(hourly[season], _quantile(brightness[season], sun), tilt, solar_capacity, work[3])
            _less_wind(hourly[season], wind_power[season], work)
            step, begun = _record(work[3], day, step_hours, step, begun, demand[row])
            day += 1


@inlined
def _anomalies(
    memories: Floats, stream: Any, day: int, wind: memory.State, load: memory.State, work: Floats
) -> tuple[memory.State, memory.State]:
    """Fill rows 0 to 2 of `work` with a day of the wind's anomaly, its recent average and the load's."""
    wind_stream, load_stream = substream(stream, _WIND), substream(stream, _LOAD)
    first = memory.SIZE + day * HOURS_A_DAY
    # The noise is drawn first, which lets the states stay in registers below.
    for hour in range(HOURS_A_DAY):
        work[0, hour] = normal(wind_stream, first + hour)
    for hour in range(0, HOURS_A_DAY, LOAD_TICK):
        work[2, hour] = normal(load_stream, first + hour)
    for hour in range(0, HOURS_A_DAY, LOAD_TICK):
        load = memory.advance(memories[1], load, work[2, hour])
        for part in range(LOAD_TICK):
            wind = memory.advance(memories[0], wind, work[0, hour + part])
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
