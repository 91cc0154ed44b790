"""Random numbers as pure functions of a stream, which is a 64-bit number, and a counter.

An episode's stream comes from (split, seed, index) alone, and its n-th number from (stream, n) alone. So no
draw depends on the batch, the worker or the order in which anything is asked for. The mixing function
is that of SplitMix64 (Steele, Lea and Flood, 2014).
"""

import hashlib
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from .arrays import Ints, Streams
from .compiled import compiled, inlined
from .errors import check_whole

SPLITS = ("train", "validation", "test")

# What an episode's stream is used for. The numbers are part of every seeded result: never change one.
DEMAND, FORECAST, POLICY, AVAILABILITY, INFLOW, FORK, UNITS = 0, 1, 2, 3, 4, 5, 6

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BINS = 4096
_TAIL_BINS = 16
_QUANTILES = np.array([0.0, *(NormalDist().inv_cdf(edge / _BINS) for edge in range(1, _BINS)), 0.0])


def seed_word(seed: object) -> int:
    """A seed of any size as 64 bits."""
    number = check_whole("seed", seed, 0)
    if number < 2**64:
        return number
    return int.from_bytes(hashlib.sha256(hex(number).encode()).digest()[:8], "little")


def episode_streams(split: str, seeds: Streams, indices: Ints) -> Streams:
    """One stream for each pair of seed and episode index."""
    streams = np.empty(len(indices), dtype=np.uint64)
    _episode_streams(SPLITS.index(split), seeds, indices, streams)
    return streams


@compiled
def _episode_streams(split: int, seeds: Streams, indices: Ints, streams: Streams) -> None:
    for row in range(len(streams)):
        streams[row] = substream(substream(substream(0, split), seeds[row]), indices[row])


@inlined
def substream(stream: Any, counter: Any) -> np.uint64:
    """64 random bits, which also serve as an independent stream."""
    bits = np.uint64(stream) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(stream: Any, counter: int) -> float:
    """A uniform number strictly between 0 and 1."""
    return (float(np.int64(substream(stream, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def normal(stream: Any, counter: int) -> float:
    """A standard normal number."""
    return normal_quantile(uniform(stream, counter))


@inlined
def normal_quantile(chance: float) -> float:
    """The inverse of the standard normal distribution function, from a table except in the tails."""
    position = chance * _BINS
    index = np.uint32(position)  # unsigned, so that numba adds no code for an index from the end
    if _TAIL_BINS <= index < _BINS - _TAIL_BINS:
        return _QUANTILES[index] + (position - index) * (_QUANTILES[index + np.uint32(1)] - _QUANTILES[index])
    return math.copysign(_tail(min(chance, 1.0 - chance)), chance - 0.5)


@compiled
def _tail(chance: float) -> float:
    """The number that a standard normal exceeds with this small chance, by Newton's method on its log."""
    squared = -2.0 * math.log(chance)
    value = math.sqrt(squared - math.log(2.0 * math.pi * squared))
    for _ in range(2):
        beyond = 0.5 * math.erfc(value / math.sqrt(2.0))
        value += math.log(beyond / chance) * beyond * math.sqrt(2.0 * math.pi) * math.exp(0.5 * value * value)
    return value
