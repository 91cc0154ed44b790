import gymnasium
import numpy as np
import pytest

from storegym import InputError
from storegym.agents.registry import POLICIES
from storegym.benchmark.leaderboard.suite import SUITE_VERSION, SUITES, select


@pytest.mark.parametrize("suite", SUITES)
def test_a_suite_is_the_scenarios_with_ids_and_the_real_years(suite):
    specs = (spec for spec in gymnasium.registry.values() if spec.namespace == "storegym" and spec.kwargs)
    modelled = [task for task in SUITES[suite] if task.role != "real"]
    assert {task.origin for task in modelled} == {spec.kwargs["scenario"] for spec in specs}
    for task in modelled:
        policies = set(task.policies())
        assert {"ggddf-ggcdf", "foresight", task.reference.policy} <= policies <= set(POLICIES)
        assert ("mpc" in policies) == (task.name == "gb-forecast")
        assert ("dp" in policies) == (task.name == "two-store")
    zones = ["germany-2033", "iberia-2033", "benelux-2033"]
    names = {role: [task.name for task in SUITES[suite] if task.role == role] for role in ("open", "real")}
    assert names["open"] == ["gb-net-zero", "gb-forecast", "gb-seasonal", "gb-backup", *zones]
    assert names["real"] == [f"{zone}-real" for zone in zones]


def test_episodes_change_only_with_the_suites_version():
    assert {task.seed for suite in SUITES.values() for task in suite} == {0}
    assert (SUITE_VERSION, {name: [task.episodes for task in suite] for name, suite in SUITES.items()}) == (
        3,
        {
            "full": [4000, 2000, 400, 4000, 100, 100, 100, 4, 4, 4, 3200, 5000, 5000, 5000, 5000],
            "quick": [100, 32, 6, 100, 6, 6, 6, 4, 4, 4, 128, 200, 200, 200, 300],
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
