"""What learned-general promises on any scenario. Each expected value is its score on an equivalent one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import storegym
from storegym import Fleet, InputError, Scenario, evaluate, load_scenario
from storegym.agents.general import policy as policy_module
from storegym.agents.general.shipped import general_policy
from storegym.baselines.reserve import ReservePolicy
from storegym.envs import StorageEnv, StorageVectorEnv
from storegym.model.demand.outages import Outages
from storegym.model.demand.trace import Trace

WEATHER = load_scenario("gb-net-zero", settings={"horizon_hours": 96, "demand.wind_capacity": 90})
STORES = {
    "energy_capacity": np.array([600.0, 90, 25, 40]),
    "discharge_power": np.array([12.0, 9, 14, 3]),
    "stored_charge_power": np.array([5.0, 7, 12, 0]),
    "efficiency": np.array([0.45, 0.7, 0.9, 1]),
    "self_discharge": np.array([0, 0.002, 0.01, 0]),
    "initial_fraction": np.array([0.5, 0.2, 0.7, 1]),
}
SIZES = ("energy_capacity", "discharge_power", "stored_charge_power")
MODEL = replace(WEATHER, fleet=Fleet(**STORES))
ROWS = MODEL.episodes("train", 5, range(6)).demand.ravel()
HISTORY = replace(MODEL, demand=Trace(ROWS))
COSTS = {
    "backup": [("waste", 2, 0), ("gas", 12, 90), ("oil", 5, 400)],
    "value_of_lost_load": 6000,
    "refill_price": 110,
}
MARKET, MARKET_HISTORY = replace(MODEL, **COSTS), replace(HISTORY, **COSTS)
KINDS = {"model": MODEL, "history": HISTORY, "backup": MARKET, "backup on a history": MARKET_HISTORY}
each_kind = pytest.mark.parametrize("scenario", KINDS.values(), ids=KINDS)


def score(scenario, episodes=6):
    return evaluate(scenario, general_policy(scenario), episodes).objective_values


def with_stores(scenario, rows, factors=1.0):
    stores = {key: values[rows] * (factors if key in SIZES else 1) for key, values in STORES.items()}
    return replace(scenario, fleet=Fleet(**stores))


def with_river(rows):
    return Trace(rows, inflows={MODEL.fleet.names[0]: np.abs(rows) / 9})


def loop(scenario, policy, episode, keep_state=True):
    env, state, total = StorageEnv(scenario, control=policy.control, split="test"), None, 0.0
    observation, _ = env.reset(seed=0, options={"episode": episode})
    for _ in range(scenario.steps):
        action, state = policy.predict(observation, state if keep_state else None)
        observation, *_, info = env.step(action)
        total += info["cost" if scenario.backup else "unserved"]
    return total


@each_kind
def test_the_order_of_stores_and_splitting_one_change_nothing(scenario):
    expected = score(scenario)
    assert expected.mean() > 10
    assert score(with_stores(scenario, [2, 0, 3, 1])) == pytest.approx(expected, rel=1e-4, abs=1e-3)
    split = with_stores(scenario, [0, 1, 2, 3, 1, 0], np.array([0.3, 0.5, 1, 1, 0.5, 0.7]))
    assert score(split) == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_more_stores_than_fit_in_a_block_play_as_the_few_that_they_are_cut_from():
    many = with_stores(MODEL, np.arange(1200) % 4, 1 / 300)
    assert score(many, 2) == pytest.approx(score(MODEL, 2), rel=1e-3, abs=1e-3)
    assert score(replace(many, groups=4), 2) == pytest.approx(score(MODEL, 2), rel=1e-3, abs=1e-3)


def test_the_unit_of_power_changes_nothing():
    scaled = replace(with_stores(HISTORY, [0, 1, 2, 3], 1e6), demand=Trace(ROWS * 1e6), power_unit="kW")
    assert score(scaled) / 1e6 == pytest.approx(score(HISTORY), rel=1e-4, abs=1e-3)
    priced = replace(
        scaled, **COSTS | {"backup": [(name, 1e6 * power, price) for name, power, price in COSTS["backup"]]}
    )
    assert score(priced) == pytest.approx(score(MARKET_HISTORY), rel=1e-4)


@each_kind
def test_evaluate_its_file_and_a_plain_loop_give_one_score(scenario, tmp_path):
    policy, expected = general_policy(scenario), score(scenario, 2)
    storegym.save_policy(general_policy(load_scenario("two-store")), "two-store", "cross", tmp_path)
    assert evaluate(scenario, tmp_path, 2).objective_values.tolist() == expected.tolist()
    assert [loop(scenario, policy, k) for k in range(2)] == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_a_dropped_state_is_harmless_on_a_model_and_pointed_out_once_on_a_history(caplog):
    for model in (MODEL, MARKET):
        assert loop(model, general_policy(model), 0, keep_state=False) == loop(
            model, general_policy(model), 0
        )
    assert "state" not in caplog.text
    loop(HISTORY, general_policy(HISTORY), 0, keep_state=False)
    assert caplog.text.count("Pass back the state") == 1


def test_a_new_episode_forgets_the_last_and_the_callers_state_is_left_as_it_was():
    policy, envs = general_policy(HISTORY), StorageVectorEnv(2, HISTORY, control="cross")
    first, state = envs.reset(seed=0)[0], None
    later = first
    for _ in range(30):
        actions, state = policy.predict(later, state)
        later = envs.step(actions)[0]
    before = state[0].copy()
    assert np.array_equal(policy.predict(first, state)[0], policy.predict(first)[0])
    tallies = policy.predict(later, state, np.array([True, False]))[1][0]
    assert tallies[:, 0].tolist() == [1, 31] and np.array_equal(state[0], before)
    with pytest.raises(InputError, match="state must be None"):
        policy.predict(later[0], state)


@pytest.mark.parametrize(
    "demand", [Trace, lambda load: Outages(load, np.array([[2.0, 50, 10]]), None), with_river]
)
@pytest.mark.parametrize("history", [HISTORY, MARKET_HISTORY], ids=["plain", "backup"])
def test_on_a_history_no_other_row_than_those_shown_so_far_matters(demand, history):
    changed = ROWS.copy()
    changed[:96], changed[96 + 40 :] = 35.0, -3.0
    reports = [
        general_policy(scenario).play(scenario.episodes("test", 0, [1]), record=True).reports[0]
        for scenario in (replace(history, demand=demand(rows)) for rows in (ROWS, changed))
    ]
    assert np.array_equal(reports[0][:40], reports[1][:40])
    assert not np.array_equal(reports[0][40], reports[1][40])


def test_of_a_model_it_draws_only_train_episodes(monkeypatch):
    splits, draw = [], Scenario.draw
    monkeypatch.setattr(
        Scenario, "draw", lambda self, split, *rest: splits.append(split) or draw(self, split, *rest)
    )
    general_policy(replace(MODEL, firm_supply=1))
    assert splits == ["train"]


def test_real_years_are_played_by_the_statistics_of_their_model():
    model = replace(load_scenario("two-store"), **COSTS)
    twin = replace(model, demand=Trace(ROWS), model=model)
    observations = StorageVectorEnv(3, twin).reset(seed=0)[0]
    ours, models = (general_policy(one).predict(observations) for one in (twin, model))
    assert np.array_equal(ours[0], models[0]) and ours[1] is None


def test_the_currency_changes_nothing():
    backup = [(name, power, 150 * price) for name, power, price in COSTS["backup"]]
    in_yen = replace(MARKET, backup=backup, value_of_lost_load=150 * 6000, refill_price=150 * 110)
    assert score(in_yen) / 150 == pytest.approx(score(MARKET), rel=1e-4)


def test_a_full_reservoir_is_spent_on_dear_hours_and_not_on_cheap_ones():
    """Its 600 MWh cover just the twenty hours of oil, which leaves 100 MW of nuclear for 120 h."""
    scenario = Scenario(
        Fleet(600, 30, charge_power=0),
        Trace(np.tile([100.0] * 20 + [130] * 4, 5)),
        120,
        backup=[("nuclear", 100, 10), ("oil", 100, 200)],
        value_of_lost_load=6000,
    )
    least, greedy = 120 * 100 * 10, 120 * 100 * 10 + 600 * (200 - 10)
    assert least <= score(scenario, 1)[0] * (1 + 1e-6) < least + 0.25 * (greedy - least)


def test_the_released_weights_score_as_they_did_in_their_release():
    file = Path(storegym.__file__).parent / "agents/weights/earlier/learned-general.0.2.0.safetensors"
    history = replace(load_scenario("two-store"), demand=Trace(np.random.default_rng(0).normal(40, 130, 720)))
    scores = [evaluate(one, file, 10).unserved.mean() for one in ("gb-forecast", history)]
    assert scores == pytest.approx([208.887477, 2393.705323], rel=1e-5)


def test_a_policy_that_is_given_another_horizon_or_demand_sets_itself_up_again():
    other = replace(HISTORY, horizon_hours=48)
    policy = general_policy(replace(HISTORY, demand=Outages(ROWS[:96], np.array([[2.0, 50, 10]]), None)))
    assert evaluate(other, policy).unserved.tolist() == score(other, None).tolist()


def test_rows_with_no_choice_are_skipped_without_changing_the_score(monkeypatch):
    scenario = replace(WEATHER, fleet=Fleet([30, 8], [10, 8], efficiency=[0.6, 0.9]))
    skipping = score(scenario)

    def all_busy(stores, observations, scale, rows):
        rows[:] = range(len(rows))
        return len(rows)

    monkeypatch.setattr(policy_module, "_find_busy", all_busy)
    assert score(scenario) == pytest.approx(skipping, rel=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"step_hours": 1 / 12, "horizon_hours": 24},
        {"step_hours": 24, "horizon_hours": 480},
        {"horizon_hours": 1},
        {"forecast": {"hours": 72, "error": 5}},
        {"stores[0].energy_capacity": 1e9, "stores[3].energy_capacity": 1e-6, "stores[1].efficiency": 0.01},
    ],
)
def test_far_from_its_training_it_still_does_about_as_well_as_the_papers_rule(settings):
    scenario = load_scenario("gb-net-zero", settings={"horizon_hours": 96} | settings)
    assert score(scenario, 30).mean() <= 1.03 * evaluate(scenario, "ggddf-ggcdf", 30).unserved.mean()


@pytest.mark.parametrize(
    "changes",
    [
        {"backup": [("free", 18, 0)]},
        {"backup": [("closed", 0, 5), ("gas", 1e6, 90), ("oil", 1, 90)]},
        {"backup": [(f"unit {k}", 0.2, 20 + 3 * k) for k in range(100)]},
        {"groups": 2},
        {"demand": Trace(ROWS), "carry_over": True},
        {"demand": Trace(ROWS), "carry_over": True, "refill_price": 0},
        {"fleet": MODEL.fleet.replace(inflow=[[0, 9], 0, 0, 40], mttf_hours=30, mttr_hours=10)},
    ],
)
def test_with_any_backup_it_pays_little_more_than_a_tuned_reserve(changes):
    scenario = replace(MARKET, **changes)
    level = scenario.objective.powers.sum()
    by_rule = min(
        evaluate(scenario, ReservePolicy(scenario, share * level), 6).objective.mean for share in (0, 0.5, 1)
    )
    assert score(scenario).mean() <= 1.1 * by_rule


@pytest.mark.parametrize(("name", "episodes"), [("theorem1", 300), ("theorem5", 100), ("example-2.1", None)])
def test_where_the_papers_rule_is_proved_optimal_it_is_as_good(name, episodes):
    optimum = evaluate(name, "ggddf-ggcdf", episodes).unserved.mean()
    assert score(load_scenario(name), episodes).mean() == pytest.approx(optimum, rel=1e-3)
