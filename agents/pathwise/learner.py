"""The pathwise learner: gradient descent on the unserved energy of whole episodes.

Demand does not depend on actions and the fill is piecewise linear, so an episode's unserved energy is a
differentiable function of the weights. In torch it is one operation, whose derivative `Rollout` supplies.
"""

import itertools
import math
from typing import Any

import numpy as np
import torch

from ...model.observation import observation_names
from ...model.scenario import Episodes, Scenario
from ..keys import KeyPolicy, input_count, network_inputs
from ..learner import (
    Learner,
    as_shown,
    input_scaling,
    load_torch,
    save_torch,
    spawn_seed,
    tail_count,
    typical_play,
)
from ..network import Layer, Network
from ..settings import PathwiseSettings
from ..tensors import Tensors
from .rollout import Rollout

_SAMPLE, _WEIGHTS, _EPISODES = range(3)


class Unserved(torch.autograd.Function):
    """Each episode's unserved energy as a function of the network's weights and biases."""

    @staticmethod
    def forward(
        ctx: Any, rollout: Rollout, episodes: Episodes, noise: float, *parameters: torch.Tensor
    ) -> Any:
        ctx.rollout = rollout
        return torch.from_numpy(rollout.forward(episodes, [p.detach().numpy() for p in parameters], noise))

    @staticmethod
    def backward(ctx: Any, *worth: torch.Tensor) -> Any:
        return None, None, None, *map(torch.from_numpy, ctx.rollout.backward(worth[0].contiguous().numpy()))


class PathwiseLearner(Learner):
    """Adam on batches of fresh training episodes."""

    def __init__(self, scenario: Scenario, settings: PathwiseSettings, state: Tensors) -> None:
        self._scenario, self._settings = as_shown(scenario), settings
        most_steps = min(settings.batch_steps, max(settings.steps // settings.checkpoints, 1))
        self._size = max(
            min(settings.batch_episodes, most_steps // scenario.steps, scenario.batch_size * 4), 1
        )
        self.update_steps = self._size * scenario.steps
        self.updates = math.ceil(settings.steps / self.update_steps)
        self._fixed = (
            {key: state[key] for key in ("input.offset", "input.scale", "loss")} if state else self._scales()
        )
        self._parameters = torch.nn.ParameterList(self._first_parameters())
        self._optimizer = torch.optim.Adam(self._parameters, betas=(0.9, 0.99))
        if state:
            load_torch(state, {"network": self._parameters}, {"adam": self._optimizer})

    def learn(self, updates: range) -> None:
        settings, seed = self._settings, spawn_seed(self._settings.seed, _EPISODES)
        rollout = Rollout(self._scenario, self.policy(), self._size, settings.adjoint_limit)
        for update in updates:
            left = (1 + math.cos(math.pi * update / self.updates)) / 2
            self._optimizer.param_groups[0]["lr"] = settings.learning_rate * left * min((update + 1) / 5, 1)
            episodes = self._scenario.episodes("train", seed, update * self._size + np.arange(self._size))
            unserved: Any = Unserved.apply(rollout, episodes, settings.noise * left, *self._parameters)
            if settings.objective == "cvar":
                unserved = unserved.topk(tail_count(self._size, settings.cvar_level)).values
            self._optimizer.zero_grad()
            (unserved.mean() / float(self._fixed["loss"])).backward()
            torch.nn.utils.clip_grad_norm_(self._parameters, settings.gradient_norm)
            self._optimizer.step()

    def policy(self) -> KeyPolicy:
        arrays = [parameter.detach().numpy().copy() for parameter in self._parameters]
        activations = ["tanh"] * len(self._settings.hidden) + ["identity"]
        layers = tuple(map(Layer, arrays[::2], arrays[1::2], activations))
        network = Network(self._fixed["input.offset"], self._fixed["input.scale"], layers)
        return KeyPolicy(self._scenario, self._settings.control, network, float(self._settings.start is None))

    def state(self) -> Tensors:
        return self._fixed | save_torch({"network": self._parameters}, {"adam": self._optimizer})

    def _scales(self) -> Tensors:
        scenario = self._scenario
        observations, unserved = typical_play(scenario, spawn_seed(self._settings.seed, _SAMPLE))
        scaling = input_scaling(network_inputs(scenario.fleet, observations))
        # The forecast's many entries move together, and at full size they would drown out the rest.
        width, leads = observations.shape[1], scenario.forecast_steps
        scaling["input.scale"][width - leads : width] /= max(leads / 6, 1) ** 0.5
        return scaling | {"loss": np.array(unserved.sum(axis=1).mean() or scenario.fleet.total_power)}

    def _first_parameters(self) -> list[torch.Tensor]:
        """A network whose outputs are constant: zero, or the keys of the action `start`."""
        settings, n = self._settings, len(self._scenario.fleet)
        rng = np.random.default_rng(spawn_seed(settings.seed, _WEIGHTS))
        widths = [input_count(len(observation_names(self._scenario)), n), *settings.hidden]
        arrays = []
        for inputs, outputs in itertools.pairwise(widths):
            arrays += [rng.normal(0, inputs**-0.5, (inputs, outputs)), np.zeros(outputs)]
        bias = np.zeros(2 * n)
        if settings.start is not None:
            bias[:n] = settings.start
            bias[n:] = -bias[:n] if settings.control in ("recharge", "greedy") else -1.0
        return [
            torch.tensor(array, dtype=torch.float32)
            for array in (*arrays, np.zeros((widths[-1], 2 * n)), bias)
        ]
