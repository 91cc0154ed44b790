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

from .arrays import Floats, Ints, Streams
from .compiled import compiled, inlined
from .errors import check_whole
from .simd import WIDTH, Lanes, any_lane, minimum
from .views import interpolate, lanes, view

SPLITS = ("train", "validation", "test")

# What an episode's stream is used for. The numbers are part of every seeded result: never change one.
DEMAND, FORECAST, POLICY, AVAILABILITY, INFLOW, FORK, UNITS = 0, 1, 2, 3, 4, 5, 6

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BINS = 4096.0
_TAIL = 16 / _BINS
_QUANTILES = np.array([0.0, *(NormalDist().inv_cdf(edge / _BINS) for edge in range(1, int(_BINS))), 0.0])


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
    if _is_in_tail(chance):
        return math.copysign(_tail(min(chance, 1.0 - chance)), chance - 0.5)
    return interpolate(view(_QUANTILES), chance * _BINS)


@inlined
def turn_normal(chances: Floats, row: int, count: int) -> None:
    """Apply `normal_quantile` to the first so many numbers in a row."""
    for first in range(0, count, WIDTH):
        if first + WIDTH > count or any_lane(_is_in_tail(lanes(chances, first, True)[row])):
            for column in range(first, minimum(first + WIDTH, count)):
                view(chances)[row, column] = normal_quantile(view(chances)[row, column])
        else:
            block = lanes(chances, first, True)
            block[row] = interpolate(view(_QUANTILES), block[row] * _BINS)


@inlined
def _is_in_tail(chance: Lanes) -> Any:
    return (chance < _TAIL) | (chance >= 1.0 - _TAIL)


@compiled
def _tail(chance: float) -> float:
    """The number that a standard normal exceeds with this small chance, by Newton's method on its log."""
    squared = -2.0 * math.log(chance)
    value = math.sqrt(squared - math.log(2.0 * math.pi * squared))
    for _ in range(2):
        beyond = 0.5 * math.erfc(value / math.sqrt(2.0))
        value += math.log(beyond / chance) * beyond * math.sqrt(2.0 * math.pi) * math.exp(0.5 * value * value)
    return value
