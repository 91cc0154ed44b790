import dataclasses
import tracemalloc

import numpy as np
import pandas
import pytest

import storegym
from awkward import trace_scenario
from storegym import Fleet, InputError, evaluate, load_scenario
from storegym.benchmark.evaluation import score
from storegym.model.objective import Backup


class Constant:
    def __init__(self, action):
        self.action, self.calls = action, []

    def predict(self, observations, state=None, episode_start=None, deterministic=False):
        self.calls.append((observations.dtype, state, episode_start.tolist(), deterministic))
        return np.tile(self.action, (len(observations), 1)), len(self.calls)


def test_every_metric_on_a_case_worked_by_hand():
    # Half-hour steps. The store serves 10 of 15, runs dry at 5 of 20, draws 10 of 30 to gain 4 × ½ h of 8,
    # and then serves those 4 of 20.
    fleet = Fleet([7.5], 10, charge_power=10, efficiency=0.8)
    result = evaluate(trace_scenario(fleet, [0, 15, 20, -30, 20], 0.5), "ggddf-ggcdf")
    means = {name: estimate.mean for name, estimate in result.metrics.items()}
    assert means == pytest.approx(
        dict.fromkeys(
            ["eens", "unserved_p50", "unserved_p95", "unserved_p99", "unserved_cvar95"], 2.5 + 7.5 + 6
        )
        | {"lole": 1.5, "shortfall_probability": 100, "shortfall_events": 2, "time_to_first_failure": 0.5}
        | {"energy_spilled": 10, "energy_lost": 1, "normalised_eens": None}
        | {"loss_of_load_days": 1, "peak_shortfall": 15, "longest_shortfall": 1}
    )


@pytest.mark.parametrize("split", [1, 12])
def test_a_planners_metrics_on_a_case_worked_by_hand_and_its_five_minute_twin(tmp_path, split):
    # From 21:00, against a firm 100 MW. The store covers the first 10 MWh, so 5, 20 and 10 MW go unserved in
    # the hours from 22:00 to 01:00. It cannot charge, and 30 MW go unserved from 03:00.
    load = np.repeat([110, 105, 120, 110, 90, 85, 130, 50], split)
    times = pandas.date_range("2021-03-01 21:00", periods=len(load), freq=f"{60 // split}min")
    (tmp_path / "own.toml").write_text(
        f"step_hours = {1 / split}\n"
        "stores = [{ energy_capacity = 10, discharge_power = 10, charge_power = 0 }]\n"
        'demand = { kind = "trace", file = "load.csv", firm_supply = 100 }'
    )
    pandas.DataFrame({"time": times, "load (MW)": load}).to_csv(tmp_path / "load.csv", index=False)
    metrics = evaluate(tmp_path / "own.toml", "ggddf-ggcdf").metrics
    expected = {"eens": 65, "lole": 4, "loss_of_load_days": 2, "peak_shortfall": 30, "longest_shortfall": 3}
    assert {key: metrics[key].mean for key in expected} == pytest.approx(expected)
    assert metrics["normalised_eens"].mean == pytest.approx(1e6 * 65 / 800)
    assert (metrics["peak_shortfall"].unit, metrics["normalised_eens"].unit) == ("MW", "ppm")


def test_days_follow_the_dates_of_a_history_even_where_policies_see_no_clock(tmp_path):
    (tmp_path / "net.csv").write_text("time,net demand (MW)\n2021-03-01 23:00,5\n2021-03-02 00:00,5\n")
    scenario = load_scenario("theorem5", data=tmp_path / "net.csv", settings={"horizon_hours": 2})
    assert evaluate(scenario, "none").metrics["loss_of_load_days"].mean == 2 and not scenario.has_clock


def test_normalised_eens_is_a_share_of_the_published_load_of_the_rts():
    result = evaluate("ieee-rts", "none", 20)
    assert result.metrics["normalised_eens"][:2] == pytest.approx(np.array(result.eens[:2]) / 15.297075)


def test_unserved_power_under_a_millionth_of_the_fleets_is_no_loss_of_load_and_that_is_said(caplog):
    result = evaluate(trace_scenario(Fleet([1000], 100), [100.00009, 100.00011]), "ggddf-ggcdf")
    assert result.lole.mean == 1
    assert "leaves out 1 h" in result.lole.note and "0.0001 MW" in caplog.text


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "value", "foresight"])
def test_the_threshold_is_not_mentioned_where_it_changes_nothing(policy):
    assert not evaluate("two-store", policy, 20).threshold_note


