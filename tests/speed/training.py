"""Where the time of training goes."""

import time
from unittest import mock

import torch
from torch import nn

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


def torch_environment(size=256):
    """A job of one episode's steps and their gradient, with no network."""
    envs = storegym.envs.StorageTorchEnv(size, "gb-net-zero", "cross")
    actions = [torch.rand(size, 4).sub(0.5).requires_grad_() for _ in range(envs.scenario.steps)]

    def job():
        envs.reset(seed=0)
        outputs = [output for action in actions for output in envs.step(action)[:2]]
        torch.autograd.backward(outputs, [torch.ones_like(output) for output in outputs[:2]] * len(actions))
        return len(actions)

    return job


def small_network(size=256, steps=336):
    """The same for a network of two layers of 64, with no environment."""
    network = nn.Sequential(nn.Linear(12, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 4))
    observations = [torch.rand(size, 12, requires_grad=True) for _ in range(steps)]

    def job():
        outputs = [network(batch) for batch in observations]
        torch.autograd.backward(outputs, [torch.ones_like(outputs[0])] * steps)
        return steps

    return job
