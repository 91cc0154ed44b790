import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from storegym import Fleet, InputError, Scenario, capacity_credit, evaluate, load_scenario, make_policy
from storegym.baselines import ValuePolicy
from storegym.model.demand.trace import Trace


class Uniform:
    def sample(self, rng, steps, step_hours):
        return rng.uniform(0, 100, steps)


class Idle:
    def predict(self, observations, **_):
        return np.zeros((len(observations), 1)), None


def trace(values, fleet, step_hours=1.0, steps=None):
    hours = (steps or len(values)) * step_hours
    return Scenario(fleet, Trace(np.array(values, dtype=float)), hours, step_hours=step_hours)


def means(credit):
    return credit.efc.mean, credit.elcc.mean


@pytest.mark.parametrize("metric", ["eens", "lole"])
@pytest.mark.parametrize("name", ["ieee-rts", "gb-net-zero"])
def test_a_lossless_store_that_never_empties_is_worth_exactly_its_power(name, metric):
    scenario = replace(load_scenario(name), fleet=Fleet(1e7, 23.7))
    credit = capacity_credit(scenario, episodes=200, metric=metric)
    assert means(credit) == (23.7, 23.7)


def test_a_figure_that_no_episode_contradicts_has_a_note_and_no_false_error():
    efc = capacity_credit(Scenario(Fleet(1e6, 30), Uniform(), 5), episodes=100).efc
    assert (efc.se, efc.interval) == (None, None)
    assert str(efc).startswith("30 MW (no interval: in these 100 episodes")


@pytest.mark.parametrize("split", [1, 12])
def test_a_trace_has_the_credits_that_are_found_by_hand(split):
    # The store serves 60 of the 140 MWh. So does a firm 25 MW: 25 + 25 + 10. With 20 MW more load there are
    # 200 MWh to serve, the store again serves 60, and 140 are left.
    credit = capacity_credit(trace(np.repeat([80, 50, 10], split), Fleet(60, 40), 1 / split))
    assert (credit.risk_without.mean, credit.risk_with.mean) == pytest.approx((140, 80))
    assert means(credit) == pytest.approx((25, 20))
    assert (credit.efc.se, credit.efc.note) == (None, "one episode, so no interval")


def test_added_load_takes_from_the_surplus_that_recharges_the_store():
    # The empty store keeps half of the 60 MWh of surplus. With L more load, 100 + L − (60 − L) / 2 = 100.
    fleet = Fleet(100, 100, efficiency=0.5, initial_fraction=0)
    assert means(capacity_credit(trace([-60, 100], fleet))) == pytest.approx((30, 20))


def test_the_policy_decides_the_worth():
    # Example 2.1 has 1,000 MWh of demand in four hours, and the fleet can serve 900 of them.
    assert means(capacity_credit("example-2.1")) == pytest.approx((400, 225))
    assert means(capacity_credit("example-2.1", "none")) == (0, 0)
    # In turn, the small store spends its hour on the first 10 MW, and is missed at the peak of 30.
    scenario = trace([10, 30], Fleet([10, 20], [10, 10]))
    assert capacity_credit(scenario).efc.mean == pytest.approx(20)
    assert capacity_credit(scenario, "priority-ascending").efc.mean == pytest.approx(10)


def test_a_policy_of_the_users_own_is_played_under_its_control():
    scenario = trace([80, 50, 10], Fleet(60, 40))
    assert means(capacity_credit(scenario, Idle(), control="greedy")) == pytest.approx((25, 20))
    assert means(capacity_credit(scenario, Idle(), control="free")) == (0, 0)


