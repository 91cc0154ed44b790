import gymnasium
import pytest
import torch
from torchrl.envs import GymEnv, GymWrapper, PettingZooWrapper, check_env_specs

import storegym
from storegym.envs.parallel import StorageParallelEnv


def test_the_example_collects_the_episodes_that_evaluate_scores(example):
    printed = example("collect_with_torchrl.py")
    assert printed["EENS of the collected episodes"] == pytest.approx(printed["EENS by evaluate"], abs=0.01)
    assert printed["EENS by evaluate"] > 0


def test_every_entry_of_the_info_gets_a_spec():
    env = GymEnv("storegym/TwoStore-v0").auto_register_info_dict()
    check_env_specs(env)
    rollout = env.rollout(80)
    assert rollout["next", "energy"].shape == (72, 2) and rollout["next", "unserved"].sum() > 0


def test_the_native_vector_environment_plays_on_across_episodes():
    env = GymWrapper(gymnasium.make_vec("storegym/Theorem1-v0", 3, autoreset_mode="Disabled"))
    env.set_seed(0)  # this resets, and so uses up episode 0
    rollout = env.rollout(
        48, lambda tensordict: tensordict.set("action", torch.zeros(3, 4)), break_when_any_done=False
    )
    assert rollout["next", "terminated"][0, :, 0].nonzero().flatten().tolist() == [23, 47]
    for seed in range(3):
        expected = storegym.evaluate("theorem1", "proportional", 3, seed, split="train").unserved[1:]
        rewards = rollout["next", "reward"][seed].reshape(2, 24).sum(1)
        assert -1000 * rewards.numpy() == pytest.approx(expected, abs=0.01)


def test_the_parallel_environment_is_one_team_of_agents():
    env = PettingZooWrapper(StorageParallelEnv("theorem1"), return_state=True, categorical_actions=False)
    check_env_specs(env)
    assert env.rollout(30)["next", "store", "observation"].shape == (24, 4, 4)
