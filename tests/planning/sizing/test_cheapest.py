import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from storegym import Fleet, InputError, evaluate, load_scenario, make_policy
from storegym.model.demand.forecast import Forecast
from storegym.planning.sizing import cheapest, evaluator, operators, sample
from storegym.planning.sizing.cheapest import size

RULE = "ggddf-ggcdf"
STORE = {"name": "store", "efficiency": 0.8, "energy": 100, "power": 200}
BATTERY = {"name": "battery", "efficiency": 0.9, "energy": 20, "power": 30, "duration": 2}
GAS = {"name": "gas", "efficiency": 0.5, "energy": 1, "power": 110}
EVENING = [-500] * 6 + [100] * 4


def sizes(store):
    return store.energy_capacity, store.discharge_power, store.charge_power


def last_fractions(scenario, policy, episodes):
    outcome = make_policy(policy, scenario).play(scenario.episodes("test", 0, range(episodes)), record=True)
    return outcome.reports[:, -1, -len(scenario.fleet) :].mean(axis=0) / scenario.fleet.energy_capacity


@pytest.mark.parametrize("policy", [RULE, "learned-general", "foresight", "foresight-no-cross"])
def test_one_store_matches_the_hand_calculation(policy, table, history):
    """It must serve 360 of the 400 MWh, at 90 MW. It ends empty, so it starts empty."""
    found = size(history(EVENING), table(STORE), eens=40, policy=policy, replace=True)
    [store] = found.stores
    assert sizes(store) == pytest.approx((360, 90, 90), rel=1e-4)
    assert found.cost == store.cost == pytest.approx(360 * 100 + 90 * 200, rel=1e-4)
    assert (store.initial_fraction, found.eens.mean) == pytest.approx((0, 40), abs=1e-3)
    assert found.in_sample and "In-sample" in found.notes[0]


@pytest.mark.parametrize("policy", [RULE, "foresight"])
def test_a_target_of_hours_needs_full_power_in_the_hours_that_are_served(policy, table, history):
    found = size(history(EVENING), table(STORE), lole=1, policy=policy, replace=True)
    assert sizes(found.stores[0]) == pytest.approx((300, 100, 100), rel=5e-3)
    assert found.lole.mean == 1


@pytest.mark.parametrize("policy", [RULE, "foresight"])
def test_a_store_that_starts_full_must_pay_for_the_power_to_refill(policy, table, history):
    """The shortfall comes first. Putting 400 MWh back in two hours at η = 0.8 takes 250 MW."""
    deep = STORE | {"energy": 0.01, "charge": 50}
    found = size(history([100] * 4 + [-500] * 2), table(deep), eens=0, policy=policy, replace=True)
    [store] = found.stores
    assert (store.discharge_power, store.charge_power) == pytest.approx((100, 250), rel=5e-3)
    assert store.initial_fraction * store.energy_capacity >= 400 * (1 - 1e-6)


@pytest.mark.parametrize("policy", [RULE, "foresight"])
def test_a_leak_takes_a_larger_store(policy, table, history):
    """A tenth is lost after the step that fills it and after the idle one, so 81 MWh need 100."""
    leaking = STORE | {"leak": 0.1, "charge": 0.001}
    found = size(history([-500, 0, 81]), table(leaking), eens=0, policy=policy, replace=True)
    assert sizes(found.stores[0])[:2] == pytest.approx((100, 81), rel=2e-3)


@pytest.mark.parametrize("policy", [RULE, "foresight"])
@pytest.mark.parametrize(
    ("demand", "limit", "cause"),
    [
        (EVENING, {"max_power": 70}, "is 120 MWh an episode. A cap binds on 'store'"),
        ([100] * 4 + [-100] * 2, {}, "is 240 MWh an episode. There is too little surplus"),
        ([100] * 4, {}, "is 400 MWh an episode"),
    ],
)
def test_a_target_out_of_reach_is_refused_with_the_least_risk(policy, demand, limit, cause, table, history):
    with pytest.raises(InputError, match=cause):
        size(history(demand), table(STORE | limit), eens=40, policy=policy, replace=True)


@pytest.mark.parametrize("policy", [RULE, "foresight"])
def test_a_store_may_be_far_larger_than_any_shortfall(policy, table, history):
    """Fifteen episodes each take 10 MWh, and one must put all 150 back, in two hours at η = 0.8."""
    found = size(history([[10, 0]] * 15 + [[-200, -200]]), table(STORE), 0, policy=policy, replace=True)
    assert sizes(found.stores[0])[:2] == pytest.approx((160, 93.75), rel=5e-3)


def test_too_little_surplus_is_not_blamed_where_foresight_meets_the_target(table, history):
    """Only the own store has energy, at a low power. A rule never moves it to the new one ahead of need."""
    scenario = history([0] * 9 + [100], Fleet(100, 10))
    with pytest.raises(InputError, match=r"is 90 MWh .* The search stopped .* Foresight could meet it"):
        size(scenario, table(STORE), 50, policy=RULE)