def test_foresight_is_worth_more_than_a_rule_and_is_marked():
    scenario = load_scenario("two-store", settings={"horizon_hours": 24})
    rule, bound = (capacity_credit(scenario, policy, 8) for policy in ("ggddf-ggcdf", "foresight"))
    assert (rule.sees_future, bound.sees_future) == (False, True)
    assert bound.elcc.mean > rule.elcc.mean
    assert bound.efc.mean >= rule.efc.mean


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "random"])
def test_evaluating_with_the_credit_as_firm_supply_or_load_gives_the_same_risk(policy):
    scenario = load_scenario("gb-net-zero")
    credit = capacity_credit(scenario, policy, 200, seed=3)

    def eens(policy, firm):
        return evaluate(replace(scenario, firm_supply=firm), policy, 200, 3).unserved.mean()

    assert eens("none", credit.efc.mean) == pytest.approx(eens(policy, 0), rel=1e-3)
    assert eens(policy, -credit.elcc.mean) == pytest.approx(eens("none", 0), rel=1e-3)


def test_the_rts_fleet_has_the_equivalent_firm_capacity_that_convolution_gives_for_its_risk():
    scenario = load_scenario("ieee-rts")
    credit, chances = capacity_credit(scenario, episodes=1000), np.ones(1)
    for capacity, up, down in scenario.demand.units:
        chances = np.convolve(chances, [down, *[0] * (int(capacity) - 1), up]) / (up + down)
    by_load = np.r_[0, chances.cumsum().cumsum()]  # the mean shortfall at each whole MW of load

    def eens(firm):
        return np.interp(scenario.demand.load - firm, np.arange(len(by_load)), by_load).sum()

    ratio = credit.risk_with.mean / credit.risk_without.mean
    assert credit.efc.mean == pytest.approx(
        brentq(lambda firm: eens(firm) / eens(0) - ratio, 0, 400), rel=0.1
    )


def test_the_interval_holds_the_true_figure_nineteen_times_in_twenty():
    # Two hours of demand uniform on 0 to 100, and a store that gives 30 MWh in either. It serves
    # E min(U + V, 30) = 29.55 MWh. A firm c serves 2c − c²/100.
    truth = 100 - np.sqrt(100**2 - 100 * 29.55)
    scenario = Scenario(Fleet(30, 30), Uniform(), 2)
    demand = np.random.default_rng(0).uniform(0, 100, (200, 1000))
    intervals = [capacity_credit(replace(scenario, demand=Trace(row))).efc.interval for row in demand]
    assert 0.93 <= np.mean([low <= truth <= high for low, high in intervals]) < 0.995


def test_few_shortfalls_are_said_with_the_episodes_that_would_do():
    # One episode in fifty falls short, with the store as without it.
    demand = np.where(np.arange(500) % 50, -10, np.arange(500) / 10 + 25)
    credit = capacity_credit(trace(np.repeat(demand, 2), Fleet(20, 40), steps=2))
    assert all("about 2,000 episodes would do" in e.note for e in (credit.efc, credit.elcc, credit.risk_with))


@pytest.mark.parametrize("step_hours", [0.25, 1, 3])
def test_a_leaking_store_has_the_credits_of_an_independent_calculation(step_hours):
    demand = np.repeat([-4, 30, -6, -15, 45, 20, -3, 25], round(3 / step_hours))

    def unserved(load, capacity):
        level, total = capacity, 0.0
        for energy in (demand + load) * step_hours:
            out = np.clip(energy, 0, min(40 * step_hours, level))
            level = min(level - out + 0.8 * np.clip(-energy, 0, 40 * step_hours), capacity) * 0.9**step_hours
            total += max(energy - out, 0)
        return total

    efc = brentq(lambda firm: unserved(-firm, 0) - unserved(0, 150), 0, 40)
    elcc = brentq(lambda load: unserved(load, 150) - unserved(0, 0), 0, 40)
    leaking, tight = (Fleet(150, 40, efficiency=0.8, self_discharge=leak) for leak in (0.1, 0))
    assert means(capacity_credit(trace(demand, leaking, step_hours))) == pytest.approx((efc, elcc), rel=1e-4)
    assert capacity_credit(trace(demand, tight, step_hours)).efc.mean > 1.2 * efc


TRIO = Fleet([30, 30, 10], [30, 10, 10], names=["fast", "slow", "small"])


