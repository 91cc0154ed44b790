"""Stable-Baselines3 with our environments, and its models as policy files."""

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import storegym
from storegym import InputError
from storegym.agents import StorageVecEnv

SEEN = np.random.default_rng(0).uniform(0, 1, (200, 5)).astype(np.float32)


def shaken(model):
    """An untrained model's actions are all near zero, which would hide an error."""
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model


@pytest.mark.parametrize(
    ("algo", "options"),
    [
        (PPO, {}),
        (A2C, {"activation_fn": torch.nn.ELU}),
        (PPO, {"activation_fn": torch.nn.SiLU}),
        (SAC, {}),
        (TD3, {}),
    ],
)
def test_a_saved_model_acts_as_it_did(tmp_path, algo, options):
    buffer = {"buffer_size": 10} if algo in (SAC, TD3) else {}
    env = StorageVecEnv("two-store", 2)
    model = shaken(algo("MlpPolicy", env, policy_kwargs={"net_arch": [16, 16], **options}, seed=0, **buffer))
    storegym.save_policy(model, "two-store", "cross", tmp_path)
    policy, expected = storegym.make_policy(tmp_path, "two-store"), model.predict(SEEN, deterministic=True)[0]
    assert policy.control == "cross" and expected.std() > 0.02
    assert policy.predict(SEEN)[0] == pytest.approx(expected, abs=1e-5)
    scores = [storegym.evaluate("two-store", p, 20, control="cross").unserved for p in (model, policy)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-4)


def test_the_scaling_of_vec_normalize_is_saved_and_scored_with_the_model(tmp_path):
    env = VecNormalize(StorageVecEnv("two-store", 4), clip_obs=1.5)
    model = shaken(PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64))
    storegym.save_policy(model, "two-store", "greedy", tmp_path)
    expected = model.predict(env.normalize_obs(SEEN), deterministic=True)[0]
    assert storegym.make_policy(tmp_path, "two-store").predict(SEEN)[0] == pytest.approx(expected, abs=1e-5)
    assert storegym.make_policy(model, "two-store", "greedy").predict(SEEN)[0] == pytest.approx(
        expected, abs=1e-5
    )


def test_a_model_that_a_file_cannot_hold_is_refused(tmp_path):
    class Doubling(FlattenExtractor):
        def forward(self, observations):
            return 2 * observations

    env = StorageVecEnv("two-store", 1)
    odd = shaken(PPO("MlpPolicy", env, policy_kwargs={"features_extractor_class": Doubling}))
    for model, scenario, words in [
        (odd, "two-store", "more than"),
        (odd, "theorem5", "shape"),
        (3, "theorem5", "no Stable"),
    ]:
        with pytest.raises(InputError, match=words):
            storegym.save_policy(model, scenario, "greedy", tmp_path)
    assert not list(tmp_path.iterdir())


def test_our_vec_env_agrees_with_stable_baselines_own_across_resets():
    ours = StorageVecEnv("two-store", 3, "cross", full_info=True)
    theirs = make_vec_env("storegym/TwoStore-v0", 3, seed=5, env_kwargs={"control": "cross"})
    ours.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    rng = np.random.default_rng(0)
    for _ in range(150):
        actions = rng.uniform(-1, 1, (3, 2)).astype(np.float32)
        (*mine, my_infos), (*yours, your_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, mine, yours))
        for my, your in zip(my_infos, your_infos, strict=True):
            assert my.keys() == your.keys() - {"episode"}
            assert all(np.array_equal(my[key], your[key]) for key in my)


def test_evaluate_policy_scores_our_rules_as_we_do():
    policy = storegym.make_policy("ggddf-ggcdf", "theorem5")
    expected = storegym.evaluate("theorem5", policy, 4, seed=2, split="train").unserved
    ours = VecMonitor(StorageVecEnv("theorem5", 1))
    ours.seed(2)
    for env in (ours, make_vec_env("storegym/Theorem5-v0", seed=2)):
        rewards, _ = evaluate_policy(policy, env, 4, return_episode_rewards=True)
        assert -1000 * np.array(rewards) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "make", [lambda: StorageVecEnv("two-store", 2), lambda: make_vec_env("storegym/TwoStore-v0", 2)]
)
def test_another_control_than_in_training_gets_a_notice(tmp_path, caplog, make):
    model = PPO("MlpPolicy", VecNormalize(make()), seed=0)
    storegym.evaluate("two-store", model, 1, control="greedy")
    assert "its environment" not in caplog.text
    storegym.evaluate("two-store", model, 1, control="cross")
    storegym.save_policy(model, "two-store", "free", tmp_path)
    assert caplog.text.count("but its environment has 'greedy'") == 2


def test_a_model_that_has_lost_its_vec_normalize_gets_a_notice(tmp_path, caplog):
    envs = VecNormalize(StorageVecEnv("two-store", 4))
    model = PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(64)
    model.save(tmp_path / "ppo")
    scores = [
        storegym.evaluate("two-store", m, 5, control="greedy").unserved
        for m in (model, PPO.load(tmp_path / "ppo", env=envs))
    ]
    assert np.array_equal(*scores) and "rescaled" not in caplog.text
    storegym.evaluate("two-store", PPO.load(tmp_path / "ppo"), 5, control="greedy")
    assert "VecNormalize" in caplog.text
