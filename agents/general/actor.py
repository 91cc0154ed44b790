"""The general policy in training, on the episodes of a family or of one scenario."""

from ...common.arrays import Floats, Floats32
from ..rollout import Actor
from .inputs import add_observations, blank_tallies
from .network import SetNetwork
from .profile import Batch
from .weights import Layers


class GeneralActor(Actor):
    """These layers on a batch whose observations have this many slots. `network` only lends its memory."""

    def __init__(self, network: SetNetwork, layers: Layers, batch: Batch, slots: int) -> None:
        self._network, self._layers, self._batch = network, layers, batch
        self._tallies = blank_tallies(len(batch.frames), slots)
        # The tallies at the start of each segment, which the rollout may play again.
        self._starts: dict[int, Floats] = {}
        by_store = 4 * len(layers.mix) + len(layers.embed) + len(layers.output_bias)
        self.cells = round(
            sum(layers.context.shape) + len(layers.mix) + by_store * len(batch.shares) / len(batch.frames)
        )

    def start(self, slots: int) -> None:
        self._network.start(self._layers, self._batch, slots)

    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        if not slot:
            self._tallies = self._starts.setdefault(step, self._tallies).copy()
        add_observations(self._batch, self._layers.priced, observations, self._tallies)
        return self._network.rank(slot, observations, self._tallies, levels)

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        self._network.rank_vjp(slot, levels, grad_ranking, grad_levels)

    def gradients(self) -> list[Floats32]:
        return list(self._network.gradients())
