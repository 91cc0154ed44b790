"""Backup, inflow and stores that fail, held against hand calculations and the balance of energy."""

from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, rich_scenario, trace_scenario
from storegym import Fleet, InputError
from storegym.envs import StorageEnv, StorageVectorEnv

TIERS = [("oil", 5, 200), ("gas", 10, 50)]


def backed(fleet, demand, **keys):
    return replace(trace_scenario(fleet, demand), **{"backup": TIERS, "value_of_lost_load": 1000} | keys)


def first_step(scenario, action, control=None):
    env = StorageEnv(scenario, control)
    env.reset(seed=0)
    return env.step(np.array(action, float))


@pytest.mark.parametrize(
    ("control", "demand", "action", "rate", "backup", "unserved", "cost"),
    [
        ("free", 12, 0, 0, 12, 0, 10 * 50 + 2 * 200),
        ("free", 12, 0.5, 4, 8, 0, 8 * 50),
        ("free", 12, -1, -1.5, 15, 0, 1500),  # only the 3 MW of spare backup can charge it, at η = 0.5
        ("free", 20, -1, 0, 15, 5, 1500 + 5000),  # it may hold back, but sheds no load to charge
        ("free", 3, 1, 3, 0, 0, 0),
        ("free", -2, -1, -4, 6, 0, 300),
        ("free", -2, 1, 0, 0, 0, 0),
        *((control, 12, -1, 8, 4, 0, 200) for control in CONTROLS[:3]),
        *((control, 30, -1, 8, 15, 7, 1500 + 7000) for control in CONTROLS[:3]),
        *((control, -2, -1, -1, 0, 0, 0) for control in CONTROLS[:3]),
    ],
)
def test_hand_cases_of_each_control(control, demand, action, rate, backup, unserved, cost):
    scenario = backed(Fleet(40, 8, efficiency=0.5, initial_fraction=0.5), [demand])
    _, reward, *_, info = first_step(scenario, [action], control)
    found = info["rates"][0], info["backup"], info["unserved"], info["cost"], reward
    assert found == pytest.approx((rate, backup, unserved, cost, -cost / (1000 * 8)))


def test_the_default_control_is_free_with_backup_and_else_greedy():
    fleet = Fleet(40, 8)
    assert [StorageEnv(s).control for s in (backed(fleet, [1]), trace_scenario(fleet, [1]))] == [
        "free",
        "greedy",
    ]


def test_the_refill_falls_on_the_last_step_and_a_fuller_store_does_not_offset_it():
    env = StorageEnv(backed(Fleet([40, 40], 8, initial_fraction=0.5), [8, -8], refill_price=7))
    env.reset(seed=0)
    assert [env.step(action)[4]["cost"] for action in ([1, 0], [0, -1])] == [0, 8 * 7]
    env.reset(seed=0, options={"initial_fraction": 0.1})
    assert [env.step(action)[4]["cost"] for action in ([1, 0], [0, -1])] == [4 * 50, 4 * 7]


def test_a_step_moves_then_leaks_then_takes_inflow_and_overflows():
    scenario = trace_scenario(Fleet(100, 20, self_discharge=0.5, inflow=70), [20, 0])
    # (100 − 20)/2 + 70 = 110, and then 100/2 + 70 = 120.
    result = storegym.evaluate(scenario, "ggddf-ggcdf")
    assert result.metrics["energy_overflowed"].mean == pytest.approx(10 + 20)


def test_seasonal_inflow_brings_the_same_energy_at_any_step():
    base = storegym.load_scenario("gb-net-zero", settings={"horizon_hours": 8760})
    for hours in (1, 24, 120):
        scenario = replace(base, fleet=Fleet([1, 1], 1, inflow=[[7, 0, 2, 0, 0, 0, 5], 3]), step_hours=hours)
        energy = scenario.episodes("test", 0, range(3)).inflow().sum(axis=1) * hours
        assert energy == pytest.approx(np.tile([2 * 8760, 3 * 8760], (3, 1)))


def test_a_store_that_fails_is_down_for_its_share_of_the_time():
    scenario = trace_scenario(Fleet(1e6, 10, mttf_hours=30, mttr_hours=10), [10] * 50)
    eens = storegym.evaluate(scenario, "ggddf-ggcdf", 2000).eens
    assert abs(eens.mean - 0.25 * 500) < 3.5 * eens.se < 10


