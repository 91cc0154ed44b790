"""The demands that the general policy is trained on. Iberia's weather is kept out, to test it on."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from ...common.arrays import Floats, frozen
from ...inputs.loader import load_scenario
from ...model.demand.base import Demand
from ...model.demand.clock import DAYS_A_YEAR, YEAR_HOURS
from ...model.demand.markov import Markov
from ...model.demand.outages import Outages
from ...model.demand.weather import LOAD_MEAN, SOLAR_MEAN, SOLAR_TILT, Weather
from ...model.fleet import Fleet
from ...model.scenario import Scenario

# The fitted weather models, and the chance of each.
_ZONES = {"gb-net-zero-v0": 0.5, "germany-2033-v0": 0.25, "benelux-2033-v0": 0.25}
# Most systems have a zone's seasons as fitted. Others have more heating, or cooling and a brighter winter.
# These are the shares by which midwinter's load and sun rise, and midsummer's fall.
_SEASONS = {(0.0, 0.0): 0.6, (0.13, -0.2): 0.2, (-0.14, 0.45): 0.2}
_SAMPLE_STEPS = 16_000
Choice = TypeVar("Choice")


class _Climate(NamedTuple):
    """A weather model, and the means of its load, wind and solar output."""

    weather: Weather
    load: float
    wind: float
    solar: float


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return low * (high / low) ** rng.random()


def pick(rng: Generator, chances: dict[Choice, float]) -> Choice:
    """Draw a key, with a chance in proportion to its value."""
    weights = np.array(list(chances.values()))
    return list(chances)[rng.choice(len(weights), p=weights / weights.sum())]


def sample_demand(demand: Demand, steps: int, hours: float) -> Floats:
    """Draw some episodes of a demand, by which to size what serves it."""
    bare = Scenario(Fleet([1], 1), demand, steps * hours, step_hours=hours)
    return bare.episodes("train", 0, range(max(_SAMPLE_STEPS // steps, 4))).demand


def draw_weather(
    rng: Generator, wind: float, solar: float, start_day: int | None = None
) -> tuple[Weather, float]:
    """Draw a climate whose wind and sun yield these shares of the load's energy. Give its mean load too."""
    climate = _build_climate(pick(rng, _ZONES), *pick(rng, _SEASONS))
    weather, more_sun = climate.weather, solar * climate.load / climate.solar
    hourly = weather.hourly.copy()
    hourly[:, [SOLAR_MEAN, SOLAR_TILT]] *= more_sun
    weather = replace(
        weather,
        hourly=frozen(hourly),
        wind_power=frozen(weather.wind_power * (wind * climate.load / climate.wind)),
        solar_capacity=weather.solar_capacity * more_sun,
        start_day=start_day,
    )
    return weather, climate.load


def draw_steady_sun(rng: Generator, solar: float) -> tuple[Demand, float]:
    """Draw a climate with no wind, few clouds and one day's load and sun all year. Give its mean load too."""
    weather, _ = draw_weather(rng, 0.0, 1.0)
    day = weather.hourly[rng.integers(60, 290)].copy()
    load = day[LOAD_MEAN].mean()
    more_sun = solar * load / day[SOLAR_MEAN].mean()
    day[[SOLAR_MEAN, SOLAR_TILT]] *= more_sun
    steady = replace(
        weather,
        hourly=frozen(np.tile(day, (DAYS_A_YEAR, 1, 1))),
        brightness=frozen(1 + (weather.brightness - 1) * rng.uniform(0.05, 0.8)),
        solar_capacity=weather.solar_capacity * more_sun,
    )
    return steady, load


@functools.cache
def _build_climate(zone: str, more_load: float, more_sun: float) -> _Climate:
    fitted = load_scenario(zone).sampler
    assert isinstance(fitted, Weather)
    hourly, winter = (
        fitted.hourly.copy(),
        np.cos(2 * np.pi * np.arange(DAYS_A_YEAR) / DAYS_A_YEAR)[:, None, None],
    )
    hourly[:, [LOAD_MEAN]] *= 1 + more_load * winter
    hourly[:, [SOLAR_MEAN, SOLAR_TILT]] *= 1 + more_sun * winter
    weather = replace(fitted, hourly=frozen(hourly), start_day=None, step_hours=None, power_unit=None)
    load, solar = hourly[:, LOAD_MEAN].mean(), hourly[:, SOLAR_MEAN].mean()
    return _Climate(weather, load, load - solar - sample_demand(weather, YEAR_HOURS, 1.0).mean(), solar)


def draw_markov(rng: Generator) -> Demand:
    """Draw a surplus, a peak near ΣP = 1, and levels between them. Most levels tend to last."""
    count = int(rng.choice([2, 3, 3, 3, 4, 5, 6]))
    surplus, peak = log_uniform(rng, 0.15, 1.2), rng.uniform(0.55, 1.1)
    levels = np.r_[-surplus, np.sort(rng.uniform(-0.3 * surplus, 0.6 * peak, count - 2)), peak]
    stay = rng.uniform(np.linspace(0.6, 0.0, count), np.linspace(0.95, 0.7, count))
    distance = np.abs(np.subtract.outer(range(count), range(count)))
    moves = rng.gamma(2.0, size=(count, count)) * (distance > 0) * rng.uniform(0.1, 1) ** distance
    transition = np.diag(stay) + (1 - stay[:, None]) * moves / moves.sum(axis=1, keepdims=True)
    return Markov(frozen(levels), frozen(transition))


def draw_outages(rng: Generator, steps: int, hours: float) -> Demand:
    """Draw units of mixed sizes under a load that peaks once or twice a day, at any hour and season."""
    count, start = int(rng.integers(10, 60)), 24.0 * rng.integers(2555)
    capacity, repair = rng.lognormal(0, 0.8, count), np.exp(rng.uniform(math.log(10), math.log(150), count))
    units = np.c_[capacity / capacity.sum(), repair * rng.uniform(8, 40, count), repair]
    days = (start + hours * np.arange(steps)) / 24
    waves = [
        rng.uniform(0.2, 1) * size * np.cos(2 * np.pi * (days / period + rng.random()))
        for period, size in ((0.5, 0.1), (1, 0.25), (5.3, 0.05), (365, 0.1))
    ]
    return Outages(frozen(0.7 + sum(waves) - 0.08 * (days % 7 >= 5)), frozen(units), start)