@pytest.mark.parametrize("split", [1, 12])
@pytest.mark.parametrize("groups", [None, ["a", "b", "a"]])
def test_one_store_is_valued_beside_the_others_as_worked_by_hand(split, groups):
    # Of 80, 50 and 10 MW for an hour each, all three stores serve 70 MWh, and the other two 40. A firm 10 MW
    # would clear the last hour, where "slow" served, and so it takes 15 MW to save 30 MWh more. With 10 MW
    # more load there are 170 MWh to serve, and 100 are left again.
    scenario = replace(trace(np.repeat([80, 50, 10], split), TRIO, 1 / split), groups=groups)
    credit = capacity_credit(scenario, of="fast")
    assert (credit.risk_without.mean, credit.risk_with.mean) == pytest.approx((100, 70))
    assert means(credit) == pytest.approx((15, 10), rel=1e-4)
    assert (credit.of, credit.fleet_power) == (["fast"], 30)


def test_the_other_stores_keep_their_tuned_values(caplog):
    scenario = load_scenario("gb-net-zero")
    credit = capacity_credit(scenario, "value", 20, of="hydrogen")
    assert "untuned" not in caplog.text
    efficiency = np.array([0.7, 0.85, 0.9])
    fleet = Fleet(
        [240, 40, 10],
        10,
        charge_power=np.array([7, 10, 10]) / efficiency,
        efficiency=efficiency,
        initial_fraction=0.5,
    )
    rest = replace(scenario, fleet=fleet)
    tuned = ValuePolicy(rest, ValuePolicy(scenario).decay[1:])
    assert credit.risk_without.mean == pytest.approx(evaluate(rest, tuned, 20).eens.mean)


def test_to_name_every_store_is_to_value_the_fleet():
    scenario = trace([80, 50, 10], TRIO)
    assert capacity_credit(scenario, of=["small", "fast", "slow", "fast"]) == capacity_credit(scenario)


def test_groups_of_like_stores_are_worth_what_the_stores_are():
    scenario = replace(load_scenario("theorem5"), groups=1)
    grouped, alone = (capacity_credit(one, episodes=50) for one in (scenario, replace(scenario, groups=None)))
    assert means(grouped) == pytest.approx(means(alone), rel=1e-6)


def test_a_store_that_does_harm_under_a_policy_gets_no_figure():
    # Alone, the good store keeps all 10 MWh of surplus. Shared in proportion, the poor one wastes most of 5.
    fleet = Fleet([10, 10], 10, efficiency=[1, 0.2], initial_fraction=0, names=["good", "poor"])
    credit = capacity_credit(trace([-10, 15], fleet), "proportional", of="poor")
    assert means(credit) == (None, None) and "below zero" in credit.efc.note


@pytest.mark.parametrize(
    ("policy", "of", "words"),
    [
        ("ggddf-ggcdf", "fsat", "Did you mean 'fast'"),
        ("ggddf-ggcdf", [], "name of a store"),
        ("ggddf-ggcdf", 1, "name of a store"),
        (make_policy("ggddf-ggcdf", trace([1], TRIO)), "fast", "must also play the other stores"),
    ],
)
def test_stores_that_cannot_be_valued_are_refused(policy, of, words):
    with pytest.raises(InputError, match=words):
        capacity_credit(trace([80], TRIO), policy, of=of)


def test_lole_gives_the_point_at_which_it_jumps_past_its_target():
    # The store clears 1 of the 4 hours of shortfall, and a firm 10 MW clears 2 at once.
    credit = capacity_credit(trace([10, 10, 50, 50], Fleet(10, 20)), metric="lole")
    assert (credit.risk_without.mean, credit.risk_with.mean, credit.efc.mean) == (4, 3, 10)


def test_a_flat_lole_gives_its_range_and_no_figure():
    # The store clears the first hour, as does any firm supply from 10 up to 30 MW. With any load from 15 MW,
    # it clears none, and the surplus lasts up to 35 MW.
    credit = capacity_credit(trace([10, 30, -35], Fleet(25, 50)), metric="lole")
    assert means(credit) == (None, None)
    assert (credit.efc.interval, credit.elcc.interval) == ((10, 30), (15, 35))
    assert "LOLE is flat here: any figure from 10 to 30 MW" in credit.efc.note


