import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import RescaleAction
from sb3_contrib import ARS, TQC, TRPO, CrossQ, RecurrentPPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

import storegym
from storegym import InputError
from storegym.agents import StorageVecEnv


def plain():
    return gymnasium.make("storegym/TwoStore-v0", control="free", split="test")


def rescaled():
    return RescaleAction(plain(), *np.float32([-0.5, 2]))


def shaken(model):
    """An untrained model's actions are all near zero, which would hide an error."""
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.2 * torch.randn_like(parameter)
    return model


def unserved_by_evaluate_policy(policy, make):
    """Of the first two test episodes."""
    rewards, _ = evaluate_policy(policy, make_vec_env(make, seed=0), 2, return_episode_rewards=True)
    return -np.array(rewards) * storegym.load_scenario("two-store").fleet.total_power


@pytest.mark.parametrize(
    ("algo", "policy", "options"),
    [
        (ARS, "LinearPolicy", {}),
        (ARS, "MlpPolicy", {}),
        (TQC, "MlpPolicy", {"buffer_size": 10, "use_sde": True, "policy_kwargs": {"net_arch": [16]}}),
        (TRPO, "MlpPolicy", {}),
    ],
)
def test_a_model_and_its_file_score_as_in_its_own_library(tmp_path, algo, policy, options):
    model = shaken(algo(policy, rescaled(), seed=0, **options))
    expected = unserved_by_evaluate_policy(model, rescaled)
    for scored in (model, storegym.save_policy(model, "two-store", "free", tmp_path)):
        assert storegym.evaluate("two-store", scored, 2, control="free").unserved == pytest.approx(
            expected, abs=0.02
        )


def test_ars_trains_on_our_vec_env_and_is_saved(tmp_path):
    model = ARS("LinearPolicy", StorageVecEnv("theorem1", 1, "free"), n_delta=2, seed=0).learn(200)
    saved = storegym.make_policy(storegym.save_policy(model, "theorem1", "free", tmp_path), "theorem1")
    expected = model.predict(np.ones(7))[0]
    assert saved.predict(np.ones(7))[0] == pytest.approx(expected, abs=1e-6) and expected.any()


def test_a_recurrent_model_keeps_its_memory_in_evaluate_in_workers_and_in_predict():
    options = {"lstm_hidden_size": 8, "net_arch": []}
    model = shaken(
        RecurrentPPO("MlpLstmPolicy", plain(), n_steps=128, seed=0, policy_kwargs=options).learn(128)
    )
    expected = pytest.approx(unserved_by_evaluate_policy(model, plain), abs=0.02)
    policy = storegym.make_policy(model, "two-store", "free")
    assert storegym.evaluate("two-store", policy, 2).unserved == expected
    assert storegym.evaluate("two-store", policy, 2, workers=2).unserved == expected
    assert unserved_by_evaluate_policy(policy, plain) == expected
    forgetful = storegym.evaluate("two-store", lambda seen: policy.predict(seen)[0], 2, control="free")
    assert forgetful.unserved != expected


@pytest.mark.parametrize(
    ("algo", "policy", "options"),
    [(RecurrentPPO, "MlpLstmPolicy", {}), (CrossQ, "MlpPolicy", {"buffer_size": 10})],
)
def test_what_a_file_cannot_hold_is_refused(tmp_path, algo, policy, options):
    with pytest.raises(InputError, match="Score it as an object"):
        storegym.save_policy(algo(policy, plain(), **options), "two-store", "free", tmp_path)
