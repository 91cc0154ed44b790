import itertools
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import lil_array
from theory_support import chained, random_fleet, traced

from storegym import Fleet, InputError, load_scenario
from storegym.baselines.optima.dp import DynamicProgram, dp_refusal
from storegym.baselines.optima.foresight import Foresight
from storegym.baselines.policy import Policy
from storegym.model.kernel import RATES


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("two-store")


@pytest.fixture(scope="module")
def policy(scenario):
    return DynamicProgram(scenario)


def tree_optimum(scenario):
    """The exact optimum, as one linear program with a decision for each history of the chain. No grid."""
    fleet, chain, hours, n = scenario.fleet, scenario.demand, scenario.step_hours, len(scenario.fleet)
    nodes = [(None, chain.start, 1.0, 1)]  # parent, state, chance, depth
    for index, (_, state, chance, depth) in enumerate(nodes):
        if depth < scenario.steps:
            nodes += [(index, to, chance * p, depth + 1) for to, p in enumerate(chain.transition[state]) if p]
    width = 3 * n + 1  # discharge, charge and level of each store, then unserved power
    levels, supply = (
        lil_array((len(nodes) * n, len(nodes) * width)),
        lil_array((len(nodes), len(nodes) * width)),
    )
    cost, demands, bounds = np.zeros(len(nodes) * width), [], []
    for index, (parent, state, chance, _) in enumerate(nodes):
        at, demand = index * width, chain.levels[state] - scenario.firm_supply
        for i in range(n):
            levels[index * n + i, [at + i, at + n + i, at + 2 * n + i]] = hours, -hours, 1
            if parent is not None:
                levels[index * n + i, parent * width + 2 * n + i] = -1
        supply[index, at : at + width] = [*-np.ones(n), *1 / fleet.efficiency, *np.zeros(n), -1]
        cost[at + 3 * n] = chance * hours
        demands.append(-demand)
        bounds += [*fleet.discharge_power, *fleet.stored_charge_power, *fleet.energy_capacity, max(demand, 0)]
    initial = np.append(fleet.initial_energy, np.zeros((len(nodes) - 1) * n))
    scale = 1e6  # or the rarest histories would weigh less than the solver's tolerance
    return linprog(scale * cost, supply, demands, levels, initial, [(0, most) for most in bounds]).fun / scale


def exact_score(policy, scenario):
    """A policy's expected unserved energy, from playing every path of the chain."""
    chain = scenario.demand
    tails = itertools.product(range(len(chain.levels)), repeat=scenario.steps - 1)
    paths = np.array([(chain.start, *tail) for tail in tails])
    episodes = scenario.episodes("test", 0, range(len(paths)))
    played = policy.play(episodes._replace(demand=chain.levels[paths] - scenario.firm_supply))
    return chain.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1) @ played.unserved


def test_two_store_optimum_is_799_5_and_simulation_confirms_it(scenario, policy):
    assert policy.expected_unserved == pytest.approx(799.5, abs=0.05)
    assert policy.grid_error < 0.05
    unserved = policy.play(scenario.episodes("test", 0, range(20_000))).unserved
    error = unserved.std() / len(unserved) ** 0.5
    assert error < 7
    assert abs(unserved.mean() - 799.5) < 3 * error


def test_seven_hours_of_two_store_match_the_exact_program(scenario):
    short = replace(scenario, horizon_hours=7)
    policy = DynamicProgram(short)
    assert tree_optimum(short) == pytest.approx(10.3444, abs=5e-5)
    assert policy.expected_unserved == pytest.approx(10.3444, abs=5e-5)
    assert exact_score(policy, short) == pytest.approx(10.3444, abs=5e-5)


