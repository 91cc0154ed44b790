"""A Gaussian autoregression of variance 1, on its last ticks and on averages over its last thousands.

Its next value is noise plus a weighted sum of its state: its last two values, and the exponential moving
averages, over `SPANS` ticks, of all but the last. So one random number a tick gives both smooth ramps and
long spells.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats
from ...common.compiled import inlined
from ...common.simd import Lanes
from ...common.views import LaneArray

LAGS = 2
SPANS = (3, 12, 48, 192, 1536)
SIZE = LAGS + len(SPANS)
_RATES = tuple(1.0 / span for span in SPANS)
# Nearer to 1 than this, the steady state cannot be computed reliably.
_LARGEST_ROOT = 1.0 - 1e-7

State = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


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


@inlined
def as_state(rows: LaneArray, k: int) -> State:
    """Read a state from row k on. As a tuple it stays in registers."""
    return rows[k], rows[k + 1], rows[k + 2], rows[k + 3], rows[k + 4], rows[k + 5], rows[k + 6]


@inlined
def steady_entry(packed: Floats, entry: int, draws: State) -> Lanes:
    """Draw one entry of a state from the steady distribution, given `SIZE` standard normal numbers."""
    return _dot(packed, entry, draws, 0.0)


@inlined
def advance(packed: Floats, state: State, draw: Lanes) -> State:
    """The state a tick later, given a standard normal `draw`. Its first entry is the new value."""
    value = _dot(packed, SIZE, state, packed[SIZE + 1, 0] * draw)
    return (
        value,
        state[0],
        (1.0 - _RATES[0]) * state[2] + _RATES[0] * state[0],
        (1.0 - _RATES[1]) * state[3] + _RATES[1] * state[0],
        (1.0 - _RATES[2]) * state[4] + _RATES[2] * state[0],
        (1.0 - _RATES[3]) * state[5] + _RATES[3] * state[0],
        (1.0 - _RATES[4]) * state[6] + _RATES[4] * state[0],
    )


@inlined
def _dot(table: Floats, row: int, state: State, extra: Lanes) -> Lanes:
    # Released episodes depend on the order of this sum.
    short = (extra + table[row, 1] * state[1]) + (table[row, 2] * state[2] + table[row, 3] * state[3])
    long = table[row, 4] * state[4] + table[row, 5] * state[5] + table[row, 6] * state[6]
    return (short + long) + table[row, 0] * state[0]
