"""The fleets and the backup that the general policy is trained on."""

import math

import numpy as np
from numpy.random import Generator

from ...common.arrays import Floats
from ...model.fleet import Fleet
from ...model.objective import Backup
from .draw_demand import log_uniform, pick

# The chance of each kind of tier, its range of prices, and its usual share of the backup's power.
_TIERS = (
    (0.55, 0, 0, 0.5),  # renewable fuels
    (0.5, 5, 25, 2.0),  # nuclear
    (0.5, 40, 90, 1.2),  # coal and biomass
    (0.9, 60, 130, 3.5),  # gas
    (0.5, 100, 170, 0.8),
    (0.65, 150, 350, 1.0),  # peakers and imports
    (0.75, 400, 1800, 0.6),  # demand response
)
# The month in which inflow peaks, with its chance: rain in winter, or snow that melts in spring or summer.
_WETTEST = {1.0: 0.4, 4.0: 0.15, 5.3: 0.45}


def draw_fleet(rng: Generator, n: int, total_power: float, shortest: float, longest: float) -> Fleet:
    """Draw stores with durations in this range. In most fleets, the longer ones are the less efficient."""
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


def draw_national_fleet(rng: Generator, has_seasons: bool) -> Fleet:
    """Draw a country's batteries, pumped storage and reservoirs, for a mean load of 1."""
    mountains = rng.random() < 0.3
    lakes = rng.uniform(0.15, 1.1) if mountains else log_uniform(rng, 0.005, 0.35)
    # Each has a power, a duration, an efficiency, and a charge power as a share of that to discharge.
    stores = np.array(
        [
            (log_uniform(rng, 0.01, 0.5), log_uniform(rng, 1, 6), rng.uniform(0.82, 0.95), 1),
            (
                log_uniform(rng, 0.01, 0.2),
                log_uniform(rng, 3, 100),
                rng.uniform(0.68, 0.82),
                rng.uniform(0.7, 1.1),
            ),
            (
                lakes * log_uniform(rng, 0.1, 2),
                log_uniform(rng, 15 + 200 * mountains, 3000),
                0.75,
                log_uniform(rng, 0.03, 1),
            ),
            (lakes, log_uniform(rng, 150 + 450 * mountains, 3500), 1, 0),
        ]
    )
    power, duration, efficiency, charge = stores.T
    # A larger lake takes in more, but seldom more than its turbines can use or much less than it holds.
    flow = np.clip(0.25 * (duration / 1000) ** 0.45 * rng.lognormal(0, 0.45, 4), duration / 10_000, 0.65)
    fleet = Fleet(
        power * duration,
        power,
        charge_power=power * charge,
        efficiency=efficiency,
        initial_fraction=0.5 if rng.random() < 0.65 else rng.uniform(0.15, 0.95, 4),
        inflow=np.outer(
            power * flow * [0, 0, rng.random() < 0.9, 1], _draw_seasons(rng) if has_seasons else [1]
        ),
    )
    kept = rng.random(4) < (0.9, 0.7, 0.65, 0.9 if mountains else 0.6)
    return fleet.take(kept) if kept.any() else fleet


def add_inflow_and_outages(rng: Generator, fleet: Fleet, load: float, has_seasons: bool) -> Fleet:
    """Give some fleets a river into their longer stores, and some others stores that fail."""
    n, duration = len(fleet), fleet.energy_capacity / fleet.discharge_power
    if rng.random() < 0.14 and not fleet.inflow.any():
        fed = (duration >= np.median(duration)) & (rng.random(n) < 0.7)
        flow = fed * np.minimum(fleet.discharge_power, load) * log_uniform(rng, 0.02, 0.4)
        fleet = fleet.replace(
            inflow=np.outer(flow, _draw_seasons(rng) if has_seasons else [1]),
            stored_charge_power=fleet.stored_charge_power * ~(fed & (rng.random(n) < 0.5)),
        )
    if rng.random() < 0.14:
        fails, repair = rng.random(n) < 0.8, np.exp(rng.uniform(math.log(5), math.log(150), n))
        between = repair * log_uniform(rng, 4, 50) * rng.uniform(0.6, 1.6, n)
        fleet = fleet.replace(mttf_hours=np.where(fails, between, math.inf), mttr_hours=fails * repair)
    return fleet


def draw_backup(rng: Generator, total_power: float) -> list[Backup]:
    """Draw a merit order. Its prices are below 2,000."""
    kinds = [kind for kind in _TIERS if rng.random() < kind[0]] or [_TIERS[3]]
    shares = rng.dirichlet([1.3 * kind[3] for kind in kinds])
    return [
        Backup(f"tier {k}", total_power * share, low and log_uniform(rng, low, high))
        for k, ((_, low, high, _), share) in enumerate(zip(kinds, shares.tolist(), strict=True))
    ]


def _draw_seasons(rng: Generator) -> Floats:
    """Draw each month's inflow, as a share of the mean."""
    wettest = pick(rng, _WETTEST) + rng.normal(0, 0.5)
    wave = np.cos(2 * np.pi * (np.arange(12) + 0.5 - wettest) / 12)
    shape = np.exp(rng.uniform(0.1, 1.5 if wettest > 3 else 0.9) * wave + rng.normal(0, 0.2, 12))
    return shape / shape.mean()
