"""Net demand from a stochastic model of load, wind and solar output, whose tables `storegym fit` writes."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ...common.arrays import Floats, Keys, frozen
from ...common.compiled import compiled, inlined
from ...common.settings import Fraction, NonNegative, Number, Settings
from ...common.streams import DEMAND, normal, substream, uniform
from . import memory
from .base import Context, Demand, DemandSettings, Request
from .clock import CYCLE_DAYS, DAYS_A_YEAR
from .seasons import HOURS_A_DAY, YEAR_END, by_day, by_day_and_hour

# A table of quantiles has its columns at evenly spaced standard normal scores from minus this to plus this.
LARGEST_SCORE = 3.0
MOST_QUANTILES = 201
# The hours between draws of the load's anomaly, which are joined by straight lines. The wind's are hourly.
LOAD_TICK = 3

# The streams within an episode's demand stream.
_START, _WIND, _LOAD, _CLOUD, _TILT = range(5)
# The rows of `Weather.hourly` for one day, and the columns of `Weather.daily`.
_LOAD_MEAN, _LOAD_SPREAD, _WIND_MEAN, _WIND_SPREAD, _SOLAR_MEAN, _SOLAR_TILT = range(6)
_LOAD_PER_WIND, _LOAD_PER_SUN, _SUN_PER_WIND, _SUN_OWN, _PERSISTENCE, _FRESH = range(6)
# The entry of the wind's state that load follows: its average over two days.
RECENT_WIND = memory.LAGS + memory.SPANS.index(48)


def _rectangular(table: list[list[float]]) -> list[list[float]]:
    for number, row in enumerate(table):
        if len(row) != len(table[0]):
            raise ValueError(f"row {number} has {len(row)} values and row 0 has {len(table[0])}")
    return table


def _rising(row: list[float]) -> list[float]:
    if row != sorted(row):
        raise ValueError("quantiles must not fall from left to right")
    return row


def _stationary(weights: list[float]) -> list[float]:
    if not memory.is_stationary(weights):
        raise ValueError("these weights are not stationary: the process would never settle")
    return weights


_BY_SEASON = Field(min_length=1, max_length=DAYS_A_YEAR)
_BY_HOUR = Field(min_length=1, max_length=HOURS_A_DAY)
_BY_SCORE = Field(min_length=2, max_length=MOST_QUANTILES)
_RECTANGULAR = AfterValidator(_rectangular)
_Correlation = Annotated[float, Field(gt=-1, lt=1)]
_Table = Annotated[list[Annotated[list[Number], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Spreads = Annotated[list[Annotated[list[NonNegative], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
_Memory = Annotated[
    list[Number], Field(min_length=memory.SIZE, max_length=memory.SIZE), AfterValidator(_stationary)
]


class LoadSettings(Settings):
    """Load, in the scenario's power unit."""

    mean: _Table
    weekday: Annotated[
        list[Annotated[list[Number], Field(min_length=HOURS_A_DAY, max_length=HOURS_A_DAY)]],
        Field(min_length=7, max_length=7),
    ]
    year_end: Number
    per_wind: Annotated[list[Number], _BY_SEASON]
    per_sun: Annotated[list[Number], _BY_SEASON]
    spread: _Spreads
    memory: _Memory


class WindSettings(Settings):
    """The wind capacity factor: the quantile at a normal score whose mean and spread follow the clock."""

    mean: _Table
    spread: _Spreads
    quantiles: Annotated[
        list[Annotated[list[Fraction], _BY_SCORE, AfterValidator(_rising)]], _BY_SEASON, _RECTANGULAR
    ]
    memory: _Memory


class SolarSettings(Settings):
    """The solar capacity factor: its mean for the season and hour, times the day's brightness."""

    mean: Annotated[list[Annotated[list[Fraction], _BY_HOUR]], _BY_SEASON, _RECTANGULAR]
    brightness: Annotated[
        list[Annotated[list[NonNegative], _BY_SCORE, AfterValidator(_rising)]], _BY_SEASON, _RECTANGULAR
    ]
    persistence: Annotated[list[_Correlation], _BY_SEASON]
    wind_correlation: Annotated[list[_Correlation], _BY_SEASON]
    tilt: NonNegative


