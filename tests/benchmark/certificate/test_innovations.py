"""The penalty has mean zero on the paths of any policy that does not look ahead, whatever its weights."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from storegym import Fleet, load_scenario, make_policy
from storegym.benchmark.certificate.paths import play
from storegym.benchmark.certificate.penalty import Penalty
from storegym.model.demand.inflow import InflowNoise
from storegym.model.demand.markov import Markov
from storegym.model.demand.outages import Outages

EPISODES = 1500
# The largest of some hundreds of normal scores stays below this.
LIMIT = 4.5


def weather(**settings):
    return load_scenario("gb-net-zero", settings={"horizon_hours": 42} | settings)


def short(demand=None, **changes):
    scenario = load_scenario("two-store", settings={"horizon_hours": 24})
    return replace(scenario, demand=demand or scenario.demand, **changes)


def many_states():
    rng = np.random.default_rng(0)
    return Markov(rng.normal(0, 150, 30), rng.dirichlet(np.full(30, 0.1), 30))


UNITS = np.array([[150.0, 20, 5], [80, 10, 1], [80, 30, 30]])
SCENARIOS = {
    "chain": short,
    # The two states at 30 MW lead to very different futures.
    "equal levels": lambda: short(
        Markov(
            np.array([-100.0, 30, 30, 270]),
            np.array([[5, 3, 2, 0], [9, 1, 0, 0], [0, 0, 1, 9], [2, 4, 4, 0]]) / 10,
        )
    ),
    "many states": lambda: short(many_states()),
    "leaks and groups": lambda: short(fleet=Fleet([200, 300, 900], 100, self_discharge=0.02), groups=2),
    "outages": lambda: short(Outages(np.array([200.0, 260, 300]), UNITS, None), step_hours=0.5),
    "outages in pieces": lambda: short(Outages(np.linspace(150, 300, 75), UNITS, 0.0, ("a", "b", "c"))),
    "weather": weather,
    "weather with units from a date": lambda: replace(
        plain := weather(),
        demand=replace(plain.demand, start_day=40, outages=Outages(np.zeros(1), UNITS / [20, 1, 1], None)),
    ),
    "stores that fail or are fed": lambda: short(
        fleet=Fleet([200, 900], 100, inflow=[0, 40], mttf_hours=[6, np.inf], mttr_hours=[2, 0]),
        inflow_noise=InflowNoise(0.8, 5),
        backup=[("gas", 80, 100)],
        value_of_lost_load=1000,
    ),
    "weather by the half hour": lambda: weather(step_hours=0.5, horizon_hours=28),
    "weather in odd steps": lambda: weather(step_hours=1.75),
    "weather in long steps": lambda: weather(step_hours=30, horizon_hours=300),
    "weather with a forecast": lambda: weather(**{"forecast.hours": 5, "forecast.error": 1}),
    "chain with a forecast": lambda: load_scenario(
        "two-store", settings={"horizon_hours": 24, "forecast.hours": 2, "forecast.error": 10}
    ),
}


@cache
def paths_of(name, policy):
    scenario = SCENARIOS[name]()
    return scenario, play(scenario, make_policy(policy, scenario), "test", 0, range(EPISODES))


def scores(sums):
    """How many standard errors each column's mean is from zero."""
    sums = sums.reshape(EPISODES, -1)
    return np.abs(sums.mean(axis=0)) / (sums.std(axis=0) / np.sqrt(EPISODES) + 1e-9)


def looking_ahead(paths):
    """The planted fault: each step's penalty is on an innovation that the policy has already had."""
    return paths._replace(innovations=np.roll(paths.innovations, 1, axis=1))


def penalty_scores(paths, levels):
    """Of the penalty on these levels, and on their changes, under large random weights."""
    rng = np.random.default_rng(1)
    penalty = Penalty.untrained(paths, rng)
    penalty.layers[-1][:] = rng.normal(0, 0.1, penalty.layers[-1].shape)
    penalty.layers[-1][-1] = rng.normal(0, 3, penalty.layers[-1].shape[1])
    slopes, changes = penalty.slopes(paths), np.diff(levels, axis=1, prepend=levels[:, :1])
    return scores(np.hstack([(slopes * levels).sum(axis=1), (slopes * changes).sum(axis=1)]))


def sighted_scores(scenario, innovations):
    """Of each kind of innovation, times the demand and the furthest forecast that a policy has seen."""
    episodes = scenario.episodes("test", 0, range(EPISODES))
    seen = np.dstack([episodes.demand, episodes.forecast()[:, :, -1:]])
    seen = np.dstack([seen, np.diff(seen, axis=1, prepend=0), np.ones_like(episodes.demand)])
    return scores(np.einsum("bts,btk->bsk", seen, innovations))


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_bad_penalty_has_mean_zero_on_the_paths_of_every_policy(name):
    _, paths = paths_of(name, "ggddf-ggcdf")
    for policy in ("ggddf-ggcdf", "random", "priority-ascending"):
        assert penalty_scores(paths, paths_of(name, policy)[1].levels).max() < LIMIT


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_innovations_are_unrelated_to_what_a_policy_sees_unless_a_look_ahead_is_planted(name):
    scenario, paths = paths_of(name, "ggddf-ggcdf")
    assert sighted_scores(scenario, paths.innovations).max() < LIMIT
    assert sighted_scores(scenario, looking_ahead(paths).innovations).max() > 2 * LIMIT


@pytest.mark.parametrize("name", ["chain", "outages", "weather"])
def test_a_planted_look_ahead_gives_the_penalty_a_mean(name):
    _, paths = paths_of(name, "ggddf-ggcdf")
    assert penalty_scores(looking_ahead(paths), paths.levels).max() > 2 * LIMIT


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_innovations_are_unrelated_to_the_networks_own_inputs(name):
    _, paths = paths_of(name, "ggddf-ggcdf")
    inputs = paths.inputs - paths.inputs.mean(axis=(0, 1), dtype=float)
    assert scores(inputs.transpose(0, 2, 1) @ paths.innovations).max() < LIMIT
