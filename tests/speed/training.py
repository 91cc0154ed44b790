"""Where the time of training goes."""

import time
from unittest import mock

import storegym
from storegym.agents import pathwise as pathwise_module
from storegym.agents.sb3.learners import PpoLearner
from storegym.agents.sb3.training_env import TrainingEnv
from storegym.agents.settings import training_settings
from storegym.envs import Scenario


def share_of_ours(learner, methods, updates):
    """The seconds of an update, and the share of them that is spent inside these methods."""
    inside = 0.0

    def timed(method):
        def call(*arguments):
            nonlocal inside
            start = time.perf_counter()
            answer = method(*arguments)
            inside += time.perf_counter() - start
            return answer

        return call

    learner.learn(range(1))
    for owner, name in methods:
        mock.patch.object(owner, name, timed(getattr(owner, name))).start()
    start = time.perf_counter()
    learner.learn(range(1, updates + 1))
    seconds = time.perf_counter() - start
    mock.patch.stopall()
    return seconds / updates, inside / seconds


def ppo():
    scenario = storegym.load_scenario("gb-net-zero")
    learner = PpoLearner(scenario, training_settings(scenario, {"algo": "ppo"}), {})
    seconds, share = share_of_ours(learner, [(TrainingEnv, "step")], 12)
    return learner.update_steps / seconds, share


def pathwise():
    scenario = storegym.load_scenario("gb-net-zero")
    settings = training_settings(scenario, {"control": "cross", "batch_episodes": 256})
    learner = pathwise_module.PathwiseLearner(scenario, settings, {})
    return share_of_ours(learner, [(pathwise_module, "differentiate"), (Scenario, "episodes")], 25)
