"""The hidden layers' tanh and its derivative, as single passes that the compiler vectorises."""

import numpy as np

from ..common.arrays import Floats32
from ..common.compiled import compiled

# Lambert's continued fraction for tanh, cut after the term 19, as a ratio of polynomials in x². It is within
# 4e-6 of tanh up to the limit, beyond which tanh is as close to 1.
_TOP = tuple(np.float32(c / 654729075) for c in (654729075, 91891800, 2837835, 25740, 55))
_BOTTOM = tuple(np.float32(c / 654729075) for c in (654729075, 310134825, 18918900, 315315, 1485, 1))
_LIMIT = np.float32(7)


@compiled
def add_bias_and_tanh(values: Floats32, bias: Floats32) -> None:
    """values = tanh(values + bias), in place."""
    for row in range(len(values)):
        for j in range(values.shape[1]):
            x = min(max(values[row, j] + bias[j], -_LIMIT), _LIMIT)
            s = x * x
            top = _TOP[0] + s * (_TOP[1] + s * (_TOP[2] + s * (_TOP[3] + s * _TOP[4])))
            bottom = _BOTTOM[3] + s * (_BOTTOM[4] + s * _BOTTOM[5])
            values[row, j] = x * top / (_BOTTOM[0] + s * (_BOTTOM[1] + s * (_BOTTOM[2] + s * bottom)))


@compiled
def through_tanh(hidden: Floats32, gradient: Floats32) -> None:
    """Turn the derivative by a tanh layer's output into that by its input."""
    for row in range(len(hidden)):
        for j in range(hidden.shape[1]):
            gradient[row, j] *= np.float32(1.0) - hidden[row, j] * hidden[row, j]
