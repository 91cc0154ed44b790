"""The decorators that compile our inner loops with numba and cache them on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, NullCache

from .errors import notice

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It may not allocate: the caller passes every array.

    Doing without allocation frees numba from counting references, which would take most of the time
    of a step with few stores.
    """
    dispatcher: Any = numba.njit(function, nogil=True, **_OPTIONS)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # no folder can be written
        dispatcher._cache = _NoCache()
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a function that only compiled code calls, into the body of its caller."""
    dispatcher: Any = numba.njit(function, forceinline=True, **_OPTIONS)
    return dispatcher


class _Cache(FunctionCache):
    """numba's cache, which by itself misses an edit to a callee in another file and serves stale code."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        digest = hashlib.sha256()
        for file in sorted(_sources(self._function, set())):
            digest.update(Path(file).read_bytes())
        return (*super()._index_key(sig, codegen), digest.hexdigest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None:
            _announce("Later runs reuse the result.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the cache, not the result
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("To keep the result for later runs, set NUMBA_CACHE_DIR to a folder that can be written.")


def _sources(function: Any, files: set[str]) -> set[str]:
    """The file of `function` and those of all compiled functions that it can reach."""
    if function.__code__.co_filename not in files:
        files.add(function.__code__.co_filename)
        for value in list(function.__globals__.values()):
            if hasattr(value, "py_func"):
                _sources(value.py_func, files)
    return files


@functools.cache
def _announce(advice: str) -> None:
    notice(f"Compiling for this machine, which takes some seconds. {advice}")
