import numpy as np
import pytest
from theory_support import (
    STEP_HOURS,
    by_program,
    chained,
    first_episode,
    generators,
    random_fleet,
    random_shortfall,
    tolerance,
    traced,
    unserved,
)

from storegym import Fleet, InputError, Scenario, load_scenario, theory
from storegym.baselines.hindsight import Threshold, TimeReversed
from storegym.model.kernel import UNSERVED

both = pytest.mark.parametrize("policy", [TimeReversed, Threshold])


def unserved_by_step(policy, scenario):
    return policy(scenario).play(first_episode(scenario), record=True).reports[0, :, UNSERVED]


def test_time_reversed_fails_only_in_the_first_half_hour_of_example_2_1():
    scenario = traced(load_scenario("example-2.1").fleet, np.repeat([200, 200, 500, 100], 2), 0.5)
    assert unserved_by_step(TimeReversed, scenario) == pytest.approx([100] + [0] * 7, abs=1e-9)


def test_threshold_leaves_25_unserved_in_each_hour_of_example_2_1():
    assert unserved_by_step(Threshold, load_scenario("example-2.1")) == pytest.approx([25] * 4)


@pytest.mark.parametrize("hours", STEP_HOURS)
def test_time_reversed_is_optimal_without_cross_charging(hours):
    for rng in generators(hours, 12):
        fleet = random_fleet(rng, hours)
        scenario = traced(fleet, random_shortfall(rng, fleet), hours)
        optimum = by_program(scenario, cross_charging=False)
        assert unserved(TimeReversed, scenario) == pytest.approx(optimum, abs=tolerance(scenario))


@pytest.mark.parametrize("hours", STEP_HOURS)
def test_threshold_serves_all_above_the_lowest_level_that_allows_it(hours):
    for rng in generators(hours, 12):
        fleet = random_fleet(rng, hours)
        demand = random_shortfall(rng, fleet)
        scenario, level = traced(fleet, demand, hours), theory.threshold_level(fleet, demand, hours)
        below = pytest.approx(np.minimum(demand, level) * hours, abs=tolerance(scenario))
        assert unserved_by_step(Threshold, scenario) == below
        if level > 0:
            more = traced(fleet, np.maximum(demand - level + 0.01, 0), hours)
            assert by_program(more, cross_charging=False) > 0.009 * hours


def test_threshold_is_not_optimal_when_power_sets_its_level():
    scenario = traced(Fleet(1e4, 500), [800, 50])
    assert (unserved(Threshold, scenario), by_program(scenario)) == pytest.approx((350, 300))


@both
def test_a_plan_starts_from_the_levels_given(policy):
    rates = policy(load_scenario("example-2.1")).plan(np.array([80.0, 80.0]), np.array([0, 0, 0, 30.0, 0]))
    assert rates.sum(axis=0) == pytest.approx([0, 0, 0, 30, 0])


@both
@pytest.mark.parametrize("name", ["two-store", "ieee-rts"])
def test_a_scenario_with_surplus_is_refused_at_once(policy, name):
    with pytest.raises(InputError, match=f"cannot play {name}: it has a surplus.*use foresight"):
        policy(load_scenario(name))


@both
def test_firm_supply_counts_towards_a_surplus(policy):
    with pytest.raises(InputError, match="down to -1"):
        policy(traced(Fleet(1, 1), [5, 2], firm_supply=3))
    lifted = chained(Fleet(1, 1), [-1], [[1]], 3, firm_supply=-2)
    assert unserved(policy, lifted) == pytest.approx(2)


@both
def test_a_surplus_that_comes_later_is_refused_when_it_does(policy):
    class Rare:
        def sample(self, rng, steps, step_hours):
            return rng.uniform(-0.05, 1, steps)

    scenario = Scenario(Fleet(1, 1), Rare(), 1)
    made = policy(scenario)
    with pytest.raises(InputError, match="this episode: it has a surplus"):
        made.play(scenario.episodes("test", 0, range(200)))
