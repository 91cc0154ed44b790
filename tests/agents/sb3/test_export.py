"""Models of Stable-Baselines3: scored and saved as they were trained, or else refused."""

import dataclasses
import zlib

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.spaces import MultiDiscrete
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import storegym
from storegym import InputError
from storegym.agents import StorageVecEnv
from storegym.baselines import ValuePolicy
from storegym.envs import StorageEnv

SEEN = np.random.default_rng(0).uniform(0, 1, (200, 5)).astype(np.float32)
GROUPED = dataclasses.replace(storegym.load_scenario("theorem1"), groups=2)


def shaken(model):
    """An untrained model's actions are all near zero, which would hide an error."""
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model


def build(algo, env, sde=False, **options):
    more = {"buffer_size": 10} if algo in (SAC, TD3) else {"n_steps": 64}
    more |= {"use_sde": True} if sde else {}
    return shaken(algo("MlpPolicy", env, policy_kwargs={"net_arch": [16, 16], **options}, seed=0, **more))


def two_store(control="free"):
    return gymnasium.make("storegym/TwoStore-v0", control=control, split="test")


def unserved_in_a_plain_loop(model, env, episodes, seed=0):
    totals = np.zeros(episodes)
    for episode in range(episodes):
        observation, ended = env.reset(seed=seed, options={"episode": episode})[0], False
        while not ended:
            observation, _, ended, _, info = env.step(model.predict(observation, deterministic=True)[0])
            totals[episode] += info["unserved"]
    return totals


LEARNERS = [
    (PPO, {}),
    (A2C, {"activation_fn": torch.nn.ELU}),
    (PPO, {"activation_fn": torch.nn.SiLU, "sde": True, "squash_output": True}),
    (PPO, {"sde": True}),
    (SAC, {}),
    (SAC, {"sde": True, "clip_mean": 0.2}),
    (TD3, {}),
]


@pytest.mark.parametrize(("algo", "options"), LEARNERS)
@pytest.mark.parametrize(
    ("scenario", "bounds"), [("two-store", (-1, 1)), ("two-store", (0, 1)), (GROUPED, (-0.5, 3))]
)
def test_a_model_scores_the_same_by_evaluate_its_file_and_a_plain_loop(
    request, tmp_path, algo, options, scenario, bounds
):
    seed = zlib.crc32(request.node.name.encode())
    control = str(np.random.default_rng(seed).choice(["free", "cross", "greedy", "recharge"]))
    env = wrappers.RescaleAction(StorageEnv(scenario, control, "test"), *np.float32(bounds))
    model = build(algo, env, **options)
    file = storegym.save_policy(model, scenario, control, tmp_path)
    expected = unserved_in_a_plain_loop(model, env, 2, seed)
    for policy in (model, file):
        result = storegym.evaluate(scenario, policy, 2, seed, control=control)
        assert result.unserved == pytest.approx(expected, abs=0.01)
    # A score can hide a wrong action, in an episode with no shortfall or where the control overrules it.
    seen = np.random.default_rng(seed).uniform(0, 1, (50, *env.observation_space.shape)).astype(np.float32)
    played = np.array([env.action(action) for action in model.predict(seen, deterministic=True)[0]])
    assert played.std() > 0.02
    for policy in (model, file):
        assert storegym.make_policy(policy, scenario, control).predict(seen)[0] == pytest.approx(
            played, abs=1e-5
        )


def test_a_rescaled_action_is_mapped_after_loading_too_with_a_notice(tmp_path, caplog):
    env = wrappers.RescaleAction(two_store(), np.float32([0, -4]), np.float32([1, 0]))
    model = build(PPO, env)
    model.save(tmp_path / "ppo")
    result = storegym.evaluate("two-store", PPO.load(tmp_path / "ppo"), 2, control="free")
    assert result.unserved == pytest.approx(unserved_in_a_plain_loop(model, env, 2), abs=0.01)
    assert "RescaleAction" in caplog.text


class Reversed(gymnasium.ActionWrapper):
    def action(self, action):
        return action[::-1]


