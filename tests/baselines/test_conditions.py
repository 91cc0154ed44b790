import itertools

import numpy as np
import pytest
from theory_support import chained, traced

from storegym import Fleet, load_scenario, theory
from storegym.baselines.demand_shape import DemandShape

FULL = Fleet([2, 4], [2, 1])
# u₀ = 3 h, from the second store. The first is full and no longer than that, so k = 1 + 5.
PARTLY_FULL = Fleet([6, 4, 50], [2, 1, 5], initial_fraction=[1, 0.75, 1])
TESTS = {
    "1": theory.theorem_1,
    "2": theory.theorem_2,
    "3": theory.theorem_3,
    "unimodal": theory.unimodal_corollary,
    "4": theory.theorem_4,
    "4-unimodal": theory.theorem_4_corollary,
    "balance": theory.balance_remark,
}


@pytest.mark.parametrize(
    ("fleet", "demand", "applying"),
    [
        (FULL, [1, 1], "1 2 3 unimodal 4 4-unimodal"),
        (FULL, [3, 3, 0], "1 2 unimodal 4-unimodal"),
        (FULL, [0, 1, 1, 2], "1 3 unimodal 4 4-unimodal"),
        (FULL, [1, 2, 2, 1], "1 unimodal 4-unimodal"),
        (FULL, [3, 0, 0, 3], "1"),
        (FULL, [3, 2, -1], ""),
        (PARTLY_FULL, [6, 7], "1 4 4-unimodal"),
        (PARTLY_FULL, [6, 7, 0], "1 4-unimodal"),
        (PARTLY_FULL, [5.9, 7], "1"),
        (Fleet([2, 4], 1, initial_fraction=[1, 0.5]), [1, 0, 2], "1 balance"),
    ],
)
def test_each_result_applies_exactly_when_its_conditions_hold(fleet, demand, applying):
    assert [name for name, test in TESTS.items() if test(fleet, demand)] == applying.split()


def test_theorem_4_level_follows_its_definition():
    assert theory.theorem_4_level(PARTLY_FULL) == 6
    assert theory.theorem_4_level(FULL) == 0
    assert theory.theorem_4_level(load_scenario("example-3.2").fleet) == 2


def test_theorem_5_blames_the_stores_that_differ_from_most():
    fleet = Fleet([4] * 4, 1, stored_charge_power=1, efficiency=[0.5, 0.9, 0.9, 0.9], names="abcd")
    (broken,) = theory.theorem_5(fleet).broken
    assert broken.stores == (0,)
    assert broken.failure == "'a' has 0.5, where 'b' and 2 more have 0.9"


def test_theorem_5_forgives_rounding_but_shows_a_small_real_difference():
    assert theory.theorem_5(Fleet([0.3, 0.9, 2.1], [0.1, 0.3, 0.7], efficiency=0.85, initial_fraction=0.3))
    (broken,) = theory.theorem_5(Fleet([4, 4, 4.000001], 1, initial_fraction=0)).broken
    assert "'store 3' has 4.000001 h" in broken.failure


def test_theorem_5_needs_a_positive_charge_power():
    (broken,) = theory.theorem_5(Fleet([4, 4], 1, charge_power=0)).broken
    assert "no store can charge" in broken.failure


def shape_by_enumeration(episodes):
    def some(test, size):
        return any(test(*values) for row in episodes for values in itertools.combinations(row, size))

    rises, falls = some(lambda a, b: a < b, 2), some(lambda a, b: a > b, 2)
    table = np.array(episodes)
    return table.min(), table.max(), table[:, 0].min(), rises, falls, some(lambda a, b, c: a > b < c, 3)


def test_the_shape_of_a_trace_is_that_of_all_its_windows():
    rng = np.random.default_rng(0)
    for _ in range(300):
        values = rng.integers(0, 3, rng.integers(1, 5)).repeat(rng.integers(1, 4))
        steps = int(rng.integers(1, len(values) + 1))
        windows = np.lib.stride_tricks.sliding_window_view(values - 1.0, steps)
        expected = shape_by_enumeration(windows)
        assert DemandShape.of_scenario(traced(FULL, values, steps=steps, firm_supply=1))[:-1] == expected
        assert DemandShape.of_episodes(windows)[:-1] == expected


def test_the_shape_of_a_chain_is_that_of_all_its_possible_paths():
    rng = np.random.default_rng(0)
    for _ in range(300):
        levels, steps, start = rng.integers(0, 5, 4), int(rng.integers(1, 8)), int(rng.integers(4))
        follows = (rng.random((4, 4)) < 0.15) | np.eye(4, dtype=bool)[rng.integers(4, size=4)]
        paths = [[start]]
        for _ in range(steps - 1):
            paths = [[*path, state] for path in paths for state in np.flatnonzero(follows[path[-1]])]
        transition = follows / follows.sum(axis=1, keepdims=True)
        scenario = chained(FULL, levels, transition, steps, start=start, firm_supply=1)
        assert DemandShape.of_scenario(scenario)[:-1] == shape_by_enumeration(levels[np.array(paths)] - 1.0)


def test_nothing_is_assumed_of_a_model_whose_shape_is_unknown():
    scenario = load_scenario("ieee-rts")
    assert not any(test(scenario.fleet, scenario) for test in TESTS.values())
    assert "does not ensure" in theory.theorem_1(scenario.fleet, scenario).broken[0].failure
