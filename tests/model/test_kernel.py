"""The physics, held against the paper's constraints and against plain, slow versions of its definitions."""

import numpy as np
import pytest
from scipy.optimize import brentq

import storegym
from awkward import CONTROLS, awkward_action, awkward_scenario, trace_scenario
from storegym import Fleet
from storegym.benchmark.episode import play_episode
from storegym.envs import StorageEnv

SEEDS = range(150)


def random_steps(seed, control):
    """Each step of an episode of random actions: (scenario, levels before, action, info)."""
    scenario, rng = awkward_scenario(seed), np.random.default_rng(seed)
    env = StorageEnv(scenario, control)
    before = env.reset(seed=0)[1]["energy"]
    for _ in range(scenario.steps):
        action = awkward_action(rng, len(scenario.fleet))
        info = env.step(action)[4]
        yield scenario, before, action, info
        before = info["energy"]


def net_output(fleet, rates):
    return np.where(rates > 0, rates, rates / fleet.efficiency).sum()


def rate_limits(fleet, energy, hours):
    return (
        -np.minimum(fleet.stored_charge_power, (fleet.energy_capacity - energy) / hours),
        np.minimum(fleet.discharge_power, energy / hours),
    )


def slack(fleet):
    return 1e-11 * (fleet.total_power + fleet.charge_power.sum())


@pytest.mark.parametrize("control", CONTROLS)
def test_no_limit_is_broken_and_energy_balances_with_efficiency_charged_once(control):
    for seed in SEEDS:
        for scenario, before, _, info in random_steps(seed, control):
            fleet, hours, rates, demand = scenario.fleet, scenario.step_hours, info["rates"], info["demand"]
            net, room = net_output(fleet, rates), slack(fleet)
            assert (info["energy"] >= 0).all() and (info["energy"] <= fleet.energy_capacity).all()
            assert (rates <= fleet.discharge_power * (1 + 1e-12)).all()
            assert (-rates <= fleet.stored_charge_power * (1 + 1e-12)).all()
            assert min(demand, 0) - room <= net <= max(demand, 0) + room
            assert (np.abs(before - rates * hours - info["energy"]) <= 1e-12 * fleet.energy_capacity).all()
            assert abs(info["unserved"] - (max(demand, 0) - max(net, 0)) * hours) <= room * hours
            assert abs(info["spilled"] - (max(-demand, 0) - max(-net, 0)) * hours) <= room * hours


@pytest.mark.parametrize("control", CONTROLS)
def test_an_action_is_shifted_by_one_common_number_until_the_control_is_met(control):
    for seed in SEEDS[:60]:
        for scenario, before, action, info in random_steps(seed, control):
            fleet, demand = scenario.fleet, info["demand"]
            low, high = rate_limits(fleet, before, scenario.step_hours)
            if control in ("recharge", "greedy"):
                low, high = (0 * low, high) if demand > 0 else (low, 0 * high)
            if control == "recharge" and demand > 0:
                action = before / fleet.discharge_power / scenario.step_hours

            def rates(shift, action=action, fleet=fleet, low=low, high=high):
                share = action + shift
                power = np.where(share > 0, fleet.discharge_power, fleet.stored_charge_power)
                return np.clip(share * power, low, high)

            target = np.clip(demand, net_output(fleet, low), net_output(fleet, high))
            if control == "free":
                target = np.clip(net_output(fleet, rates(0)), min(target, 0), max(target, 0))

            def excess(shift, fleet=fleet, target=target, rates=rates):
                return net_output(fleet, rates(shift)) - target

            shift = brentq(excess, -200, 200, xtol=1e-14, maxiter=500)
            assert np.abs(info["rates"] - rates(shift)).max() <= 100 * slack(fleet)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_legal_schedule_passes_unchanged(control):
    for seed in SEEDS[:60]:
        steps = list(random_steps(seed, control))
        fleet = steps[0][0].fleet
        for looser in CONTROLS[CONTROLS.index(control) :]:
            env = StorageEnv(steps[0][0], looser)
            env.reset(seed=0)
            for *_, info in steps:
                power = np.where(info["rates"] >= 0, fleet.discharge_power, fleet.stored_charge_power)
                replayed = env.step(info["rates"] / np.where(power > 0, power, 1))[4]
                assert np.abs(replayed["rates"] - info["rates"]).max() <= 100 * slack(fleet)


def test_twelve_short_steps_leave_the_papers_policy_as_one_long_step_does():
    for seed in SEEDS:
        coarse = awkward_scenario(seed)
        fine = trace_scenario(coarse.fleet, np.repeat(coarse.demand.values, 12), coarse.step_hours / 12)
        one, twelve = (play_episode(s, storegym.make_policy("ggddf-ggcdf", s), 0, 0) for s in (coarse, fine))
        room = 100 * slack(coarse.fleet) * max(coarse.step_hours, 1)
        assert np.abs(twelve.energy[11::12] - one.energy).max() <= room
        assert np.abs(twelve.unserved.reshape(-1, 12).sum(axis=1) - one.unserved).max() <= room


def test_stores_whose_durations_meet_in_mid_step_go_on_together():
    # Durations 2 h and 1.5 h. The first serves alone for half an hour, then each gives half.
    scenario = trace_scenario(Fleet([200, 150], 100), [100])
    episode = play_episode(scenario, storegym.make_policy("ggddf-ggcdf", scenario), 0, 0)
    assert episode.energy[0] == pytest.approx([125, 125])


def test_a_float64_action_is_not_rounded():
    env = StorageEnv(trace_scenario(Fleet([10], 1), [1]), "free")
    env.reset(seed=0)
    assert env.step(np.array([0.1]))[4]["rates"][0] == 0.1


def test_a_hundred_thousand_stores_serve_the_demand_exactly():
    rng = np.random.default_rng(0)
    power = 10 ** rng.uniform(-3, 3, 100_000)
    fleet = Fleet(power * rng.uniform(2, 8, len(power)), power, initial_fraction=0.5)
    env = StorageEnv(trace_scenario(fleet, np.array([0.3, -0.2, 1e-6]) * power.sum()), "cross")
    env.reset(seed=0)
    for _ in range(3):
        info = env.step(rng.uniform(-1, 1, len(power)))[4]
        assert info["rates"].sum() == pytest.approx(info["demand"], abs=slack(fleet))