@pytest.mark.parametrize(("stores", "cells"), [(1, 2000), (2, 150), (3, 30)])
@pytest.mark.parametrize("hours", [1 / 12, 1.0, 24.0])
def test_random_problems_match_the_exact_program_to_grid_accuracy(stores, cells, hours):
    rng = np.random.default_rng([stores, round(hours * 12)])
    fleet = random_fleet(rng, hours, stores, initial_fraction=rng.uniform(0, 0.4, stores))
    levels = fleet.total_power * np.array([-0.4, 0.15, 0.95]) + 7
    scenario = chained(fleet, levels, rng.dirichlet([2] * 3, 3), 6, hours, start=1, firm_supply=7)
    policy, optimum = DynamicProgram(scenario, fleet.energy_capacity.max() / cells), tree_optimum(scenario)
    assert optimum > 0
    assert optimum * (1 - 1e-6) <= policy.expected_unserved <= optimum * 1.02
    assert optimum * (1 - 1e-6) <= exact_score(policy, scenario) <= optimum * 1.005


def test_dp_cross_charges_and_never_beats_foresight(scenario, policy):
    episodes = scenario.episodes("test", 0, range(40))
    outcome = policy.play(episodes, record=True)
    assert (outcome.reports[:, :, RATES : RATES + 2].prod(axis=2) < -1).any()
    assert (outcome.unserved >= Foresight(scenario).play(episodes).unserved - 1e-6).all()


def test_dp_does_not_cross_charge_for_nothing_in_the_last_step(scenario, policy):
    reports = policy.play(scenario.episodes("test", 0, range(200)), record=True).reports
    assert (reports[:, -1, RATES : RATES + 2].prod(axis=1) >= -1e-9).all()


def test_observations_are_enough_to_play_the_optimum(scenario, policy):
    episodes = scenario.episodes("test", 0, range(100))
    exact = policy.play(episodes).unserved
    assert Policy.play(policy, episodes).unserved.mean() == pytest.approx(exact.mean(), rel=2e-3)
    env = gym.make("storegym/TwoStore-v0", control=policy.control, split="test")
    worst = int(exact.argmax())
    observation, total = env.reset(seed=0, options={"episode": worst})[0], 0.0
    for _ in range(scenario.steps):
        observation, *_, info = env.step(policy.predict(observation)[0])
        total += info["unserved"]
    assert total == pytest.approx(exact[worst], rel=1e-2)


def test_a_pickled_policy_plays_the_same(scenario, policy):
    episodes = scenario.episodes("test", 0, range(10))
    assert (pickle.loads(pickle.dumps(policy)).play(episodes).totals == policy.play(episodes).totals).all()


def test_a_coarse_grid_is_reported(scenario, caplog):
    coarse = DynamicProgram(scenario, spacing=200)
    assert coarse.expected_unserved > 1.02 * 799.5
    assert "may be too high" in caplog.text


def test_a_chain_with_no_shortfall_costs_nothing(scenario):
    assert DynamicProgram(replace(scenario, firm_supply=270)).expected_unserved == 0


def test_another_horizon_is_refused_and_another_demand_is_noticed(scenario, policy, caplog):
    policy.check_fits(load_scenario("two-store"))
    assert not caplog.text
    policy.check_fits(replace(scenario, firm_supply=10))
    assert "another demand" in caplog.text
    with pytest.raises(InputError, match="72 steps, not 80"):
        policy.play(replace(scenario, horizon_hours=80).episodes("test", 0, [0]))


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (lambda s: load_scenario("theorem5"), "4 stores"),
        (lambda s: traced(s.fleet, [1, 2]), "not a Markov chain"),
        (lambda s: replace(s, forecast=load_scenario("gb-forecast").forecast), "forecast"),
        (lambda s: replace(s, horizon_hours=50_000), "states, over the limit"),
        (lambda s: replace(s, horizon_hours=1e6), "1,000,000 steps"),
        (lambda s: replace(s, fleet=Fleet([1e15] * 3, 1e-12)), "states, over the limit"),
        (lambda s: chained(s.fleet, [5, 5], [[0, 1], [0.5, 0.5]], 4), r"levels\[0\] and \[1\] are equal"),
    ],
)
def test_a_problem_beyond_dp_is_refused_with_the_reason(scenario, vary, words):
    assert dp_refusal(scenario) is None
    with pytest.raises(InputError, match=f"dp cannot solve.*{words}"):
        DynamicProgram(vary(scenario))
