"""Array types, and frozen copies of the arrays that users pass in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import limits
from .errors import InputError

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Streams = NDArray[np.uint64]


def frozen(values: ArrayLike, what: str = "values") -> Floats:
    """A read-only float64 copy."""
    # A view or a range can stand for far more numbers than it holds.
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    limits.check_limit(f"numbers in {what}", size, limits.CELLS)
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    array.flags.writeable = False
    return array


def first_true(mask: ArrayLike) -> int | None:
    """The index of the first true entry, or None if there is none."""
    return int(np.argmax(mask)) if np.any(mask) else None
