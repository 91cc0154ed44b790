"""The families that the general policy is trained on: one for each step, horizon and kind of observation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...baselines.policy import Policy
from ...baselines.reserve import ReservePolicy
from ...baselines.rule_policy import RulePolicy
from ...common.arrays import Floats
from ...model.demand.base import Demand
from ...model.demand.forecast import Forecast
from ...model.demand.inflow import InflowNoise
from ...model.family import Family, FamilyEpisodes
from ...model.fleet import Fleet
from ...model.observation import observation_names
from ...model.scenario import Episodes, Scenario
from .draw_demand import (
    draw_markov,
    draw_outages,
    draw_steady_sun,
    draw_weather,
    log_uniform,
    pick,
    sample_demand,
)
from .draw_fleet import add_inflow_and_outages, draw_backup, draw_fleet, draw_national_fleet
from .profile import Batch, Profile


class Shape(NamedTuple):
    """What the systems of one family share."""

    steps: int
    hours: float = 1.0
    has_clock: bool = True
    forecast_hours: float = 0.0
    max_stores: int = 8
    has_backup: bool = False


# Each table gives the chance of each value. Whole years of hours are slow, so most have longer steps.
SHAPES = {
    Shape(24, has_clock=False): 0.015,
    Shape(72, has_clock=False): 0.08,
    Shape(168, 0.5, has_clock=False): 0.05,
    Shape(336, 2.0, has_clock=False): 0.025,
    Shape(72): 0.03,
    Shape(168, 0.25): 0.02,
    Shape(336): 0.3,
    Shape(336, forecast_hours=24): 0.09,
    Shape(336, 0.5, forecast_hours=6): 0.025,
    Shape(336, max_stores=50): 0.025,
    Shape(336, 4.0): 0.03,
    Shape(1095): 0.06,
    Shape(2190): 0.1,
    Shape(2190, 4.0): 0.11,
    Shape(8760): 0.04,
}
BACKUP_SHAPES = {
    Shape(72, has_clock=False, has_backup=True): 0.02,
    Shape(168, 0.5, max_stores=20, has_backup=True): 0.03,
    Shape(336, has_backup=True): 0.42,
    Shape(1460, has_backup=True): 0.14,
    Shape(2920, 3.0, has_backup=True): 0.33,
    Shape(8760, has_backup=True): 0.06,
}
_STORES = {2: 0.24, 3: 0.29, 4: 0.22, 5: 0.12, 6: 0.06, 8: 0.07}
_LONG_HOURS = 1000
# Most episodes with backup, and some without, are played as those of a history are: with no model to go by.
_AS_HISTORY = {False: 0.25, True: 0.6}
_SAMPLE_STEPS, _LEAST_EPISODES = 16_000, 8
# The shares of the backup's power at which the rule `reserve` is tried.
_RESERVES = (0.0, 0.25, 0.5, 0.75, 1.0)


class System(NamedTuple):
    """A scenario, and what training needs to know of it."""

    scenario: Scenario
    profile: Profile
    rule: Policy  # ggddf-ggcdf, or `reserve` with backup
    stake: float  # how much of an episode's objective depends on the policy, roughly


def draw_family(rng: Generator, shape: Shape, count: int) -> tuple[Family, Sequence[System]]:
    """Draw a family of this many systems, in each of which the policy makes a difference."""
    systems: list[System] = []
    while len(systems) < count:
        scenario = _draw_with_backup(rng, shape) if shape.has_backup else _draw_without_backup(rng, shape)
        size = max(_SAMPLE_STEPS // shape.steps, _LEAST_EPISODES)
        sample = scenario.episodes("train", int(rng.integers(2**62)), range(size))
        rule, stake = _find_cost_at_stake(sample) if shape.has_backup else _find_energy_at_stake(sample)
        if stake > 0:
            shows_clock = rng.random() < (0.93 if shape.has_backup else 0.8)
            systems.append(System(scenario, Profile.of(scenario, sample, shows_clock), rule, stake))
    return Family([system.scenario for system in systems]), systems


def describe_episodes(
    rng: Generator, episodes: FamilyEpisodes, systems: Sequence[System]
) -> tuple[Batch, Floats]:
    """Give what the policy knows of each episode's system, with some models hidden, and each one's stake."""
    profiles, size = [system.profile for system in systems], len(episodes.systems)
    batch = Batch.of(profiles, episodes.systems, observation_names(episodes.family))
    batch.frames["of_model"] = shown = rng.random(size) >= _AS_HISTORY[episodes.family.has_backup]
    batch.frames["knows_inflow"] = shown | (rng.random(size) < 0.2)
    return batch, np.array([system.stake for system in systems])[episodes.systems]


def _find_energy_at_stake(sample: Episodes) -> tuple[Policy, float]:
    """One store with the whole fleet's size and its best η and leak does at least as well as the fleet."""
    scenario, rule = sample.scenario, RulePolicy(sample.scenario)
    sound = scenario.fleet.replace(mttf_hours=math.inf, mttr_hours=0)
    pooled = replace(scenario, fleet=sound.merge(np.zeros(len(sound), int), best=True))
    unserved = rule.play(sample).unserved
    excess = unserved - RulePolicy(pooled).play(sample._replace(scenario=pooled)).unserved
    if (excess > 1e-3 * unserved.mean() + 1e-9).sum() < max(3, len(excess) // 12):
        return rule, 0.0
    return rule, math.sqrt(np.mean(excess**2)) + 0.02 * unserved.mean()


def _find_cost_at_stake(sample: Episodes) -> tuple[Policy, float]:
    """A better policy gains a part of what the stores save under `reserve`, and of the cost that is left."""
    objective, hours = sample.scenario.objective, sample.scenario.step_hours
    backup = objective.powers.sum()
    rules = [ReservePolicy(sample.scenario, share * backup) for share in _RESERVES]
    costs, rule = min(
        ((rule.play(sample).objective, rule) for rule in rules), key=lambda pair: pair[0].mean()
    )
    needed = np.maximum(sample.demand, 0) * hours
    bare = objective.fuel(needed, hours) + objective.lost_load_price * np.maximum(needed - backup * hours, 0)
    saved = bare.sum(axis=1) - costs
    if np.count_nonzero(costs) < len(costs) // 4 or saved.mean() <= 0:
        return rule, 0.0
    cost = math.sqrt(np.mean(costs**2)) + 0.01 * saved.mean()
    return rule, min(math.sqrt(np.mean(saved**2)) + 0.05 * cost, cost)


def _draw_without_backup(rng: Generator, shape: Shape) -> Scenario:
    """Draw a demand, and a fleet whose power and durations suit it."""
    n, long, firm = _draw_count(rng, shape), shape.steps * shape.hours > _LONG_HOURS, 0.0
    kinds = {
        "wind": 0.66,
        "sun": 0.08 if long else 0.27,
        "rare": 0.05,
        "units": 0.06,
        "standard": 0.22 if long else 0.04,
    }
    kind = pick(rng, kinds) if shape.has_clock else "markov"
    if kind == "markov":
        demand, load, power = draw_markov(rng), 0.3, 1.0
        durations = 0.5 * shape.hours, log_uniform(rng, 6, 60) * shape.hours
    elif kind == "wind":
        demand, load = draw_weather(rng, wind := rng.triangular(0.6, 1.12, 1.8), rng.uniform(0.06, 0.45))
        firm = load * (
            max(1.15 - wind, 0) * rng.uniform(0.2, 1) + rng.uniform(-0.1, 0.25) * (rng.random() < 0.4)
        )
        power = (
            load * rng.uniform(0.95, 1.75) - firm if rng.random() < 0.85 else load * rng.uniform(0.25, 2.2)
        )
        durations = (1.0, 600.0 if long else 250.0) if rng.random() < 0.85 else (0.3, 30.0)
    elif kind == "sun":  # batteries of a few hours, on solar that is often too small to fill them
        if rng.random() < 0.75:
            demand, load = draw_steady_sun(rng, rng.triangular(0.6, 1.15, 1.7))
        else:
            demand, load = draw_weather(rng, rng.uniform(0, 0.3) * (rng.random() < 0.3), rng.uniform(0.5, 2))
        n, power = min(n, pick(rng, _STORES)), load * rng.triangular(0.5, 2, 4)
        durations = rng.uniform(1.5, 4), log_uniform(rng, 7, 24)
    elif kind == "standard":  # a large hydrogen store, and a few hours of lost load in a year
        demand, load = draw_weather(rng, rng.uniform(1.0, 1.8), rng.uniform(0.1, 0.5))
        peak = np.quantile(sample_demand(demand, shape.steps, shape.hours), 1 - log_uniform(rng, 2e-4, 1e-2))
        power, durations = peak * rng.uniform(1, 1.4), (rng.uniform(1, 4), log_uniform(rng, 400, 4000))
    else:  # firm supply leaves a few steps in a hundred short
        demand = draw_weather(rng, rng.uniform(0.5, 1.7), rng.uniform(0.06, 0.45))[0]
        demand = draw_outages(rng, shape.steps, shape.hours) if kind == "units" else demand
        sample = sample_demand(demand, shape.steps, shape.hours)
        firm = float(np.quantile(sample, 1 - log_uniform(rng, 0.008, 0.12)))
        load = max(float(np.mean(sample[sample >= firm])) - firm, 1e-3)
        power, durations = load * log_uniform(rng, 1, 6), (0.3, log_uniform(rng, 3, 50))
    fleet = draw_fleet(rng, n, max(power, 0.1 * load), *durations)
    return replace(_assemble(rng, shape, fleet, demand, load), firm_supply=firm)


def _draw_with_backup(rng: Generator, shape: Shape) -> Scenario:
    """Draw a demand and a fleet, and backup that is anything from ample to far too little."""
    long, hours = shape.steps * shape.hours > _LONG_HOURS, shape.hours
    if shape.max_stores in _STORES and rng.random() < (0.75 if long else 0.35):
        fleet = draw_national_fleet(rng, shape.has_clock)
        energy = rng.uniform(0.2, 1.25) * max(1 - fleet.inflow.mean(axis=1).sum(), 0.15)
    else:
        n = _draw_count(rng, shape) if rng.random() < 0.92 else 1
        longest = log_uniform(rng, 100, 600) if rng.random() < 0.8 else 12
        fleet, energy = (
            draw_fleet(rng, n, rng.triangular(0.05, 1.3, 1.8), 0.8, longest),
            rng.uniform(0.7, 1.8),
        )
    if not shape.has_clock:
        demand, load = draw_markov(rng), 0.5
    elif rng.random() < 0.04:
        demand, load = draw_outages(rng, shape.steps, hours), 0.2
    else:
        sun, start_day = rng.beta(1.6, 3.5), 0 if shape.steps * hours > 8000 and rng.random() < 0.75 else None
        demand, load = draw_weather(rng, energy * (1 - sun), energy * sun, start_day)
    fleet = fleet.scaled(load)
    peak = max(float(np.quantile(sample_demand(demand, shape.steps, hours), 0.998)), 0.2 * load)
    cover = pick(rng, {rng.uniform(0.65, 0.95): 0.25, 1.0: 0.55, rng.uniform(1.05, 1.4): 0.2})
    backup = max(cover * peak - fleet.total_power * rng.uniform(0.1, 0.9), peak * rng.uniform(0.08, 0.3))
    return replace(
        _assemble(rng, shape, fleet, demand, load),
        backup=draw_backup(rng, backup),
        value_of_lost_load=log_uniform(rng, 2000, 20_000),
        refill_price=log_uniform(rng, 50, 280)
        * (rng.random() < (0.8 if long or fleet.inflow.any() else 0.3)),
    )


def _draw_count(rng: Generator, shape: Shape) -> int:
    return pick(rng, _STORES) if shape.max_stores in _STORES else round(log_uniform(rng, 9, shape.max_stores))


def _assemble(rng: Generator, shape: Shape, fleet: Fleet, demand: Demand, load: float) -> Scenario:
    fleet, error = add_inflow_and_outages(rng, fleet, load, shape.has_clock), rng.uniform(0.05, 0.3)
    noise = InflowNoise(rng.uniform(0.1, 0.7), log_uniform(rng, 200, 4000))
    return Scenario(
        fleet,
        demand,
        shape.steps * shape.hours,
        step_hours=shape.hours,
        forecast=Forecast(shape.forecast_hours, error * fleet.total_power) if shape.forecast_hours else None,
        inflow_noise=noise if fleet.inflow.any() and rng.random() < 0.85 else None,
    )
