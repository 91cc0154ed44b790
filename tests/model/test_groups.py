from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, awkward_action, trace_scenario
from storegym import Fleet, InputError, load_scenario
from storegym.baselines.optima import foresight
from storegym.baselines.policy import Policy
from storegym.benchmark.reference import reference_for
from storegym.envs import StorageEnv, StorageVectorEnv
from storegym.model.groups import like_stores

GB = load_scenario("gb-net-zero", settings={"horizon_hours": 168})


def unlike(stores, seed=0, leak=0.0):
    rng = np.random.default_rng(seed)
    power = rng.uniform(1, 10, stores)
    power *= 40 / power.sum()
    return Fleet(
        power * np.exp(rng.uniform(0, 4, stores)),
        power,
        charge_power=power * rng.uniform(0.3, 1.2, stores),
        efficiency=rng.uniform(0.4, 0.95, stores),
        initial_fraction=rng.uniform(0, 1, stores),
        self_discharge=leak * rng.uniform(0, 1, stores),
    )


def in_pieces(fleet, shares=(0.1, 0.3, 0.6)):
    """Each store as several scaled copies."""
    return Fleet(
        *(np.outer(shares, sizes).ravel() for sizes in (fleet.energy_capacity, fleet.discharge_power)),
        stored_charge_power=np.outer(shares, fleet.stored_charge_power).ravel(),
        **{
            field: np.tile(getattr(fleet, field), len(shares))
            for field in ("efficiency", "initial_fraction", "self_discharge")
        },
    )


@pytest.mark.parametrize("leak", [0, 0.02])
@pytest.mark.parametrize("control", CONTROLS)
def test_scaled_copies_play_in_a_group_exactly_as_one_store_does(control, leak):
    whole = replace(GB, fleet=unlike(4, leak=leak))
    grouped = replace(GB, fleet=in_pieces(whole.fleet), groups=list("abcd") * 3)
    one, many, rng = StorageEnv(whole, control), StorageEnv(grouped, control), np.random.default_rng(0)
    assert (one.observation_space, one.action_space) == (many.observation_space, many.action_space)
    assert one.reset(seed=5)[0] == pytest.approx(many.reset(seed=5)[0], abs=1e-6)
    for _ in range(whole.steps):
        action = rng.uniform(-1, 1, 4)
        (seen, reward, *_, info), (shown, earned, *_, members) = one.step(action), many.step(action)
        assert [*shown, earned] == pytest.approx([*seen, reward], abs=1e-6)
        assert members["energy"] == pytest.approx(np.outer([0.1, 0.3, 0.6], info["energy"]).ravel(), abs=1e-8)


def test_the_shipped_policy_of_a_fleet_plays_its_pieces_in_groups():
    grouped = replace(GB, fleet=in_pieces(GB.fleet), groups=list(GB.fleet.names) * 3)
    for name in ("learned", "value", "ggddf-ggcdf"):
        ours, theirs = (storegym.evaluate(scenario, name, 40).unserved for scenario in (grouped, GB))
        assert theirs.any() and ours == pytest.approx(theirs, rel=1e-3, abs=1e-3)


def test_a_group_gives_only_what_its_members_really_can():
    # As one store the group would have 30 MW and 105 MWh. Its members can give 10 + 5.
    fleet = Fleet([100, 5], [10, 20], efficiency=[0.5, 1], charge_power=[10, 2])
    env = StorageEnv(replace(trace_scenario(fleet, [25, -100]), groups=1))
    env.reset(seed=0)
    info = env.step([0.0])[4]
    assert (info["unserved"], info["energy"].tolist()) == (10, [90, 0])
    info = env.step([0.0])[4]
    assert (info["spilled"], info["energy"].tolist()) == (88, [95, 2])


def test_within_a_group_the_longest_discharges_first_and_the_shortest_recharges_first():
    fleet = Fleet([100, 100], [10, 10], initial_fraction=[0.8, 0.2])
    env = StorageEnv(replace(trace_scenario(fleet, [6, -7]), groups=1))
    env.reset(seed=0)
    assert [env.step([0.0])[4]["rates"].tolist() for _ in range(2)] == [[6, 0], [0, -7]]


