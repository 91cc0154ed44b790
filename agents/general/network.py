"""The general policy's network, which all stores share.

Each store's features are embedded. The embeddings' mean, weighted by power, joins the common features and
becomes advice to every store. Embedding and advice then give the store its outputs. So the stores have no
order, two halves of a store act as the whole, and the work is linear in their number.
"""

import numpy as np

from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled
from ..backprop import Tape
from ..network import Layer
from .inputs import write_inputs, write_inputs_vjp
from .outputs import Step, write_bids, write_bids_vjp, write_keys, write_keys_vjp
from .prices import OUTLOOK_WIDTH
from .profile import Batch
from .weights import Layers


class SetNetwork:
    """Runs a network step by step, and back again. It may be started again and again, to reuse memory."""

    def __init__(self) -> None:
        self._embed, self._context, self._trunk = Tape(), Tape(), Tape()

    def start(self, layers: Layers, batch: Batch, slots: int = 1) -> None:
        """Make room for this many steps."""
        w, size, rows = layers, len(batch.firsts) - 1, batch.firsts[-1]
        self._batch, self._priced = batch, layers.priced
        self._episodes = np.arange(size).repeat(np.diff(batch.firsts))
        self._outlooks = np.empty((slots, size, OUTLOOK_WIDTH))
        advice = Layer(w.advice, np.zeros_like(w.mix_bias), "identity")
        trunk = [Layer(w.mix, w.mix_bias, "tanh"), Layer(w.deep, w.deep_bias, "tanh")]
        self._embed.start([Layer(w.embed, w.embed_bias, "tanh")], rows, slots)
        self._context.start([Layer(w.context, w.context_bias, "tanh"), advice], size, slots)
        self._trunk.start([*trunk, Layer(w.output, w.output_bias, "identity")], rows, slots)

    def rank(self, slot: int, observations: Floats32, tallies: Floats, levels: Floats) -> Floats:
        """Rank the stores, whose levels are (n, B), for the mode "priced" with backup and else "cross"."""
        batch, summary = self._batch, self._context.inputs[slot]
        summary[:] = 0.0
        inputs = self._embed.inputs[slot], summary, self._outlooks[slot]
        write_inputs(batch, self._priced, observations, tallies, levels, inputs)
        self._trunk.inputs[slot] = embedded = self._embed.forward(slot)
        _pool(self._episodes, batch.shares, embedded, summary)
        self._trunk.forward(slot, self._context.forward(slot).take(self._episodes, axis=0))
        ranking = np.zeros((2, 2 * len(levels) + batch.merits.shape[2] - 1, len(summary)))
        (write_bids if self._priced else write_keys)(batch, self._step(slot, levels), ranking)
        return ranking

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        """Add what flows through `rank` to `grad_levels` and to the gradients."""
        batch, embed, context, trunk = self._batch, self._embed, self._context, self._trunk
        step, grad_features = self._step(slot, levels), np.zeros(embed.inputs.shape[1:], np.float32)
        grads = grad_features, trunk.grad_outputs(slot), grad_levels, step[3]
        (write_bids_vjp if self._priced else write_keys_vjp)(batch, step, grad_ranking, grads)
        embed.grad_outputs(slot)[:], context.grad_outputs(slot)[:] = trunk.backward(slot), 0.0
        _pool(self._episodes, None, trunk.grad_first_bias(slot), context.grad_outputs(slot))
        _pool_vjp(self._episodes, batch.shares, context.backward(slot), embed.grad_outputs(slot))
        grad_features += embed.backward(slot)
        write_inputs_vjp(batch, levels, step[3], grad_features, grad_levels)

    def gradients(self) -> Layers:
        """Give the gradient by the weights, once `rank_vjp` has come back to the first slot."""
        return Layers(*self._embed.gradients, *self._context.gradients[:3], *self._trunk.gradients)

    def _step(self, slot: int, levels: Floats) -> Step:
        return self._embed.inputs[slot], self._trunk.outputs[slot], levels, self._outlooks[slot]


@compiled
def _pool(episodes: Ints, shares: Floats32 | None, values: Floats32, totals: Floats32) -> None:
    """Add each store's values, times its share, to the last columns of its episode's totals."""
    for row, episode in enumerate(episodes):
        own, total = values[row], totals[episode, totals.shape[1] - values.shape[1] :]
        for j in range(len(own)):
            total[j] += own[j] if shares is None else shares[row] * own[j]


@compiled
def _pool_vjp(episodes: Ints, shares: Floats32, grad_totals: Floats32, grad_values: Floats32) -> None:
    for row, episode in enumerate(episodes):
        own, total = grad_values[row], grad_totals[episode, grad_totals.shape[1] - grad_values.shape[1] :]
        for j in range(len(own)):
            own[j] += shares[row] * total[j]
