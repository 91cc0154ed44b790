"""How the package speaks to its user: one error type, and notices on the `storegym` logger."""

import difflib
import logging
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral

logger = logging.getLogger("storegym")
_HELD: ContextVar[list[str] | None] = ContextVar("held_notices", default=None)


class InputError(ValueError):
    """A file, setting or argument is wrong. The message says where, why and what is allowed.

    Example:
        >>> import storegym
        >>> storegym.Fleet([], [])
        Traceback (most recent call last):
        storegym.common.errors.InputError: a fleet needs at least one store
    """


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that a user's text cannot drive a terminal."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf", "Cs") else character
        for character in str(text)
    )


def notice(message: str) -> None:
    """Tell the user of a default that was filled in, or of data that was left out. Goes to stderr."""
    if (held := _HELD.get()) is None:
        logger.warning(printable(message))
    else:
        held.append(message)


@contextmanager
def held_notices() -> Iterator[list[str]]:
    """Within this block, notices are put in a list and are not given."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with the known name nearest to `name`, if one is near, and then all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Allowed: {', '.join(names)}."


def check_choice(what: str, name: object, known: Collection[str]) -> None:
    """Refuse a `name` that is not among `known`."""
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {what} {name!r}. {suggestion(str(name), known)}")


def check_whole(what: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, refusing anything but a whole number from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise InputError(f"{what} must be a whole number {allowed}, not {value!r}")


def missing_extra(what: str, extra: str) -> InputError:
    """The error for a feature whose optional packages are not installed."""
    return InputError(f"{what} needs the extra `{extra}`. Install it with: pip install 'storegym[{extra}]'")


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Within this block, a notice that has been given is not given again."""
    given: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in given
        given.add(record.getMessage())
        return new

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)
