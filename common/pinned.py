"""Quick ways for arrays to enter compiled code, where they arrive as views.

numba takes longer to unpack a dozen arrays than the kernel takes over a step.
"""

import functools
import itertools
import struct
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox

from .simd import declare
from .views import BYTES, WORD, ViewType, pack_view


class Pinned(int):
    """Nested tuples of arrays, numbers and None, described once for any number of calls.

    Its value is the address of the description. The arrays live for as long as it does.
    """

    contents: tuple[Any, ...]
    _words: Any
    _numba_type_: Any

    def __new__(cls, contents: tuple[Any, ...]) -> Self:
        parts: list[bytes] = []
        outline, words = _describe(contents, parts), np.frombuffer(b"".join(parts), np.int64)
        pinned = super().__new__(cls, words.ctypes.data)
        pinned.contents, pinned._words, pinned._numba_type_ = contents, words, _type_pinned(outline)
        return pinned

    def __reduce__(self) -> Any:
        return Pinned, (self.contents,)  # a copy's arrays lie elsewhere


def unpin(pinned: Pinned) -> Any:
    """Give what was pinned."""
    return pinned.contents


def flat_view(dtype: type, layout: str) -> Any:
    """Give the type with which `bind` takes a flat array. `layout` is "C" if it is contiguous, or "A"."""
    return ViewType(numba.from_dtype(dtype), 1, layout=layout)


def _describe(value: Any, parts: list[bytes]) -> tuple[Any, ...]:
    """Add the words that stand for `value` to `parts`. Return an outline of it, which settles its type."""
    if isinstance(value, tuple):
        return type(value), *[_describe(item, parts) for item in value]
    if isinstance(value, np.ndarray):
        parts.append(struct.pack(f"P{2 * value.ndim}q", value.ctypes.data, *value.shape, *value.strides))
        return np.ndarray, value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if value is not None:
        parts.append(struct.pack("d" if isinstance(value, float) else "q", value))
    return (type(value),)


@functools.cache
def _type_pinned(outline: tuple[Any, ...]) -> Any:
    def find_type(kind: type, *details: Any) -> Any:
        if issubclass(kind, tuple):
            return types.BaseTuple.from_types([find_type(*item) for item in details], kind)
        if kind is np.ndarray:
            return ViewType(numba.from_dtype(details[0]), details[1], layout=details[2])
        return numba.typeof(kind())

    return _PinnedType(find_type(*outline))


class _PinnedType(types.Type):
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"pinned({contents})")

    @property
    def key(self) -> Any:
        return self.contents


register_model(_PinnedType)(models.OpaqueModel)
typeof_impl.register(Pinned)(lambda pinned, context: pinned._numba_type_)
unbox(_PinnedType)(lambda kind, pinned, context: NativeValue(context.pyapi.long_as_voidptr(pinned)))
declare(unpin, lambda pinned: pinned.contents)


@lower_builtin(unpin, _PinnedType)
def _unpin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words, places = builder.bitcast(values[0], WORD.as_pointer()), itertools.count()

    def read_word() -> Any:
        return builder.load(builder.gep(words, [WORD(next(places))]))

    def read(kind: Any) -> Any:
        if kind == types.none:
            return context.get_dummy_value()
        if parts := getattr(kind, "types", None):  # those of a tuple
            return context.make_tuple(builder, kind, [read(part) for part in parts])
        if isinstance(kind, ViewType):
            data, *sizes = (read_word() for _ in range(kind.words))
            return pack_view(context, builder, kind, builder.inttoptr(data, BYTES), *sizes)
        if kind == types.float64:
            return builder.bitcast(read_word(), ir.DoubleType())
        return context.cast(builder, read_word(), types.int64, kind)

    return read(signature.return_type)


@unbox(ViewType)
def _unbox_flat(kind: ViewType, array: Any, context: Any) -> Any:
    """Read the first fields of NumPy's `PyArrayObject`, which its binary interface keeps fixed."""
    builder, sizes = context.builder, WORD.as_pointer()
    start = builder.gep(builder.bitcast(array, BYTES), [WORD(object.__basicsize__)])
    fields = builder.bitcast(start, ir.LiteralStructType([BYTES, ir.IntType(32), sizes, sizes]).as_pointer())
    data, _, shape, strides = cgutils.unpack_tuple(builder, builder.load(fields))
    parts = data, builder.load(shape), builder.load(strides)
    return NativeValue(pack_view(context.context, builder, kind, *parts))
