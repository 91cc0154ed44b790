from dataclasses import replace

import numpy as np
import pytest
from theory_support import chained, random_fleet, traced

from storegym import Fleet, InputError, load_scenario, make_policy
from storegym.baselines.optima.foresight import Foresight
from storegym.baselines.rule_policy import RulePolicy
from storegym.benchmark.findings import examine
from storegym.benchmark.reference import reference_for

FLEET = Fleet([2, 4], [2, 1])


@pytest.mark.parametrize(
    ("name", "policy", "kind", "words"),
    [
        ("example-2.1", "ggddf-ggcdf", "theorem", "unimodal corollary"),
        ("theorem5", "ggddf-ggcdf", "theorem", "Theorem 5"),
        ("two-store", "dp", "dp", "grid accuracy"),
        ("example-3.1", "foresight", "bound", "no real policy need reach"),
        ("example-3.2", "foresight", "bound", "no real policy need reach"),
        ("gb-net-zero", "foresight", "bound", "no real policy need reach"),
        ("ieee-rts", "foresight", "bound", "no real policy need reach"),
    ],
)
def test_built_in_scenarios_get_their_strongest_reference(name, policy, kind, words):
    reference = reference_for(load_scenario(name))
    assert (reference.policy, reference.kind) == (policy, kind)
    assert words in reference.statement


def test_one_changed_store_costs_theorem5_its_proof():
    assert reference_for(load_scenario("theorem5", settings={"stores[2].efficiency": 0.8})).kind == "bound"


def test_firm_supply_can_make_a_surplus_or_remove_one():
    assert reference_for(traced(FLEET, [1, 9, 1])).kind == "theorem"
    assert reference_for(traced(FLEET, [1, 9, 1], firm_supply=2)).kind == "bound"
    assert reference_for(traced(FLEET, [-1, 9, -1], firm_supply=-1)).kind == "theorem"


def test_a_proof_must_cover_episodes_that_start_at_any_row():
    assert reference_for(traced(FLEET, [0, 3, 0] * 2, steps=3)).kind == "theorem"
    assert reference_for(traced(FLEET, [0, 3, 3, 0] * 2, steps=4)).kind == "bound"


def test_a_chain_that_only_falls_has_a_proof():
    assert "Theorem 2" in reference_for(chained(FLEET, [3, 1], [[0.5, 0.5], [0, 1]], 9)).statement
    assert reference_for(chained(FLEET, [3, 1], [[0.5, 0.5], [0.01, 0.99]], 9)).kind == "dp"


def test_a_trace_that_is_served_in_full_has_a_proof():
    assert "Corollary 2.1" in reference_for(traced(FLEET, [1, 0, 1])).statement


def test_where_a_theorem_is_claimed_no_episode_can_be_played_better():
    rng, kinds = np.random.default_rng(0), []
    for _ in range(200):
        fleet = random_fleet(rng, 1.0, **({"initial_fraction": 1} if rng.random() < 0.5 else {}))
        values = fleet.total_power * rng.choice([0, 0.1, 0.6, 1], 5)
        scenario = traced(fleet, values, steps=int(rng.integers(2, 6)), firm_supply=rng.choice([-5, 0, 5]))
        kinds.append(reference_for(scenario).kind)
        if kinds[-1] == "theorem":
            episodes = scenario.episodes("train", 0, range(8))
            optimum = Foresight(scenario).play(episodes).unserved
            assert RulePolicy(scenario).play(episodes).unserved == pytest.approx(optimum, abs=1e-6)
    assert min(kinds.count("theorem"), kinds.count("bound")) > 25


@pytest.mark.parametrize("name", ["theorem5", "two-store", "example-2.1"])
@pytest.mark.parametrize("feature", ["backup", "inflow", "stores that fail"])
def test_beyond_the_papers_model_the_reference_is_foresight_and_the_others_refuse_by_name(name, feature):
    scenario = load_scenario(name)
    changes = {
        "backup": {"backup": [("gas", 10, 90)], "value_of_lost_load": 6000},
        "inflow": {"fleet": scenario.fleet.replace(inflow=1)},
        "stores that fail": {"fleet": scenario.fleet.replace(mttf_hours=90, mttr_hours=10)},
    }
    scenario = replace(scenario, **changes[feature])
    assert reference_for(scenario).policy == "foresight"
    findings = examine(scenario)
    assert (findings.optimal_among, findings.least_unserved, any(findings.verdicts)) == (None, None, False)
    for policy in ("dp", "threshold", "time-reversed"):
        with pytest.raises(InputError, match=f"does not support {feature}"):
            make_policy(policy, scenario)
