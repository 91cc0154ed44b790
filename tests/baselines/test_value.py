import pickle
from dataclasses import replace

import numpy as np
import pytest

from storegym import Fleet, InputError, Scenario, load_scenario
from storegym.baselines.policy import Policy
from storegym.baselines.rule_policy import RulePolicy
from storegym.baselines.value import ValuePolicy, untuned_decay
from storegym.baselines.value_tuning import tune_value
from storegym.inputs.names import builtin_scenarios
from storegym.model.demand.trace import Trace


def on_trace(fleet, demand):
    return Scenario(fleet, Trace(np.array(demand, dtype=float)), len(demand))


def levels_after(fleet, decay, demand):
    scenario = on_trace(fleet, [demand])
    outcome = ValuePolicy(scenario, decay).play(scenario.episodes("test", 0, [0]), record=True)
    return outcome.reports[0, 0, -len(fleet) :]


def by_small_steps(fleet, decay, demand, grain):
    """The rule as it is worded, moving one grain of energy at the grid at a time through one hour."""
    energy, efficiency = fleet.initial_energy, fleet.efficiency
    lowest = np.maximum(energy - fleet.discharge_power, 0)
    highest = np.minimum(energy + fleet.stored_charge_power, fleet.energy_capacity)
    while True:
        value = np.exp(-decay * energy / fleet.discharge_power)
        cost = np.where(energy - grain >= lowest, value, np.inf)
        gain = np.where(energy + efficiency * grain <= highest, efficiency * value, 0)
        i, j = cost.argmin(), gain.argmax()
        if demand >= grain and cost[i] < np.inf:
            energy[i] -= grain
            demand -= grain
        elif demand <= -grain and gain[j] > 0:
            energy[j] += efficiency[j] * grain
            demand += grain
        elif cost[i] < gain[j] * (1 - 4 * grain):
            energy[i] -= grain
            energy[j] += efficiency[j] * grain
        else:
            return energy


@pytest.mark.parametrize("seed", range(25))
def test_one_fill_is_the_rule_played_in_small_steps(seed):
    rng = np.random.default_rng(seed)
    fleet = Fleet(
        rng.uniform(1, 6, 4),
        rng.uniform(0.7, 1.5, 4),
        stored_charge_power=rng.choice([0, 0.5, 1, 2], 4),
        efficiency=rng.choice([0.4, 0.7, 0.9, 1], 4),
        initial_fraction=rng.choice([0, 0.2, 0.6, 1], 4),
    )
    decay, demand = rng.uniform(0.3, 1.2, 4), rng.normal(0, 1.5) * (seed % 5 > 0)
    expected = by_small_steps(fleet, decay, demand, 5e-4)
    np.testing.assert_allclose(levels_after(fleet, decay, demand), expected, atol=0.01)


def test_cross_charging_stops_where_the_gain_equals_the_cost():
    # Moving x leaves exp(x − 2) = ½·exp(−x/2).
    fleet = Fleet([2, 2], 1, stored_charge_power=1, efficiency=0.5, initial_fraction=[1, 0])
    moved = (2 - np.log(2)) / 1.5
    assert levels_after(fleet, 1, 0) == pytest.approx([2 - moved, moved / 2])


@pytest.mark.parametrize("name", ["gb-net-zero", "two-store", "ieee-rts"])
def test_every_way_of_playing_it_agrees(name):
    scenario = load_scenario(name)
    episodes, policy = scenario.episodes("validation", 0, range(12)), ValuePolicy(scenario)
    fast = pickle.loads(pickle.dumps(policy)).play(episodes)
    assert fast.unserved.any()
    # A record turns off the skipping of full fleets, and the base class plays from float32 observations.
    np.testing.assert_allclose(policy.play(episodes, record=True).totals, fast.totals, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(Policy.play(policy, episodes).unserved, fast.unserved, rtol=1e-4, atol=0.01)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in builtin_scenarios()
        if not name.startswith(("example", "gb-backup")) and "2033" not in name
    ],
)
def test_shipped_values_come_without_a_notice_and_beat_the_untuned_ones(name, caplog):
    scenario = load_scenario(name)
    episodes = scenario.episodes("validation", 0, range(100 if name == "gb-seasonal" else 300))
    tuned = ValuePolicy(scenario).play(episodes).unserved.mean()
    assert "untuned" not in caplog.text
    assert tuned <= ValuePolicy(scenario, untuned_decay(scenario.fleet)).play(episodes).unserved.mean() + 1e-9


def test_a_changed_fleet_runs_untuned_and_says_how_to_tune(caplog):
    policy = ValuePolicy(load_scenario("two-store", settings={"stores[0].efficiency": 0.5}))
    assert policy.decay == pytest.approx([200 / 200, 100 / 1600])
    assert "storegym train two-store --algo value" in caplog.text


@pytest.mark.parametrize("decay", [0, -1, np.nan, np.inf, [1, 2, 3], "fast"])
def test_a_bad_decay_is_refused(decay):
    with pytest.raises(InputError, match="decay"):
        ValuePolicy("two-store", decay)


def test_tuning_sees_only_training_episodes_and_nears_the_optimum(monkeypatch):
    splits, draw, calls = set(), Scenario.draw, []
    scenario = load_scenario("two-store")
    episodes = scenario.episodes("validation", 0, range(4000))
    monkeypatch.setattr(Scenario, "draw", lambda *given: splits.add(given[1]) or draw(*given))
    decay = tune_value(scenario, effort=0.03, progress=lambda *call: calls.append(call))
    assert splits == {"train"}
    assert calls == sorted(calls) and calls[-1][0] == calls[-1][1]
    # Dynamic programming puts the optimum at 0.69 of the paper's policy, and at 0.79 without cross-charging.
    paper = RulePolicy(scenario).play(episodes).unserved.mean()
    assert ValuePolicy(scenario, decay).play(episodes).unserved.mean() < 0.73 * paper


def test_tuning_repeats_from_its_seed():
    first, again, other = (tune_value("two-store", seed, effort=0.002) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_a_large_fleet_is_tuned_through_a_small_one():
    scenario, rng = load_scenario("two-store"), np.random.default_rng(0)
    whole, shares = scenario.fleet, rng.dirichlet(np.ones(100))
    fleet = Fleet(
        np.outer(whole.energy_capacity, shares).ravel(),
        np.outer(whole.discharge_power, shares).ravel(),
        stored_charge_power=np.outer(whole.stored_charge_power, shares).ravel(),
        efficiency=np.repeat(whole.efficiency, 100),
        initial_fraction=0.5,
    )
    split = replace(scenario, fleet=fleet)
    episodes, decay = split.episodes("validation", 0, range(500)), tune_value(split, effort=0.1)
    paper = RulePolicy(split).play(episodes).unserved.mean()
    assert ValuePolicy(split, decay).play(episodes).unserved.mean() < 0.78 * paper


def test_tuning_on_a_trace_finds_the_cross_charging_of_example_3_1():
    scenario = load_scenario("example-3.1")
    outcome = ValuePolicy(scenario, tune_value(scenario)).play(scenario.episodes("test", 0, [0]))
    assert outcome.unserved == pytest.approx([0], abs=0.02)


def test_without_a_shortfall_tuning_changes_nothing_and_says_so(caplog):
    assert tune_value(on_trace(Fleet([2, 8], 2), [-1, 0, -3])) == pytest.approx([1, 0.25])
    assert "stays untuned" in caplog.text
