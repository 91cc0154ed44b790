"""A Gaussian autoregression of variance 1, on its last ticks and on averages over its last thousands.

Its next value is noise plus a weighted sum of its state: its last two values, and the exponential moving
averages, over `SPANS` ticks, of all but the last. So one random number a tick gives both smooth ramps and
long spells.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats, Ints
from ...common.compiled import compiled, inlined

LAGS = 2
SPANS = (3, 12, 48, 192, 1536)
SIZE = LAGS + len(SPANS)
_RATES = tuple(1.0 / span for span in SPANS)
# Nearer to 1 than this, the steady state cannot be computed reliably.
_LARGEST_ROOT = 1.0 - 1e-7
# The most series that `run` takes at once. With each entry of their states at a fixed offset in one flat
# array, the compiler can give each series a lane of a vector instruction.
BLOCK = 64


def transition(weights: ArrayLike) -> Floats:
    """The matrix that takes a state to the next, but for the noise in its first entry."""
    matrix = np.diag([0.0] * LAGS + [1.0 - rate for rate in _RATES])
    matrix[1:, 0] = 1.0, *_RATES
    matrix[0] = weights
    return matrix


def is_stationary(weights: ArrayLike) -> bool:
    """Whether the process forgets its past and does not grow without end."""
    return bool(np.abs(np.linalg.eigvals(transition(weights))).max() < _LARGEST_ROOT)


def pack(weights: ArrayLike) -> Floats:
    """What the sampler needs, (SIZE + 2, SIZE): a root of the steady covariance, the weights, the noise."""
    matrix = transition(weights)
    lyapunov = np.eye(SIZE**2) - np.kron(matrix, matrix)
    covariance = np.linalg.solve(lyapunov, np.eye(SIZE**2)[0]).reshape(SIZE, SIZE)
    variance = covariance[0, 0]
    root = np.linalg.cholesky(covariance / variance + 1e-10 * np.eye(SIZE))
    # Single precision hides the last bits, in which linear algebra libraries differ.
    root, noise = root.astype(np.float32), np.full(SIZE, variance**-0.5, dtype=np.float32)
    return np.vstack([root, np.asarray(weights, dtype=np.float64), noise]).astype(np.float64)


def states(series: Floats) -> Floats:
    """The state (SIZE, ticks) after each tick of `series`, which is taken as a loop."""
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(len(series)))
    filters = [delay**0, delay, *(delay * rate / (1.0 - (1.0 - rate) * delay) for rate in _RATES)]
    return np.fft.irfft(np.fft.rfft(series) * np.array(filters), len(series))


def fit(series: Floats) -> Floats:
    """The weights under which the state has the covariance that it has in `series` (Yule–Walker).

    So the model's averages over a day, a week or a month vary as much as the history's. Taking the series
    as a loop makes the solution stationary.
    """
    if not series.any():
        return np.zeros(SIZE)
    past = np.roll(states(series), 1, axis=1)
    covariance = past @ past.T
    # A trace of noise keeps a series that its past predicts exactly, such as a sine, stationary.
    white = pack(np.zeros(SIZE))[:SIZE]
    return np.linalg.solve(covariance + 1e-5 * covariance[0, 0] * white @ white.T, past @ series)


def run(packed: Floats, draws: Floats, entries: Ints) -> Floats:
    """Run B ≤ `BLOCK` series, and return these entries of the state after each tick (ticks, entries, B).

    Of the standard normal `draws` (SIZE + ticks, B), the first `SIZE` pick a state from the steady
    distribution.
    """
    kept = np.empty((len(draws) - SIZE, len(entries), draws.shape[1]))
    _run(packed, draws, entries, np.empty(2 * SIZE * BLOCK), kept)
    return kept


@compiled
def _run(packed: Floats, draws: Floats, entries: Ints, state: Floats, kept: Floats) -> None:
    lanes, first_draws = min(draws.shape[1], BLOCK), state[SIZE * BLOCK :]
    for lane in range(lanes):
        for entry in range(SIZE):
            first_draws[entry * BLOCK + lane] = draws[entry, lane]
        for entry in range(SIZE):
            state[entry * BLOCK + lane] = _dot(packed[entry], first_draws, lane, 0.0)
    weights, noise = packed[SIZE], packed[SIZE + 1, 0]
    for tick in range(len(kept)):
        for lane in range(lanes):
            last = state[lane]
            state[lane] = _dot(weights, state, lane, noise * draws[SIZE + tick, lane])
            state[BLOCK + lane] = last
            for span in range(len(_RATES)):
                place = (LAGS + span) * BLOCK + lane
                state[place] = (1.0 - _RATES[span]) * state[place] + _RATES[span] * last
        for column, entry in enumerate(entries):
            for lane in range(lanes):
                kept[tick, column, lane] = state[np.uint64(entry * BLOCK + lane)]


@inlined
def _dot(weights: Floats, state: Floats, lane: int, extra: float) -> float:
    def term(entry: int) -> float:
        return weights[entry] * state[entry * BLOCK + lane]

    # Released episodes depend on the order of this sum.
    return (((extra + term(1)) + (term(2) + term(3))) + (term(4) + term(5) + term(6))) + term(0)
