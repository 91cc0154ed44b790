"""Our speed beside a peer's, measured in turns in one process and on one thread."""

import dataclasses
import time
import warnings

import gymnasium as gym
import numpy as np

import storegym


def best_rates(*jobs, turns=15):
    """Each job's work a second in its best turn. A job returns how much work it did."""
    rates = [0.0] * len(jobs)
    for _ in range(turns):
        for index, job in enumerate(jobs):
            start = time.process_time()
            rates[index] = max(rates[index], job() / (time.process_time() - start))
    return rates


def single_steps(name):
    env = gym.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1000)] * 30

    def job():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return job


def vector_steps(name, size=1024, **arguments):
    envs = gym.make_vec(name, size, vectorization_mode="vector_entry_point", **arguments)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(337)] * 2  # whole episodes, with their resets

    def job():
        for batch in actions:
            envs.step(batch)
        return len(actions) * size

    return job


def made_up_fleet(stores, total_power):
    """Unequal batteries, the same at every call."""
    rng = np.random.default_rng(0)
    power = rng.uniform(1, 10, stores)
    power *= total_power / power.sum()
    return storegym.Fleet(
        power * rng.uniform(0.5, 4, stores), power, efficiency=rng.uniform(0.8, 0.95, stores)
    )


def store_steps(stores, episodes):
    scenario = dataclasses.replace(storegym.load_scenario("theorem5"), fleet=made_up_fleet(stores, 1000))
    policy = storegym.make_policy("ggddf-ggcdf", scenario)
    return lambda: storegym.evaluate(scenario, policy, episodes).episodes * scenario.steps * stores


def our_years(scenario):
    return lambda: storegym.evaluate(scenario, "ggddf-ggcdf", 10_000).episodes


def assetra_years(scenario, trials=100):
    import pandas as pd
    import xarray as xr
    from assetra import metrics, simulation, system, units

    hours = pd.date_range("2019-01-01", periods=scenario.steps, freq="h", unit="ns")
    warnings.filterwarnings("ignore", "Converting non-nanosecond")

    def series(values):
        return xr.DataArray(np.broadcast_to(values, len(hours)).astype(float), coords={"time": hours})

    builder, fleet = system.EnergySystemBuilder(), scenario.fleet
    builder.add_unit(units.DemandUnit(0, series(scenario.demand.load)))
    for capacity, up, down in scenario.demand.units:
        builder.add_unit(
            units.StochasticUnit(builder.size, capacity, series(capacity), series(down / (up + down)))
        )
    for i, power in enumerate(fleet.discharge_power):
        sizes = (power, fleet.charge_power[i], power, fleet.energy_capacity[i], fleet.efficiency[i])
        builder.add_unit(units.StorageUnit(builder.size, *sizes))
    grid = builder.build()

    def job():
        run = simulation.ProbabilisticSimulation(hours[0], hours[-1], trials)
        run.assign_energy_system(grid)
        run.run()
        metrics.ExpectedUnservedEnergy(run).evaluate()
        return trials

    return job
