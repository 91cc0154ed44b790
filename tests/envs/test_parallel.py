import dataclasses
import pickle

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import storegym
from storegym import InputError
from storegym.envs import StorageEnv
from storegym.envs.parallel import StorageParallelEnv
from support import run_python

GROUPED = dataclasses.replace(storegym.load_scenario("theorem1"), groups=["a", "b", "a", "b"])


@pytest.mark.filterwarnings("error", "ignore:.*'options'")
@pytest.mark.parametrize("scenario", ["two-store", GROUPED])
def test_pettingzoos_own_checks_pass(scenario):
    parallel_api_test(StorageParallelEnv(scenario))
    parallel_seed_test(lambda: StorageParallelEnv(scenario))


@pytest.mark.parametrize(
    ("scenario", "agents"), [("two-store", ["store_0", "store_1"]), (GROUPED, ["group_0", "group_1"])]
)
def test_each_agent_sees_its_own_entry_and_gets_the_single_environments_reward(scenario, agents):
    many, one = (kind(scenario, "free", "test") for kind in (StorageParallelEnv, StorageEnv))
    rng, total = np.random.default_rng(0), 0.0
    seen, whole = (env.reset(seed=3, options={"episode": 2})[0] for env in (many, one))
    assert many.agents == agents
    while many.agents:
        assert np.array_equal(many.state(), whole)
        for index, agent in enumerate(agents):
            assert seen[agent].tolist() == [whole[index], *whole[2:]]
            assert seen[agent] in many.observation_space(agent)
        action = rng.uniform(-1, 1, 2)
        seen, rewards, ended, _, infos = many.step({agents[1]: action[1], agents[0]: action[:1]})
        whole, reward, terminated, _, info = one.step(action)
        assert (rewards, ended) == (dict.fromkeys(agents, reward), dict.fromkeys(agents, terminated))
        assert np.array_equal(infos[agents[1]]["energy"], info["energy"])
        total += reward
    assert terminated and total < 0


def test_it_can_be_copied_and_played_in_turns():
    env = parallel_to_aec(pickle.loads(pickle.dumps(StorageParallelEnv("theorem1"))))
    env.reset(seed=0)
    moves = 0
    for _ in env.agent_iter():
        ended = env.last()[2]
        env.step(None if ended else np.zeros(1, np.float32))
        moves += not ended
    assert moves == 4 * 24


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"store_0": 0}, "'store_1' has no action"),
        ({"store_0": 0, "store_1": 0, "store_2": 0}, "'store_2' is no agent"),
        ({"store_0": 0, "store_1": [0, 1]}, "store_1 must give one number"),
        ({"store_0": "up", "store_1": 0}, "store_0 must give one number"),
        ({"store_0": np.nan, "store_1": 0}, "finite"),
        ([0, 0], "must be a dict"),
    ],
)
def test_wrong_actions_are_refused(actions, words):
    env = StorageParallelEnv("two-store")
    with pytest.raises(ResetNeeded):
        env.step(actions)
    env.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.step(actions)


def test_without_pettingzoo_the_error_names_the_extra():
    code = "import sys; sys.modules['pettingzoo'] = None\n"
    code += "from storegym.envs import *; print(StorageEnv.__name__); import storegym.envs.parallel"
    run = run_python("-c", code, check=False)
    assert run.stdout.split() == ["StorageEnv"] and "storegym[multiagent]" in run.stderr
