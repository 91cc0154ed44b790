"""The decorators that compile our inner loops with numba and cache them on disk.

numba's cache watches only the file of the function itself, so it would serve stale code after an edit to a
callee or a constant in another file. It names its files after the function, though. We therefore put a
fingerprint of all that the function can reach into its name.
"""

import contextlib
import functools
import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from enum import Enum
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numba.core.compiler
import numpy as np
from numba.extending import is_jitted

from .errors import notice

Function = TypeVar("Function", bound=Callable[..., Any])

# Their plain functions stand for instructions, so they count as callees.
_INTRINSICS = [f"{__package__}.{name}" for name in ("simd", "views", "pinned")]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# numba's passes for closures, `with` and arithmetic on whole arrays, none of which our loops have.
_UNUSED_PASSES = ("InlineClosureLikes", "WithLifting", "NopythonRewrites")


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It may not allocate: the caller passes every array.

    Doing without allocation frees numba from counting references, which would take most of the time
    of a step with few stores.
    """
    dispatcher = _jit(function, nogil=True, pipeline_class=_Compiler)
    if dispatcher is not function:  # it is the function itself under NUMBA_DISABLE_JIT
        # numba calls `compile` once for each new signature, so ordinary calls pay nothing for this.
        dispatcher.compile = functools.partial(_load_or_compile, dispatcher, dispatcher.compile)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a function that only compiled code calls, into the body of its caller."""
    return _jit(function, forceinline=True, no_cpython_wrapper=True, pipeline_class=_Inliner)


class _Compiler(numba.core.compiler.Compiler):
    """numba's compiler, less the work that gains us nothing. Should it rename that, we lose only time."""

    def __init__(self, typing: Any, target: Any, library: Any, *arguments: Any) -> None:
        library = target.codegen().create_library("storegym")
        library._optimize_functions = lambda module: None  # they are optimised again, as one module
        self.prepare(library)
        super().__init__(typing, target, library, *arguments)

    def prepare(self, library: Any) -> None:
        library.enable_object_caching()

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class _Inliner(_Compiler):
    """Leaves optimising a function, and making its machine code, to the caller that it is inlined into."""

    def prepare(self, library: Any) -> None:
        def mark_for_inlining() -> None:
            for function in library._final_module.functions:
                if not function.is_declaration and any(b"alwaysinline" in a for a in function.attributes):
                    function.linkage = "available_externally"

        library._optimize_final_module = mark_for_inlining


def bind(function: Any, *arguments: object) -> Callable[..., Any]:
    """Give a `compiled` function's code for these types, or arguments' types. It never checks them again."""
    kinds = tuple(one if isinstance(one, numba.types.Type) else numba.typeof(one) for one in arguments)
    return function.compile(kinds) if is_jitted(function) else function


def _jit(function: Any, **options: Any) -> Any:
    _source(function.__module__)  # read now, since the file may be edited before the first call
    return numba.njit(function, **options, **_OPTIONS)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects that live on, so searching them for garbage wastes a second."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collection()
def _load_or_compile(dispatcher: Any, compile_for: Callable[[Any], Any], sig: Any) -> Any:
    function = dispatcher.py_func
    function.__qualname__ = f"{function.__name__}__{_fingerprint(function.__module__)}"
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # no folder can be written
        _announce("To keep the result for later runs, set NUMBA_CACHE_DIR to a folder that can be written.")
        return compile_for(sig)

    folder = Path(dispatcher.stats.cache_path)
    files = f"{Path(function.__code__.co_filename).stem}.{function.__name__}__*.nb[ic]"
    if not any(function.__qualname__ in file.name for file in folder.glob(files)):
        _announce("Later runs reuse the result.")
        _delete(folder, files)  # those of earlier sources
    try:
        return compile_for(sig)
    except numba.NumbaError:
        raise
    except Exception:
        # A damaged file can raise anything. After a full disk, the second call finds the code in memory.
        _delete(folder, files)
        return compile_for(sig)


def _delete(folder: Path, pattern: str) -> None:
    for file in folder.glob(pattern):
        with contextlib.suppress(OSError):
            file.unlink()


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of the sources and constants that the compiled functions of `module` can reach."""
    digest = hashlib.sha256(numba.__version__.encode() + _source(__name__))
    package = module.partition(".")[0]
    reached = [module]
    for name in reached:
        digest.update(_source(name))
        for key, value in sorted(vars(sys.modules[name]).items()):
            if not key.startswith("__"):
                for part in _constant(value):
                    digest.update(key.encode() + part)
                home = _home(value)
                if home.partition(".")[0] == package and home not in reached:
                    reached.append(home)
    return digest.hexdigest()[:16]


def _home(value: Any) -> str:
    """The module behind `value`, if compiled code can use it: a module, callee, named tuple or enum."""
    if isinstance(value, ModuleType):
        return value.__name__
    if (
        is_jitted(value)
        or getattr(value, "__module__", None) in _INTRINSICS
        or (isinstance(value, type) and issubclass(value, tuple | Enum))
    ):
        return value.__module__
    return ""


def _constant(value: object) -> Iterator[bytes]:
    """The bytes of `value`, if it is of a kind that numba copies into the code that it compiles."""
    if isinstance(value, tuple):
        for item in value:
            yield from _constant(item)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, Number | np.generic | str | bytes):
        yield repr(value).encode()


@functools.cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


@functools.cache
def _announce(advice: str) -> None:
    notice(f"Compiling for this machine: 2 to 5 s for an environment, and about 15 s for training. {advice}")
