"""The learner of the general policy: the pathwise derivative, over drawn families or over one scenario."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Floats, Floats32
from ...model.family import AnyEpisodes, Family
from ...model.observation import observation_names
from ...model.scenario import Scenario
from ...model.simulator import Simulator
from ..learner import Learner, merge_groups, spawn_seed
from ..optimiser import Optimiser
from ..rollout import differentiate
from ..settings import GeneralSettings, draws_systems
from ..tensors import Tensors
from .actor import GeneralActor
from .draw_demand import pick
from .network import SetNetwork
from .policy import GeneralPolicy
from .profile import Batch, Profile, sample_model
from .systems import BACKUP_SHAPES, SHAPES, Shape, System, describe_episodes, draw_family
from .weights import BIDS, Layers, Weights

_WEIGHTS, _EPISODES, _SYSTEMS, _BATCH = range(4)
# Drawing a system costs as much as playing a few of its episodes, so a family serves for this many updates.
_FAMILY_UPDATES = 400
# In tuning, the most that a batch holds of stores × steps, unless one episode is more.
_STORE_STEPS = 1_000_000
# A short run makes its batches smaller, down to this many steps, so as to have this many updates.
_SMALL_BATCH, _LEAST_UPDATES = 4000, 200
# The learning rate falls to zero over this share of the run.
_COOLING = 0.6


class GeneralLearner(Learner):
    """Trains on drawn families or on the scenario. Its state may be weights alone."""

    def __init__(self, scenario: Scenario, settings: GeneralSettings, state: Tensors) -> None:
        self._scenario, self._settings, self._network = scenario, settings, SetNetwork()
        rng, (width, context) = np.random.default_rng(spawn_seed(settings.seed, _WEIGHTS)), settings.hidden
        keys, bids = (Layers.draw(rng, width, context, priced) for priced in (False, True))
        self._weights = Weights.copy_from(state) if state else Weights(keys, bids)
        wanted = min(settings.batch_steps, max(settings.steps // _LEAST_UPDATES, _SMALL_BATCH))
        self.update_steps = min(wanted, max(settings.steps // settings.checkpoints, 1))
        if draws_systems(settings):
            self._weights, self._own = self._weights.extended(rng), None
        else:
            shown = merge_groups(scenario)
            self._own = shown, Profile.of(shown, sample_model(shown))
            most = min(self.update_steps, _STORE_STEPS // len(shown.fleet))
            self.update_steps = max(most // shown.steps, 1) * shown.steps
        self.updates = math.ceil(settings.steps / self.update_steps)
        of_bids = {name.removeprefix(BIDS): array for name, array in state.items() if name.startswith(BIDS)}
        self._optimisers = Optimiser(self._weights.keys, state), Optimiser(self._weights.bids or (), of_bids)
        self._families: dict[tuple[Shape, int], tuple[Family, Sequence[System]]] = {}

    def learn(self, updates: range) -> None:
        for update in updates:
            episodes, batch, stakes = self._own_batch(update) if self._own else self._drawn_batch(update)
            priced = bool(batch.merits.shape[2] > 1)
            layers = self._weights[priced]
            assert layers is not None
            gradients = self._differentiate(layers, episodes, batch, 1 / (stakes * len(stakes)))
            left = min((1 - update / self.updates) / _COOLING, 1)
            self._optimisers[priced].descend(gradients, self._settings.learning_rate * left)

    def policy(self) -> GeneralPolicy:
        return GeneralPolicy(self._scenario, Weights.copy_from(self._weights.tensors()))

    def state(self) -> Tensors:
        of_bids = {BIDS + name: array for name, array in self._optimisers[True].state.items()}
        return self._weights.tensors() | self._optimisers[False].state | of_bids

    def _differentiate(
        self, layers: Layers, episodes: AnyEpisodes, batch: Batch, weights: Floats
    ) -> list[Floats32]:
        simulator = Simulator.playing(episodes, "priced" if layers.priced else "cross")
        actor = GeneralActor(self._network, layers, batch, simulator.action_shape[1])
        return differentiate(simulator, actor, lambda _: weights, self._settings.adjoint_limit)[1]

    def _own_batch(self, update: int) -> tuple[AnyEpisodes, Batch, Floats]:
        assert self._own is not None
        (scenario, profile), seed = self._own, spawn_seed(self._settings.seed, _EPISODES)
        size = self.update_steps // scenario.steps
        batch = Batch.of([profile], np.zeros(size, np.int64), observation_names(scenario))
        episodes = scenario.episodes("train", seed, update * size + np.arange(size))
        return episodes, batch, np.full(size, 1 / scenario.objective.reward_scale)

    def _drawn_batch(self, update: int) -> tuple[AnyEpisodes, Batch, Floats]:
        """Draw episodes of one family. They depend on the seed and the update alone."""
        seed, (era, age) = self._settings.seed, divmod(update, _FAMILY_UPDATES)
        if age == 0:
            self._families.clear()
        rng = np.random.default_rng(spawn_seed(seed, _BATCH, update))
        shapes = BACKUP_SHAPES if rng.random() < self._settings.backup_share else SHAPES
        size = _count_episodes(shape := pick(rng, shapes), shapes, self.update_steps)
        if (shape, era) not in self._families:
            own = np.random.default_rng(
                spawn_seed(seed, _SYSTEMS, era, shape.has_backup, list(shapes).index(shape))
            )
            uses = shapes[shape] * min(self.updates, _FAMILY_UPDATES)
            self._families[shape, era] = draw_family(own, shape, math.ceil(size * (0.3 + uses / 45)))
        family, systems = self._families[shape, era]
        episodes = family.episodes("train", int(rng.integers(2**62)), range(size))
        return episodes, *describe_episodes(rng, episodes, systems)


def _count_episodes(shape: Shape, shapes: dict[Shape, float], steps: int) -> int:
    """Size a batch so that those of all shapes have this many steps on average, and long ones have more."""
    mean_root = np.average([math.sqrt(other.steps) for other in shapes], weights=list(shapes.values()))
    return max(round(steps / (mean_root * math.sqrt(shape.steps) * max(shape.max_stores / 16, 1))), 1)
