"""Lanes, slots and copies all give the results of one episode played alone."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import storegym
from awkward import CONTROLS, awkward_action, awkward_scenario, rich_scenario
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
        with monkeypatch.context() as patch:
            patch.setattr(dispatcher, "block_width", lambda size, stores: 1)
            narrow = played(episodes.take(order), control, actions[:, order])
        assert all(np.array_equal(a[:, order], b) for a, b in zip(wide, narrow, strict=True))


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
