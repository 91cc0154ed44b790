"""The pathwise learner: gradient descent on the objective of whole episodes of a scenario or a family."""

import math

import numpy as np

from ..common.arrays import Floats
from ..model.family import Family, Playable
from ..model.observation import observation_names
from ..model.simulator import Simulator
from .actors import RankingActor, SlotActor
from .backprop import Tape, initial_layers
from .bids import BidPolicy
from .keys import KeyPolicy, RankingPolicy, network_inputs
from .learner import (
    Learner,
    input_scaling,
    merge_groups,
    sample_play,
    spawn_seed,
    tail_count,
    typical_price,
    typical_system,
)
from .network import Layer, Network, NetworkPolicy
from .optimiser import Optimiser
from .rollout import differentiate
from .settings import PathwiseSettings, tail_level
from .tensors import Tensors

_SAMPLE, _WEIGHTS, _EPISODES = range(3)
_SCALES = ("input.offset", "input.scale", "loss")
# Bids start far from any good rule, so a short run takes smaller batches to make this many updates.
_LEAST_BID_UPDATES = 50


class PathwiseLearner(Learner):
    """Descends the exact gradient on batches of fresh training episodes."""

    def __init__(self, scenario: Playable, settings: PathwiseSettings, state: Tensors) -> None:
        self._scenario = scenario if isinstance(scenario, Family) else merge_groups(scenario)
        self._settings, self._system = settings, typical_system(self._scenario)
        self._bids = bool(self._system.backup) and settings.control == "free"
        updates = max(settings.checkpoints, _LEAST_BID_UPDATES * self._bids)
        most_steps = min(settings.batch_steps, max(settings.steps // updates, 1))
        size = min(settings.batch_episodes, most_steps // scenario.steps, self._system.batch_size * 4)
        self._size = max(size, 1)
        self.update_steps = self._size * scenario.steps
        self.updates = math.ceil(settings.steps / self.update_steps)
        self._scales = {key: state[key] for key in _SCALES} if state else self._find_scales()
        self._layers = self._initial_layers()
        self._parameters = [array for layer in self._layers for array in layer[:2]]
        for index, parameter in enumerate(self._parameters if state else ()):
            parameter[:] = state[f"network.{index}"]
        self._optimiser = Optimiser(self._parameters, state, warm_up=5, largest_norm=settings.gradient_norm)

    def learn(self, updates: range) -> None:
        settings, seed = self._settings, spawn_seed(self._settings.seed, _EPISODES)
        policy, tape = self._policy(self._layers), Tape()
        simulator = Simulator(self._scenario, getattr(policy, "mode", policy.control), self._size)
        for update in updates:
            left = (1 + math.cos(math.pi * update / self.updates)) / 2
            episodes = self._scenario.episodes("train", seed, update * self._size + np.arange(self._size))
            simulator.load(episodes)
            if isinstance(policy, RankingPolicy):
                actor = RankingActor(policy, tape, episodes.streams, settings.noise * left)
            else:
                actor = SlotActor(
                    policy, tape, episodes.streams, settings.noise * left, simulator.inverse_capacity()
                )
            _, gradients = differentiate(simulator, actor, self._weigh, settings.adjoint_limit)
            self._optimiser.descend(gradients, settings.learning_rate * left)

    def policy(self) -> NetworkPolicy:
        return self._policy([Layer(weight.copy(), bias.copy(), name) for weight, bias, name in self._layers])

    def state(self) -> Tensors:
        weights = {f"network.{index}": parameter.copy() for index, parameter in enumerate(self._parameters)}
        return self._scales | weights | self._optimiser.state

    def _policy(self, layers: list[Layer]) -> NetworkPolicy:
        network = Network(self._scales["input.offset"], self._scales["input.scale"], tuple(layers))
        if isinstance(self._scenario, Family):
            return NetworkPolicy(self._scenario, self._settings.control, network)
        if self._bids:
            return BidPolicy(self._scenario, network)
        return KeyPolicy(self._scenario, self._settings.control, network, float(self._settings.start is None))

    def _weigh(self, objectives: Floats) -> Floats:
        """Give each episode its weight in the loss, which is the mean of all or of the worst."""
        count, weights = tail_count(self._size, tail_level(self._settings) or 0.0), np.zeros(self._size)
        weights[np.argsort(objectives)[-count:]] = 1 / (count * float(self._scales["loss"]))
        return weights

    def _find_scales(self) -> Tensors:
        scenario = self._scenario
        sample, costs = sample_play(scenario, spawn_seed(self._settings.seed, _SAMPLE))
        scaling = input_scaling(
            sample if isinstance(scenario, Family) else network_inputs(scenario.fleet, sample)
        )
        # The forecast's many entries move together, and at full size they would drown out the rest.
        leads = [k for k, name in enumerate(observation_names(scenario)) if name.startswith("forecast_")]
        scaling["input.scale"][leads] /= max(len(leads) / 6, 1) ** 0.5
        return scaling | {
            "loss": np.array(costs.sum(axis=1).mean() or 1 / self._system.objective.reward_scale)
        }

    def _initial_layers(self) -> list[Layer]:
        """Draw a network whose outputs are constant: zero, a typical price, or the action `start`."""
        settings, n = self._settings, observation_names(self._scenario).index("demand")
        rng, slotted = (
            np.random.default_rng(spawn_seed(settings.seed, _WEIGHTS)),
            isinstance(self._scenario, Family),
        )
        outputs = n if slotted else n * (BidPolicy if self._bids else KeyPolicy).outputs_per_store
        *hidden, last = initial_layers(rng, [len(self._scales["input.scale"]), *settings.hidden, outputs])
        if slotted:  # an action that is clipped has no gradient
            last.bias[:] = np.arctanh(np.clip(settings.start or 0, -0.99, 0.99))
            return [*hidden, last._replace(activation="tanh")]
        if self._bids:
            last.bias[:n] = math.log(typical_price(self._system.objective))
        elif settings.start is not None:
            last.bias[:n] = settings.start
            last.bias[n:] = -last.bias[:n] if settings.control in ("recharge", "greedy") else -1.0
        return [*hidden, last]
