import gymnasium
import numpy as np
import pytest

from storegym import InputError
from storegym.agents.registry import POLICIES
from storegym.benchmark.leaderboard.suite import SUITE_VERSION, SUITES, select
from storegym.benchmark.reference import reference_for


@pytest.mark.parametrize("suite", SUITES)
def test_a_suite_is_the_scenarios_with_ids_each_with_its_reference(suite):
    specs = (spec for spec in gymnasium.registry.values() if spec.namespace == "storegym" and spec.kwargs)
    assert {contest.origin for contest in SUITES[suite]} == {spec.kwargs["scenario"] for spec in specs}
    for contest in SUITES[suite]:
        policies = set(contest.policies())
        assert {"ggddf-ggcdf", reference_for(contest.scenario).policy} <= policies <= set(POLICIES)
        assert "learned-general" in policies
        assert ("learned-ppo" in policies) == (contest.name != "ieee-rts")
        assert ("mpc" in policies) == (contest.name == "gb-forecast")
        assert ("dp" in policies) == (contest.name == "two-store")


def test_episodes_change_only_with_the_suites_version():
    fixed = {name: [(contest.seed, contest.episodes) for contest in suite] for name, suite in SUITES.items()}
    assert (SUITE_VERSION, fixed) == (
        2,
        {
            "full": [(0, count) for count in (5000, 5000, 5000, 4000, 2000, 400, 5000)],
            "quick": [(0, count) for count in (200, 200, 200, 100, 32, 6, 300)],
        },
    )


@pytest.mark.parametrize("suite", SUITES)
def test_gb_forecast_plays_the_first_episodes_of_gb_net_zero(suite):
    blind, sighted = select(suite, ["gb-forecast", "gb-net-zero-v0"])
    assert sighted.episodes <= blind.episodes
    ends = [0, sighted.episodes - 1]
    assert np.array_equal(*(c.scenario.episodes("test", c.seed, ends).demand for c in (blind, sighted)))


def test_a_mistyped_scenario_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'two-store'"):
        select("full", ["twostore"])
