"""Net demand from a stochastic model of load, wind and solar output, whose tables `storegym fit` writes."""

import math
from collections import namedtuple
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Floats32, Ints, Streams
from ...common.compiled import compiled, inlined
from ...common.errors import notice
from ...common.pinned import Pinned, unpin
from ...common.simd import WIDTH, Lanes, clip
from ...common.streams import DEMAND
from ...common.views import LaneArray, across, aligned, interpolate, lanes, view
from . import autoregression, weather_draws
from .autoregression import SIZE, advance, as_state, steady_entry
from .base import Demand, Pairing, Request
from .clock import CYCLE_DAYS, DAYS_A_YEAR
from .outages import Outages
from .seasons import HOURS_A_DAY
from .weather_draws import CLOUD, LOAD, LOAD_TICK, NOON, TILT, WIND

# A table of quantiles has its columns at evenly spaced standard normal scores from minus this to plus this.
LARGEST_SCORE = 3.0
# So many episodes are drawn together, a day at a time, which keeps their numbers in the processor's cache.
_BLOCK = 2 * WIDTH

# The rows of `Weather.hourly` for one day, and the columns of `Weather.daily`.
LOAD_MEAN, _LOAD_SPREAD, _WIND_MEAN, _WIND_SPREAD, SOLAR_MEAN, SOLAR_TILT = range(6)
_LOAD_PER_WIND, _LOAD_PER_SUN, _SUN_PER_WIND, _SUN_OWN, _PERSISTENCE, _FRESH = range(6)
# The entry of the wind's state that load follows: its average over two days.
RECENT_WIND = autoregression.LAGS + autoregression.SPANS.index(48)
# The first rows of a block's scratch array: a day's draws, its three anomalies hour by hour, the wind's and
# the load's state, the cloud, and the energy of an unfinished step.
_WIND_HOURS, _RECENT_HOURS, _LOAD_HOURS, _WIND_STATE, _LOAD_STATE, _CLOUD_STATE, _BEGUN = np.cumsum(
    [weather_draws.ROWS, HOURS_A_DAY, HOURS_A_DAY, HOURS_A_DAY, SIZE, SIZE, 1]
).tolist()
_BLANK = np.zeros((_BEGUN + 1, _BLOCK))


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


