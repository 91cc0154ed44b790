"""Where a table comes from: a path or a pandas object. This module does not load pandas."""

import os
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar

from pydantic import PlainValidator

from ...common.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "PathLike | pd.DataFrame | pd.Series"
Value = TypeVar("Value")

_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas `DataFrame` or `Series`."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def is_source(source: object) -> bool:
    """Whether `source` is one table: a path or a pandas object."""
    return is_frame(source) or isinstance(source, str | os.PathLike)


def source_name(source: Source) -> str:
    """What a message calls a source."""
    return f"the {type(source).__name__}" if is_frame(source) else str(source)


def as_sources(sources: Any) -> list[Source]:
    """One source or several as a list."""
    return [sources] if is_source(sources) else list(sources)


def _check_source(source: Any) -> Source:
    if is_source(source):
        return source
    raise ValueError(f"should be the path of a table, not {source!r:.60}")


def _check_sources(sources: Any) -> list[Source]:
    return [
        _check_source(source)
        for source in (sources if isinstance(sources, list | tuple) and sources else [sources])
    ]


# The types of a setting that names one table, and of one that names any number of them.
OneSource = Annotated[Any, PlainValidator(_check_source)]
SomeSources = Annotated[list[Any], PlainValidator(_check_sources)]


@contextmanager
def reading_once() -> Iterator[None]:
    """Within this block, a table that is asked for again is not parsed again and repeats no notice."""
    token = _kept.set({} if _kept.get() is None else _kept.get())
    try:
        yield
    finally:
        _kept.reset(token)


def once(sources: list[Source], settings: Hashable, read: Callable[[], Value]) -> Value:
    """What `read` gives, or gave for the same sources and settings within `reading_once`."""
    kept = _kept.get()
    if kept is None:
        return read()
    key = (*(id(source) if is_frame(source) else str(source) for source in sources), settings)
    if key not in kept:
        kept[key] = read(), sources  # a frame must live as long as its id is a key
    return kept[key][0]
