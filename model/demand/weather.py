"""Net demand from a stochastic model of load, wind and solar output, whose tables `storegym fit` writes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Floats32, Ints, Streams
from ...common.compiled import compiled, inlined
from ...common.errors import notice
from ...common.streams import DEMAND, fill_normals, substream, uniform
from . import autoregression
from .autoregression import BLOCK, SIZE
from .base import Demand, Pairing, Request
from .clock import CYCLE_DAYS, DAYS_A_YEAR
from .outages import Outages
from .seasons import HOURS_A_DAY

# A table of quantiles has its columns at evenly spaced standard normal scores from minus this to plus this.
LARGEST_SCORE = 3.0
# The hours between draws of the load's anomaly, which are joined by straight lines. The wind's are hourly.
LOAD_TICK = 3
# The hour whose wind sets the whole day's sun.
_NOON = HOURS_A_DAY // 2
# Long episodes are drawn fewer at a time, to keep their hours in all below this.
_BLOCK_HOURS = 2**20

# The streams within an episode's demand stream.
_START, _WIND, _LOAD, _CLOUD, _TILT = range(5)
# The rows of `Weather.hourly` for one day, and the columns of `Weather.daily`.
_LOAD_MEAN, _LOAD_SPREAD, _WIND_MEAN, _WIND_SPREAD, _SOLAR_MEAN, _SOLAR_TILT = range(6)
_LOAD_PER_WIND, _LOAD_PER_SUN, _SUN_PER_WIND, _SUN_OWN, _PERSISTENCE, _FRESH = range(6)
# The entry of the wind's state that load follows: its average over two days.
RECENT_WIND = autoregression.LAGS + autoregression.SPANS.index(48)
# The entries of the two states that demand depends on.
_WIND_ENTRIES, _LOAD_ENTRIES = np.array([0, RECENT_WIND]), np.array([0, 1])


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

    state: Floats32  # (B, hours, 2·SIZE + 1) the wind's state, the load's, and the day's sun
    shocks: Floats  # (B, hours, 3) of the wind, the load and the sun
    wind_variance: Floats  # (B, hours)


class _Draws(NamedTuple):
    """The independent standard normal numbers behind whole days of B episodes, in order of time."""

    wind: Floats  # (SIZE + hours, B) the first state, and then each hour
    load: Floats  # (SIZE + hours / LOAD_TICK, B) likewise
    cloud: Floats  # (1 + days, B) the day before the first, and then each day
    tilt: Floats  # (days, B)


@dataclass(frozen=True, eq=False)
class Weather(Demand):
    """Hourly load less wind and solar output. An episode starts at 00:00 of any weekday."""

    hourly: Floats  # (365, 6, 24)
    daily: Floats  # (365, 6)
    weekday: Floats  # (7, 24)
    wind_power: Floats  # (365, quantiles)
    brightness: Floats  # (365, quantiles)
    memories: Floats  # the wind's and the load's, from `autoregression.pack`
    solar_capacity: float
    start_day: int | None = None  # the day of the year, from 0, on which episodes start. By default, any
    outages: Outages | None = None  # generating units under no load, whose net demand is added
    hashed = ("hourly", "daily", "weekday", "wind_power", "brightness", "memories", "solar_capacity")
    can_fork = True

    def identity(self) -> list[object]:
        start = [] if self.start_day is None else [self.start_day]
        return [*super().identity(), *start, *(self.outages.identity() if self.outages else [])]

    @property
    def has_clock(self) -> bool:
        return True

    @property
    def unit_capacities(self) -> Floats | None:
        return self.outages.unit_capacities if self.outages else None

    def at_step(self, step_hours: float) -> Self:
        if step_hours > 1:
            notice(
                f"step_hours = {step_hours:g} averages the weather model's hours. That hides the peaks and "
                "the short shortfalls within a step, and so understates the risk. Set step_hours = 1 to see "
                "them."
            )
        return super().at_step(step_hours)

    def pair_with(self, other: Self, steps: tuple[int, int]) -> Pairing:
        if self.start_day != other.start_day:
            return Pairing(False, "their episodes start on different days")
        if not np.allclose(self.memories, other.memories):
            return Pairing(False, "their models of the weather differ")
        units = (
            f", and {self.outages.pair_with(other.outages, steps).reason}"
            if self.outages and other.outages
            else ""
        )
        return Pairing(True, f"both meet the same weather{units}")

    def gross_load(self, request: Request) -> Floats:
        calm = np.zeros_like(self.wind_power)
        return replace(self, wind_power=calm, solar_capacity=0.0, outages=None).draw(request)[0]

    def load_energy(self, request: Request) -> Floats:
        load, hours = self.hourly[:, _LOAD_MEAN], request.steps * request.step_hours
        if self.start_day is None:
            energy = (load.mean() + self.weekday.mean()) * request.steps * request.step_hours
        else:
            year = np.roll(load + self.weekday.mean(axis=0), -self.start_day, axis=0).ravel()
            years, rest = divmod(hours, len(year))
            energy = years * year.sum() + year @ np.clip(rest - np.arange(len(year)), 0, 1)
        return np.full(len(request.streams), energy)

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        edges, streams = request.segments(DEMAND)
        first_days, demand = self._draw_first_days(streams), np.empty((len(streams), request.steps))
        days = math.ceil(math.ceil(request.steps * request.step_hours) / HOURS_A_DAY)
        for rows in _blocks(len(streams), days):
            draws = _draw_normals(streams[rows, 0], days)
            demand[rows] = self._net_demand(first_days[rows], draws, request)
            for segment, step in enumerate(edges[1:-1].tolist(), 1):
                hour = math.ceil((step + 1) * request.step_hours) - 1
                self._redraw(first_days[rows], draws, hour, _draw_normals(streams[rows, segment], days))
                demand[rows, step + 1 :] = self._net_demand(first_days[rows], draws, request)[:, step + 1 :]
        if self.outages:
            demand += self.outages.draw(request)[0]
        return demand, first_days * float(HOURS_A_DAY)

    def drivers(self, streams: Streams, days: int) -> Drivers:
        """Trace the hidden state and the shocks in the first `days` of the episodes with these streams."""
        hours, entries = days * HOURS_A_DAY, np.arange(SIZE)
        streams = Request("", np.arange(len(streams)), streams, hours, 1.0).segments(DEMAND).streams
        first_days = self._draw_first_days(streams)
        state = np.empty((len(streams), hours, 2 * SIZE + 1), dtype=np.float32)
        shocks, variance = np.zeros((len(streams), hours, 3)), np.ones((len(streams), hours))
        for rows in _blocks(len(streams), days):
            draws = _draw_normals(streams[rows, 0], days)
            wind = autoregression.run(self.memories[0], draws.wind, entries)
            # The load runs in a straight line to its next tick, so the tick is known as the line starts.
            load = autoregression.run(self.memories[1], draws.load, entries).repeat(LOAD_TICK, axis=0)
            sun = self._sun(first_days[rows], wind, draws.cloud).repeat(HOURS_A_DAY, axis=0)
            state[rows] = np.concatenate([wind, load, sun[:, None]], 1, dtype=np.float32).transpose(2, 0, 1)
            shocks[rows, :, 0], shocks[rows, ::LOAD_TICK, 1] = draws.wind[SIZE:].T, draws.load[SIZE:].T
            weights = self._sun_weights(first_days[rows, None] + np.arange(days))
            _reveal_sun_first(weights, draws.cloud[1:].T, shocks[rows], variance[rows])
        return Drivers(state, shocks, variance)

    def _draw_first_days(self, streams: Streams) -> Ints:
        """Draw each episode's first day on the clock, from the first column of `streams`."""
        days = np.empty(len(streams), dtype=np.int64)
        _draw_choices(streams, CYCLE_DAYS if self.start_day is None else 7, days)
        return days if self.start_day is None else self.start_day + DAYS_A_YEAR * days

    def _net_demand(self, first_days: Ints, draws: _Draws, request: Request) -> Floats:
        """The net demand (B, steps) that follows from some draws."""
        wind = autoregression.run(self.memories[0], draws.wind, _WIND_ENTRIES)
        load = autoregression.run(self.memories[1], draws.load, _LOAD_ENTRIES)
        sun, net = self._sun(first_days, wind, draws.cloud), np.empty((len(first_days), len(wind)))
        _fill_load(self.hourly, self.daily, self.weekday, first_days, wind, load, sun, net)
        _subtract_solar(self.hourly, self.brightness, self.solar_capacity, first_days, sun, draws.tilt, net)
        _subtract_wind(self.hourly, self.wind_power, first_days, wind, net)
        if request.step_hours == 1:
            return net[:, : request.steps]
        means = np.empty((len(net), request.steps))
        _average(net, float(request.step_hours), means)
        return means

    def _sun(self, first_days: Ints, wind: Floats, cloud: Floats) -> Floats:
        """The normal score (days, B) of each day's brightness."""
        sun = np.empty((len(cloud) - 1, len(first_days)))
        _fill_sun(self.daily, first_days, wind, cloud, sun)
        return sun

    @cached_property
    def _noon_response(self) -> Floats:
        """How far the wind's draw of each hour from midnight to noon moves the wind at noon."""
        impulse = np.eye(SIZE + _NOON + 1)[:, SIZE, None].copy()
        return autoregression.run(self.memories[0], impulse, _WIND_ENTRIES)[::-1, 0, 0]

    def _sun_weights(self, days: Ints) -> Floats:
        """What is new in a day's sun, as weights (..., 14) on the wind's draws to noon and the cloud's."""
        today = self.daily[days % DAYS_A_YEAR, :, None]
        of_cloud = today[..., _SUN_OWN, :] * today[..., _FRESH, :]
        return np.concatenate([today[..., _SUN_PER_WIND, :] * self._noon_response, of_cloud], axis=-1)

    def _redraw(self, first_days: Ints, draws: _Draws, hour: int, fresh: _Draws) -> None:
        """Replace by `fresh` all that `draws` have not revealed by the end of `hour`."""
        day, hour_of_day = divmod(hour, HOURS_A_DAY)
        if hour_of_day < _NOON:
            # Today's sun is known, and it is a weighted sum of draws that are not. Moving the fresh draws
            # along the weights, until that sum is as it was, gives them their distribution given the sum.
            morning = slice(SIZE + hour + 1, SIZE + day * HOURS_A_DAY + _NOON + 1)
            weights = self._sun_weights(first_days + day).T[hour_of_day + 1 :]
            old, new = (np.vstack([source.wind[morning], source.cloud[1 + day]]) for source in (draws, fresh))
            new += weights * sum(weights * (old - new)) / sum(weights**2)
            fresh.wind[morning], draws.cloud[1 + day] = new[:-1], new[-1]
        revealed = (SIZE + hour + 1, SIZE + hour // LOAD_TICK + 1, 2 + day, 1 + day)
        for kept, replacement, count in zip(draws, fresh, revealed, strict=True):
            kept[count:] = replacement[count:]


def _blocks(episodes: int, days: int) -> Iterator[slice]:
    size = min(max(_BLOCK_HOURS // (days * HOURS_A_DAY), 1), BLOCK)
    return (slice(first, first + size) for first in range(0, episodes, size))


def _draw_normals(streams: Streams, days: int) -> _Draws:
    streams, hours = np.ascontiguousarray(streams), np.arange(SIZE + days * HOURS_A_DAY)
    ticks = np.concatenate([hours[:SIZE], hours[SIZE::LOAD_TICK]])
    parts = []
    for purpose, counters in (
        (_WIND, hours),
        (_LOAD, ticks),
        (_CLOUD, hours[: 1 + days]),
        (_TILT, hours[:days]),
    ):
        parts.append(np.empty((len(counters), len(streams))))
        fill_normals(streams, purpose, counters, parts[-1])
    return _Draws(*parts)


def _reveal_sun_first(weights: Floats, cloud: Floats, shocks: Floats, variance: Floats) -> None:
    """Turn the wind's draws in `shocks` into shocks, given that the load shows the day's sun from midnight.

    What is new in the sun is a weighted sum of the cloud's draw (B, days) and the wind's draws up to noon. So
    midnight's shock is that sum, and each hour's shock of the wind is its draw less what the rest of the sum
    has already told of it.
    """
    rest, spread = weights[..., -1] * cloud, weights[..., -1] ** 2
    for hour in range(_NOON, -1, -1):
        weight, wind = weights[..., hour], shocks[:, hour::HOURS_A_DAY, 0]
        rest, spread = rest + weight * wind, spread + weight**2
        wind -= weight * rest / spread
        variance[:, hour::HOURS_A_DAY] -= weight**2 / spread
    shocks[:, ::HOURS_A_DAY, 2] = rest


@compiled
def _draw_choices(streams: Streams, choices: int, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = int(uniform(substream(streams[row, 0], _START), 0) * choices)


@compiled
def _fill_sun(daily: Floats, first_days: Ints, wind: Floats, draws: Floats, sun: Floats) -> None:
    for row in range(len(first_days)):
        cloud = draws[0, row]
        for day in range(len(sun)):
            today, noon = daily[(first_days[row] + day) % DAYS_A_YEAR], day * HOURS_A_DAY + _NOON
            cloud = today[_PERSISTENCE] * cloud + today[_FRESH] * draws[1 + day, row]
            sun[day, row] = today[_SUN_PER_WIND] * wind[noon, 0, row] + today[_SUN_OWN] * cloud


@compiled
def _fill_load(
    hourly: Floats,
    daily: Floats,
    weekday: Floats,
    first_days: Ints,
    wind: Floats,
    load: Floats,
    sun: Floats,
    net: Floats,
) -> None:
    for day in range(len(sun)):
        first = day * HOURS_A_DAY
        for row in range(len(first_days)):
            season, week = (first_days[row] + day) % DAYS_A_YEAR, weekday[(first_days[row] + day) % 7]
            table, per_wind = hourly[season], daily[season, _LOAD_PER_WIND]
            from_sun = daily[season, _LOAD_PER_SUN] * sun[day, row]
            for tick in range(HOURS_A_DAY // LOAD_TICK):
                new, old = load[first // LOAD_TICK + tick, 0, row], load[first // LOAD_TICK + tick, 1, row]
                for part in range(LOAD_TICK):
                    hour, anomaly = tick * LOAD_TICK + part, old + (new - old) * ((part + 1) / LOAD_TICK)
                    expected = table[_LOAD_MEAN, hour] + week[hour] + per_wind * wind[first + hour, 1, row]
                    net[row, first + hour] = expected + from_sun + table[_LOAD_SPREAD, hour] * anomaly


@compiled
def _subtract_solar(
    hourly: Floats,
    brightness: Floats,
    capacity: float,
    first_days: Ints,
    sun: Floats,
    tilts: Floats,
    net: Floats,
) -> None:
    for row in range(len(first_days)):
        for day in range(len(sun)):
            season = (first_days[row] + day) % DAYS_A_YEAR
            table, factor, tilt = (
                hourly[season],
                _quantile(brightness[season], sun[day, row]),
                tilts[day, row],
            )
            for hour in range(HOURS_A_DAY):
                output = factor * (table[_SOLAR_MEAN, hour] + tilt * table[_SOLAR_TILT, hour])
                net[row, day * HOURS_A_DAY + hour] -= min(max(output, 0.0), capacity)


@compiled
def _subtract_wind(hourly: Floats, power: Floats, first_days: Ints, wind: Floats, net: Floats) -> None:
    for day in range(len(wind) // HOURS_A_DAY):
        first = day * HOURS_A_DAY
        for row in range(len(first_days)):
            season = (first_days[row] + day) % DAYS_A_YEAR
            table, quantiles = hourly[season], power[season]
            for hour in range(HOURS_A_DAY):
                score = table[_WIND_MEAN, hour] + table[_WIND_SPREAD, hour] * wind[first + hour, 0, row]
                net[row, first + hour] -= _quantile(quantiles, score)


@inlined
def _quantile(quantiles: Floats, score: float) -> float:
    last = len(quantiles) - 1
    inside = min(max(score, -LARGEST_SCORE), LARGEST_SCORE - 1e-9)
    position = (inside + LARGEST_SCORE) * (last / (2.0 * LARGEST_SCORE))
    index = np.uint32(position)
    return quantiles[index] + (position - index) * (quantiles[index + np.uint32(1)] - quantiles[index])


@compiled
def _average(net: Floats, step_hours: float, means: Floats) -> None:
    """Average hourly values over steps, which need not begin on the hour."""
    for row in range(len(net)):
        step, energy = 0, 0.0
        for hour in range(net.shape[1]):
            time, end = float(hour), hour + 1.0
            while step < means.shape[1] and (step + 1) * step_hours <= end:
                means[row, step] = (energy + ((step + 1) * step_hours - time) * net[row, hour]) / step_hours
                step, energy, time = step + 1, 0.0, (step + 1) * step_hours
            energy += (end - time) * net[row, hour]
