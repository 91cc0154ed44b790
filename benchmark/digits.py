"""Numbers that have no error, as people write them."""

import math


def plain(value: float, digits: int = 6) -> str:
    """`value` to this many significant digits, or to the unit if it has more before the point."""
    if 1 <= abs(value) < 1e15:
        digits = max(digits, math.floor(math.log10(abs(value) + 0.5)) + 1)
    return f"{value:,.{digits}g}"