def test_with_a_target_of_hours_no_candidate_alone_is_cheaper(table, history, weather):
    """A search over both stops 8% above the gas store."""
    scenario = history(weather(2, 32, seed=4))
    both, alone = (
        size(scenario, table(*rows), lole=2, policy=RULE, replace=True) for rows in ([BATTERY, GAS], [GAS])
    )
    assert both.lole.mean <= 2 and both.cost <= alone.cost * (1 + 1e-4)


@pytest.mark.parametrize("policy", [RULE, "foresight"])
def test_every_risk_is_that_of_the_fleet_as_it_is_given(policy, table, history, weather):
    own = Fleet(60, 15, efficiency=0.8)
    scenario = history(weather(6, 16), own)
    found = size(scenario, table(GAS), 30, policy=policy)
    for fleet in filter(None, (found, found.foresight)):
        [new] = fleet.stores
        keys = ("name", "cost")
        built = Fleet(
            **{key: value for key, value in new._asdict().items() if key not in keys}, names=["new"]
        )
        result = evaluate(replace(scenario, fleet=own.join(built)), policy)
        assert (fleet.eens.mean, fleet.lole.mean) == pytest.approx((result.eens.mean, result.lole.mean))
    assert (found.foresight is None) == (policy == "foresight")


@pytest.mark.parametrize(
    ("fleet", "more", "name"),
    [
        (None, {"backup": [("gas", 10, 90)], "value_of_lost_load": 6000}, "backup"),
        (None, {"carry_over": True}, "carry_over"),
        (Fleet(1, 1, inflow=1), {}, "inflow"),
        (Fleet(1, 1, mttf_hours=9, mttr_hours=1), {}, "stores that fail"),
    ],
)
def test_what_sizing_does_not_model_is_refused_by_name(fleet, more, name, table, history):
    with pytest.raises(InputError, match=f"size does not support {name}"):
        size(history([EVENING] * 2, fleet, **more), table(STORE), 40)


@pytest.mark.parametrize("policy", ["learned-general", "foresight"])
@pytest.mark.parametrize(("replacing", "target", "risk"), [(False, 150, 100), (True, 400, 400)])
def test_a_target_that_is_met_builds_nothing(policy, replacing, target, risk, table, history):
    found = size(history(EVENING, Fleet(300, 100)), table(STORE), target, policy=policy, replace=replacing)
    assert found.stores[0][1:] == (0, 0, 0, 0.8, 0, 0) and found.cost == 0 and found.foresight is None
    assert "already met" in found.notes[0]
    assert found.eens.mean == pytest.approx(risk) == evaluate(found.scenario, RULE).eens.mean


def test_a_dearer_twin_is_not_built_and_nothing_free_is_built_to_excess(table, history):
    free = STORE | {"energy": 0}
    found = size(history(EVENING), table(free, STORE | {"name": "twin"}), 40, policy=RULE, replace=True)
    assert sizes(found.stores[0]) == pytest.approx((360, 90, 90), rel=5e-3)
    assert sizes(found.stores[1]) == (0, 0, 0) and found.scenario.fleet.names == ("store",)


def test_own_stores_and_their_groups_stay_and_a_name_that_is_taken_is_changed(table, history):
    own = Fleet([40, 80], [10, 20], names=["store", "other"], initial_fraction=0.25)
    found = size(history(EVENING, own, groups=1), table(STORE), 40, policy=RULE)
    system = found.scenario
    assert found.stores[0].name == "store" and system.fleet.names == ("store", "other", "store (new)")
    assert system.grouping.labels.tolist() == [0, 0, 1]
    assert system.fleet.initial_fraction[:2].tolist() == [0.25, 0.25]
    assert sizes(found.stores[0]) == pytest.approx((240, 60, 60), rel=5e-3)


def test_the_cost_under_the_papers_rule_is_from_3_percent_below_to_1_above_that_of_a_grid_search(
    table, history, weather
):
    scenario, target = history(weather(12, 32)), 30
    episodes = scenario.episodes("test", 0, range(12))

    start = np.ones(2)

    def excess(scale, shape):
        battery, power, energy = scale * shape
        nonlocal start
        for _ in range(100):
            fleet = Fleet(
                [2 * battery, energy], [battery, power], efficiency=[0.9, 0.5], initial_fraction=start
            )
            system = replace(scenario, fleet=fleet)
            outcome = make_policy(RULE, system).play(episodes._replace(scenario=system))
            start, before = np.minimum(outcome.levels.mean(axis=0) / fleet.energy_capacity, 1), start
            if abs(start - before).max() < 2e-3:
                break
        return outcome.unserved.mean() - target

    costs = []
    for share, hours in itertools.product([1e-3, 0.25, 0.5, 0.75], [4, 7, 11, 18]):
        shape = np.array([share, 1 - share, (1 - share) * hours])
        costs.append(brentq(excess, 30, 300, (shape,), rtol=2e-3) * shape @ [70, 110, 1])
    found = size(scenario, table(BATTERY, GAS), target, policy=RULE, replace=True)
    assert 0.97 * min(costs) < found.cost < 1.01 * min(costs)
    assert evaluate(found.scenario, RULE).eens.mean == pytest.approx(target, rel=1e-4)
    assert last_fractions(found.scenario, RULE, 12) == pytest.approx(
        found.scenario.fleet.initial_fraction, abs=1e-4
    )
    assert found.foresight.cost < found.cost and found.foresight.eens.mean > target


