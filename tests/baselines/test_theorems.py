"""Each result of the paper, on random instances, against the linear program."""

from dataclasses import replace

import numpy as np
import pytest
from theory_support import (
    STEP_HOURS,
    by_ggddf,
    by_program,
    chained,
    first_episode,
    generators,
    one_peak,
    random_fleet,
    random_shortfall,
    tolerance,
    traced,
)

from storegym import Fleet, load_scenario, theory
from storegym.baselines import rules
from storegym.baselines.optima.foresight import Foresight
from storegym.baselines.rule_policy import RulePolicy
from storegym.model.kernel import UNSERVED
from storegym.model.simulator import Simulator

every_step_length = pytest.mark.parametrize("hours", STEP_HOURS)


def assert_ggddf_is_optimal(scenarios):
    """Most instances must be short of storage, or the agreement would be one of zeros."""
    short = 0
    for scenario in scenarios:
        optimum = by_program(scenario)
        assert by_ggddf(scenario) == pytest.approx(optimum, abs=tolerance(scenario))
        short += optimum > tolerance(scenario)
    assert short >= len(scenarios) / 2


def shortfalls(hours, shape=lambda rng, demand: demand, **changes):
    scenarios = []
    for rng in generators(hours):
        fleet = random_fleet(rng, hours, **changes)
        scenarios.append(traced(fleet, shape(rng, random_shortfall(rng, fleet)), hours))
    return scenarios


def with_levels(fleet, energy):
    return Fleet(
        fleet.energy_capacity,
        fleet.discharge_power,
        stored_charge_power=fleet.stored_charge_power,
        efficiency=fleet.efficiency,
        initial_fraction=energy / fleet.energy_capacity,
    )


@every_step_length
def test_theorem_1_closed_form_is_the_optimum_and_ggddf_attains_it(hours):
    for scenario in shortfalls(hours):
        assert theory.theorem_1(scenario.fleet, scenario)
        optimum = pytest.approx(by_program(scenario, cross_charging=False), abs=tolerance(scenario))
        assert theory.least_unserved(scenario.fleet, scenario.demand.values, hours) == optimum
        assert by_ggddf(scenario) == optimum


@every_step_length
def test_cross_charging_often_helps_where_no_theorem_rules_it_out(hours):
    helped = [s for s in shortfalls(hours) if by_program(s) < by_ggddf(s) - tolerance(s)]
    assert len(helped) >= 3
    assert not any(theory.proof_of_optimality(scenario.fleet, scenario) for scenario in helped)


@every_step_length
def test_corollary_2_1_tells_which_demands_can_be_served(hours):
    answers = set()
    for scenario in shortfalls(hours, lambda rng, demand: demand * rng.uniform(0.2, 1)):
        served = by_program(scenario, cross_charging=False) <= tolerance(scenario)
        assert theory.can_serve(scenario.fleet, scenario.demand.values, hours) == served
        answers.add(served)
    assert answers == {True, False}


@every_step_length
def test_corollary_2_2_ggddf_is_optimal_in_every_episode_of_random_demand(hours):
    fleet = random_fleet(np.random.default_rng(1), hours, 4, initial_fraction=1)
    levels = np.array([0, 0.3, 0.9]) * fleet.total_power
    scenario = chained(fleet, levels, np.full((3, 3), 1 / 3), 10, hours)
    episodes = scenario.episodes("test", 0, range(30))
    optimum = Foresight(scenario, cross_charging=False).play(episodes).unserved
    assert optimum.std() > 0
    assert (abs(RulePolicy(scenario).play(episodes).unserved - optimum) <= slack(episodes)).all()


def slack(episodes):
    return 1e-7 * np.maximum(episodes.demand, 0).sum(axis=1) * episodes.scenario.step_hours


@every_step_length
def test_corollary_2_3_no_policy_lasts_longer_than_ggddf(hours):
    failures = 0
    for scenario in shortfalls(hours):
        fleet, demand = scenario.fleet, scenario.demand.values
        steps = theory.time_to_failure(fleet, demand, hours) / hours
        if steps == np.inf:
            assert by_ggddf(scenario) <= tolerance(scenario)
            continue
        failures, step = failures + 1, int(steps + 1e-9)
        reports = RulePolicy(scenario).play(first_episode(scenario), record=True).reports[0]
        assert np.argmax(reports[:, UNSERVED] > 1e-3 * tolerance(scenario)) == step
        assert by_program(traced(fleet, demand[: step + 1], hours), cross_charging=False) > 0
        # On steps an eighth as long, the simulator places the failure within the step too.
        fine = traced(fleet, demand.repeat(8), hours / 8)
        reports = RulePolicy(fine).play(first_episode(fine), record=True).reports[0]
        assert np.argmax(reports[:, UNSERVED] > 1e-3 * tolerance(scenario)) == int(8 * steps + 1e-9)
    assert failures >= 12