@pytest.mark.parametrize("control", CONTROLS)
def test_energy_and_money_balance_at_every_step(control):
    for seed in range(30):
        scenario, rng = rich_scenario(seed), np.random.default_rng(seed)
        fleet, hours, names = scenario.fleet, scenario.step_hours, StorageEnv(scenario).observation_names
        envs, n = StorageVectorEnv(5, scenario, control), len(fleet)
        observations, infos = envs.reset(seed=seed)
        for step in range(scenario.steps):
            before, up = infos["energy"], observations[:, names.index("available_0") :][:, :n]
            assert observations[0, names.index("inflow_0")] == pytest.approx(
                fleet.inflow[0, 0] / fleet.discharge_power[0]
            )
            observations, *_, infos = envs.step(rng.uniform(-1, 1, (5, n)))
            rates, demand = infos["rates"], infos["demand"]
            net = np.where(rates > 0, rates, rates / fleet.efficiency).sum(axis=1)
            assert not rates[up == 0].any()
            assert (net >= np.minimum(demand - sum(tier.power for tier in scenario.backup), 0) - 1e-9).all()
            supplied = net * hours + infos["backup"] + infos["unserved"] - infos["spilled"]
            assert supplied == pytest.approx(demand * hours)
            after = (before - rates * hours) * (1 - fleet.self_discharge) ** hours + fleet.inflow[
                :, 0
            ] * hours
            assert infos["energy"] == pytest.approx(np.minimum(after, fleet.energy_capacity))
            edges = np.cumsum([0, *(tier.power * hours for tier in scenario.backup)])
            fuel = np.interp(
                infos["backup"], edges, np.cumsum([0, *(t.power * hours * t.price for t in scenario.backup)])
            )
            short = np.maximum(fleet.initial_energy - infos["energy"], 0).sum(axis=1) * (
                step == scenario.steps - 1
            )
            assert infos["cost"] == pytest.approx(
                fuel + 1000 * infos["unserved"] + scenario.refill_price * short
            )


def test_an_environment_carries_levels_over_as_one_long_episode_does():
    whole = backed(Fleet(40, 8, initial_fraction=0.5), [9, 3, -4, 20, 18, 2], refill_price=7)

    def costs(scenario, episodes):
        envs = StorageVectorEnv(2, scenario, "greedy")
        envs.reset(seed=0)
        return np.array([envs.step(np.zeros((2, 1)))[4]["cost"] for _ in range(5 + episodes)])[:, 1]

    cut = replace(whole, horizon_hours=2, carry_over=True)
    assert (
        np.delete(costs(cut, 3), [2, 5]).tolist()
        == costs(whole, 1).tolist()
        == [50, 0, 0, 900, 1100, 100 + 140]
    )
    with pytest.raises(InputError, match="episode 2 starts where episode 1 ends"):
        StorageEnv(cut).reset(options={"episode": 2})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"backup": [("gas", -1, 5)]}, r"backup\[0\].power"),
        ({"backup": [("gas", 1, -5)]}, r"backup\[0\].price"),
        ({"backup": [("gas", 1, 1000)]}, "below value_of_lost_load"),
        ({"backup": [("gas", 1, 5), ("gas", 2, 6)]}, "the name 'gas'"),
        ({"value_of_lost_load": None}, "is required with backup"),
        ({"backup": ()}, "value_of_lost_load: has no meaning"),
        ({"backup": (), "value_of_lost_load": None, "refill_price": 3}, "refill_price: has no meaning"),
        ({"fleet": Fleet(1, 1, inflow=[[1, 2]])}, "no clock"),
        ({"fleet": Fleet(1, 1, inflow=1), "groups": 1}, "groups does not support inflow"),
        (
            {"demand": storegym.load_scenario("two-store").demand, "carry_over": True},
            "carry_over: needs a history",
        ),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        replace(backed(Fleet(1, 1), [1]), **keys)


def test_each_new_property_changes_the_hash():
    base = backed(Fleet(40, 8), [1, 2], horizon_hours=1)
    fleets = [{"inflow": 0.1}, {"self_discharge": 0.1}, {"mttf_hours": 9, "mttr_hours": 1}]
    varied = [{"fleet": base.fleet.replace(**keys)} for keys in fleets]
    varied += [
        {},
        {"refill_price": 1},
        {"value_of_lost_load": 999},
        {"backup": TIERS[:1]},
        {"carry_over": True},
    ]
    assert len({replace(base, **keys).fingerprint for keys in varied}) == len(varied)