@pytest.mark.parametrize(("metric", "target"), [("eens", 12.0), ("lole", 0.5)])
def test_the_target_holds_on_fresh_episodes(metric, target, table, monkeypatch):
    monkeypatch.setattr(cheapest, "size_with_foresight", lambda *_: None)  # which takes most of the time
    scenario = replace(load_scenario("two-store"), horizon_hours=24)
    found = size(scenario, table(BATTERY, GAS), policy=RULE, replace=True, **{metric: target})
    fresh = getattr(evaluate(found.scenario, RULE, 100_000, seed=5), metric)
    assert fresh.mean == pytest.approx(target, abs=0.05 * target + 2 * fresh.se)
    reported = getattr(found, metric)
    assert reported.mean == pytest.approx(fresh.mean, abs=3 * np.hypot(fresh.se, reported.se))
    assert last_fractions(found.scenario, RULE, 10_000) == pytest.approx(
        found.scenario.fleet.initial_fraction, abs=0.02
    )


def test_a_scale_that_rests_on_too_few_episodes_is_set_again_on_more(table, monkeypatch):
    monkeypatch.setattr(cheapest, "size_with_foresight", lambda pilot, sized: None)
    monkeypatch.setitem(sample.DRAWS, "validation", (0.015, 24 * 200))
    scenario = replace(load_scenario("two-store"), horizon_hours=24)
    notes = " ".join(size(scenario, table(BATTERY), eens=60, policy=RULE, replace=True).notes)
    assert "set on 600 validation episodes" in notes and "is uncertain by" in notes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give one target"),
        ({"eens": 1, "lole": 1}, "give one target"),
        ({"eens": -1}, "0 or more"),
        ({"lole": float("nan")}, "finite"),
        ({"eens": 0, "curve": True}, "above 0"),
        ({"eens": 1, "policy": "learned"}, "can operate any fleet"),
        ({"eens": 1, "policy": "threshold"}, "can operate any fleet"),
        ({"eens": 1, "policy": lambda observations: observations}, "can operate any fleet"),
        ({"eens": 1, "policy": "forsight"}, "Did you mean 'foresight'"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause, table):
    with pytest.raises(InputError, match=cause):
        size("two-store", table(STORE), **arguments)


def test_the_result_does_not_depend_on_the_number_of_workers(table, history, weather, monkeypatch):
    monkeypatch.setattr(evaluator, "_TASK_STEPS", 32)
    monkeypatch.setattr(evaluator, "_TASK_EPISODES", 2)
    monkeypatch.setattr(operators, "_RULE", operators._RULE._replace(direct_steps=0, rounds=3))
    scenario = history(weather(5, 16))
    one, two = (size(scenario, table(GAS), 20, policy=RULE, replace=True, workers=n) for n in (1, 2))
    assert one.cost > 0 and one.as_json() == two.as_json()


def test_a_slow_policy_is_sized_too_and_gives_its_notice_once(table, history, caplog):
    scenario = history(EVENING, forecast=Forecast(2, 0))
    found = size(scenario, table(STORE | {"duration": 4}), 40, policy="mpc", replace=True)
    assert sizes(found.stores[0]) == pytest.approx((360, 90, 90), rel=5e-3)
    assert len(caplog.messages) == len(set(caplog.messages)) > 0


def test_a_curve_keeps_to_its_targets_though_the_sample_for_the_shape_misleads(monkeypatch, table):
    few, many = operators.SampleSize(450, 6), operators.SampleSize(10_000, 100)
    monkeypatch.setattr(operators, "_RULE", operators.SearchEffort(few, many, 0, 0))
    monkeypatch.setattr(sample, "_MOST_DRAWN", 1000)
    monkeypatch.setattr(cheapest, "size_with_foresight", lambda pilot, sized: None)
    scenario = load_scenario("two-store", settings={"horizon_hours": 24})
    found = size(scenario, table(STORE), eens=8, policy=RULE, replace=True, curve=True, seed=2)
    assert [point.risk for point in found.curve] == pytest.approx([2, 4, 8, 16, 32], rel=0.15)