@every_step_length
def test_remark_2_1_balanced_stores_make_the_most_of_their_energy(hours):
    scenarios = []
    for scenario in shortfalls(hours):
        power, energy = scenario.fleet.discharge_power, scenario.fleet.initial_energy.sum()
        capacity = scenario.fleet.energy_capacity + energy
        fleet = Fleet(capacity, power, initial_fraction=energy * power / power.sum() / capacity)
        scenarios.append(replace(scenario, fleet=fleet))
        assert theory.balance_remark(fleet, scenario)
        assert by_ggddf(scenarios[-1]) <= by_program(scenario) + tolerance(scenario)
    assert_ggddf_is_optimal(scenarios)


@every_step_length
def test_theorem_2_cross_charging_never_helps_a_falling_demand(hours):
    scenarios = shortfalls(hours, lambda rng, demand: np.sort(demand)[::-1])
    assert all(theory.theorem_2(scenario.fleet, scenario) for scenario in scenarios)
    assert_ggddf_is_optimal(scenarios)


@every_step_length
def test_theorem_3_cross_charging_never_helps_full_stores_with_a_rising_demand(hours):
    scenarios = shortfalls(hours, lambda rng, demand: np.sort(demand), initial_fraction=1)
    assert all(theory.theorem_3(scenario.fleet, scenario) for scenario in scenarios)
    assert_ggddf_is_optimal(scenarios)


@every_step_length
def test_theorem_3_cross_charging_leaves_no_store_with_more_at_the_end(hours):
    checked = 0
    for rng in generators(hours):
        fleet = random_fleet(rng, hours, initial_fraction=1)
        scenario = traced(fleet, 0.3 * np.sort(random_shortfall(rng, fleet)), hours)
        simulator = Simulator.playing(first_episode(scenario), "cross")
        actions = rng.uniform(-1, 1, (scenario.steps, 1, len(fleet)))
        if sum(simulator.step(action)[1][0, UNSERVED] for action in actions) == 0:
            checked += 1
            spent = with_levels(fleet, fleet.energy_capacity - simulator.energy[0])
            assert by_program(replace(scenario, fleet=spent), cross_charging=False) <= tolerance(scenario)
    assert checked >= 9


@every_step_length
def test_unimodal_corollary_makes_ggddf_optimal_for_full_stores_and_one_peak(hours):
    scenarios = shortfalls(hours, one_peak, initial_fraction=1)
    assert all(theory.unimodal_corollary(scenario.fleet, scenario) for scenario in scenarios)
    assert_ggddf_is_optimal(scenarios)


@every_step_length
@pytest.mark.parametrize(
    ("applies", "shape"),
    [(theory.theorem_4, lambda rng, demand: np.sort(demand)), (theory.theorem_4_corollary, one_peak)],
)
def test_theorem_4_cross_charging_never_helps_a_demand_that_starts_at_k(hours, applies, shape):
    scenarios, partial = [], 0
    for rng in generators(hours):
        fleet = random_fleet(rng, hours)
        cut = rng.uniform(1, 4) * hours * fleet.discharge_power  # longer stores are left partly empty
        fleet = with_levels(fleet, np.minimum(fleet.energy_capacity, cut * rng.uniform(1, 2, len(fleet))))
        level = theory.theorem_4_level(fleet)
        partial += 0 < level < fleet.total_power
        scenarios.append(traced(fleet, [level, *shape(rng, random_shortfall(rng, fleet, level))], hours))
        assert applies(fleet, scenarios[-1])
    assert partial >= 12
    assert_ggddf_is_optimal(scenarios)


@every_step_length
def test_theorem_5_scaled_copies_are_optimal_and_act_as_one_store(hours):
    scenarios = []
    for rng in generators(hours):
        power = rng.uniform(10, 100, rng.integers(2, 7))
        fleet = Fleet(
            power * hours * rng.uniform(0.5, 6),
            power,
            stored_charge_power=power * rng.uniform(0.2, 2),
            efficiency=rng.uniform(0.4, 1),
            initial_fraction=rng.random(),
        )
        assert theory.theorem_5(fleet)
        scenario = traced(fleet, power.sum() * rng.uniform(-1.2, 1.2, 24), hours)
        single = replace(scenario, fleet=theory.equivalent_store(fleet))
        assert by_ggddf(scenario) == pytest.approx(by_program(single), abs=tolerance(scenario))
        scenarios.append(scenario)
    assert_ggddf_is_optimal(scenarios)


