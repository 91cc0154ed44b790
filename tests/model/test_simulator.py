"""Lanes, slots and copies all give the results of one episode played alone."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, awkward_action, awkward_scenario, rich_scenario
from storegym.common.views import IN_SPANS
from storegym.model import dispatcher
from storegym.model.kernel import RATES
from storegym.model.simulator import Simulator


def played(episodes, control, actions):
    simulator = Simulator.playing(episodes, control)
    return [np.array(part) for part in zip(*map(simulator.step, actions), strict=True)]


@pytest.mark.parametrize("control", CONTROLS)
def test_a_lane_has_the_bits_of_a_plain_float_at_any_place_in_any_batch(control, monkeypatch):
    for seed in range(40):
        scenario, rng = (rich_scenario if seed % 2 else awkward_scenario)(seed), np.random.default_rng(seed)
        episodes, n = scenario.episodes("test", 0, range(1 + seed)), len(scenario.fleet)
        episodes.demand[:] = rng.permuted(episodes.demand, axis=1)
        actions = np.array(
            [[awkward_action(rng, n) for _ in episodes.streams] for _ in range(scenario.steps)]
        )
        wide, order = played(episodes, control, actions), rng.permutation(1 + seed)[: 1 + seed // 2]
        narrow = with_lanes(monkeypatch, None, played, episodes.take(order), control, actions[:, order])
        assert all(np.array_equal(a[:, order], b) for a, b in zip(wide, narrow, strict=True))


def with_lanes(monkeypatch, wide, work, *arguments):
    with monkeypatch.context() as patch:
        patch.setattr(dispatcher, "choose_lanes", lambda size, stores: wide)
        return work(*arguments)


@pytest.mark.parametrize("control", CONTROLS)
def test_spans_of_stores_give_the_results_of_plain_floats_to_rounding(control, monkeypatch):
    for seed, stores in enumerate([None] * 20 + [15, 16, 17, 33, 257, 300]):
        scenario = awkward_scenario(seed) if seed % 2 and not stores else rich_scenario(seed, stores=stores)
        episodes, rng = scenario.episodes("test", 0, range(3)), np.random.default_rng(seed)
        actions = rng.uniform(-1, 1, (scenario.steps, 3, len(scenario.fleet)))
        spans, plain = (
            with_lanes(monkeypatch, w, played, episodes, control, actions) for w in (IN_SPANS, None)
        )
        assert spans[0] == pytest.approx(plain[0], abs=1e-6)
        assert spans[1] == pytest.approx(plain[1], rel=1e-9, abs=1e-9 * np.abs(plain[1]).max())


@pytest.mark.parametrize("groups", [None, 5])
@pytest.mark.parametrize("policy", ["ggddf-ggcdf", "ggddf-random", "value", "reserve"])
def test_a_large_fleet_scores_alike_at_any_place_in_a_batch_and_on_plain_floats(policy, groups, monkeypatch):
    scenario = replace(rich_scenario(2, features=("backup", "leak"), stores=270), groups=groups)
    episodes, player = scenario.episodes("test", 0, range(18)), storegym.make_policy(policy, scenario)
    episodes.demand[:] = np.random.default_rng(0).permuted(episodes.demand, axis=1)
    together = player.play(episodes).objective
    assert player.play(episodes.take([17, 4])).objective.tolist() == together[[17, 4]].tolist()
    assert with_lanes(monkeypatch, None, player.play, episodes).objective == pytest.approx(together, rel=1e-9)
    assert len(set(together)) == 18


def test_the_gradient_of_a_large_fleet_is_that_of_plain_floats(monkeypatch):
    scenario, rng = rich_scenario(1, stores=260), np.random.default_rng(0)
    actions, by_levels = rng.uniform(-1, 1, (2, 3, 260))

    def differentiate():
        simulator = Simulator.playing(scenario.episodes("test", 0, range(3)), "free")
        simulator.observe()
        return np.array(simulator.backward(simulator.snapshot(), actions, np.ones(3), by_levels))

    found = differentiate()
    assert found[1].any() and found == pytest.approx(with_lanes(monkeypatch, None, differentiate), abs=1e-7)


def test_a_simulator_that_shares_its_demand_refuses_to_overwrite_it():
    scenario = storegym.load_scenario("theorem5")
    episodes = scenario.episodes("test", 0, range(2))
    with pytest.raises(ValueError, match="read-only"):
        Simulator.playing(episodes, "greedy").load(scenario.episodes("test", 1, range(2)))
    assert np.array_equal(episodes.demand, scenario.episodes("test", 0, range(2)).demand)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("size", [3, 18])
def test_a_system_in_slots_plays_as_it_does_alone(control, size):
    features = [("backup",), ("backup", "inflow"), ("backup", "outages", "leak")]
    systems = [
        replace(rich_scenario(k, features=features[k % 3]), step_hours=1, horizon_hours=12) for k in range(9)
    ]
    systems[0] = replace(systems[0], backup=systems[0].backup[:1])
    family, actions = storegym.Family(systems, 5), np.random.default_rng(0).uniform(-1, 1, (12, size, 5))
    observations, reports = played(family.episodes("test", 3, range(size)), control, actions)
    names = storegym.envs.StorageEnv(family).observation_names
    for k in range(size):
        system, n = systems[k % 9], len(systems[k % 9].fleet)
        seen, alone = played(system.episodes("test", 3, [k]), control, actions[:, k : k + 1, :n])
        columns = np.r_[: RATES + n, RATES + 5 : RATES + 5 + n]
        assert np.array_equal(reports[:, k, columns], alone[:, 0])
        shared = [names.index(name) for name in storegym.envs.StorageEnv(system).observation_names]
        assert observations[:, k, shared] == pytest.approx(seen[:, 0])
        empty = [place for place, name in enumerate(names) if name.endswith("_4") and "backup" not in name]
        assert len(empty) == 11 and not observations[:, k, empty].any()


def test_a_copy_from_read_only_buffers_goes_on_as_the_original_does():
    envs, actions = storegym.envs.StorageVectorEnv(3, "gb-net-zero"), np.full((3, 4), 0.3, np.float32)
    envs.reset(seed=0)
    envs.step(actions)
    buffers = []
    text = pickle.dumps(envs._simulator, protocol=5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    copy, before = pickle.loads(text, buffers=frozen), [bytes(bytearray(part)) for part in frozen]
    actions.flags.writeable = False
    for _ in range(30):
        assert np.array_equal(copy.step(actions)[0], envs.step(actions)[0])
    assert frozen == before


def test_an_action_of_any_layout_is_read_by_its_values():
    env, wanted = storegym.envs.StorageEnv("theorem5", "free"), np.array([0.5, -0.25, 1, 0])
    layouts = [wanted, np.repeat(wanted, 2)[::2], wanted[::-1].astype("f4")[::-1], wanted.astype(">f8")]
    rates = []
    for action in layouts:
        env.reset(seed=0, options={"initial_fraction": 0.5})
        rates.append(env.step(action)[4]["rates"].tolist())
    assert any(rates[0]) and rates == [rates[0]] * 4
