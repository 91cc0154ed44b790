"""The definitions, against the paper's Example 2.1, hand calculations and their literal formulas."""

import numpy as np
import pytest
from theory_support import generators, random_fleet, random_shortfall

from storegym import Fleet, InputError, load_scenario, theory

FLEET = Fleet([100, 150, 200, 200, 250], 100)
DEMAND = [200, 200, 500, 100]


def test_durations_are_energy_and_room_over_power():
    fleet = Fleet([8, 6, 5, 5], [2, 3, 1, 1], stored_charge_power=[4, 1, 0, 0])
    assert theory.discharge_duration(fleet, [2, 6, 1, 5]).tolist() == [1, 2, 1, 5]
    assert theory.charge_duration(fleet, [2, 6, 1, 5]).tolist() == [1.5, 0, np.inf, 0]


def test_burst_power_counts_a_store_up_to_the_moment_it_empties():
    hours = [0, 1, 1.2, 1.5, 2, 2.1, 2.5, 2.6]
    assert theory.burst_power(FLEET, hours).tolist() == [500, 500, 400, 400, 300, 100, 100, 0]


def test_example_2_1_has_the_transforms_and_figures_of_the_paper():
    powers = [0, 100, 200, 300, 400, 500, 600]
    assert theory.fleet_transform(FLEET, powers).tolist() == [900, 650, 450, 250, 100, 0, 0]
    assert theory.demand_transform(DEMAND, powers).tolist() == [1000, 600, 300, 200, 100, 0, 0]
    assert theory.breakpoints(FLEET).tolist() == [0, 100, 300, 400, 500]
    assert theory.least_unserved(FLEET, DEMAND) == 100
    assert theory.threshold_level(FLEET, DEMAND) == 25
    assert theory.time_to_failure(FLEET, DEMAND) == 3
    assert not theory.can_serve(FLEET, DEMAND)
    assert theory.can_serve(FLEET, DEMAND[:3])


def test_transforms_equal_their_integrals():
    for rng in generators(0.5, 10):
        fleet = random_fleet(rng, 0.5)
        demand, power = random_shortfall(rng, fleet) - 20, rng.uniform(0, fleet.total_power)
        edges = np.unique([0, *theory.discharge_duration(fleet)])
        profile = [fleet.discharge_power[theory.discharge_duration(fleet) >= u].sum() for u in edges[1:]]
        integral = np.maximum(np.array(profile) - power, 0) @ np.diff(edges)
        assert theory.fleet_transform(fleet, power) == pytest.approx(integral)
        integral = np.maximum(demand - power, 0).sum() * 0.5
        assert theory.demand_transform(demand, power, 0.5) == pytest.approx(integral)


def test_breakpoints_leave_out_empty_stores_and_ties_to_rounding():
    fleet = Fleet([0.3, 0.9, 5], [0.1, 0.3, 7])
    assert theory.breakpoints(fleet, [0.3, 0.9, 0]) == pytest.approx([0, 0.4])
    assert theory.breakpoints(fleet, [0, 0, 0]).tolist() == [0]


def test_balance_means_equal_discharge_durations():
    assert theory.is_balanced(Fleet([0.3, 0.9], [0.1, 0.3]))
    assert theory.is_balanced(FLEET, [70] * 5)
    assert theory.is_balanced(FLEET, [0] * 5)
    assert not theory.is_balanced(FLEET)


def test_unserved_energy_counts_what_a_charging_store_draws():
    fleet = Fleet([10, 10], 10, efficiency=0.5)
    # The second store gains 1 and draws 2, so 3 of the 5 reach the demand. The surplus costs nothing.
    assert theory.unserved_energy(fleet, [4, -3], [[5, -1], [0, -1]], step_hours=2) == 2


@pytest.mark.parametrize(
    ("demand", "hours"), [([2, 2, 2], 2.0), ([3, 3], 1.0), ([1, 4], 1.0), ([4], 0.0), ([1, 1], np.inf)]
)
def test_time_to_failure_matches_hand_calculations(demand, hours):
    # At 2 MW both stores run for 2 h. At 3 MW the small one is empty after 1 h. 4 MW is beyond them.
    assert theory.time_to_failure(Fleet([2, 10], [2, 1]), demand) == hours


def test_failure_can_fall_within_a_step():
    assert theory.time_to_failure(Fleet([2, 10], [2, 1]), [3], step_hours=4) == 1


def test_threshold_level_is_set_by_power_or_is_zero_when_energy_is_ample():
    assert theory.threshold_level(Fleet(1e6, 500), [800, 50]) == 300
    assert theory.threshold_level(Fleet(1e6, 500), [400, 50]) == 0
    assert theory.threshold_level(FLEET, [0, 0]) == 0


def test_the_equivalent_store_adds_up_the_fleet():
    store = theory.equivalent_store(load_scenario("theorem5").fleet)
    fields = store.energy_capacity, store.discharge_power, store.stored_charge_power, store.efficiency
    assert np.concatenate([*fields, store.initial_energy]).tolist() == [4000, 1000, 1000, 0.85, 2000]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.least_unserved(FLEET, [1, -2]), "no surplus, but step 1 is -2"),
        (lambda: theory.least_unserved(FLEET, [1, np.nan]), "step 1 is nan"),
        (lambda: theory.least_unserved(FLEET, []), "one power a step"),
        (lambda: theory.least_unserved(FLEET, [1], 0), "step_hours"),
        (lambda: theory.least_unserved("example-2.1", [1]), "storegym.Fleet"),
        (lambda: theory.theorem_5("theorem5"), "storegym.Fleet"),
        (lambda: theory.charge_duration("theorem5"), "storegym.Fleet"),
        (lambda: theory.fleet_transform(FLEET, -1), "power must be 0 or more"),
        (lambda: theory.breakpoints(FLEET, [1, 2]), "each of 5 stores"),
        (lambda: theory.breakpoints(FLEET, [101, 0, 0, 0, 0]), r"energy\[0\]"),
        (lambda: theory.unserved_energy(FLEET, [1], [[1, 2]]), "steps by stores"),
        (lambda: theory.equivalent_store(FLEET), "Ē/P.*'store 1' has 1 h"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()
