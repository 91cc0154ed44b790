"""The general policy's network, which all stores share, and the keys that its outputs stand for.

Each store's features are embedded. The embeddings' mean, weighted by power, joins the common features and
becomes advice to every store. Embedding and advice then give the store its outputs. So the stores have no
order, two halves of a store act as the whole, and the work is linear in their number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled
from ...model.fleet import Fleet
from ...model.tables import INVERSE_EFFICIENCY, KEPT, KEY, POWER, WEIGHT, store_table
from ..backprop import Tape
from ..keys import soft_plus, soft_plus_slope
from ..network import Layer
from .features import (
    COMMON_FEATURES,
    DURATION,
    LEVEL_FEATURES,
    STORE_FEATURES,
    traits,
    write_level,
    write_level_vjp,
)

# A store's outputs.
RANK, BAND, SLOPE, OUTPUTS = range(4)


class Weights(NamedTuple):
    """The network's parameters. A layer is tanh(x @ weight + bias), and the advice and outputs are linear."""

    embed: Floats32
    embed_bias: Floats32
    context: Floats32
    context_bias: Floats32
    advice: Floats32
    mix: Floats32
    mix_bias: Floats32
    deep: Floats32
    deep_bias: Floats32
    output: Floats32
    output_bias: Floats32

    @classmethod
    def shapes(cls, width: int, context: int) -> dict[str, tuple[int, ...]]:
        """The shape of each, where a store's layers and the fleet's one are this wide."""
        shapes = [(STORE_FEATURES, width), (width,), (COMMON_FEATURES + width, context), (context,)]
        shapes += [(context, width), *[(width, width), (width,)] * 2, (width, OUTPUTS), (OUTPUTS,)]
        return dict(zip(cls._fields, shapes, strict=True))


class Members(NamedTuple):
    """All the stores of B episodes, one after the other. Each is a row of the layers that stores share."""

    episodes: Ints  # (rows,) each one's episode
    slots: Ints  # (rows,) its place in its fleet
    stores: Floats  # the kernel's table, with a column for each
    traits: Floats32
    shares: Floats32  # its share of its fleet's ΣP

    @classmethod
    def of(cls, fleets: Sequence[Fleet], counts: Sequence[int]) -> Self:
        """List these fleets in turn, each for its number of episodes."""
        sizes = np.array([len(fleet) for fleet in fleets])
        episodes = np.arange(sum(counts)).repeat(sizes.repeat(counts))
        slots = np.arange(len(episodes)) - np.searchsorted(episodes, episodes)
        own = (sizes.cumsum() - sizes).repeat(counts)[episodes] + slots
        return cls(
            episodes,
            slots,
            np.hstack([store_table(fleet, 1.0)[:KEPT] for fleet in fleets]).take(own, axis=1),
            np.vstack([traits(fleet) for fleet in fleets])[own],
            np.hstack([fleet.discharge_power / fleet.total_power for fleet in fleets]).astype(np.float32)[
                own
            ],
        )


class SetNetwork:
    """Runs the network step by step, and back again. It may be started again and again, to reuse memory."""

    def __init__(self) -> None:
        self._embed, self._context, self._trunk = Tape(), Tape(), Tape()

    def start(self, weights: Weights, members: Members, slots: int = 1) -> None:
        """Make room for this many steps."""
        w, self._members, rows = weights, members, len(members.episodes)
        advice = Layer(w.advice, np.zeros_like(w.mix_bias), "identity")
        trunk = [Layer(w.mix, w.mix_bias, "tanh"), Layer(w.deep, w.deep_bias, "tanh")]
        self._embed.start([Layer(w.embed, w.embed_bias, "tanh")], rows, slots)
        self._context.start(
            [Layer(w.context, w.context_bias, "tanh"), advice], members.episodes[-1] + 1, slots
        )
        self._trunk.start([*trunk, Layer(w.output, w.output_bias, "identity")], rows, slots)

    def rank(self, slot: int, common: Floats32, levels: Floats) -> Floats:
        """Rank the stores for `cross` control, from the common features (B, width) and the levels (n, B)."""
        members, features, summary = self._members, self._embed.inputs[slot], self._context.inputs[slot]
        _write_features(members, levels, features)
        self._trunk.inputs[slot] = embedded = self._embed.forward(slot)
        summary[:, :COMMON_FEATURES], summary[:, COMMON_FEATURES:] = common, 0.0
        _pool(members.episodes, members.shares, embedded, summary)
        outputs = self._trunk.forward(slot, self._context.forward(slot).take(members.episodes, axis=0))
        ranking = np.zeros((2, 2 * len(levels), len(common)))
        _write_keys(members, features, outputs, levels, ranking)
        return ranking

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        """Add what flows through `rank` to `grad_levels` and to the gradients."""
        members, embed, context, trunk = self._members, self._embed, self._context, self._trunk
        _write_keys_vjp(
            members, trunk.outputs[slot], levels, grad_ranking, trunk.grad_outputs(slot), grad_levels
        )
        embed.grad_outputs(slot)[:], context.grad_outputs(slot)[:] = trunk.backward(slot), 0.0
        _pool(members.episodes, None, trunk.grad_first_bias(slot), context.grad_outputs(slot))
        _pool_vjp(members.episodes, members.shares, context.backward(slot), embed.grad_outputs(slot))
        _write_features_vjp(members, levels, embed.backward(slot), grad_levels)

    def gradients(self) -> Weights:
        """The gradient by the weights, once `rank_vjp` has come back to the first slot."""
        return Weights(*self._embed.gradients, *self._context.gradients[:3], *self._trunk.gradients)


