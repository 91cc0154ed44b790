import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from storegym import Fleet, InputError, Scenario, evaluate, load_scenario, make_policy
from storegym.baselines import schedule
from storegym.baselines.optima import highs
from storegym.baselines.optima.foresight import Foresight
from storegym.baselines.optima.program import Program
from storegym.baselines.optima.stretch import StretchSolver
from storegym.baselines.schedule import SchedulePolicy
from storegym.model.demand.forecast import Forecast
from storegym.model.demand.trace import Trace
from storegym.model.kernel import RATES
from support import neso, run_python

ONE_WAY = ["random", "proportional", "priority-ascending", "priority-descending", "none"]
ONE_WAY += [f"ggddf-{recharge}" for recharge in ("ggcdf", "ldf", "efficiency", "random", "proportional")]


def on_trace(fleet, demand, hours=1.0):
    return Scenario(fleet, Trace(np.array(demand, dtype=float)), len(demand) * hours, step_hours=hours)


def instance(seed):
    """Unequal stores, with runs of equal demand, peaks beyond the fleet and surpluses that refill it."""
    rng = np.random.default_rng(seed)
    n, hours = rng.integers(1, 6), rng.choice([1 / 12, 0.5, 1, 24])
    power = rng.uniform(0.2, 2, n)
    fleet = Fleet(
        power * hours * rng.uniform(0.3, 5, n),
        power,
        stored_charge_power=power * rng.choice([0, 0.4, 1, 2], n, p=[0.05, 0.25, 0.4, 0.3]),
        efficiency=rng.choice([0.3, 0.6, 0.9, 1], n),
        initial_fraction=rng.choice([0, 0.4, 1], n),
    )
    levels = rng.normal(-0.15, 0.8, 24) * power.sum() * (rng.random(24) < 0.9)
    return on_trace(fleet, np.repeat(levels, rng.integers(1, 4, 24)), hours)


def only_episode(scenario):
    return scenario.episodes("test", 0, [0])


def textbook_optimum(scenario, cross_charging):
    """One dense program in the rates alone, with none of the cuts, merges or scaling."""
    fleet, hours, (demand,) = scenario.fleet, scenario.step_hours, only_episode(scenario).demand
    steps, n = len(demand), len(fleet)
    released = np.kron(np.tri(steps), np.hstack([np.eye(n), -np.eye(n)])) * hours
    net = np.kron(np.eye(steps), np.r_[np.ones(n), -1 / fleet.efficiency])
    most = np.tile(np.r_[fleet.discharge_power, fleet.stored_charge_power], (steps, 1))
    if not cross_charging:
        most[demand <= 0, :n] = most[demand >= 0, n:] = 0
    room = fleet.energy_capacity - fleet.initial_energy
    limits = [np.tile(fleet.initial_energy, steps), np.tile(room, steps), demand.clip(0), (-demand).clip(0)]
    found = linprog(
        -net[demand > 0].sum(axis=0),
        np.vstack([released, -released, net, -net]),
        np.concatenate(limits),
        bounds=[(0, limit) for limit in most.ravel()],
    )
    return (demand.clip(0).sum() + found.fun) * hours


@pytest.mark.parametrize(
    ("scenario", "policy", "unserved"),
    [
        ("example-2.1", "foresight", 100),
        ("example-2.1", "foresight-no-cross", 100),
        ("example-3.1", "foresight", 0),
        ("example-3.1", "foresight-no-cross", 2),
        ("example-3.2", "foresight", 0),
        ("example-3.2", "foresight-no-cross", 1),
    ],
)
def test_the_papers_examples_have_the_papers_answers(scenario, policy, unserved):
    assert evaluate(scenario, policy).unserved == pytest.approx([unserved], abs=1e-9)


@pytest.mark.parametrize(("years", "mean"), [([2019], 297.2705), ([2019, 2020, 2021, 2022], 302.1608)])
def test_real_years_have_the_answers_of_an_independent_implementation(years, mean):
    scenario = load_scenario("gb-net-zero", data=neso(*years))
    assert evaluate(scenario, "foresight").unserved.mean() == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize("cross_charging", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_the_schedule_is_legal_and_scores_the_optimum(seed, cross_charging):
    scenario = instance(seed)
    fleet, episodes, policy = scenario.fleet, only_episode(scenario), Foresight(scenario, cross_charging)
    demand, best = episodes.demand[0], textbook_optimum(scenario, cross_charging)
    rates, outcome = policy.plan(demand, fleet.initial_energy), policy.play(episodes, record=True)
    assert outcome.unserved[0] == pytest.approx(best, abs=1e-7)
    # The simulator would have changed any rate that was not legal.
    np.testing.assert_allclose(outcome.reports[0, :, RATES : RATES + len(fleet)], rates, atol=1e-9)
    assert cross_charging or (rates * demand[:, None] >= 0).all()


@pytest.mark.parametrize("seed", range(100, 130))
def test_no_policy_beats_foresight_in_an_episode(seed):
    scenario = instance(seed)
    scenario = replace(scenario, forecast=Forecast(hours=4 * scenario.step_hours, error=0.1))

    def unserved(name):
        return make_policy(name, scenario).play(only_episode(scenario)).unserved[0]

    assert unserved("foresight-no-cross") <= min(map(unserved, ONE_WAY)) + 1e-8
    assert unserved("foresight") <= min(map(unserved, ["foresight-no-cross", "value", "mpc"])) + 1e-8


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 1e6, 1e12])
def test_the_answer_scales_with_the_unit(factor):
    scenario = instance(3)
    fleet = scenario.fleet
    scaled = Fleet(
        fleet.energy_capacity * factor,
        fleet.discharge_power * factor,
        stored_charge_power=fleet.stored_charge_power * factor,
        efficiency=fleet.efficiency,
        initial_fraction=fleet.initial_fraction,
    )
    twin = on_trace(scaled, scenario.demand.values * factor, scenario.step_hours)
    best = textbook_optimum(scenario, True)
    assert best > 0.01
    assert Foresight(twin).play(only_episode(twin)).unserved[0] / factor == pytest.approx(best, rel=1e-7)


