"""Long arrays as short text: little-endian float32, then zlib, then base64."""

import base64
import zlib

import numpy as np

from ...common import limits
from ...common.arrays import Floats


def pack(values: Floats) -> str:
    """Pack the values, row by row."""
    return base64.b64encode(zlib.compress(values.astype("<f4").tobytes(), 9)).decode()


def unpack(text: str, count: int) -> Floats:
    """Give exactly `count` finite values, or raise ValueError. Never inflates more than that."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(text, validate=True), 4 * count + 1)
    except (ValueError, zlib.error):
        raise ValueError("is not base64 of zlib data") from None
    if len(content) != 4 * count or not stream.eof:
        raise ValueError(f"does not hold {count:,} numbers")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(content, "<f4").astype(np.float64)
    if not (np.abs(values) <= limits.LARGEST).all():
        raise ValueError("holds a number that is not finite, or too large")
    return values
