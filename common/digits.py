"""Numbers that have no error, as people write them."""


def plain(value: float, digits: int = 6) -> str:
    """`value` to this many significant digits, or to the unit if it has more before the point."""
    text = f"{value:,.{digits}g}"
    return f"{value:,.0f}" if "e+" in text else text


def counted(count: int, noun: str) -> str:
    """Such as "1 store" and "1,000 stores"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