def test_a_fleet_that_serves_everything_has_only_a_least_equivalent_firm_capacity():
    credit = capacity_credit(trace([10, 30], Fleet(60, 50)))
    assert (credit.efc.mean, credit.efc.interval) == (None, (30, 50))
    assert "serves every shortfall" in credit.efc.note
    assert credit.elcc.mean == pytest.approx(30)  # 40 + 2 L − 60 = 40


def test_no_shortfall_gives_a_statement_and_no_number():
    credit = capacity_credit(load_scenario("theorem5", settings={"demand.firm_supply": 1000}), episodes=20)
    assert means(credit) == (None, None)
    assert "no shortfall even without storage" in credit.elcc.note
    assert json.loads(json.dumps(credit.as_json(), allow_nan=False))["efc"]["mean"] is None


def test_one_shortfall_among_many_episodes_rules_out_nothing():
    efc = capacity_credit(trace([50] + [-100] * 19, Fleet(10, 40), steps=1)).efc
    assert (efc.mean, efc.se, efc.interval) == (pytest.approx(10), None, (0, 40))


def test_the_result_does_not_depend_on_the_workers():
    alone, shared = (capacity_credit("two-store", "random", 1001, workers=workers) for workers in (1, 2))
    assert alone == shared


def test_memory_grows_only_by_the_results_of_each_episode():
    scenario = load_scenario("ieee-rts")

    def peak(episodes):
        tracemalloc.start()
        capacity_credit(scenario, "none", episodes)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    capacity_credit(scenario, "none", 1)
    assert peak(3 * scenario.batch_size) < 1.2 * peak(scenario.batch_size)


def test_an_unknown_metric_is_refused():
    with pytest.raises(InputError, match="unknown metric 'lolp'"):
        capacity_credit("theorem5", metric="lolp")


GAS = {"backup": [("gas", 50, 90)], "value_of_lost_load": 6000}


def test_with_backup_the_credit_depends_on_holding_energy_back(caplog):
    """The gas leaves 30 MW of the last hour. Foresight saves the 20 MWh for it; the rule does not."""
    scenario = replace(trace([40, 80], Fleet(20, 40)), **GAS)
    credit = capacity_credit(scenario, "foresight")
    assert (credit.risk_without.mean, credit.risk_with.mean) == pytest.approx((30, 10))
    assert means(credit) == pytest.approx((20, 15)) and not caplog.messages
    assert means(capacity_credit(scenario)) == (0, 0)
    assert "the stores run before the backup" in caplog.text


def test_inflow_counts_towards_the_credit():
    """The empty store gains 10 MWh after the first hour, and gives them in the second."""
    credit = capacity_credit(trace([50, 50], Fleet(100, 40, initial_fraction=0, inflow=10)))
    assert means(credit) == pytest.approx((5, 5))


def test_a_store_that_fails_is_worth_its_power_times_its_availability():
    """With a shortfall beyond its power, each firm MW saves 1 MWh, and the store 30 when it is up."""
    fleet = Fleet([1e6, 1e6], [30, 10], mttf_hours=[30, np.inf], mttr_hours=[10, 0])
    for scenario, of in ((trace([100], fleet.take([0])), None), (trace([100], fleet), "store 1")):
        efc = capacity_credit(scenario, of=of).efc
        assert efc.mean == pytest.approx(22.5, abs=3 * efc.se) and efc.se < 0.5


@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "foresight"])
def test_carry_over_gives_the_credit_of_one_long_episode(policy):
    demand, fleet = [80, 50, -20, 10, 60, 30], Fleet(60, 40)
    run = capacity_credit(replace(trace(demand, fleet, steps=2), carry_over=True), policy)
    whole = capacity_credit(trace(demand, fleet), policy)
    assert means(run) == pytest.approx(means(whole), rel=0.05) and "not independent" in run.efc.note
    assert run.efc.mean < 0.7 * capacity_credit(trace(demand, fleet, steps=2), policy).efc.mean
