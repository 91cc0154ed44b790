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
from ...common.compiled import compiled, inlined
from ...model.fleet import Fleet
from ...model.kernel import INVERSE_EFFICIENCY, KEPT, KEY, POWER, WEIGHT, store_table
from ..backprop import add_bias_and_tanh
from ..keys import half_band
from .features import COMMON_FEATURES, DURATION, LEVEL_FEATURES, STORE_FEATURES, traits, write_level

# A store's outputs.
RANK, BAND, HASTE, OUTPUTS = range(4)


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


class Values(NamedTuple):
    """What goes into and comes out of each layer, with a row a store or a row an episode."""

    features: Floats32
    embedded: Floats32
    summary: Floats32  # a row an episode: the common features, and then the mean embedding
    context: Floats32  # likewise
    advice: Floats32  # likewise
    mixed: Floats32
    deep: Floats32
    outputs: Floats32

    @classmethod
    def shapes(cls, weights: Weights, stores: int, episodes: int) -> list[tuple[int, int]]:
        """The shape of each, for episodes that have this many stores in all."""
        (summary, context), width = weights.context.shape, len(weights.mix)
        whole = [(episodes, summary), (episodes, context), (episodes, width)]
        return [(stores, STORE_FEATURES), (stores, width), *whole, *[(stores, width)] * 2, (stores, OUTPUTS)]


class Fleets(NamedTuple):
    """The fleets of B episodes. In a layer, episode b's stores run from `rows[b]` to `rows[b + 1]`."""

    rows: Ints  # (B + 1,)
    columns: Ints  # (B,) where each episode's fleet begins in the three tables below
    stores: Floats  # the kernel's table
    traits: Floats32
    shares: Floats32  # each store's share of its fleet's ΣP
    hours: Floats  # (B,) the step

    @classmethod
    def of(cls, fleets: Sequence[Fleet], hours: Sequence[float], episodes: Sequence[int]) -> Self:
        """These fleets one after the other, each with its step and for its number of episodes."""
        sizes = np.array([len(fleet) for fleet in fleets])
        tables = [
            np.vstack([store_table(fleet, step)[:KEPT], fleet.kept(step)])
            for fleet, step in zip(fleets, hours, strict=True)
        ]
        return cls(
            np.r_[0, sizes.repeat(episodes).cumsum()],
            (sizes.cumsum() - sizes).repeat(episodes),
            np.hstack(tables),
            np.vstack([traits(fleet) for fleet in fleets]),
            np.hstack([fleet.discharge_power / fleet.total_power for fleet in fleets]).astype(np.float32),
            np.repeat(hours, episodes),
        )


def run_network(weights: Weights, fleets: Fleets, energy: Floats, values: Values) -> None:
    """Fill `values` from each store's energy and the common features, which the caller has put in."""
    features, embedded, summary, context, advice, mixed, deep, outputs = values
    _write_features(fleets, energy, features)
    add_bias_and_tanh(np.dot(features, weights.embed, out=embedded), weights.embed_bias)
    _pool(fleets, embedded, summary)
    add_bias_and_tanh(np.dot(summary, weights.context, out=context), weights.context_bias)
    _advise(
        fleets.rows, np.dot(context, weights.advice, out=advice), np.dot(embedded, weights.mix, out=mixed)
    )
    add_bias_and_tanh(mixed, weights.mix_bias)
    add_bias_and_tanh(np.dot(mixed, weights.deep, out=deep), weights.deep_bias)
    _add_bias(np.dot(deep, weights.output, out=outputs), weights.output_bias)


@compiled
def _add_bias(outputs: Floats32, bias: Floats32) -> None:
    for row in range(len(outputs)):
        for j in range(OUTPUTS):
            outputs[row, j] += bias[j]


@compiled
def _write_features(fleets: Fleets, energy: Floats, features: Floats32) -> None:
    for episode in range(len(fleets.columns)):
        shift = fleets.columns[episode] - fleets.rows[episode]
        for row in range(fleets.rows[episode], fleets.rows[episode + 1]):
            write_level(fleets.stores, row + shift, energy[row], features[row])
            for j in range(STORE_FEATURES - LEVEL_FEATURES):
                features[row, LEVEL_FEATURES + j] = fleets.traits[row + shift, j]


@compiled
def _pool(fleets: Fleets, embedded: Floats32, summary: Floats32) -> None:
    for episode in range(len(summary)):
        mean, shift = summary[episode, COMMON_FEATURES:], fleets.columns[episode] - fleets.rows[episode]
        for j in range(len(mean)):
            mean[j] = 0.0
        for row in range(fleets.rows[episode], fleets.rows[episode + 1]):
            share, own = fleets.shares[row + shift], embedded[row]
            for j in range(len(mean)):
                mean[j] += share * own[j]


@compiled
def _advise(rows: Ints, advice: Floats32, mixed: Floats32) -> None:
    for episode in range(len(advice)):
        for row in range(rows[episode], rows[episode + 1]):
            own, common = mixed[row], advice[episode]
            for j in range(len(own)):
                own[j] += common[j]


@inlined
def write_keys(stores: Floats, features: Floats32, outputs: Floats32, energy: Floats, work: Floats) -> None:
    """Rank one fleet in `work`, for `cross` control.

    A store's rank is log(1 + E/P) plus an output, so equal outputs give GGDDF's order. It rests while the
    fill's level is within a band around its rank. For each unit beyond that, it moves `haste` hours of P.
    """
    n = len(energy)
    for i in range(n):
        rank, band = float(features[i, DURATION]) + outputs[i, RANK], half_band(float(outputs[i, BAND]))
        work[KEY, i], work[KEY, n + i] = rank - band, -rank - band
        power = stores[POWER, i]
        work[WEIGHT, i] = half_band(1.0 + outputs[i, HASTE]) * math.sqrt(power * (power + energy[i]))
        work[WEIGHT, n + i] = work[WEIGHT, i] * stores[INVERSE_EFFICIENCY, i]
