"""The learner of the general policy: the pathwise derivative, over drawn systems or over one."""

import math

import numpy as np

from ...common.arrays import Floats, Floats32
from ...model.scenario import Scenario
from ..learner import Learner, merge_groups, spawn_seed
from ..optimiser import Optimiser
from ..rollout import differentiate
from ..settings import GeneralSettings
from ..tensors import Tensors
from .actor import Batch, GeneralActor, simulate_side_by_side
from .network import SetNetwork, Weights
from .policy import GeneralPolicy, model_tally
from .systems import EPISODE_STEPS, System, draw_steps, draw_system

_WEIGHTS, _EPISODES, _SYSTEMS, _BATCH = range(4)
# Drawing a system costs as much as playing a few of its episodes. So a stock of this many systems serves
# this many updates, and each gives a batch about this many steps.
_STOCK, _STOCK_UPDATES, _SYSTEM_STEPS = 500, 300, 700
# In tuning, the most that a batch holds of stores × steps, unless one episode is more.
_STORE_STEPS = 1_000_000
# A short run makes its batches smaller, down to this many steps, so as to have this many updates.
_SMALL_BATCH, _LEAST_UPDATES = 4000, 200
# The learning rate falls to zero over this share of the run.
_COOLING = 0.5


class GeneralLearner(Learner):
    """Trains on drawn systems or, with `start_from`, on the scenario. Its state may be weights alone."""

    def __init__(self, scenario: Scenario, settings: GeneralSettings, state: Tensors) -> None:
        self._scenario, self._settings = scenario, settings
        weights = state or _first_weights(settings)
        self._weights = Weights(*(weights[name].copy() for name in Weights._fields))
        self._optimiser = Optimiser(self._weights, state)
        self._network = SetNetwork()
        self._stock: dict[tuple[int, int], System] = {}
        self._own = None
        wanted = min(settings.batch_steps, max(settings.steps // _LEAST_UPDATES, _SMALL_BATCH))
        self.update_steps = min(wanted, max(settings.steps // settings.checkpoints, 1))
        if settings.start_from is not None:
            shown = merge_groups(scenario)
            self._own = System(shown, model_tally(shown), shown.has_clock, shown.fleet.total_power)
            most = min(self.update_steps, _STORE_STEPS // len(shown.fleet))
            self.update_steps = max(most // shown.steps, 1) * shown.steps
        self.updates = math.ceil(settings.steps / self.update_steps)

    def learn(self, updates: range) -> None:
        for update in updates:
            batch = self._own_batch(self._own, update) if self._own else self._drawn_batch(update)
            gradient = differentiate_batch(self._network, self._weights, batch, self._settings.adjoint_limit)[
                1
            ]
            left = min((1 - update / self.updates) / _COOLING, 1)
            self._optimiser.descend(gradient, self._settings.learning_rate * left)

    def policy(self) -> GeneralPolicy:
        return GeneralPolicy(self._scenario, Weights(*map(np.copy, self._weights)))

    def state(self) -> Tensors:
        return self._weights._asdict() | self._optimiser.state

    def _own_batch(self, system: System, update: int) -> Batch:
        size, seed = self.update_steps // system.scenario.steps, spawn_seed(self._settings.seed, _EPISODES)
        return [(system, system.scenario.episodes("train", seed, update * size + np.arange(size)))]

    def _drawn_batch(self, update: int) -> Batch:
        """Episodes of one length, from systems that depend on the seed and the update alone."""
        seed, (era, age) = self._settings.seed, divmod(update, _STOCK_UPDATES)
        if age == 0:
            self._stock.clear()
        rng = np.random.default_rng(spawn_seed(seed, _BATCH, update))
        steps, batch = draw_steps(rng), []
        each = min(max(_SYSTEM_STEPS // steps, 1), 16)
        count = math.ceil(self.update_steps / (each * steps))
        for number in rng.integers(math.ceil(_STOCK * EPISODE_STEPS[steps]), size=count).tolist():
            if (steps, number) not in self._stock:
                own = np.random.default_rng(spawn_seed(seed, _SYSTEMS, era, steps, number))
                self._stock[steps, number] = draw_system(own, steps)
            system = self._stock[steps, number]
            batch.append((system, system.scenario.episodes("train", int(rng.integers(2**62)), range(each))))
        return batch


def _first_weights(settings: GeneralSettings) -> Tensors:
    """A network whose outputs are all zero."""
    rng, weights = np.random.default_rng(spawn_seed(settings.seed, _WEIGHTS)), {}
    for name, shape in Weights.shapes(*settings.hidden).items():
        size = 0.8 / math.sqrt(shape[0]) if len(shape) == 2 and name != "output" else 0.0
        weights[name] = rng.normal(0, size, shape).astype(np.float32)
    return weights


def differentiate_batch(
    network: SetNetwork, weights: Weights, batch: Batch, adjoint_limit: float
) -> tuple[Floats, list[Floats32]]:
    """Play a batch. The loss is the mean of its episodes' objectives, each over its system's stake."""
    counts = [len(episodes.streams) for _, episodes in batch]
    loss_weights = np.repeat([1 / system.stake for system, _ in batch], counts) / sum(counts)
    actor = GeneralActor(network, weights, batch)
    return differentiate(simulate_side_by_side(batch), actor, lambda _: loss_weights, adjoint_limit)
