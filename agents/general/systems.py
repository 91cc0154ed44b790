"""The fleets and demands that the general policy is trained on, drawn at random."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats, frozen
from ...inputs.loader import load_scenario
from ...model.demand.base import Demand
from ...model.demand.forecast import Forecast
from ...model.demand.markov import Markov
from ...model.demand.outages import Outages
from ...model.fleet import Fleet
from ...model.scenario import Episodes, Scenario
from .features import tally_of

# Each table gives the chance of each value.
EPISODE_STEPS = {24: 0.02, 72: 0.12, 168: 0.12, 336: 0.44, 1095: 0.1, 2190: 0.2}
_STORES = {2: 0.22, 3: 0.27, 4: 0.2, 5: 0.12, 6: 0.06, 8: 0.07, 12: 0.035, 20: 0.012, 30: 0.009, 50: 0.004}
_STEP_HOURS = {0.25: 0.03, 0.5: 0.08, 1.0: 0.78, 2.0: 0.06, 4.0: 0.04, 8.0: 0.01}
_LONG_STEP_HOURS = {0.5: 0.04, 1.0: 0.46, 2.0: 0.25, 4.0: 0.25}
_KINDS = ("weather", "weather with rare shortfalls", "markov", "outages")
# For short, middling and long episodes.
_KIND_CHANCES = ((0.2, 0.04, 0.68, 0.08), (0.8, 0.06, 0.08, 0.06), (0.86, 0.04, 0.05, 0.05))
# GW of wind and of solar.
_WIND, _SOLAR = (60, 85, 100, 110, 120, 135, 150, 180), (20, 60, 90, 140)
_SAMPLE_STEPS, _LEAST_EPISODES = 16_000, 12


class System(NamedTuple):
    """A scenario with no groups, and how training shows it."""

    scenario: Scenario
    tally: Floats | None  # of its model, or None to play it as a history
    has_clock: bool
    stake: float  # how much of an episode's unserved energy depends on the policy, roughly


def draw_steps(rng: Generator) -> int:
    """The number of steps in an episode."""
    return int(_pick(rng, EPISODE_STEPS))


def validation_batches(steps: int) -> Iterator[Episodes]:
    """About this many steps of validation episodes, a batch a system. Every run has the same."""
    rng = np.random.default_rng(0)
    for _ in range(math.ceil(steps / _SAMPLE_STEPS)):
        scenario = draw_system(rng, draw_steps(rng)).scenario
        yield scenario.episodes("validation", 0, range(math.ceil(min(steps, _SAMPLE_STEPS) / scenario.steps)))


def draw_system(rng: Generator, steps: int) -> System:
    """A system with episodes of this many steps, in which the policy makes a difference."""
    while True:
        scenario = _scenario(rng, steps)
        count = max(_SAMPLE_STEPS // steps, _LEAST_EPISODES)
        sample = scenario.episodes("train", int(rng.integers(2**62)), range(count))
        # One store with the whole fleet's size and its best η and leak does at least as well as the fleet.
        pooled = replace(scenario, fleet=scenario.fleet.merge(np.zeros(len(scenario.fleet), int), best=True))
        unserved = RulePolicy(scenario).play(sample).unserved
        excess = unserved - RulePolicy(pooled).play(sample._replace(scenario=pooled)).unserved
        if (excess > 1e-3 * unserved.mean() + 1e-9).sum() >= max(4, count // 12):
            stake = math.sqrt(np.mean(excess**2)) + 0.02 * unserved.mean()
            tally = tally_of(scenario, sample.demand) if rng.random() < 0.8 else None
            return System(scenario, tally, scenario.has_clock and rng.random() < 0.93, stake)


def _scenario(rng: Generator, steps: int) -> Scenario:
    """A demand, and a fleet whose power and durations suit it."""
    long = steps > 1000
    hours = _pick(rng, _LONG_STEP_HOURS if long else _STEP_HOURS)
    kind = rng.choice(_KINDS, p=_KIND_CHANCES[long + (steps > 200)])
    if kind == "weather":
        wind = _WIND[round(rng.triangular(-0.5, 3.5, len(_WIND) - 0.5))]
        demand, firm = _weather(wind, int(rng.choice(_SOLAR))), max(115 - wind, 0) * rng.uniform(0.05, 0.3)
        firm += rng.uniform(-3, 8) if rng.random() < 0.4 else 0.0
        power = rng.uniform(30, 55) - firm if rng.random() < 0.85 else rng.uniform(8, 70)
        durations = (1.0, 600.0 if long else 250.0) if rng.random() < 0.85 else (0.3, 30.0)
    elif kind == "markov":
        demand, firm, power, durations = _markov(rng), 0.0, 1.0, (0.5 * hours, _spread(rng, 6, 60) * hours)
    else:
        weather = _weather(int(rng.choice(_WIND)), int(rng.choice(_SOLAR)))
        demand = _outages(rng, steps, hours) if kind == "outages" else weather
        firm, power = _rare_shortfalls(rng, demand, steps, hours)
        durations = (0.3, _spread(rng, 3, 50))
    forecast = None
    if rng.random() < 0.12:
        leads = math.ceil(rng.choice([4, 12, 24, 24, 24]) / hours)
        forecast = Forecast(leads * hours, power * rng.uniform(0.05, 0.3))
    fleet = _fleet(rng, power, *durations)
    return Scenario(fleet, demand, steps * hours, step_hours=hours, firm_supply=firm, forecast=forecast)


def _fleet(rng: Generator, total_power: float, shortest: float, longest: float) -> Fleet:
    n = int(_pick(rng, _STORES))
    power = total_power * (0.97 * rng.dirichlet(np.full(n, rng.choice([1.5, 5.0]))) + 0.03 / n)
    # Real fleets mostly cover their range of durations, with a short store and a long one.
    places = (np.arange(n) + rng.random(n)) / n if rng.random() < 0.6 else rng.random(n)
    duration = shortest * (longest / shortest) ** places
    style = rng.random()
    if style < 0.8:
        lowest = rng.uniform(0.3, 0.5) if longest > 100 else rng.uniform(0.4, 0.85)
        falling = rng.uniform(0.88, 0.98) - lowest
        efficiency = lowest + falling * (1 - places ** rng.uniform(0.9, 2)) + rng.normal(0, 0.04, n)
    else:
        efficiency = rng.uniform(0.35, 1.05, n) if style < 0.92 else np.full(n, rng.uniform(0.6, 1.1))
    efficiency = efficiency.clip(0.2, 1)
    charge = efficiency ** rng.choice([0, 0.7, 1, 1]) * np.exp(rng.normal(0, rng.choice([0, 0.2, 0.5]), n))
    leak = np.exp(rng.uniform(math.log(1e-4), math.log(0.05), n)) * (rng.random(n) < 0.6)
    starts = [0.5, 0.5, 0.5, 1.0, rng.random(), rng.random(n)]
    return Fleet(
        duration * power,
        power,
        stored_charge_power=charge * power * (rng.random(n) > 0.02),
        efficiency=efficiency,
        initial_fraction=starts[rng.integers(len(starts))],
        self_discharge=leak * (rng.random() < 0.2),
    )


@functools.cache
def _weather(wind: int, solar: int) -> Demand:
    settings = {"demand.wind_capacity": wind, "demand.solar_capacity": solar}
    return replace(
        load_scenario("gb-net-zero-v0", settings=settings).sampler, step_hours=None, power_unit=None
    )


def _markov(rng: Generator) -> Demand:
    """A surplus, a peak near ΣP = 1, and levels between them. Most levels tend to last."""
    count = int(rng.choice([2, 3, 3, 3, 4, 5, 6]))
    surplus, peak = _spread(rng, 0.15, 1.2), rng.uniform(0.55, 1.1)
    levels = np.r_[-surplus, np.sort(rng.uniform(-0.3 * surplus, 0.6 * peak, count - 2)), peak]
    stay = rng.uniform(np.linspace(0.6, 0.0, count), np.linspace(0.95, 0.7, count))
    distance = np.abs(np.subtract.outer(range(count), range(count)))
    moves = rng.gamma(2.0, size=(count, count)) * (distance > 0) * rng.uniform(0.1, 1) ** distance
    transition = np.diag(stay) + (1 - stay[:, None]) * moves / moves.sum(axis=1, keepdims=True)
    return Markov(frozen(levels), frozen(transition))


def _outages(rng: Generator, steps: int, hours: float) -> Demand:
    """Units of mixed sizes under a load that peaks once or twice a day, at any hour and season."""
    count, start = int(rng.integers(10, 60)), 24.0 * rng.integers(2555)
    capacity, repair = rng.lognormal(0, 0.8, count), np.exp(rng.uniform(math.log(10), math.log(150), count))
    units = np.c_[capacity / capacity.sum(), repair * rng.uniform(8, 40, count), repair]
    days = (start + hours * np.arange(steps)) / 24
    waves = [
        rng.uniform(0.2, 1) * size * np.cos(2 * np.pi * (days / period + rng.random()))
        for period, size in ((0.5, 0.1), (1, 0.25), (5.3, 0.05), (365, 0.1))
    ]
    return Outages(frozen(0.7 + sum(waves) - 0.08 * (days % 7 >= 5)), frozen(units), start)


def _rare_shortfalls(rng: Generator, demand: Demand, steps: int, hours: float) -> tuple[float, float]:
    """A firm supply that leaves a few steps in a hundred short, and a ΣP to match what is left."""
    bare = Scenario(Fleet([1], 1), demand, steps * hours, step_hours=hours)
    sample = bare.episodes("train", 0, range(_SAMPLE_STEPS // steps)).demand
    firm = float(np.quantile(sample, 1 - _spread(rng, 0.008, 0.12)))
    return firm, max(float(np.mean(sample[sample >= firm])) - firm, 1e-3) * _spread(rng, 1, 6)


def _pick(rng: Generator, chances: dict[float, float] | dict[int, float]) -> float:
    return float(rng.choice(list(chances), p=list(chances.values())))


def _spread(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return low * (high / low) ** rng.random()