@pytest.mark.parametrize(
    ("wrap", "words"),
    [
        (lambda env: wrappers.TransformAction(env, lambda a: a - 1.0, MultiDiscrete([3, 3])), "action_space"),
        (lambda env: wrappers.TransformAction(env, np.negative, None), "under TransformAction"),
        (lambda env: wrappers.RescaleAction(Reversed(env), *np.float32([0, 1])), "and Reversed"),
        (lambda env: wrappers.TransformObservation(env, lambda seen: seen / 2, None), "TransformObservation"),
        (lambda env: wrappers.DelayObservation(env, 1), "under DelayObservation"),
        (lambda env: wrappers.MaxAndSkipObservation(env, 2), "under MaxAndSkipObservation"),
        (wrappers.NormalizeObservation, "observation_space"),
        (lambda env: wrappers.RescaleObservation(env, *np.float32([0, 1])), "observation_space"),
        (lambda env: wrappers.FrameStackObservation(env, 3), "frame stack"),
        (lambda env: VecFrameStack(StorageVecEnv("two-store", 1), 3), "frame stack"),
        (lambda env: VecNormalize(VecNormalize(StorageVecEnv("two-store", 1))), "more than one"),
    ],
)
def test_a_wrapper_that_cannot_be_applied_is_refused(tmp_path, wrap, words):
    model = build(PPO, wrap(two_store()))
    with pytest.raises(InputError, match=words):
        storegym.evaluate("two-store", model, 3, control="free")
    with pytest.raises(InputError, match=words):
        storegym.save_policy(model, "two-store", "free", tmp_path)


def test_wrappers_that_leave_the_policy_alone_pass_and_one_of_unknown_effect_gets_a_notice(caplog):
    class Mine(gymnasium.ObservationWrapper):
        calls = 0

        def observation(self, observation):
            self.calls += 1
            return observation.astype(np.float32)

    env = wrappers.NormalizeReward(wrappers.FlattenObservation(wrappers.StickyAction(two_store(), 0.1)))
    model = build(PPO, wrappers.RecordEpisodeStatistics(wrappers.TimeLimit(env, 10)))
    result = storegym.evaluate("two-store", model, 1, control="free")
    assert result.unserved == pytest.approx(unserved_in_a_plain_loop(model, two_store(), 1), abs=0.01)
    assert "PPO" not in caplog.text
    mine = Mine(env)
    storegym.make_policy(build(PPO, mine), "two-store", "free")
    assert "under Mine" in caplog.text and mine.calls == 0


def test_a_trained_model_goes_to_workers_without_its_log_and_environment(tmp_path):
    envs = VecNormalize(make_vec_env("storegym/TwoStore-v0", 2, monitor_dir=tmp_path))
    model = build(PPO, envs, sde=True)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(128)
    alone, shared = (storegym.evaluate("two-store", model, 6, control="greedy", workers=n) for n in (1, 2))
    assert shared.unserved == pytest.approx(alone.unserved, abs=0.01) and alone.unserved.any()
    assert model.learn(128).get_env() is envs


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
    for env in (None, StorageVecEnv("two-store", 4)):
        storegym.evaluate("two-store", PPO.load(tmp_path / "ppo", env=env), 5, control="greedy")
    assert caplog.text.count("rescaled observations") == 2


def test_a_torch_sequential_is_saved(tmp_path):
    torch.manual_seed(0)
    network = torch.nn.Sequential(
        torch.nn.Linear(5, 8), torch.nn.ReLU(), torch.nn.Linear(8, 2), torch.nn.Tanh()
    )
    saved = storegym.make_policy(storegym.save_policy(network, "two-store", "cross", tmp_path), "two-store")
    assert saved.predict(SEEN)[0] == pytest.approx(network(torch.tensor(SEEN)).detach().numpy(), abs=1e-6)


def test_a_policy_of_ours_that_was_changed_is_not_saved_as_the_unchanged_one(tmp_path):
    class Idle(ValuePolicy):
        def act(self, observations):
            return np.zeros((len(observations), 2))

    patched = storegym.make_policy("learned", "two-store")
    patched.predict = Idle("two-store").predict
    for policy in (Idle("two-store"), patched):
        with pytest.raises(InputError, match="of its own"):
            storegym.save_policy(policy, "two-store", "cross", tmp_path)