@dataclass(frozen=True, eq=False)
class Weather(Demand):
    """Hourly load less wind and solar output. An episode starts at 00:00 of any weekday."""

    hourly: Floats  # (365, 6, 24)
    daily: Floats  # (365, 6)
    weekday: Floats  # (7, 24)
    wind_power: Floats  # (365, quantiles)
    brightness: Floats  # (365, quantiles)
    autoregressions: Floats  # the wind's and the load's, from `autoregression.pack`
    solar_capacity: float
    start_day: int | None = None  # the day of the year, from 0, on which episodes start. By default, any
    outages: Outages | None = None  # generating units under no load, whose net demand is added
    hashed = ("hourly", "daily", "weekday", "wind_power", "brightness", "autoregressions", "solar_capacity")
    can_fork = True

    def identity(self) -> list[object]:
        start = [] if self.start_day is None else [self.start_day]
        return [*super().identity(), *start, *(self.outages.identity() if self.outages else [])]

    @property
    def has_clock(self) -> bool:
        return True

    @property
    def first_day(self) -> int | None:
        return self.start_day

    def list_units(self) -> list[dict[str, Any]]:
        return self.outages.list_units() if self.outages else []

    def draw_unit_output(self, request: Request) -> Floats | float:
        return -self.outages.draw(request)[0] if self.outages else 0.0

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
        if not np.allclose(self.autoregressions, other.autoregressions):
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
        load, hours = self.hourly[:, LOAD_MEAN], request.steps * request.step_hours
        if self.start_day is None:
            energy = (load.mean() + self.weekday.mean()) * request.steps * request.step_hours
        else:
            year = np.roll(load + self.weekday.mean(axis=0), -self.start_day, axis=0).ravel()
            years, rest = divmod(hours, len(year))
            energy = years * year.sum() + year @ np.clip(rest - np.arange(len(year)), 0, 1)
        return np.full(len(request.streams), energy)

    def draw(self, request: Request) -> tuple[Floats, Floats]:
        edges, streams = request.segments(DEMAND)
        own = np.ascontiguousarray(streams[:, 0])
        first_days = self._draw_first_days(own)
        demand = self._net_demand(request, own, first_days, np.empty((0, 0, 0)))
        if len(edges) > 2:
            days = math.ceil(math.ceil(request.steps * request.step_hours) / HOURS_A_DAY)
            draws = weather_draws.draw_days(own, days)
            for step, fork in zip(edges[1:-1].tolist(), streams.T[1:], strict=True):
                hour = math.ceil((step + 1) * request.step_hours) - 1
                weights = self._sun_weights(first_days + hour // HOURS_A_DAY)
                weather_draws.redraw_after(hour, draws, weather_draws.draw_days(fork, days), weights)
                demand[:, step + 1 :] = self._net_demand(request, own, first_days, draws)[:, step + 1 :]
        if self.outages:
            demand += self.outages.draw(request)[0]
        return demand, HOURS_A_DAY * first_days.astype(np.float64)

    def drivers(self, streams: Streams, days: int) -> Drivers:
        """Trace the hidden state and the shocks in the first `days` of the episodes with these streams."""
        own = Request("", np.arange(len(streams)), streams, 1, 1.0).segments(DEMAND).streams[:, 0]
        first_days, draws = self._draw_first_days(own), weather_draws.draw_days(own, days)
        state = np.empty((len(streams), days * HOURS_A_DAY, 2 * SIZE + 1), dtype=np.float32)
        _trace(self.daily, self.autoregressions, first_days, draws, np.empty((_BEGUN, 1)), state)
        return Drivers(
            state,
            *weather_draws.as_innovations(draws, self._sun_weights(first_days + np.arange(days)[:, None])),
        )

    def _draw_first_days(self, streams: Streams) -> Ints:
        """Draw each episode's first day on the clock."""
        days = weather_draws.draw_choices(streams, CYCLE_DAYS if self.start_day is None else 7)
        return days if self.start_day is None else self.start_day + DAYS_A_YEAR * days

    def _net_demand(self, request: Request, streams: Streams, first_days: Ints, draws: Floats) -> Floats:
        """The net demand (B, steps) that follows from `draws`, or if there are none, from the streams."""
        demand, step_hours = np.empty((len(streams), request.steps)), float(request.step_hours)
        scratch = aligned(_BLANK), np.empty((1, HOURS_A_DAY))
        _draw(self._tables, streams, first_days, draws, step_hours, *scratch, demand)
        return demand

    @cached_property
    def _tables(self) -> Pinned:
        tables = (np.ascontiguousarray(getattr(self, field), float) for field in _Tables._fields[:-1])
        return Pinned(_Tables(*tables, float(self.solar_capacity)))

    def _sun_weights(self, days: Ints) -> Floats:
        """What is new in a day's sun, as weights (14, ...) on the wind's draws to noon and the cloud's."""
        today, wind = self.daily.T[:, days % DAYS_A_YEAR], self.autoregressions[0]
        step = autoregression.transition(wind[SIZE])
        reach = [wind[SIZE + 1, 0] * np.linalg.matrix_power(step, NOON - h)[0, 0] for h in range(NOON + 1)]
        return np.array([*(part * today[_SUN_PER_WIND] for part in reach), today[_SUN_OWN] * today[_FRESH]])


_Tables = namedtuple("_Tables", Weather.hashed)


@compiled
def _draw(
    pinned: Pinned,
    streams: Streams,
    first_days: Ints,
    given: Floats,
    step_hours: float,
    scratch: Floats,
    hours: Floats,
    demand: Floats,
) -> None:
    tables, net = unpin(pinned), view(hours)
    for first in range(0, len(streams), _BLOCK):
        block, day, step = streams[first : first + _BLOCK], -1, 0
        while step < demand.shape[1]:
            if len(given):
                for slot in range(weather_draws.ROWS):
                    for lane in range(len(block)):
                        scratch[slot, lane] = given[1 + day, slot, first + lane]
            else:
                weather_draws.fill_day(block, day, scratch)
            for lane in range(0, len(block), WIDTH):
                if day < 0:
                    _begin(tables.autoregressions, lanes(scratch, lane, True), lanes(scratch, lane, True))
                else:
                    _advance(tables.autoregressions, lanes(scratch, lane, True))
            first_step = step
            for lane in range(len(block) if day >= 0 else 0):
                own, row = lanes(scratch, lane, None), first + lane
                _fill_net(tables, first_days[row] + day, scratch, lane, net)
                step, own[_BEGUN] = _record(
                    net[0], day, step_hours, first_step, own[_BEGUN] if day else 0.0, view(demand)[row]
                )
            day += 1


@compiled
def _trace(
    daily: Floats, autoregressions: Floats, first_days: Ints, draws: Floats, scratch: Floats, out: Floats32
) -> None:
    """Follow `_draw` through the same numbers, and keep the states that it hides."""
    wind_weights, load_weights = autoregressions[0], autoregressions[1]
    for row in range(len(first_days)):
        start, state = scratch[:, 0], out[row]
        _begin(autoregressions, draws[0, :, row], start)
        wind, load, cloud = as_state(start, _WIND_STATE), as_state(start, _LOAD_STATE), start[_CLOUD_STATE]
        for day in range(len(draws) - 1):
            today, first, noon_wind = draws[1 + day, :, row], day * HOURS_A_DAY, 0.0
            for hour in range(HOURS_A_DAY):
                wind = advance(wind_weights, wind, today[WIND + hour])
                # The load runs in a straight line to its next tick, so the tick is known as the line starts.
                if hour % LOAD_TICK == 0:
                    load = advance(load_weights, load, today[LOAD + hour // LOAD_TICK])
                for entry in range(SIZE):
                    state[first + hour, entry], state[first + hour, SIZE + entry] = wind[entry], load[entry]
                noon_wind = wind[0] if hour == NOON else noon_wind
            cloud, sun = _sky(daily[(first_days[row] + day) % DAYS_A_YEAR], cloud, today[CLOUD], noon_wind)
            state[first : first + HOURS_A_DAY, -1] = sun


@inlined
def _begin(autoregressions: Floats, draws: LaneArray, states: LaneArray) -> None:
    """Set the wind, the load and the cloud just before an episode."""
    for entry in range(SIZE):
        states[_WIND_STATE + entry] = steady_entry(autoregressions[0], entry, as_state(draws, WIND))
        states[_LOAD_STATE + entry] = steady_entry(autoregressions[1], entry, as_state(draws, LOAD))
    states[_CLOUD_STATE] = draws[CLOUD]


@inlined
def _advance(autoregressions: Floats, rows: LaneArray) -> None:
    """Turn a day's draws into the wind's anomaly, its recent average and the load's anomaly."""
    wind, load = as_state(rows, _WIND_STATE), as_state(rows, _LOAD_STATE)
    for tick in range(HOURS_A_DAY // LOAD_TICK):
        load = advance(autoregressions[1], load, rows[LOAD + tick])
        for part in range(LOAD_TICK):
            hour = tick * LOAD_TICK + part
            wind = advance(autoregressions[0], wind, rows[WIND + hour])
            rows[_WIND_HOURS + hour], rows[_RECENT_HOURS + hour] = wind[0], wind[RECENT_WIND]
            rows[_LOAD_HOURS + hour] = load[1] + (load[0] - load[1]) * ((part + 1) / LOAD_TICK)
    for entry in range(SIZE):
        rows[_WIND_STATE + entry], rows[_LOAD_STATE + entry] = wind[entry], load[entry]


@inlined
def _sky(today: Floats, cloud: Any, fresh: Any, noon_wind: float) -> tuple[float, float]:
    """Today's cloud and sun, from yesterday's cloud and a fresh draw."""
    cloud = today[_PERSISTENCE] * cloud + today[_FRESH] * fresh
    return cloud, today[_SUN_PER_WIND] * noon_wind + today[_SUN_OWN] * cloud


@inlined
def _fill_net(tables: Any, date: int, scratch: Floats, lane: int, net: Floats) -> None:
    """Fill `net` (1, 24) with one episode's hours on the day `date` of the clock, and move its cloud on."""
    season, own = date % DAYS_A_YEAR, lanes(scratch, lane, None)
    today, wind_power = tables.daily[season], tables.wind_power[season]
    own[_CLOUD_STATE], sun = _sky(today, own[_CLOUD_STATE], own[CLOUD], own[_WIND_HOURS + NOON])
    per_wind, from_sun = today[_LOAD_PER_WIND], today[_LOAD_PER_SUN] * sun
    brightness, tilt = _quantile(tables.brightness[season], sun), own[TILT]
    # The lanes are hours here. The day's first and its last `WIDTH` overlap.
    for hour in range(0, HOURS_A_DAY - WIDTH + 1, HOURS_A_DAY - WIDTH):
        hourly, weekdays = lanes(tables.hourly[season], hour, True), lanes(tables.weekday, hour, True)
        wind, recent = across(scratch, _WIND_HOURS + hour, True), across(scratch, _RECENT_HOURS + hour, True)
        expected = hourly[LOAD_MEAN] + weekdays[date % 7] + per_wind * recent[lane] + from_sun
        load = expected + hourly[_LOAD_SPREAD] * across(scratch, _LOAD_HOURS + hour, True)[lane]
        solar = brightness * (hourly[SOLAR_MEAN] + tilt * hourly[SOLAR_TILT])
        output = _quantile(wind_power, hourly[_WIND_MEAN] + hourly[_WIND_SPREAD] * wind[lane])
        lanes(net, hour, True)[0] = load - clip(solar, 0.0, tables.solar_capacity) - output


@inlined
def _quantile(quantiles: Floats, score: Lanes) -> Lanes:
    inside = clip(score, -LARGEST_SCORE, LARGEST_SCORE - 1e-9)
    return interpolate(quantiles, (inside + LARGEST_SCORE) * ((len(quantiles) - 1) / (2.0 * LARGEST_SCORE)))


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
            demand[step + hour] = net[hour]
        return step + hours, 0.0
    for hour in range(HOURS_A_DAY):
        time = float(day * HOURS_A_DAY + hour)
        end = time + 1.0
        while step < len(demand) and (step + 1) * step_hours <= end:
            demand[step] = (begun + ((step + 1) * step_hours - time) * net[hour]) / step_hours
            step, begun, time = step + 1, 0.0, (step + 1) * step_hours
        begun += (end - time) * net[hour]
    return step, begun
