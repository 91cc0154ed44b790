"""Foresight and mpc with backup, inflow, stores that fail and carry_over."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from storegym import Fleet, InputError, Scenario, evaluate, load_scenario, make_policy
from storegym.baselines.optima import whole
from storegym.model.demand.forecast import Forecast
from storegym.model.demand.trace import Trace
from support import real_file


def on_trace(fleet, demand, steps=None, hours=1.0, **keys):
    return Scenario(
        fleet, Trace(np.array(demand, float)), (steps or len(demand)) * hours, step_hours=hours, **keys
    )


def random_system(seed, steps=20):
    """The bits of the seed choose backup, inflow, failures and a leak."""
    rng = np.random.default_rng(seed)
    n, hours = rng.integers(1, 4), rng.choice([0.5, 1, 6])
    power, keys = rng.uniform(0.2, 2, n), {}
    fleet = Fleet(
        power * hours * rng.uniform(0.3, 5, n),
        power,
        charge_power=power * rng.choice([0, 0.5, 2], n, p=[0.2, 0.4, 0.4]),
        efficiency=rng.choice([0.5, 0.9, 1], n),
        initial_fraction=rng.choice([0, 0.4, 1], n),
        inflow=power * rng.choice([0.1, 0.4, 1.5], n) * bool(seed & 2),
        mttf_hours=8 * hours if seed & 4 else np.inf,
        mttr_hours=3 * hours * bool(seed & 4),
        self_discharge=rng.uniform(0, 0.03, n) * bool(seed & 8),
    )
    if seed & 1:
        tiers = [(str(k), rng.uniform(0, 0.6) * power.sum(), rng.choice([0, 30, 200, 700])) for k in range(3)]
        keys = {"backup": tiers, "value_of_lost_load": 1000, "refill_price": rng.choice([0, 100, 500])}
    return on_trace(fleet, rng.normal(0.6, 1, steps) * power.sum(), hours=hours, **keys)


def textbook_optimum(scenario, cross_charging=True):
    """Each step has powers out and in, its last level, overflow, the tiers, lost load and a direction."""
    fleet, hours, episode = scenario.fleet, scenario.step_hours, scenario.episodes("test", 0, [0])
    demand, n, inflow, up = episode.demand[0], len(fleet), episode.inflow(), episode.available()
    steps, tiers, kept = len(demand), scenario.backup, (1 - fleet.self_discharge) ** hours
    inflow = np.zeros((steps, n)) if inflow is None else inflow[0]
    up = np.ones((steps, n)) if up is None else up[0]
    width = 4 * n + len(tiers) + 2
    unit = np.eye(steps * width + n)
    out, into, level, overflow, fuel, lost, way = np.split(
        unit[:-n].reshape(steps, width, -1), [n, 2 * n, 3 * n, 4 * n, width - 2, width - 1], axis=1
    )
    refill, rows = unit[-n:], []
    cost = scenario.refill_price * refill.sum(axis=0) + hours * (scenario.value_of_lost_load or 1) * lost.sum(
        (0, 1)
    )
    for t, d in enumerate(demand):
        start = fleet.initial_energy * (t == 0)
        flowed = level[t - 1] * (t > 0) + hours * (fleet.efficiency[:, None] * into[t] - out[t])
        gained = kept * start + inflow[t] * hours
        net, (most_out, most_in) = (
            (out[t] - into[t]).sum(axis=0),
            up[t] * [fleet.discharge_power, fleet.charge_power],
        )
        rows += [
            (flowed, -start, fleet.energy_capacity - start),
            (level[t] + overflow[t] - kept[:, None] * flowed, gained, gained),
            (level[t], 0, fleet.energy_capacity),
            (out[t], 0, most_out),
            (into[t], 0, most_in),
            (net, min(d - sum(tier.power for tier in tiers), 0), max(d, 0)),
            (net + fuel[t].sum(axis=0) + lost[t], d, np.inf),
            *((fuel[t, k], 0, tier.power) for k, tier in enumerate(tiers)),
        ]
        if not cross_charging:
            rows += [(out[t] - 10 * way[t], -np.inf, 0), (into[t] + 10 * way[t], -np.inf, 10)]
        cost = cost + hours * sum(tier.price * fuel[t, k] for k, tier in enumerate(tiers))
    rows.append((level[-1] + refill, fleet.initial_energy, np.inf))
    constraints, binary = [LinearConstraint(*row) for row in rows], way.sum((0, 1)) * (not cross_charging)
    return milp(
        cost, constraints=constraints, integrality=binary, bounds=Bounds(0), options={"mip_rel_gap": 0}
    ).fun


def objective(scenario, policy, episodes=1):
    return make_policy(policy, scenario).play_all(scenario.episodes("test", 0, range(episodes))).objective


@pytest.mark.parametrize("seed", range(1, 32))
def test_both_methods_reach_the_optimum_of_a_separate_program(seed, monkeypatch):
    scenario = random_system(seed)
    best = pytest.approx([textbook_optimum(scenario)], rel=1e-7, abs=1e-5)
    assert objective(scenario, "foresight") == best
    monkeypatch.setattr(whole, "_SIMPLEX_STEPS", 0)
    assert objective(scenario, "foresight") == best


@pytest.mark.parametrize("seed", range(32, 48))
def test_without_cross_charging_the_stores_all_move_one_way_at_the_least_cost(seed):
    scenario = random_system(seed, 10)
    policy, n = make_policy("foresight-no-cross", scenario), len(scenario.fleet)
    outcome = policy.play(scenario.episodes("test", 0, [0]), record=True)
    assert outcome.objective == pytest.approx([textbook_optimum(scenario, False)], rel=1e-5, abs=1e-4)
    rates = outcome.reports[0, :, -2 * n : -n]
    assert (np.minimum(rates.max(axis=1), -rates.min(axis=1)) < 1e-8).all()


def test_a_year_with_backup_is_too_long_to_solve_without_cross_charging():
    with pytest.raises(InputError, match=r"foresight-no-cross.*backup"):
        make_policy("foresight-no-cross", replace(load_scenario("gb-backup"), horizon_hours=8760))


def test_a_store_charges_from_cheap_backup_and_is_refilled_if_that_is_cheaper():
    # Gas fills the store with 2 for 40, which saves oil for 200. The last unit is refilled for 50.
    fleet = Fleet(3, 4, efficiency=0.5, initial_fraction=1 / 3)
    backup = [("gas", 4, 10), ("oil", 9, 100)]
    scenario = on_trace(fleet, [0, 8], backup=backup, value_of_lost_load=1000, refill_price=50)
    assert objective(scenario, "foresight") == pytest.approx([40 + 40 + 100 + 50])


@pytest.mark.parametrize("seed", range(49, 64))
def test_no_policy_pays_less_than_foresight(seed):
    scenario = random_system(seed)
    scenario = replace(scenario, forecast=Forecast(hours=4 * scenario.step_hours, error=0.1))
    others = ["foresight-no-cross", "mpc", "value", "ggddf-ggcdf", "random", "none"]
    assert objective(scenario, "foresight") <= min(objective(scenario, name) for name in others) + 1e-6


@pytest.mark.parametrize("policy", ["foresight", "foresight-no-cross"])
@pytest.mark.parametrize("seed", range(64, 80, 2))
def test_free_backup_gives_the_risk_of_that_much_firm_supply(seed, policy):
    scenario = random_system(seed)
    free = replace(scenario, backup=[("free", 0.5, 0)], value_of_lost_load=100)
    expected = evaluate(replace(scenario, firm_supply=0.5), policy, 1).unserved
    assert evaluate(free, policy, 1).unserved == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", [80, 81, 83, 89, 90, 91])
def test_carry_over_is_solved_as_one_long_episode(seed):
    long = random_system(seed, 24)
    pieces = objective(replace(long, horizon_hours=long.horizon_hours / 4, carry_over=True), "foresight", 4)
    assert pieces.sum() == pytest.approx(textbook_optimum(long), abs=1e-5)


def test_another_unit_of_power_gives_the_same_cost():
    large = load_scenario("gb-backup")
    backup = [tier._replace(power=1e6 * tier.power) for tier in large.backup]
    demand = large.episodes("test", 0, [1]).demand[0]
    small = on_trace(
        large.fleet.scaled(1e6), 1e6 * demand, power_unit="kW", backup=backup, value_of_lost_load=6000
    )
    assert objective(small, "foresight") == pytest.approx(objective(large, "foresight", 2)[1:], rel=1e-8)


def test_gb_backup_has_the_cost_of_an_independent_program():
    assert objective(load_scenario("gb-backup"), "foresight", 1000).mean() == pytest.approx(22.67e6, abs=5e3)


@pytest.mark.parametrize(
    ("zone", "millions"),
    [("germany", [34_681]), ("iberia", [1654]), ("benelux", [12_377, 16_406, 12_424, 9491])],
)
def test_real_years_have_the_costs_of_an_independent_program(zone, millions):
    real_file("eraa/hydro/PECD-hydro-weekly-inflows.csv")
    costs = objective(load_scenario(f"{zone}-2033-real"), "foresight", len(millions))
    assert costs / 1e6 == pytest.approx(millions, abs=0.5)


def foreseen(scenario):
    return replace(scenario, forecast=Forecast(hours=scenario.horizon_hours, error=0))


@pytest.mark.parametrize(("refill_price", "cost"), [(50, 40 + 40 + 100 + 50), (500, 40 + 40 + 200)])
def test_mpc_charges_from_backup_and_weighs_the_refill(refill_price, cost):
    fleet = Fleet(3, 4, efficiency=0.5, initial_fraction=1 / 3)
    backup = [("gas", 4, 10), ("oil", 9, 100)]
    scenario = on_trace(fleet, [0, 8], backup=backup, value_of_lost_load=1000, refill_price=refill_price)
    assert objective(foreseen(scenario), "mpc") == pytest.approx([cost], abs=1e-2)


def test_mpc_spends_first_the_energy_that_inflow_would_push_out():
    # Only with the reservoir used first are both stores full for the peak.
    fleet = Fleet([2, 2], 2, charge_power=0, inflow=[0, 2])
    assert objective(foreseen(on_trace(fleet, [2, 4])), "mpc") == pytest.approx([0], abs=1e-5)


def test_mpc_plans_without_a_store_that_is_down():
    # With the large store down for good, the small one must be charged from gas for the peak.
    fleet = Fleet([100, 1], 1, initial_fraction=[1, 0], mttf_hours=[1, np.inf], mttr_hours=[1e9, 0])
    scenario = on_trace(fleet, [0, 2], backup=[("gas", 1, 10)], value_of_lost_load=1000)
    assert objective(foreseen(scenario), "mpc") == pytest.approx([20], abs=1e-2)
