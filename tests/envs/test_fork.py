import copy

import numpy as np
import pytest

import storegym
from storegym.envs import StorageEnv

# A surplus can fill either store. The efficient one is the better unless a peak needs the power of both.
GAMBLE = {
    "horizon_hours": 4,
    "stores": [
        {"energy_capacity": 400, "discharge_power": 100, "efficiency": 1, "initial_fraction": 0.25},
        {"energy_capacity": 100, "discharge_power": 100, "efficiency": 0.5, "initial_fraction": 0},
    ],
    "demand.levels": [-100, 100, 200],
    "demand.transition": [[0, 0.5, 0.5], [0, 1, 0], [1, 0, 0]],
}


def finish(env, policy, action):
    """The reward from this action on, if `policy` takes all later ones."""
    total, done = 0.0, False
    while not done:
        observation, reward, terminated, truncated, _ = env.step(action)
        total, done, action = total + reward, terminated or truncated, policy.predict(observation)[0]
    return total


def test_a_rollout_planner_beats_dp_on_copies_and_not_on_forks():
    scenario = storegym.load_scenario("two-store", settings=GAMBLE)
    policy, env = storegym.make_policy("dp", scenario), StorageEnv(scenario, control="cross")
    gains = {"fork": [], "copy": []}
    for episode in range(100):
        observation, _ = env.reset(seed=episode)
        actions = [policy.predict(observation)[0], np.array([-1.0, 1.0]), np.array([1.0, -1.0])]
        true = [finish(copy.deepcopy(env), policy, action) for action in actions]
        # The seed of the episode itself is the one most likely to replay its future.
        imagined = [finish(env.fork(episode), policy, action) for action in actions]
        gains["copy"].append(max(true) - true[0])
        gains["fork"].append(true[int(np.argmax(imagined))] - true[0])
    error = {name: np.std(gain) / 10 for name, gain in gains.items()}
    assert np.mean(gains["copy"]) > 4 * error["copy"]
    assert np.mean(gains["fork"]) <= 2 * error["fork"] < np.mean(gains["copy"])


@pytest.mark.parametrize("name", ["two-store", "gb-net-zero", "ieee-rts", "iberia-2033"])
def test_a_fork_serves_the_step_that_was_observed_and_leaves_the_environment_alone(name):
    env, untouched = StorageEnv(name), StorageEnv(name)
    action = np.zeros(env.action_space.shape)

    def play(played, steps):
        return [(*step[0], step[1]) for step in (played.step(action) for _ in range(steps))]

    for each in (env, untouched):
        each.reset(seed=1)
        play(each, 7)
    first, again, other = (play(env.fork(seed), 60) for seed in (1, 1, 2))
    true = play(env, 60)
    assert true == play(untouched, 60)
    assert first == again and true != first != other
    assert first[0][-1] == true[0][-1]
