"""What the learners share: their interface, and the state that they hand from one round to the next."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats
from ..model.family import Family, Playable
from ..model.kernel import COST
from ..model.objective import Objective
from ..model.scenario import Scenario
from ..model.simulator import Simulator
from .bids import log_prices
from .tensors import Tensors

if TYPE_CHECKING:
    import torch

_SAMPLE_ROWS = 20_000


class Learner(ABC):
    """Built from (scenario, settings, state), where `state` is empty or what `state()` gave.

    A learner that is rebuilt from its state goes on exactly as the first would have. That is what lets a
    run resume, or move to another machine, without changing its weights.
    """

    # Environment steps that each update takes, and updates in the whole run.
    update_steps: int
    updates: int

    @abstractmethod
    def learn(self, updates: range) -> None:
        """Make these of the run's updates."""

    @abstractmethod
    def policy(self) -> Policy:
        """The policy as it is now."""

    @abstractmethod
    def state(self) -> Tensors:
        """All that it takes to go on."""


def merge_groups(scenario: Scenario) -> Scenario:
    """Make each group one store, which is what the pathwise derivative is taken of."""
    return replace(scenario, fleet=scenario.shown_fleet, groups=None) if scenario.grouping else scenario


def spawn_seed(seed: int, *purpose: int) -> int:
    """A seed for one purpose within a run. Those of different runs are unrelated."""
    return int(
        np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)[0] >> np.uint64(2)
    )


def tail_count(episodes: int, level: float) -> int:
    """How many of these episodes make up the worst 1 − level."""
    return max(round((1 - level) * episodes), 1)


def typical_system(scenario: Playable) -> Scenario:
    """Give the scenario, or the system that stands for a family's in sizes and scales."""
    return scenario.template if isinstance(scenario, Family) else scenario


def sample_play(scenario: Playable, seed: int) -> tuple[Floats, Floats]:
    """Sample a plain rule's observations (rows, width), and the objective of each of its steps (B, steps)."""
    system = typical_system(scenario)
    size = min(256, max(system.batch_size // 8, 1))
    simulator = Simulator.playing(scenario.episodes("train", seed, range(size)), "recharge")
    every = max(size * scenario.steps * max(len(system.fleet) // 100, 1) // _SAMPLE_ROWS, 1) | 1
    shown, costs = [], np.empty((size, scenario.steps))
    observations = simulator.observe()
    for step in range(scenario.steps):
        if step % every == 0:
            shown.append(observations)
        observations, reports = simulator.step(np.zeros(simulator.action_shape))
        costs[:, step] = reports[:, COST]
    sample = np.concatenate(shown).astype(np.float64)
    if system.backup:  # the rule runs the stores empty, which a good policy does not
        n = simulator.action_shape[1]
        sample[:, :n] = np.random.default_rng(seed).random((len(sample), n))
    return sample, costs


def typical_price(objective: Objective) -> float:
    """Guess the value of stored energy as a share of lost load's price: the backup's geometric mean, or 1."""
    if not objective.powers.any():
        return 1.0
    return float(np.exp(np.average(log_prices(objective), weights=objective.powers)))


def input_scaling(inputs: Floats) -> Tensors:
    """The offset and scale that standardise a sample. What hardly varies in it is not blown up."""
    return {"input.offset": inputs.mean(axis=0), "input.scale": 1 / np.maximum(inputs.std(axis=0), 0.2)}


def save_torch(modules: Mapping[str, Any], optimizers: Mapping[str, "torch.optim.Optimizer"]) -> Tensors:
    """The weights of modules and the moments of optimizers as plain arrays."""
    named = {
        f"{name}.{key}": value
        for name, module in modules.items()
        for key, value in module.state_dict().items()
    }
    for name, optimizer in optimizers.items():
        for index, moments in optimizer.state_dict()["state"].items():
            named |= {f"{name}.{index}.{key}": value for key, value in moments.items()}
    return {key: value.detach().numpy().copy() for key, value in named.items()}


def load_torch(
    state: Tensors, modules: Mapping[str, Any], optimizers: Mapping[str, "torch.optim.Optimizer"]
) -> None:
    """Undo `save_torch`."""
    import torch

    def under(name: str) -> dict[str, Any]:
        keys = (key for key in state if key.startswith(f"{name}."))
        return {key.removeprefix(f"{name}."): torch.tensor(state[key]) for key in keys}

    for name, module in modules.items():
        module.load_state_dict(under(name))
    for name, optimizer in optimizers.items():
        moments: dict[int, dict[str, Any]] = {}
        for key, value in under(name).items():
            index, _, moment = key.partition(".")
            moments.setdefault(int(index), {})[moment] = value
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
