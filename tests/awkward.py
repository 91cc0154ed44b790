"""Random scenarios that favour the corners: ties, empty and full stores, P′ = 0, d = 0, kW beside GW."""

import dataclasses

import numpy as np

from storegym import Fleet, Scenario
from storegym.model.demand.trace import Trace

CONTROLS = ("recharge", "greedy", "cross", "free")


def awkward_fleet(rng, most=6):
    n = int(rng.integers(1, most + 1))
    power = 10 ** rng.uniform(-3, 3, n) if rng.random() < 0.3 else rng.integers(1, 4, n) * 10.0
    duration = rng.choice([0.25, 1, 2, 5], n) if rng.random() < 0.5 else rng.uniform(0.1, 8, n)
    return Fleet(
        power * duration,
        power,
        stored_charge_power=power * rng.choice([0, 0.3, 1, 1, 2], n),
        efficiency=rng.choice([0.3, 0.7, 0.9, 1], n),
        initial_fraction=rng.choice([0, 0.5, 1, rng.random()], n),
    )


def trace_scenario(fleet, demand, step_hours=1.0):
    values = np.array(demand, dtype=float)
    return Scenario(fleet, Trace(values), len(values) * step_hours, step_hours=step_hours)


def awkward_scenario(seed, steps=16):
    rng = np.random.default_rng(seed)
    fleet = awkward_fleet(rng)
    sizes = rng.choice([0, fleet.discharge_power.min(), 0.4 * fleet.total_power, fleet.total_power], steps)
    demand = sizes * np.where(rng.random(steps) < 0.3, rng.choice([-1, 1], steps), rng.normal(0, 1, steps))
    return trace_scenario(fleet, demand, rng.choice([1 / 12, 0.5, 1, 1, 24]))


def awkward_action(rng, n):
    return rng.uniform(-1, 1, n) if rng.random() < 0.6 else rng.choice([-1.0, 0.0, 1.0], n)


def rich_scenario(seed, steps=12, features=("backup", "inflow", "outages", "leak"), stores=None):
    """Unequal stores on a trace, with these features. No two of its numbers tie."""
    rng = np.random.default_rng(seed)
    n, hours = int(rng.integers(1, 5)), rng.choice([0.5, 1, 3])
    n = stores or n
    power = rng.uniform(5, 30, n)
    fleet = Fleet(
        power * rng.uniform(1, 6, n) * hours,
        power,
        charge_power=power * rng.uniform(0.4, 1.5, n),
        efficiency=rng.uniform(0.4, 1, n),
        initial_fraction=rng.uniform(0.1, 0.9, n),
        self_discharge=rng.uniform(0, 0.05, n) * ("leak" in features),
        inflow=rng.uniform(0, 0.5, n) * power * ("inflow" in features),
        **({"mttf_hours": 6 * hours, "mttr_hours": 2 * hours} if "outages" in features else {}),
    )
    scenario = trace_scenario(fleet, rng.normal(0.3, 0.8, steps) * power.sum(), hours)
    if "backup" not in features:
        return scenario
    backup = [(f"tier {k}", rng.uniform(0.1, 0.4) * power.sum(), rng.uniform(0, 400)) for k in range(3)]
    return dataclasses.replace(
        scenario, backup=backup, value_of_lost_load=1000, refill_price=rng.uniform(1, 200)
    )