def test_a_users_object_is_called_as_stable_baselines_would_call_it():
    policy = Constant([0, 0])
    evaluate("two-store", policy, 2, control="greedy")
    assert policy.calls[:2] == [(np.float32, None, [True, True], True), (np.float32, 1, [False, False], True)]


def test_the_zero_action_is_the_proportional_rule():
    ours, theirs = (
        evaluate("two-store", Constant([0, 0]), 50, control="greedy"),
        evaluate("two-store", "proportional", 50),
    )
    assert ours.totals == pytest.approx(theirs.totals)


@pytest.mark.parametrize(
    ("policy", "control", "words"),
    [
        (Constant([0, 0]), None, "give the control"),
        (Constant([0, np.nan]), "free", "NaN"),
        (Constant([0]), "free", "shape"),
        (Constant, "free", "instance"),
        (object(), "free", "no method predict"),
        ("ggddf-ggcdf", "free", "plays in 'greedy'"),
        ("ggddf-gcdf", None, "Did you mean 'ggddf-ggcdf'"),
        ("no_such_module:policy", "free", "cannot be imported"),
        (storegym.make_policy("none", "theorem5"), None, "another fleet"),
    ],
)
def test_a_policy_that_cannot_be_scored_is_refused_with_the_cause(policy, control, words):
    with pytest.raises(InputError, match=words):
        evaluate("two-store", policy, 2, control=control)


def test_a_long_trace_is_scored_as_whole_episodes_and_its_tail_is_reported(caplog):
    scenario = load_scenario("example-3.1", settings={"horizon_hours": 2, "demand.values": [1, 2, 3, 4, 5]})
    assert evaluate(scenario, "none").unserved.tolist() == [3, 7]
    assert "last 1 h" in caplog.text
    assert evaluate(scenario, "none", episodes=9).episodes == 2
    assert "holds 2 of the 9" in caplog.text


@pytest.mark.parametrize("name", ["random", "value", "learned"])
def test_results_do_not_depend_on_the_size_of_the_chunks(name):
    scenario = load_scenario("gb-forecast")
    policy = storegym.make_policy(name, scenario)
    whole = score(scenario, policy, 12, 0).totals
    policy.chunk = 5
    assert score(scenario, policy, 12, 0).totals[:, 0] == pytest.approx(
        whole[:, 0], rel=1e-5 * (name == "learned"), abs=0
    )


