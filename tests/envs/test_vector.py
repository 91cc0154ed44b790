import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector as wrappers

from awkward import CONTROLS, awkward_scenario
from storegym import InputError, load_scenario
from storegym.envs import StorageEnv, StorageVectorEnv

SHORT = load_scenario("gb-forecast", settings={"horizon_hours": 6})


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() >= theirs.keys()
        for key in (key for key in theirs if key[0] != "_"):
            mask = theirs[f"_{key}"]
            assert np.array_equal(ours[f"_{key}"], mask)
            if key == "final_info":
                assert_same(ours[key], theirs[key])
            else:
                assert np.array_equal(list(ours[key][mask]), list(theirs[key][mask]))
    else:
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_it_agrees_step_for_step_with_gymnasiums_loop_over_single_environments(control, mode):
    for scenario in (SHORT, *(awkward_scenario(seed, 6) for seed in range(8))):
        ours = StorageVectorEnv(3, scenario, control, autoreset_mode=mode)
        theirs = SyncVectorEnv([lambda s=scenario: StorageEnv(s, control)] * 3, autoreset_mode=mode)
        for pair in zip(ours.reset(seed=7), theirs.reset(seed=7), strict=True):
            assert_same(*pair)
        ours.action_space.seed(0)
        for step in range(20):
            if step == 2:  # from here on the episodes end at different steps
                answers = [
                    env.reset(options={"reset_mask": np.array([False, True, False])})
                    for env in (ours, theirs)
                ]
                assert_same(answers[0][0], answers[1][0])
            actions = ours.action_space.sample()
            for pair in zip(ours.step(actions), theirs.step(actions), strict=True):
                assert_same(*pair)


def test_make_vec_gives_the_native_environment():
    envs = gym.make_vec("storegym/Theorem5-v0", num_envs=4)
    assert isinstance(envs, StorageVectorEnv)
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_a_reset_mask_stays_in_the_callers_options():
    envs, options = StorageVectorEnv(2, SHORT), {"reset_mask": np.array([True, False])}
    first = envs.reset(seed=0)[0]
    second = envs.reset(options=options)[0]
    assert list(options) == ["reset_mask"]
    assert np.array_equal(first[1], second[1]) and not np.array_equal(first[0], second[0])


def test_common_vector_wrappers_work():
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec("storegym/TwoStore-v0", num_envs=3))
    envs = wrappers.ClipAction(wrappers.NormalizeReward(wrappers.NormalizeObservation(envs)))
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((3, 2), np.float32))[4] for _ in range(73)]
    assert infos[71]["episode"]["l"][1] == 72
    assert infos[71]["episode"]["r"][1] == pytest.approx(
        -sum(info["unserved"][1] for info in infos[:72]) / 300
    )
    listed = wrappers.DictInfoToList(gym.make_vec("storegym/TwoStore-v0", num_envs=3))
    assert listed.reset(seed=0)[1][2]["energy"].tolist() == [100, 800]


@pytest.mark.parametrize("steps", [2, 6])
def test_a_wrong_action_changes_nothing_and_copies_go_on_alike(steps):
    envs, rest = StorageVectorEnv(2, SHORT), np.zeros((2, 4))
    envs.reset(seed=0)
    for _ in range(steps):
        envs.step(rest)
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    for wrong in (np.array([[0.0] * 4, [0, 0, np.nan, 0]]), np.zeros(4)):
        with pytest.raises(InputError):
            envs.step(wrong)
    for _ in range(8):
        expected = envs.step(rest)[0]
        assert all(np.array_equal(twin.step(rest)[0], expected) for twin in twins)


def test_without_autoreset_a_step_past_the_end_is_refused():
    envs = StorageVectorEnv(2, "example-3.2", autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(ResetNeeded, match="before reset"):
        envs.step(np.zeros((2, 2)))
    envs.reset()
    assert [envs.step(np.zeros((2, 2)))[2].all() for _ in range(2)] == [False, True]
    with pytest.raises(ResetNeeded, match="past the end"):
        envs.step(np.zeros((2, 2)))


@pytest.mark.parametrize("limit", [4, 6, 9])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_max_episode_steps_truncates_as_gymnasiums_time_limit_does(limit, mode):
    arguments = {"scenario": SHORT, "max_episode_steps": limit}
    ours = gym.make_vec("storegym/Storage-v0", 2, autoreset_mode=mode, **arguments)
    theirs = gym.make_vec("storegym/Storage-v0", 2, "sync", {"autoreset_mode": mode}, **arguments)
    assert ours.autoreset_mode is mode
    ours.reset(seed=3), theirs.reset(seed=3)
    for _ in range(15):
        for pair in zip(ours.step(np.zeros((2, 4))), theirs.step(np.zeros((2, 4))), strict=True):
            assert_same(*pair)


def test_attributes_and_methods_are_those_of_each_sub_environment():
    ours = StorageVectorEnv(3, "two-store", render_mode="ansi")
    theirs = SyncVectorEnv([lambda: StorageEnv("two-store", render_mode="ansi")] * 3)
    for envs in (ours, theirs):
        envs.reset(seed=5)
        envs.step(np.array([[1.0, -1], [0, 0], [-1, 1]]))
        envs.set_attr("label", ["a", "b", "c"])
        envs.set_attr("split", "test")
    for name in (
        "label",
        "control",
        "split",
        "observation_names",
        "action_space",
        "np_random_seed",
        "render",
    ):
        assert ours.get_attr(name) == theirs.get_attr(name), name
    for mine, yours in zip(ours.call("reset", seed=1), theirs.call("reset", seed=1), strict=True):
        assert np.array_equal(mine[0], yours[0]) and mine[1].keys() == yours[1].keys()
    with pytest.raises(InputError, match="share one control"):
        ours.set_attr("control", "free")
    with pytest.raises(AttributeError):
        ours.get_attr("nothing")


def test_setting_np_random_governs_the_episodes_of_all_or_of_one():
    def first(seed, used):
        envs = StorageVectorEnv(2, SHORT)
        if used:
            envs.reset(seed=9)
        envs.np_random = np.random.default_rng(seed)
        return envs, envs.reset()[0]

    envs, observations = first(1, True)
    assert np.array_equal(observations, first(1, False)[1])
    assert not np.array_equal(observations, first(2, True)[1])
    envs.set_attr("np_random", [np.random.default_rng(4), np.random.default_rng(4)])
    single = StorageEnv(SHORT)
    single.np_random = np.random.default_rng(4)
    assert np.array_equal(envs.reset()[0], [single.reset()[0]] * 2)


def test_levels_at_reset_may_have_a_row_for_each_environment():
    envs = StorageVectorEnv(3, "theorem1")
    assert (
        envs.reset(seed=0, options={"initial_fraction": [0, 1, 0, 0.5]})[1]["energy"].tolist()
        == [[0, 900, 0, 300]] * 3
    )
    rows = np.array([[0.25] * 4, [0.5] * 4, [0.75] * 4])
    envs.reset(options={"initial_fraction": rows, "reset_mask": np.array([True, False, True])})
    assert envs.energy[:, 0].tolist() == [200, 0, 600]
