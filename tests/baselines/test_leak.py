"""Self-discharge in all that knows the physics, each against a calculation of its own."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

import storegym
from awkward import trace_scenario
from storegym import Fleet, InputError, Scenario, load_scenario, theory
from storegym.baselines import DynamicProgram, ModelPredictive, ValuePolicy
from storegym.benchmark.reference import reference_for
from storegym.model.demand.forecast import Forecast
from storegym.model.demand.markov import Markov

each_step = pytest.mark.parametrize("hours", [1 / 12, 1.0, 3.0])
FLEET = Fleet(
    [30, 12, 60],
    [5, 10, 4],
    efficiency=[0.9, 0.7, 0.5],
    initial_fraction=[1, 0.5, 0.2],
    self_discharge=[0.08, 0, 0.01],
)


def least_unserved(fleet, demand, hours):
    """A plain program, in which each level is written out as a sum of the flows before it."""
    steps, n = len(demand), len(fleet)
    lag, rows, limits = np.subtract.outer(np.arange(steps), np.arange(steps)), [], []
    for i in range(n):
        kept, level = (1 - fleet.self_discharge[i]) ** hours, np.zeros((steps, 2 * n + 1, steps))
        weights = np.tril(kept ** lag.clip(0)) * hours
        level[:, i], level[:, n + i] = -weights, weights * fleet.efficiency[i]
        start = fleet.initial_energy[i] * kept ** np.arange(steps)
        rows += [level.reshape(steps, -1), -level.reshape(steps, -1)]
        limits += [fleet.energy_capacity[i] - start, start]
    rows.append(np.hstack([-np.eye(steps)] * n + [np.eye(steps)] * n + [-np.eye(steps)]))
    most = np.repeat([*fleet.discharge_power, *fleet.charge_power, np.inf], steps)
    cost = np.r_[np.zeros(2 * n * steps), np.full(steps, hours)]
    return linprog(
        cost, np.vstack(rows), np.concatenate([*limits, -demand]), bounds=[(0, limit) for limit in most]
    ).fun


@each_step
@pytest.mark.parametrize("policy", ["none", "ggddf-ggcdf", "foresight"])
def test_an_idle_store_decays_alike_at_any_step_and_the_loss_is_counted(hours, policy):
    scenario = trace_scenario(Fleet(100, 10, self_discharge=0.1), np.zeros(round(6 / hours)), hours)
    lost = storegym.evaluate(scenario, policy).metrics["energy_lost"].mean
    assert lost == pytest.approx(100 * (1 - 0.9**6))


def test_a_full_store_in_a_surplus_makes_up_its_leak():
    # It falls to 90, draws 20 to gain 10 twice, and meets the shortfall with 90.
    fleet = Fleet(100, 200, efficiency=0.5, self_discharge=0.1)
    for policy in ("ggddf-ggcdf", "value", "foresight"):
        totals = storegym.evaluate(trace_scenario(fleet, [-50, -50, -50, 100]), policy).to_frame().iloc[0]
        assert totals[["unserved", "spilled", "lost"]].tolist() == pytest.approx([10, 110, 30 + 20])


@each_step
@pytest.mark.parametrize("seed", range(6))
def test_foresight_matches_a_plain_program(hours, seed):
    rng = np.random.default_rng(seed)
    fleet = Fleet(
        FLEET.energy_capacity * hours / (1 + seed % 3),
        FLEET.discharge_power,
        efficiency=FLEET.efficiency,
        initial_fraction=FLEET.initial_fraction,
        self_discharge=FLEET.self_discharge,
    )
    # Runs of equal steps, and surpluses long enough to fill the fleet, where the episode is cut.
    demand = np.concatenate(
        [np.r_[rng.uniform(0, 18, 3).repeat(3), [-30] * rng.integers(3, 40)] for _ in range(3)]
    )
    found = storegym.evaluate(trace_scenario(fleet, demand, hours), "foresight").eens.mean
    assert found > 0 and found == pytest.approx(least_unserved(fleet, demand, hours), rel=1e-6)


@each_step
def test_dp_on_a_certain_chain_reaches_the_plain_programs_optimum(hours):
    levels = np.array([4, -6, 3, 9, 8.0])
    fleet = Fleet(np.array([10, 14]) * hours, [5, 6], efficiency=[0.9, 0.8], self_discharge=[0.15, 0.01])
    scenario = Scenario(fleet, Markov(levels, np.roll(np.eye(5), 1, axis=1)), 10 * hours, step_hours=hours)
    optimum, policy = least_unserved(fleet, np.tile(levels, 2), hours), DynamicProgram(scenario, hours / 8)
    assert policy.expected_unserved == pytest.approx(optimum, rel=0.005)
    assert storegym.evaluate(scenario, policy, 1).eens.mean == pytest.approx(optimum, rel=0.005)


@each_step
def test_mpc_spends_the_leaking_store_first_as_the_plain_program_does(hours):
    # Without the leak the two are alike, and half of each would be left for the last step.
    fleet, demand = Fleet([10 * hours] * 2, 10, self_discharge=[0, 0.2]), np.array([10, 0, 0, 10.0])
    scenario = replace(trace_scenario(fleet, demand, hours), forecast=Forecast(3 * hours, 0.0))
    assert least_unserved(fleet, demand, hours) == pytest.approx(0, abs=1e-9)
    assert storegym.evaluate(scenario, ModelPredictive(scenario, 1.0)).eens.mean == pytest.approx(0, abs=1e-4)


@each_step
def test_value_ends_a_step_with_the_levels_of_greatest_value_after_the_leak(hours):
    fleet, decay = Fleet([80, 80], 10, initial_fraction=0.5, self_discharge=[0, 0.02]), 0.25
    scenario, kept = trace_scenario(fleet, [6], hours), np.array([1, 0.98**hours])

    def levels(first):
        return (40 - hours * np.array([first, 6 - first])) * kept

    best = minimize_scalar(
        lambda x: np.exp(-decay * levels(x) / 10).sum(), bounds=(-4, 10), options={"xatol": 1e-9}
    )
    played = ValuePolicy(scenario, decay).play(scenario.episodes("test", 0, [0]))
    assert abs(best.x - 3) > 1e-3 and played.levels[0] == pytest.approx(levels(best.x), abs=1e-5 * hours)


@pytest.mark.parametrize(
    ("name", "store"), list(itertools.product(["theorem1", "theorem5", "example-3.1"], [0, None]))
)
def test_a_fleet_that_leaks_never_gets_a_proved_reference(name, store):
    scenario = load_scenario(name)
    fleet = scenario.fleet
    leak = 1e-4 * (np.arange(len(fleet)) == store) if store is not None else 1e-4
    fields = ("stored_charge_power", "efficiency", "initial_fraction")
    leaky = Fleet(
        fleet.energy_capacity,
        fleet.discharge_power,
        self_discharge=leak,
        **{f: getattr(fleet, f) for f in fields},
    )
    assert reference_for(replace(scenario, fleet=leaky)).kind != "theorem"
    assert theory.theorem_5(leaky).broken[0].statement == "no store leaks"
    assert not theory.theorem_1(leaky, [1]) and theory.proof_of_optimality(leaky, [0]) is None
    assert replace(scenario, fleet=leaky).fingerprint != scenario.fingerprint


@pytest.mark.parametrize(
    "function", [theory.least_unserved, theory.can_serve, theory.time_to_failure, theory.threshold_level]
)
def test_the_closed_forms_refuse_a_leak(function):
    with pytest.raises(InputError, match="self_discharge"):
        function(FLEET, [1, 2])


@pytest.mark.parametrize("leak", [-0.1, 1, 5, np.nan])
def test_a_leak_outside_its_range_is_refused(leak):
    with pytest.raises(InputError, match=r"stores\[0\].self_discharge"):
        Fleet(1, 1, self_discharge=leak)
