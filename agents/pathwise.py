"""The pathwise learner: gradient descent on the objective of whole episodes of one scenario."""

import math

import numpy as np

from ..common.arrays import Floats, Floats32, Streams
from ..common.compiled import compiled
from ..common.streams import POLICY, normal, substream
from ..model.scenario import Scenario
from ..model.simulator import Simulator
from ..model.tables import INVERSE_CAPACITY, POWER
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
)
from .network import Layer, Network
from .optimiser import Optimiser
from .rollout import Actor, differentiate
from .settings import PathwiseSettings, tail_level
from .tensors import Tensors

_SAMPLE, _WEIGHTS, _EPISODES = range(3)
_SCALES = ("input.offset", "input.scale", "loss")


class PathwiseLearner(Learner):
    """Descends the exact gradient on batches of fresh training episodes."""

    def __init__(self, scenario: Scenario, settings: PathwiseSettings, state: Tensors) -> None:
        self._scenario, self._settings = merge_groups(scenario), settings
        self._bids = bool(scenario.backup) and settings.control == "free"
        most_steps = min(settings.batch_steps, max(settings.steps // settings.checkpoints, 1))
        size = min(settings.batch_episodes, most_steps // scenario.steps, scenario.batch_size * 4)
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
        simulator = Simulator(self._scenario, policy.mode, self._size)
        for update in updates:
            left = (1 + math.cos(math.pi * update / self.updates)) / 2
            episodes = self._scenario.episodes("train", seed, update * self._size + np.arange(self._size))
            simulator.load(episodes)
            actor = PathwiseActor(policy, tape, episodes.streams, settings.noise * left)
            _, gradients = differentiate(simulator, actor, self._weigh, settings.adjoint_limit)
            self._optimiser.descend(gradients, settings.learning_rate * left)

    def policy(self) -> RankingPolicy:
        return self._policy([Layer(weight.copy(), bias.copy(), name) for weight, bias, name in self._layers])

    def state(self) -> Tensors:
        weights = {f"network.{index}": parameter.copy() for index, parameter in enumerate(self._parameters)}
        return self._scales | weights | self._optimiser.state

    def _policy(self, layers: list[Layer]) -> RankingPolicy:
        network = Network(self._scales["input.offset"], self._scales["input.scale"], tuple(layers))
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
        observations, costs = sample_play(scenario, spawn_seed(self._settings.seed, _SAMPLE))
        scaling = input_scaling(network_inputs(scenario.fleet, observations))
        # The forecast's many entries move together, and at full size they would drown out the rest.
        width, leads = observations.shape[1], scenario.forecast_steps
        scaling["input.scale"][width - leads : width] /= max(leads / 6, 1) ** 0.5
        return scaling | {"loss": np.array(costs.sum(axis=1).mean() or 1 / scenario.objective.reward_scale)}

    def _initial_layers(self) -> list[Layer]:
        """Draw a network whose outputs are constant: zero, a typical price, or the keys of `start`."""
        settings, n = self._settings, len(self._scenario.fleet)
        outputs = n * (BidPolicy if self._bids else KeyPolicy).outputs_per_store
        widths = [len(self._scales["input.scale"]), *settings.hidden, outputs]
        layers = initial_layers(np.random.default_rng(spawn_seed(settings.seed, _WEIGHTS)), widths)
        bias = layers[-1].bias
        if self._bids:
            bias[:n] = math.log(typical_price(self._scenario.objective))
        elif settings.start is not None:
            bias[:n] = settings.start
            bias[n:] = -bias[:n] if settings.control in ("recharge", "greedy") else -1.0
        return layers


class PathwiseActor(Actor):
    """`policy` on the episodes with these streams, with normal noise of this size on its keys."""

    def __init__(self, policy: RankingPolicy, tape: Tape, streams: Streams, noise: float) -> None:
        network = policy.network
        self._policy, self._tape, self._streams, self._noise = policy, tape, streams, float(noise)
        self._scaling = np.array([network.offset, network.scale], np.float32)
        self._noisy = len(policy.fleet) * (1 if isinstance(policy, BidPolicy) else 2)
        self.cells = len(network.offset) + sum(len(layer.bias) for layer in network.layers)

    def start(self, slots: int) -> None:
        self._tape.start(self._policy.network.layers, len(self._streams), slots)

    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        _write_inputs(self._policy.stores, observations, levels, self._scaling, self._tape.inputs[slot])
        outputs = self._tape.forward(slot)
        if self._noise:
            _add_noise(outputs, self._noisy, self._noise, self._streams, step)
        return self._policy.rank(outputs, levels, demand)

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        tape = self._tape
        self._policy.rank_vjp(tape.outputs[slot], levels, grad_ranking, tape.grad_outputs(slot), grad_levels)
        _write_inputs_vjp(self._policy.stores, levels, self._scaling[1], tape.backward(slot), grad_levels)

    def gradients(self) -> list[Floats32]:
        return self._tape.gradients


@compiled
def _write_inputs(
    stores: Floats, observations: Floats32, levels: Floats, scaling: Floats32, inputs: Floats32
) -> None:
    """Write `network_inputs`, less `scaling[0]` and times `scaling[1]`."""
    n, width = len(levels), observations.shape[1]
    for row in range(len(inputs)):
        out = inputs[row]
        for j in range(width):
            out[j] = observations[row, j]
        for i in range(n):
            out[width + i] = math.log(np.float32(1.0 + levels[i, row] / stores[POWER, i]))
        out[width + n] = observations[row, n] > 0.0
        for j in range(len(out)):
            out[j] = (out[j] - scaling[0, j]) * scaling[1, j]


@compiled
def _write_inputs_vjp(
    stores: Floats, levels: Floats, scale: Floats32, grad_inputs: Floats32, grad_levels: Floats
) -> None:
    n = len(levels)
    for i in range(n):
        duration = len(scale) - 1 - n + i
        for row in range(len(grad_inputs)):
            grad_charge = grad_inputs[row, i] * scale[i] * stores[INVERSE_CAPACITY, i]
            grad_duration = grad_inputs[row, duration] * scale[duration] / (stores[POWER, i] + levels[i, row])
            grad_levels[i, row] += grad_charge + grad_duration


@compiled
def _add_noise(outputs: Floats32, count: int, size: float, streams: Streams, step: int) -> None:
    """Disturb the first `count` outputs of each episode from its own stream."""
    for row in range(len(outputs)):
        stream = substream(streams[row], POLICY)
        for j in range(count):
            outputs[row, j] += size * normal(stream, step * count + j)