@pytest.mark.parametrize("control", CONTROLS)
def test_every_member_keeps_its_limits_and_energy_is_conserved(control):
    fleet, rng = unlike(23, leak=0.01), np.random.default_rng(1)
    envs = StorageVectorEnv(3, replace(GB, fleet=fleet, groups=5), control)
    before = envs.reset(seed=0)[1]["energy"]
    for _ in range(60):
        info = envs.step(np.array([awkward_action(rng, 5) for _ in range(3)]))[4]
        rates = info["rates"]
        assert (rates <= np.minimum(fleet.discharge_power, before) + 1e-9).all()
        assert (-rates <= np.minimum(fleet.stored_charge_power, fleet.energy_capacity - before) + 1e-9).all()
        assert info["energy"] == pytest.approx((before - rates) * (1 - fleet.self_discharge), abs=1e-9)
        net = np.where(rates < 0, rates / fleet.efficiency, rates).sum(axis=1)
        assert net + info["unserved"] - info["spilled"] == pytest.approx(info["demand"], abs=1e-8)
        before = info["energy"]


@pytest.mark.parametrize(
    "name", ["none", "proportional", "priority-ascending", "ggddf-proportional", "ggddf-ldf", "value"]
)
def test_a_rule_scores_the_same_on_groups_in_its_own_loop_and_through_observations(name):
    scenario = replace(GB, fleet=unlike(23), groups=5)
    policy, episodes = storegym.make_policy(name, scenario), scenario.episodes("test", 0, range(12))
    fast, slow = policy.play(episodes), Policy.play(policy, episodes)
    assert fast.unserved.any() and fast.unserved == pytest.approx(slow.unserved, rel=1e-4, abs=1e-3)
    assert fast.levels == pytest.approx(slow.levels, abs=1e-2)


@pytest.mark.parametrize("most", [5, 6, 100])
def test_with_no_more_kinds_than_groups_each_kind_has_its_own(most):
    labels = like_stores(in_pieces(unlike(5)), most).reshape(3, 5)
    assert sorted(labels[0]) == [0, 1, 2, 3, 4] and (labels == labels[0]).all()


def test_groups_hold_like_stores_whatever_their_order():
    fleet = Fleet([1, 100, 1.2, 90, 110, 1.1], [1] * 6, efficiency=[0.9, 0.4, 0.91, 0.41, 0.4, 0.9])
    assert like_stores(fleet, 2).tolist() == [0, 1, 0, 1, 1, 0]
    many, order = unlike(200), np.random.default_rng(0).permutation(200)
    shuffled = Fleet(
        many.energy_capacity[order],
        many.discharge_power[order],
        stored_charge_power=many.stored_charge_power[order],
        efficiency=many.efficiency[order],
    )
    labels = like_stores(many, 12)
    assert len(set(labels)) == 12 and np.array_equal(like_stores(shuffled, 12), labels[order])


@pytest.mark.parametrize("groups", [0, -1, 1.5, True, "a", ["a"], ["a", "", "b", "c"]])
def test_wrong_groups_are_refused(groups):
    with pytest.raises(InputError, match="groups"):
        replace(GB, groups=groups)


def test_groups_change_the_hash_and_not_the_episodes():
    scenarios = [replace(GB, groups=groups) for groups in (None, 1, 2)]
    assert len({scenario.fingerprint for scenario in scenarios}) == 3
    assert np.array_equal(*(scenario.episodes("test", 0, [3]).demand for scenario in scenarios[:2]))


def test_foresight_ignores_the_groups_and_a_merged_fleet_only_lowers_it(monkeypatch, caplog):
    plain = replace(GB, fleet=unlike(8, leak=0.01))
    grouped = replace(plain, groups=2)
    exact = storegym.evaluate(plain, "foresight", 12).unserved
    assert np.array_equal(storegym.evaluate(grouped, "foresight", 12).unserved, exact)
    monkeypatch.setattr(foresight, "_MOST_STORES", 4)
    merged = storegym.evaluate(grouped, "foresight", 12)
    assert (merged.unserved <= exact + 1e-6).all() and merged.unserved.sum() < exact.sum()
    assert merged.policy == "foresight (merged)" and "merges" in caplog.text
    assert "merged" in reference_for(grouped).statement


def test_only_theorem_5_survives_grouping_and_dp_is_then_no_optimum():
    kinds = {
        name: reference_for(replace(load_scenario(name), groups=1)).kind
        for name in ("theorem5", "theorem1", "two-store")
    }
    assert kinds == {"theorem5": "theorem", "theorem1": "bound", "two-store": "bound"}


@pytest.mark.parametrize(("name", "policy"), [("two-store", "dp"), ("gb-forecast", "mpc")])
def test_a_planner_plays_groups_of_copies_as_it_plays_the_stores(name, policy):
    whole = load_scenario(name, settings={"horizon_hours": 48})
    grouped = replace(whole, fleet=in_pieces(whole.fleet), groups=list(whole.fleet.names) * 3)
    ours, theirs = (storegym.evaluate(scenario, policy, 16).unserved for scenario in (grouped, whole))
    assert theirs.any() and ours == pytest.approx(theirs, rel=1e-2, abs=0.1)
