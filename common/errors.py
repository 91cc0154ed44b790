"""How the package speaks to its user: one error type, and notices on the `storegym` logger."""

import difflib
import logging
import shlex
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral

logger = logging.getLogger("storegym")
_GIVE: ContextVar[Callable[[str], None]] = ContextVar(
    "give_notice", default=lambda message: logger.warning(printable(message))
)
_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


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
    _GIVE.get()(message)


@contextmanager
def held_notices(only_repeats: bool = False) -> Iterator[list[str]]:
    """Hold back the notices of this block, and list them. With `only_repeats`, each is given once."""
    held: list[str] = []
    give = _GIVE.get()

    def hold(message: str) -> None:
        if message not in held:
            held.append(message)
            if only_repeats:
                give(message)

    token = _GIVE.set(hold)
    try:
        yield held
    finally:
        _GIVE.reset(token)


@contextmanager
def on_command_line() -> Iterator[None]:
    """Within this block, `option` names flags."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def option(keyword: str, value: object = None) -> str:
    """An argument as the user would type it: a keyword in Python, and a flag on the command line.

    Example:
        >>> asked = [("start_from",), ("force", True), ("algo", "sac"), ("settings", {"step_hours": 2})]
        >>> print(*(option(*one) for one in asked))
        start_from force=True algo='sac' settings={'step_hours': 2}
        >>> with on_command_line():
        ...     print(*(option(*one) for one in asked))
        --start-from --force --algo sac --set step_hours=2
    """
    if not _ON_COMMAND_LINE.get():
        return keyword if value is None else f"{keyword}={value!r}"
    flag = "--set" if keyword == "settings" else f"--{keyword.replace('_', '-')}"
    if value is None or value is True:
        return flag
    values = [f"{key}={item}" for key, item in value.items()] if isinstance(value, Mapping) else [str(value)]
    return " ".join(f"{flag} {shlex.quote(text)}" for text in values)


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
