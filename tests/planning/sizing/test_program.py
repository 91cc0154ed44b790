import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from storegym import Fleet, evaluate, load_scenario, make_policy
from storegym.planning.sizing import operators, stages
from storegym.planning.sizing.aggregation import Resolution
from storegym.planning.sizing.cheapest import size

BATTERY = {"name": "battery", "efficiency": 0.9, "energy": 20, "power": 30}
GAS = {"name": "gas", "efficiency": 0.45, "energy": 1, "power": 90, "charge": 60}


def least_cost(demand, hours, candidates, own, target, reserve=0):
    """The whole program written out plainly, a variable and a constraint at a time."""
    index, equal, most = {}, [], []
    cost, bounds = {}, {}
    stores = [*candidates, *own]
    for i, store in enumerate(stores):
        energy, power, charge, start = (("E", i), ("P", i), ("C", i), ("start", i))
        kept = (1 - store.get("leak", 0)) ** hours
        if store in own:
            bounds |= {
                key: (size, size)
                for key, size in zip((energy, power, charge, start), store["fixed"], strict=True)
            }
        else:
            cost |= {energy: store["energy"], power: store["power"], charge: store.get("charge", 0)}
            bounds |= {energy: (0, store.get("max_energy")), power: (0, store.get("max_power"))}
            if "charge" not in store:
                equal.append(({charge: 1, power: -1}, 0))
            if "duration" in store:
                equal.append(({energy: 1, power: -store["duration"]}, 0))
            last = {("level", i, k, demand.shape[1] - 1): -1 / len(demand) for k in range(len(demand))}
            most += [({start: 1, energy: -1}, 0), (last | {start: 1}, 0)]
        for k, t in np.ndindex(demand.shape):
            level, out, into = (("level", i, k, t), ("out", i, k, t), ("in", i, k, t))
            before = ("level", i, k, t - 1) if t else start
            equal.append(({level: 1 / kept, before: -1, out: hours, into: -hours * store["efficiency"]}, 0))
            most += [({level: 1 / kept, energy: -1}, 0), ({out: 1, power: -1}, 0), ({into: 1, charge: -1}, 0)]
    for k, t in np.ndindex(demand.shape):
        flows = {(way, i, k, t): sign for way, sign in (("out", -1), ("in", 1)) for i in range(len(stores))}
        most.append((flows | {("short", k, t): -1}, -demand[k, t]))
    most.append(({("short", k, t): hours / len(demand) for k, t in np.ndindex(demand.shape)}, target))
    ends = np.ndindex(len(own), len(demand))
    last = [("level", len(candidates) + i, k, demand.shape[1] - 1) for i, k in ends]
    most.append((dict.fromkeys(last, -1 / len(demand)), -reserve))
    for row, _ in equal + most:
        for key in row:
            index.setdefault(key, len(index))

    def system(rows):
        matrix = sparse.dok_array((len(rows), len(index)))
        for place, (row, _) in enumerate(rows):
            for key, value in row.items():
                matrix[place, index[key]] = value
        return matrix, [side for _, side in rows]

    prices, limits = [cost.get(key, 0) for key in index], [bounds.get(key, (0, None)) for key in index]
    return linprog(prices, *system(most), *system(equal), bounds=limits).fun


OWN = {"efficiency": 0.8, "leak": 0.02, "fixed": (60, 15, 10, 45)}
CASES = {
    "free sizes": ([BATTERY, GAS], [], 1.0, 25),
    "nothing unserved": ([BATTERY, GAS], [], 1.0, 0),
    "a duration and caps": (
        [BATTERY | {"duration": 2}, GAS | {"max_power": 15, "max_energy": 150}],
        [],
        1.0,
        40,
    ),
    "leaks, an own store and half hours": ([BATTERY | {"leak": 0.03}, GAS], [OWN], 0.5, 10),
    "a size that is free": ([BATTERY, GAS | {"energy": 0, "charge": 0}], [], 1.0, 25),
}


@pytest.mark.parametrize("case", CASES)
def test_foresight_matches_an_independent_program(case, table, history, weather):
    candidates, own, hours, target = CASES[case]
    demand = weather(5, 32)
    fleet = Fleet(60, 15, charge_power=10, efficiency=0.8, initial_fraction=0.75, self_discharge=0.02)
    found = size(
        history(demand, fleet, hours), table(*candidates), target, policy="foresight", replace=not own
    )
    assert found.cost == pytest.approx(least_cost(demand, hours, candidates, own, target), rel=2e-4)
    assert found.eens.mean == pytest.approx(evaluate(found.scenario, "foresight").eens.mean, abs=1e-6)
    assert found.eens.mean <= target + 1e-3


def test_the_compared_foresight_leaves_the_own_stores_as_full_as_the_policy_does(table, history, weather):
    """Else it would empty them into the new store at the end of each episode, which is free energy."""
    demand, own = weather(6, 16) + 25, {"efficiency": 0.8, "fixed": (300, 15, 15, 300)}
    scenario = history(demand, Fleet(300, 15, efficiency=0.8))
    found = size(scenario, table(BATTERY), 100, policy="ggddf-ggcdf")
    episodes = found.scenario.episodes("test", 0, range(6))
    reserve = make_policy("ggddf-ggcdf", found.scenario).play(episodes).levels[:, 0].mean()
    fair, free = (least_cost(demand, 1.0, [BATTERY], [own], 100, least) for least in (reserve, 0))
    assert found.foresight.cost == pytest.approx(fair, rel=2e-3)
    assert 1.05 * free < fair <= found.cost


def test_rough_programs_only_lead_to_the_exact_one(table, history, weather, monkeypatch):
    monkeypatch.setattr(stages, "_ROUGH", Resolution(50, 2, 1.0, 0))
    monkeypatch.setattr(stages, "_FINE", Resolution(100, 3, 0.8, 0))
    demand = weather(6, 32, seed=1)
    found = size(history(demand), table(BATTERY, GAS), 25, policy="foresight", replace=True)
    assert found.cost == pytest.approx(least_cost(demand, 1.0, [BATTERY, GAS], [], 25), rel=2e-3)


def test_merging_a_long_surplus_keeps_the_leak_of_every_step(table, history, monkeypatch):
    for name in ("_ROUGH", "_FINE", "_ASKED"):
        monkeypatch.setattr(stages, name, Resolution(100, 1, 100.0, 0))
    demand = [-1000.0, -1001, -1002, -1003, -1004, -1005, -1006, -1007, 90]
    store = {"efficiency": 1, "energy": 1, "power": 0.01, "charge": 1, "leak": 0.1}
    found = size(history(demand), table(store), 0, policy="foresight", replace=True)
    assert "in periods of 4.5 steps" in " ".join(found.notes)
    assert found.cost == pytest.approx(least_cost(np.array([demand]), 1.0, [store], [], 0), rel=1e-4)


def test_on_a_model_the_fleet_from_a_weighted_sample_meets_the_target_on_test_episodes(table, monkeypatch):
    for name, cells in {"_ROUGH": 1000, "_FINE": 2000, "_ASKED": 8000}.items():
        monkeypatch.setattr(stages, name, Resolution(cells, 2, 0.5, 0))
    monkeypatch.setattr(operators, "_SOLVER", operators._COMPARISON)
    scenario = load_scenario("two-store", settings={"horizon_hours": 12})
    found = size(scenario, table(BATTERY), 30, policy="foresight", replace=True)
    assert not found.in_sample and "that stand for" in " ".join(found.notes)
    assert 0 < found.eens.se < 6 and found.eens.mean == pytest.approx(30, abs=1.5 + 3 * found.eens.se)
