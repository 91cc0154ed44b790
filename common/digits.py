"""Numbers that have no error, counts and lists, as people write them."""

from collections.abc import Iterable


def plain(value: float, digits: int = 6) -> str:
    """`value` to this many significant digits, or to the unit if it has more before the point."""
    text = f"{value:,.{digits}g}"
    return f"{value:,.0f}" if "e+" in text else text


def rounded(value: float, digits: int) -> str:
    """`plain`, with zeros in place of any further digits before the point, as in "3,610,000"."""
    return plain(float(f"{value:.{digits}g}"), digits)


def counted(count: int, noun: str) -> str:
    """Such as "1 store" and "1,000 stores"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_unit(name: str, unit: str) -> str:
    """A column's heading, such as "cost (GBP)", or "cost" if the unit is empty."""
    return f"{name} ({unit})" if unit else name


def listing(items: Iterable[object], most: int = 12) -> str:
    """Such as "a, b and 3 more", for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