def test_a_kilowatt_store_is_still_scheduled_beside_a_gigawatt_one():
    # Example 3.1, on top of a constant load that takes all of a store a million times as large.
    scenario = on_trace(Fleet([2, 4, 1e9], [2, 1, 1e6]), 1e6 + np.array([3, 0, 0, 3]))
    assert evaluate(scenario, "foresight").unserved == pytest.approx([0], abs=1e-6)
    assert evaluate(scenario, "foresight-no-cross").unserved == pytest.approx([2], abs=1e-6)


def test_only_the_stretches_in_which_the_rule_fails_are_solved(monkeypatch):
    lengths, solve = [], StretchSolver.solve
    monkeypatch.setattr(StretchSolver, "solve", lambda *given: lengths.append(len(given[1])) or solve(*given))
    hard, easy, refill = [3, 0, 0, 3], [1, 1], [-5] * 6
    scenario = on_trace(Fleet([2, 4], [2, 1]), easy + refill + hard + refill + easy + refill + hard)
    assert evaluate(scenario, "foresight").unserved == pytest.approx([0], abs=1e-9)
    assert lengths == [4, 4]


def test_an_episode_is_the_same_in_any_batch_and_after_pickling(monkeypatch):
    scenario = load_scenario("two-store")
    episodes, policy = scenario.episodes("test", 0, range(12)), Foresight(scenario)
    together = policy.play(episodes).totals
    monkeypatch.setattr(schedule, "_BLOCK_CELLS", 1)
    backwards = pickle.loads(pickle.dumps(policy)).play(episodes.take(np.arange(12)[::-1])).totals
    np.testing.assert_array_equal(backwards[::-1], together)


def test_a_program_that_is_too_large_is_refused_at_once():
    scenario = replace(load_scenario("ieee-rts"), fleet=Fleet(np.ones(1000), 1))
    with pytest.raises(InputError, match="8,736,000 is over the limit of 2,000,000"):
        Foresight(scenario)


def test_a_program_without_an_optimum_raises():
    solver, program = highs.new_solver(), Program(np.ones(1), np.ones((1, 1)))
    program.least[:] = program.most[:] = 1
    highs.load(solver, program.linear())
    with pytest.raises(RuntimeError, match="Infeasible"):
        highs.solve(solver)


def test_it_solves_after_the_user_has_started_highs_with_more_threads():
    script = """
import highspy, storegym
theirs = highspy.Highs()
theirs.silent()
theirs.setOptionValue("threads", 2)
theirs.minimize(theirs.addVariable())
print(storegym.evaluate("example-2.1", "foresight").unserved[0])
"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(100)


def test_a_schedule_scores_only_what_the_stores_can_do():
    class Boastful(SchedulePolicy):
        def plan(self, demand, initial_energy):
            return np.array([[0], [100], [100]])

    scenario = on_trace(Fleet(3, 2), [1, 5, 5])
    assert evaluate(scenario, Boastful(scenario, "boastful")).unserved == pytest.approx([1 + 3 + 4])


def test_foresight_refuses_to_act_on_an_observation():
    policy = make_policy("foresight", "two-store")
    with pytest.raises(InputError, match="whole episode"):
        policy.predict(np.zeros(len(policy.observation_names)))


@pytest.mark.parametrize("seed", range(20))
def test_the_solvers_tolerance_is_not_magnified_by_a_tiny_wasteful_store(seed):
    # 0.2 is about 1e-8 of the shortfall, and less than the second store can waste in one step.
    fleet = Fleet(
        [1.6e7, 0.04, 0.09], [1e6, 1e-3, 0.04], stored_charge_power=[7e4, 4e-4, 0], efficiency=[1, 1e-3, 1e-3]
    )
    rng = np.random.default_rng(seed)
    scenario = on_trace(fleet, rng.normal(0, 1e6, 60) * 10 ** rng.uniform(-6, 0.5, 60), 24)
    bound, rule = (evaluate(scenario, name).unserved[0] for name in ("foresight", "ggddf-efficiency"))
    assert bound <= rule + 0.2


def test_highs_is_left_free_for_the_users_own_number_of_threads():
    code = """
import highspy, storegym
def own(threads):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", threads)
    solver.addVar(0, 1)
    return solver.run() == highspy.HighsStatus.kOk
def ours():
    return round(storegym.evaluate("example-2.1", "foresight").eens.mean)
print(ours(), own(2), ours(), own(2))
"""
    assert run_python("-c", code).stdout == "100 True 100 True\n"