@compiled
def _write_features(members: Members, levels: Floats, features: Floats32) -> None:
    for row, episode in enumerate(members.episodes):
        write_level(members.stores, row, levels[members.slots[row], episode], features[row])
        for j in range(STORE_FEATURES - LEVEL_FEATURES):
            features[row, LEVEL_FEATURES + j] = members.traits[row, j]


@compiled
def _write_features_vjp(members: Members, levels: Floats, grad: Floats32, grad_levels: Floats) -> None:
    for row, episode in enumerate(members.episodes):
        i = members.slots[row]
        grad_levels[i, episode] += write_level_vjp(members.stores, row, levels[i, episode], grad[row])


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
        own, total, share = grad_values[row], grad_totals[episode, COMMON_FEATURES:], shares[row]
        for j in range(len(own)):
            own[j] += share * total[j]


@compiled
def _write_keys(
    members: Members, features: Floats32, outputs: Floats32, levels: Floats, ranking: Floats
) -> None:
    """A store's rank is log(1 + E/P) plus an output, so equal outputs give GGDDF's order.

    It rests while the fill's level is within a band around its rank. Beyond that, it moves by its slope.
    """
    n, stores = len(levels), members.stores
    for row, episode in enumerate(members.episodes):
        i, power = members.slots[row], stores[POWER, row]
        rank, band = float(features[row, DURATION]) + outputs[row, RANK], soft_plus(float(outputs[row, BAND]))
        weight = soft_plus(1.0 + outputs[row, SLOPE]) * math.sqrt(power * (power + levels[i, episode]))
        ranking[KEY, i, episode], ranking[KEY, n + i, episode] = rank - band, -rank - band
        ranking[WEIGHT, i, episode] = weight
        ranking[WEIGHT, n + i, episode] = weight * stores[INVERSE_EFFICIENCY, row]


@compiled
def _write_keys_vjp(
    members: Members,
    outputs: Floats32,
    levels: Floats,
    grad: Floats,
    grad_outputs: Floats32,
    grad_levels: Floats,
) -> None:
    n, stores = len(levels), members.stores
    for row, episode in enumerate(members.episodes):
        i, power, slope = members.slots[row], stores[POWER, row], 1.0 + outputs[row, SLOPE]
        outward, inward, reach = grad[KEY, i, episode], grad[KEY, n + i, episode], power + levels[i, episode]
        grad_weight = (
            grad[WEIGHT, i, episode] + grad[WEIGHT, n + i, episode] * stores[INVERSE_EFFICIENCY, row]
        )
        grad_slope = grad_weight * math.sqrt(power * reach)
        grad_outputs[row, RANK] = outward - inward
        grad_outputs[row, BAND] = -(outward + inward) * soft_plus_slope(float(outputs[row, BAND]))
        grad_outputs[row, SLOPE] = grad_slope * soft_plus_slope(slope)
        grad_levels[i, episode] += (outward - inward + 0.5 * grad_slope * soft_plus(slope)) / reach
