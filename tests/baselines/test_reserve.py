"""The rules that weigh the stores against the backup."""

from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import rich_scenario, trace_scenario
from storegym import Fleet, InputError
from storegym.baselines import ValuePolicy
from storegym.baselines.policy import Policy
from storegym.baselines.reserve import ReservePolicy
from storegym.baselines.value_tuning import tune_value_policy
from storegym.model.kernel import RATES


def backed(fleet, demand):
    tiers = [("gas", 12, 50), ("oil", 12, 400)]
    return replace(trace_scenario(fleet, demand), backup=tiers, value_of_lost_load=1000)


def rates(policy, scenario):
    return policy.play(scenario.episodes("test", 0, [0]), record=True).reports[
        0, :, RATES : RATES + len(policy.fleet)
    ]


def test_reserve_serves_above_its_level_and_charges_the_most_efficient_below_it():
    scenario = backed(Fleet([100, 50], 10, efficiency=[0.5, 1], initial_fraction=0.5), [15, 8, -4])
    assert rates(ReservePolicy(scenario, 12), scenario) == pytest.approx(
        np.array([[3, 0], [0, -4], [-3, -10]])
    )


def test_reserve_finds_the_level_that_avoids_the_dear_tier_and_says_that_it_is_in_sample():
    # The store's 8 MWh are just what lies above the gas, and anything lower runs it empty too soon.
    scenario = backed(Fleet(8, 10, charge_power=0), [12, 12, 16, 16])
    result = storegym.evaluate(scenario, "reserve")
    assert result.costs.tolist() == pytest.approx([4 * 12 * 50]) and result.in_sample


def test_reserve_is_tuned_on_windows_that_start_as_a_historys_episodes_do():
    # Each episode has 4 MWh above the gas. A window that straddles two has 8, and would keep a higher level.
    scenario = backed(Fleet(4, 10, charge_power=0), [12, 12, 16, 16, 12, 12])
    scenario = replace(scenario, horizon_hours=3)
    assert storegym.evaluate(scenario, "reserve").costs.tolist() == pytest.approx([3 * 12 * 50] * 2)


def test_reserve_needs_backup():
    with pytest.raises(InputError, match="has no backup"):
        storegym.make_policy("reserve", "two-store")


@pytest.mark.parametrize(
    ("value", "demand", "rate"),
    [
        (100, 15, 3),
        (30, 15, 10),
        (500, 15, 0),
        (500, 30, 6),
        (200, 8, -2),
        (80, 8, 0),
        (900, 8, -5),
        (1, -3, -1.5),
    ],
)
def test_value_sells_above_its_value_and_buys_below_that_times_its_efficiency(value, demand, rate):
    scenario = backed(Fleet(1000, 10, efficiency=0.5, initial_fraction=0.5), [demand])
    assert rates(ValuePolicy(scenario, 1e-5, value), scenario)[0, 0] == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize("make", [ReservePolicy, ValuePolicy])
def test_the_actions_of_a_rule_cost_what_its_own_play_does_and_no_less_than_foresight(make):
    for seed in range(8):
        scenario = rich_scenario(seed)
        policy, episodes = make(scenario), scenario.episodes("test", 0, range(4))
        own, bound = policy.play(episodes).objective, storegym.evaluate(scenario, "foresight", 4).costs
        assert Policy.play(policy, episodes).objective == pytest.approx(own, rel=1e-4, abs=0.1)
        assert (own >= bound * (1 - 1e-7)).all()


def test_tuning_finds_a_price_between_the_tiers():
    scenario = backed(Fleet(8, 10, charge_power=0), [12, 12, 16, 16] * 30)
    scenario = replace(scenario, horizon_hours=4)
    policy = tune_value_policy(scenario, effort=0.05)
    assert storegym.evaluate(scenario, policy).costs[0] == pytest.approx(4 * 12 * 50, rel=1e-3)


@pytest.mark.parametrize("name", ["gb-backup", "germany-2033", "iberia-2033", "benelux-2033"])
def test_the_shipped_value_rule_beats_reserve(name, caplog):
    episodes = 200 if name == "gb-backup" else 4
    value, reserve = (
        storegym.evaluate(name, policy, episodes, split="validation") for policy in ("value", "reserve")
    )
    assert value.difference(reserve).mean < 0 and "untuned" not in caplog.text