def test_theorem5_scenario_agrees_with_foresight_and_one_store_in_every_episode():
    scenario = load_scenario("theorem5")
    single = replace(scenario, fleet=theory.equivalent_store(scenario.fleet))
    episodes = scenario.episodes("test", 0, range(100))
    played = RulePolicy(scenario).play(episodes).unserved
    assert (played > 0).sum() >= 30
    assert (abs(Foresight(scenario).play(episodes).unserved - played) <= slack(episodes)).all()
    alone = RulePolicy(single).play(single.episodes("test", 0, range(100))).unserved
    assert (abs(alone - played) <= slack(episodes)).all()


@pytest.mark.parametrize(
    ("condition", "fleet", "demand", "greedy", "optimum"),
    [
        # GGCDF puts both units in the deep store, which cannot release them fast enough.
        ("Ē/P", Fleet([1, 4], 1, initial_fraction=0), [-1, -1, 2], 1, 0),
        # GGCDF favours the slow charger, and the levels reach 2/3 and 4/3 where 1 and 1 were possible.
        ("P′/P", Fleet([2, 2], 1, charge_power=[1, 0.5], initial_fraction=0), [-0.5] * 4 + [2], 1 / 3, 0),
        # GGCDF stores 1/4 in each, where the lossless store could have kept all 3/4.
        (
            "η",
            Fleet([2, 2], 1, stored_charge_power=1, efficiency=[1, 0.5], initial_fraction=0),
            [-0.75, 1],
            0.5,
            0.25,
        ),
        # Only cross-charging in the lull gets both stores ready for the peak.
        ("E(0)/P", Fleet([2, 2], 1, initial_fraction=[1, 0]), [0, 2], 1, 0),
    ],
)
def test_theorem_5_fails_without_any_one_condition(condition, fleet, demand, greedy, optimum):
    (broken,) = theory.theorem_5(fleet).broken
    assert broken.statement.endswith(condition)
    scenario = traced(fleet, demand)
    assert (by_ggddf(scenario), by_program(scenario)) == pytest.approx((greedy, optimum), abs=1e-9)


def test_remark_4_1_the_policy_balances_scaled_copies_and_keeps_them_so():
    fleet = Fleet([8, 4, 12], [2, 1, 3], efficiency=0.8, initial_fraction=[1, 0, 0.4])
    scenario = traced(fleet, np.random.default_rng(0).uniform(-4, 3, 60))
    levels = RulePolicy(scenario).play(first_episode(scenario), record=True).reports[0, :, -3:]
    spread = np.ptp(levels / fleet.discharge_power, axis=1)
    assert (np.diff(spread) <= 1e-12).all()
    assert not theory.is_balanced(fleet, levels[0])
    assert theory.is_balanced(fleet, levels[-1])


@every_step_length
def test_ggddf_is_optimal_with_any_demand_if_no_store_can_charge(hours):
    scenarios = shortfalls(hours, lambda rng, demand: demand - 15, stored_charge_power=0)
    assert all(theory.proof_of_optimality(scenario.fleet, scenario) for scenario in scenarios)
    assert_ggddf_is_optimal(scenarios)


@every_step_length
def test_no_rule_or_random_action_beats_foresight_in_any_episode(hours):
    for rng in generators(hours, 8):
        fleet = random_fleet(rng, hours)
        scenario = traced(fleet, fleet.total_power * rng.uniform(-0.8, 1, 20), hours)
        episode, bound = first_episode(scenario), by_program(scenario) - tolerance(scenario)
        for recharge in (rules.ggcdf, rules.ldf, rules.most_efficient, rules.at_random):
            assert RulePolicy(scenario, recharge=recharge).play(episode).unserved[0] >= bound
        for control in ("greedy", "cross", "free"):
            simulator = Simulator.playing(scenario.episodes("test", 0, [0] * 50), control)
            actions = rng.uniform(-1, 1, (20, 50, len(fleet)))
            assert sum(simulator.step(action)[1][:, UNSERVED] for action in actions).min() >= bound


@pytest.mark.parametrize(
    ("name", "without", "with_cross"),
    [("example-2.1", 100, 100), ("example-3.1", 2, 0), ("example-3.2", 1, 0)],
)
def test_the_examples_give_the_figures_of_the_paper(name, without, with_cross):
    scenario = load_scenario(name)
    assert theory.least_unserved(scenario.fleet, scenario.demand.values) == without
    assert by_ggddf(scenario) == pytest.approx(without)
    assert by_program(scenario, cross_charging=False) == pytest.approx(without)
    assert by_program(scenario) == pytest.approx(with_cross, abs=1e-9)