class WeatherSettings(DemandSettings):
    """The `[demand]` table of kind "weather"."""

    wind_capacity: NonNegative
    solar_capacity: NonNegative
    load: LoadSettings
    wind: WindSettings
    solar: SolarSettings

    def renewables(self) -> tuple[float, float]:
        return self.wind_capacity, self.solar_capacity

    def build(self, context: Context) -> "Weather":
        return Weather(
            hourly=frozen(self._hourly()),
            daily=frozen(self._daily()),
            weekday=frozen(self.load.weekday),
            wind_power=frozen(self.wind_capacity * by_day(self.wind.quantiles)),
            brightness=frozen(by_day(self.solar.brightness)),
            memories=frozen([memory.pack(self.wind.memory), memory.pack(self.load.memory)]),
            solar_capacity=float(self.solar_capacity),
        )

    def _hourly(self) -> Floats:
        load = by_day_and_hour(self.load.mean)
        load[YEAR_END] += self.load.year_end
        solar = by_day_and_hour(self.solar.mean)
        rows = (
            load,
            by_day_and_hour(self.load.spread),
            by_day_and_hour(self.wind.mean),
            by_day_and_hour(self.wind.spread),
            self.solar_capacity * solar,
            self.solar_capacity * self.solar.tilt * tilt_shape(solar),
        )
        return np.stack(rows, axis=1)

    def _daily(self) -> Floats:
        correlation, persistence = by_day(self.solar.wind_correlation), by_day(self.solar.persistence)
        columns = (
            by_day(self.load.per_wind),
            by_day(self.load.per_sun),
            correlation,
            np.sqrt(1.0 - correlation**2),
            persistence,
            np.sqrt(1.0 - persistence**2),
        )
        return np.stack(columns, axis=1)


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

    @property
    def has_clock(self) -> bool:
        return True

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        demand = np.empty((len(request.keys), request.steps))
        starts = np.empty(len(request.keys))
        _draw(
            self.hourly,
            self.daily,
            self.weekday,
            self.wind_power,
            self.brightness,
            self.memories,
            self.solar_capacity,
            request.keys,
            float(request.step_hours),
            np.empty((4, HOURS_A_DAY)),
            demand,
            starts,
        )
        return demand, starts


@compiled
def _draw(
    hourly: Floats,
    daily: Floats,
    weekday: Floats,
    wind_power: Floats,
    brightness: Floats,
    memories: Floats,
    solar_capacity: float,
    keys: Keys,
    step_hours: float,
    work: Floats,
    demand: Floats,
    starts: Floats,
) -> None:
    for row in range(len(keys)):
        key = substream(keys[row], DEMAND)
        first_day = int(uniform(substream(key, _START), 0) * CYCLE_DAYS)
        starts[row] = first_day * HOURS_A_DAY
        wind = memory.steady_state(memories[0], substream(key, _WIND))
        load = memory.steady_state(memories[1], substream(key, _LOAD))
        cloud = normal(substream(key, _CLOUD), 0)
        day, step, begun = 0, 0, 0.0
        while step < demand.shape[1]:
            season = (first_day + day) % DAYS_A_YEAR
            today = daily[season]
            wind, load = _anomalies(memories, key, day, wind, load, work)
            cloud = today[_PERSISTENCE] * cloud + today[_FRESH] * normal(substream(key, _CLOUD), day + 1)
            sun = today[_SUN_PER_WIND] * work[0, HOURS_A_DAY // 2] + today[_SUN_OWN] * cloud
            _load(hourly[season], weekday[(first_day + day) % 7], today, sun, work)
            tilt = normal(substream(key, _TILT), day)
            _less_solar(hourly[season], _quantile(brightness[season], sun), tilt, solar_capacity, work[3])
            _less_wind(hourly[season], wind_power[season], work)
            step, begun = _record(work[3], day, step_hours, step, begun, demand[row])
            day += 1


@inlined
def _anomalies(
    memories: Floats, key: Any, day: int, wind: memory.State, load: memory.State, work: Floats
) -> tuple[memory.State, memory.State]:
    """Fill rows 0 to 2 of `work` with a day of the wind's anomaly, its recent average and the load's."""
    wind_key, load_key = substream(key, _WIND), substream(key, _LOAD)
    first = memory.SIZE + day * HOURS_A_DAY
    # The noise is drawn first, which lets the states stay in registers below.
    for hour in range(HOURS_A_DAY):
        work[0, hour] = normal(wind_key, first + hour)
    for hour in range(0, HOURS_A_DAY, LOAD_TICK):
        work[2, hour] = normal(load_key, first + hour)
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
