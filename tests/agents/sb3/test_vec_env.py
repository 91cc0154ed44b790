"""`StorageVecEnv` against Stable-Baselines3's own `VecEnv` of single environments."""

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

import storegym
from storegym import InputError
from storegym.agents import StorageVecEnv


@pytest.fixture
def pair():
    arguments = {"control": "cross", "render_mode": "ansi"}
    ours = StorageVecEnv("two-store", 3, full_info=True, **arguments)
    ours.seed(5)
    return ours, make_vec_env("storegym/TwoStore-v0", 3, seed=5, env_kwargs=arguments)


def assert_play_alike(ours, theirs, steps):
    """Returns how many episodes ended."""
    rng, ended = np.random.default_rng(0), 0
    for _ in range(steps):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        actions = rng.uniform(-1, 1, (3, 2)).astype(np.float32)
        mine, yours = ours.step(actions), theirs.step(actions)
        for my, your in zip(mine[3], yours[3], strict=True):
            if "episode" in your:
                assert my.pop("episode") | {"t": 0} == pytest.approx(your.pop("episode") | {"t": 0}, abs=1e-6)
                ended += 1
        np.testing.assert_equal(mine, yours)
    return ended


@pytest.mark.parametrize("options", [None, [{"initial_fraction": 0.25}, {}, {"episode": 7}]])
def test_steps_infos_and_episode_statistics_agree_across_resets(pair, options):
    for _ in range(2):
        for envs in pair:
            envs.set_options(options)
        assert np.array_equal(*(envs.reset() for envs in pair))
        assert assert_play_alike(*pair, 80) == 3


def test_a_method_acts_on_the_environments_named_and_no_others(pair):
    assert np.array_equal(*(envs.reset() for envs in pair))
    assert_play_alike(*pair, 10)
    np.testing.assert_equal(*(envs.env_method("reset", seed=9, indices=[1]) for envs in pair))
    frames = [envs.env_method("render", indices=[2, 1]) for envs in pair]
    assert frames[0] == frames[1] and len(set(frames[0])) == 2
    assert assert_play_alike(*pair, 75) == 3


def test_attributes_are_those_of_each_environment(pair):
    ours, theirs = pair
    assert np.array_equal(ours.reset(), theirs.reset())
    for envs in pair:
        envs.set_attr("stage", [1, 2, 3])
        envs.set_attr("stage", 4, indices=1)
    for name in ("stage", "observation_space", "action_space", "control", "np_random_seed"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert ours.get_attr("stage", [1]) == [4] and not ours.has_attr("action_masks")
    with pytest.raises(InputError, match="share one split"):
        ours.set_attr("split", "test", indices=0)
    ours.set_attr("split", "test")
    assert ours.get_attr("split") == ["test"] * 3


def test_a_learner_logs_the_episodes_rewards():
    model = PPO("MlpPolicy", StorageVecEnv("theorem1", 4), n_steps=48, n_epochs=1, seed=0).learn(192)
    assert [episode["l"] for episode in model.ep_info_buffer] == [24] * 8
    assert min(episode["r"] for episode in model.ep_info_buffer) < 0


def test_evaluate_policy_scores_our_rules_as_we_do():
    policy = storegym.make_policy("ggddf-ggcdf", "theorem5")
    expected = storegym.evaluate("theorem5", policy, 4, seed=2, split="train").unserved
    ours = VecMonitor(StorageVecEnv("theorem5", 1))
    ours.seed(2)
    for env in (ours, make_vec_env("storegym/Theorem5-v0", seed=2)):
        rewards, _ = evaluate_policy(policy, env, 4, return_episode_rewards=True)
        assert -1000 * np.array(rewards) == pytest.approx(expected, abs=0.01)
