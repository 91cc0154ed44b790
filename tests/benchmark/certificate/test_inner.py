from dataclasses import replace

import numpy as np
import pytest

from storegym import Fleet, evaluate, load_scenario, make_policy
from storegym.baselines.optima import interior
from storegym.baselines.optima.program import KnownEpisode
from storegym.benchmark.certificate.inner import InnerProblem
from storegym.benchmark.certificate.paths import play

FLEETS = {
    "plain": Fleet([200, 1600], [200, 100], efficiency=[0.9, 0.6], initial_fraction=0.5),
    "leaky": Fleet([200, 1600], [200, 100], efficiency=[0.9, 0.6], self_discharge=[0.2, 0.01]),
    "empty and unable to charge": Fleet([200, 90], [200, 100], charge_power=[0, 50], initial_fraction=0),
    "very unequal": Fleet([1e-3, 300, 1e7], [1e-2, 200, 5], efficiency=[1, 0.8, 0.01], initial_fraction=0.3),
    "fed": Fleet([200, 900], [200, 100], inflow=[250, 20], self_discharge=[0, 0.02], initial_fraction=0.9),
    "failing": Fleet([200, 900], 100, efficiency=0.8, mttf_hours=10, mttr_hours=[3, 8]),
}
BACKUP = {"backup": [("gas", 60, 0.1), ("oil", 40, 0.4)], "value_of_lost_load": 1, "refill_price": 0.2}


def with_fleet(name, **changes):
    scenario = replace(load_scenario("two-store", settings=changes), fleet=FLEETS[name])
    return replace(scenario, **BACKUP) if name in ("fed", "failing") else scenario


def test_a_reward_for_holding_energy_is_weighed_against_serving_demand():
    scenario = replace(
        load_scenario("two-store"), fleet=Fleet([10], [4], efficiency=0.5, initial_fraction=0.5)
    )
    episode, slopes = KnownEpisode(np.array([3.0, -8, 6]), np.array([5.0])), np.array([[[0.0], [-2], [0]]])
    # A unit held through the second step earns 2, so the first 3 go unserved and 5 + 2 are held. Then 4 of 6
    # are served.
    optimum = InnerProblem(scenario).solve([episode], slopes)
    assert optimum.values == pytest.approx([3 - 2 * 7 + 2])
    assert optimum.levels.ravel() == pytest.approx([5, 7, 3], abs=1e-6)


@pytest.mark.parametrize("fleet", FLEETS)
def test_with_no_penalty_the_optimum_is_that_of_foresight(fleet):
    scenario = with_fleet(fleet, step_hours=0.5, horizon_hours=24)
    paths = play(scenario, make_policy("random", scenario), "test", 0, range(8))
    least = evaluate(scenario, "foresight", 8).objective_values
    assert paths.objective - InnerProblem(scenario).slack(paths) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("fleet", FLEETS)
def test_the_interior_point_method_agrees_with_the_simplex_method_and_never_errs_upwards(fleet, monkeypatch):
    scenario = with_fleet(fleet, **{"demand.levels": [-100, 0, 400]})
    inner, episodes = InnerProblem(scenario), KnownEpisode.each_of(scenario.episodes("test", 0, range(6)))
    slopes = np.random.default_rng(0).normal(0, 0.1, (6, scenario.steps, len(scenario.fleet)))
    exact, rough = inner.solve(episodes, slopes).values, inner.solve(episodes, slopes, 50.0).values
    monkeypatch.setattr(interior, "_iterate", lambda *_: (np.nan, False))
    by_simplex = inner.solve(episodes, slopes).values
    assert exact == pytest.approx(by_simplex, rel=1e-9, abs=1e-4)
    assert (by_simplex - 100 < rough).all() and (rough < by_simplex).all()


@pytest.mark.parametrize("fleet", FLEETS)
def test_under_any_slopes_a_policys_own_play_costs_at_least_the_optimum(fleet):
    scenario = with_fleet(fleet, horizon_hours=3)
    paths = play(scenario, make_policy("random", scenario), "test", 0, range(40))
    slopes = np.random.default_rng(0).normal(0, 0.3, paths.levels.shape)
    optima = InnerProblem(scenario).solve(paths.episodes, slopes)
    assert (optima.values <= paths.objective + (slopes * paths.levels).sum(axis=(1, 2)) + 1e-4).all()
    # What is left of the optimum without its penalty is the cost of a schedule, so no less than foresight's.
    least = evaluate(scenario, "foresight", 40).objective_values
    assert (optima.values - (slopes * optima.levels).sum(axis=(1, 2)) >= least - 1e-2).all()