def test_memory_does_not_grow_with_the_episodes():
    evaluate("ieee-rts", "ggddf-ggcdf", 1)
    tracemalloc.start()
    evaluate("ieee-rts", "ggddf-ggcdf", 5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 8736 * 8 / 4


@pytest.mark.parametrize(
    "arguments", [{"episodes": 0}, {"episodes": 10**12}, {"seed": -1}, {"split": "tests"}]
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        evaluate("two-store", "none", **arguments)


def with_gas(demand, **changes):
    """A full store of 10 MWh and 10 MW that cannot charge, beside 10 MW of gas."""
    scenario = trace_scenario(Fleet([10], 10, charge_power=0), demand)
    return dataclasses.replace(scenario, backup=[("gas", 10, 50)], value_of_lost_load=1000, **changes)


def test_with_backup_policies_are_compared_by_cost(tmp_path):
    # Greedy serves the first hour from the store, and lacks 10 MWh in the second. Both refill 10 MWh.
    scenario = with_gas([10, 20], currency="GBP", refill_price=20)
    greedy, best, idle = (evaluate(scenario, name) for name in ("ggddf-ggcdf", "foresight", "none"))
    greedy.save(tmp_path / "greedy.json")
    greedy = storegym.Result.load(tmp_path / "greedy.json")
    expected = {
        "cost": 10700,
        "fuel_cost": 500,
        "lost_load_cost": 10000,
        "refill_cost": 200,
        "backup_energy": 10,
    }
    assert {key: float(greedy.metrics[key]) for key in expected} == pytest.approx(expected)
    assert (best.costs, idle.costs) == (pytest.approx([1200]), pytest.approx([11000]))
    assert greedy.difference(best)[::2] == (pytest.approx(9500), "GBP", "one episode, so no standard error")
    assert float(greedy.regret(best)) == pytest.approx(100 * 9500 / 1200)
    assert float(greedy.gap_closed(idle, best)) == pytest.approx(100 * 300 / 9800)
    assert float(greedy.difference(best, "eens")) == pytest.approx(10)


def test_with_backup_a_users_policy_plays_in_free_control_by_default(caplog):
    result = evaluate(with_gas([10, 20]), Constant([0]))
    assert (result.control, result.costs.tolist()) == ("free", [11000]) and "'free' control" in caplog.text


def test_inflow_that_does_not_fit_is_a_metric():
    result = evaluate(trace_scenario(Fleet([10], 10, inflow=[3]), [0, 2, 10]), "ggddf-ggcdf")
    assert float(result.metrics["energy_overflowed"]) == pytest.approx(3 + 1) and "cost" not in result.metrics


def test_under_carry_over_the_episodes_are_one_run_and_the_result_says_so(tmp_path, caplog):
    apart = dataclasses.replace(trace_scenario(Fleet([10], 10), [4, 4, 4, 4, 4, 4]), horizon_hours=2)
    assert not evaluate(apart, "ggddf-ggcdf").unserved.any()
    assert "8 MWh less than they began" in caplog.text and "carry_over = true" in caplog.text
    caplog.clear()
    run = dataclasses.replace(apart, carry_over=True)
    evaluate(run, "ggddf-ggcdf", workers=2).save(tmp_path / "run.json")
    result = storegym.Result.load(tmp_path / "run.json")
    assert result.unserved.tolist() == [0, 6, 8] and "not independent" in result.eens.note
    assert "not independent" in repr(result) and "less than they began" not in caplog.text
    assert evaluate(run, "foresight").unserved.sum() == pytest.approx(14)
    assert evaluate(run, "ggddf-ggcdf", 2).unserved.tolist() == [0, 6] and "only in part" in caplog.text


def test_stores_that_end_as_they_began_or_lose_little_beside_the_result_get_no_notice(caplog):
    for demand in ([8, -8], [1000, 1000]):
        evaluate(trace_scenario(Fleet([10], 10), demand), "ggddf-ggcdf")
    evaluate("example-2.1", "ggddf-ggcdf")
    assert not caplog.text


def test_a_load_in_pieces_shows_their_range_and_each_episodes_first_date(tmp_path):
    days = pandas.date_range("2021-03-01", periods=48, freq="h")
    pandas.DataFrame({"time": days, "load (MW)": [101] * 24 + [150] * 24}).to_csv(
        tmp_path / "load.csv", index=False
    )
    (tmp_path / "own.toml").write_text(
        "horizon_hours = 24\nstores = [{ energy_capacity = 1, discharge_power = 1 }]\n"
        '[demand]\nkind = "outages"\nfile = "load.csv"\n'
        "units = [{ capacity = 100, mttf_hours = 1e12, mttr_hours = 1 }]"
    )
    evaluate(tmp_path / "own.toml", "none", 4).save(tmp_path / "result.json")
    result = storegym.Result.load(tmp_path / "result.json")
    assert "2 pieces of the load range from 24 to 1,200 MWh" in str(result.eens)
    assert result.to_frame()["first_date"].tolist() == [days[0], days[24]] * 2


def test_a_rule_that_is_tuned_on_a_history_is_called_in_sample_but_not_on_a_twin(tmp_path):
    history = with_gas([10, 20])
    evaluate(history, "reserve").save(tmp_path / "result.json")
    result = storegym.Result.load(tmp_path / "result.json")
    assert result.in_sample and "in-sample" in str(result.cost) and "in-sample" in repr(result)
    assert not evaluate(with_gas([20, 10], model=history), "reserve").in_sample


def test_the_notice_on_spent_stores_advises_only_what_can_help(caplog):
    alone = trace_scenario(Fleet([10], 10), [4, 4])
    evaluate(alone, "ggddf-ggcdf")
    assert "Set a lower initial_fraction." in caplog.text
    backed = dataclasses.replace(alone, backup=[Backup("gas", 1, 10)], value_of_lost_load=100)
    evaluate(backed, "ggddf-ggcdf")
    assert "Set a refill_price, or a lower" in caplog.text and "carry_over" not in caplog.text
