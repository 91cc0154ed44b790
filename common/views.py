"""Light views of arrays for the kernel: of a block of episodes as lanes, and of arrays that stay in place.

A view has `len`, `shape` and indices that never count from the end, and nothing else. So it compiles in far
less time than an array of numba's. As in `simd`, each function is written as it runs without numba, and
below it is its compiled form.
"""

import itertools
import operator
import struct
from collections.abc import Callable, Iterator
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, lower_getattr, models, register_model, unbox
from numba.extending import typeof_impl as typeof
from numpy.typing import ArrayLike

from .arrays import Floats
from .simd import FLOATS, WIDTH, Lanes, declare

# A view, and one whose entries are lanes. The type checker cannot follow numba here.
View = LaneArray = Any

_WORD, _BYTES = ir.IntType(64), ir.IntType(8).as_pointer()


class _View(types.Type):
    """Its value is the address of its data, its shape and its strides.

    If its lanes lie `apart`, as numbers of that type, then the stride between them and their count follow.
    """

    def __init__(self, entry: Any, ndim: int, apart: Any = None, layout: str = "A") -> None:
        self.entry, self.ndim, self.apart, self.layout = entry, ndim, apart, layout
        self.words = 1 + 2 * ndim + (2 if apart else 0)
        super().__init__(f"view({entry}, {ndim}d, {apart}, {layout})")


@register_model(_View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _View) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_BYTES] + [_WORD] * (kind.words - 1)))


def _pack(context: Any, builder: Any, kind: _View, *parts: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, parts, context.get_value_type(kind))


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any], list[Any]]:
    """Give the address, the shape and the strides of a view or of one of numba's arrays."""
    if isinstance(kind, _View):
        data, *words = (builder.extract_value(value, k) for k in range(1 + 2 * kind.ndim))
        shape, strides = words[: kind.ndim], words[kind.ndim :]
    else:
        array = context.make_array(kind)(context, builder, value)
        data = builder.bitcast(array.data, _BYTES)
        shape, strides = (cgutils.unpack_tuple(builder, part) for part in (array.shape, array.strides))
    if kind.layout == "C":  # a constant makes for shorter code
        strides[-1] = _WORD(context.get_abi_sizeof(context.get_data_type(_entry(kind))))
    return data, shape, strides


def _entry(kind: Any) -> Any:
    return kind.entry if isinstance(kind, _View) else kind.dtype


def _converts(function: Any, arguments: int, result: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` of an array to the decorated one, which finds the parts of the view that it gives."""

    def register(find_parts: Callable[..., Any]) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            whole = _unpack(context, builder, signature.args[0], values[0])
            parts = find_parts(builder, signature.return_type, *whole, *values[1:])
            return _pack(context, builder, signature.return_type, *parts)

        declare(function, result)
        lower_builtin(function, *[types.Any] * arguments)(lower)

    return register


def view(array: Any) -> View:
    """View the whole of an array."""
    return array


@_converts(view, 1, lambda array: _View(_entry(array), array.ndim))
def _view(builder: Any, kind: _View, data: Any, shape: Any, strides: Any) -> Any:
    return data, *shape, *strides


def flat_view(dtype: type, layout: str) -> Any:
    """The type to give `bind` for a flat array, which then arrives as a view in less time than as an array.

    `layout` is "C" if it is contiguous, and else "A".
    """
    return _View(numba.from_dtype(dtype), 1, None, layout)


@unbox(_View)
def _unbox_flat(kind: _View, array: Any, context: Any) -> Any:
    """Read the fields of NumPy's `PyArrayObject` that follow an object's header, which its ABI keeps fixed."""
    builder, fields = (
        context.builder,
        ir.LiteralStructType([_BYTES, ir.IntType(32)] + [_WORD.as_pointer()] * 2),
    )
    start = builder.gep(builder.bitcast(array, _BYTES), [_WORD(object.__basicsize__)])
    data, _, shape, strides = cgutils.unpack_tuple(
        builder, builder.load(builder.bitcast(start, fields.as_pointer()))
    )
    return NativeValue(
        _pack(context.context, builder, kind, data, builder.load(shape), builder.load(strides))
    )


def as_table(flat: Any, rows: int, columns: int) -> View:
    """View a flat array as a table, one row after another."""
    return flat.reshape(rows, columns)


@_converts(as_table, 3, lambda flat, rows, columns: _View(_entry(flat), 2))
def _as_table(builder: Any, kind: _View, data: Any, shape: Any, strides: Any, rows: Any, columns: Any) -> Any:
    return data, rows, columns, builder.mul(strides[0], columns), strides[0]


def lanes(array: Any, first: int, wide: bool | None) -> LaneArray:
    """View `array[..., first]`. If `wide` is not None, each entry has the `WIDTH` floats from there on.

    The last axis must be contiguous, and must hold that many.
    """
    return array[..., first] if wide is None else array[..., first : first + WIDTH]


@_converts(
    lanes, 3, lambda array, _, wide: _View(types.float64 if wide == types.none else FLOATS, array.ndim - 1)
)
def _lanes(builder: Any, kind: _View, data: Any, shape: Any, strides: Any, first: Any, wide: Any) -> Any:
    return builder.gep(data, [builder.mul(first, _WORD(8))]), *shape[:-1], *strides[:-1]


def across(table: Any, first: int, wide: bool | None) -> LaneArray:
    """`lanes` for a table of floats that has a row for each episode. Lanes past its end read as zero."""
    return table[first] if wide is None else table[first : first + WIDTH].T


@_converts(
    across,
    3,
    lambda table, _, wide: _View(_entry(table), 1) if wide == types.none else _View(FLOATS, 1, _entry(table)),
)
def _across(builder: Any, kind: _View, data: Any, shape: Any, strides: Any, first: Any, wide: Any) -> Any:
    between = [strides[0], builder.sub(shape[0], first)] if kind.apart else []
    return builder.gep(data, [builder.mul(first, strides[0])]), shape[1], strides[1], *between


def _indexed(kind: Any, index: Any, *value: Any) -> Any:
    """The type that indexing gives: an entry, or with too few indices a view of the other axes."""
    indices = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    if not isinstance(kind, _View) or not all(isinstance(one, types.Integer) for one in indices):
        return None
    left = kind.ndim - len(indices)
    if left < 0 or (left and value):
        return None
    return types.none if value else _View(kind.entry, left) if left else kind.entry


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any], list[Any]]:
    """Give the address that an index leads to, and the shape and strides of the axes that it leaves."""
    kind, index = signature.args[:2]
    data, shape, strides = _unpack(context, builder, kind, values[0])
    is_tuple = isinstance(index, types.BaseTuple)
    indices = (
        zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
        if is_tuple
        else [(values[1], index)]
    )
    for number, given in indices:
        offset = builder.mul(context.cast(builder, number, given, types.int64), strides.pop(0))
        data, shape = builder.gep(data, [offset]), shape[1:]
    return data, shape, strides


def _move_lanes(context: Any, builder: Any, kind: _View, view: Any, data: Any, value: Any = None) -> Any:
    """Load the lanes that lie apart from `data` on, or store `value` there."""
    number = context.get_data_type(kind.apart)
    vector, is_short = ir.VectorType(number, WIDTH), kind.apart == types.float32
    stride, count = (builder.extract_value(view, k) for k in (kind.words - 2, kind.words - 1))
    held = cgutils.alloca_once(builder, vector)
    builder.store(
        vector(None) if value is None else builder.fptrunc(value, vector) if is_short else value, held
    )

    def move(lane: Any) -> None:
        outer = builder.bitcast(builder.gep(data, [builder.mul(lane, stride)]), number.as_pointer())
        lanes = builder.load(held)
        if value is None:
            builder.store(builder.insert_element(lanes, builder.load(outer, align=1), lane), held)
        else:
            builder.store(builder.extract_element(lanes, lane), outer, align=1)

    with builder.if_else(builder.icmp_signed(">=", count, _WORD(WIDTH)), likely=True) as (whole, part):
        with whole:
            for lane in range(WIDTH):
                move(_WORD(lane))
        with part, cgutils.for_range(builder, count) as loop:
            move(loop.index)
    lanes = builder.load(held)
    return builder.fpext(lanes, context.get_value_type(FLOATS)) if is_short else lanes


declare(operator.getitem, _indexed)
declare(operator.setitem, _indexed)


@lower_builtin(operator.getitem, _View, types.Integer)
@lower_builtin(operator.getitem, _View, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (data, shape, strides) = signature.args[0], _locate(context, builder, signature, values)
    if shape:
        return _pack(context, builder, signature.return_type, data, *shape, *strides)
    if kind.apart:
        return _move_lanes(context, builder, kind, values[0], data)
    pointer = builder.bitcast(data, context.get_data_type(kind.entry).as_pointer())
    return context.unpack_value(builder, kind.entry, pointer, align=1)


@lower_builtin(operator.setitem, _View, types.Integer, types.Any)
@lower_builtin(operator.setitem, _View, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    kind, (data, _, _) = signature.args[0], _locate(context, builder, signature, values)
    value = context.cast(builder, values[2], signature.args[2], kind.entry)
    if kind.apart:
        _move_lanes(context, builder, kind, values[0], data, value)
    else:
        pointer = builder.bitcast(data, context.get_data_type(kind.entry).as_pointer())
        context.pack_value(builder, kind.entry, value, pointer, align=1)


def prefetch(array: View, index: int) -> None:
    """Ask the processor to bring an entry into its cache. An index that is out of bounds does no harm."""


declare(prefetch, lambda array, index: types.none)


@lower_builtin(prefetch, _View, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to read, into the nearest cache, as data
    kind = ir.FunctionType(ir.VoidType(), [_BYTES] + [flag.type for flag in flags])
    function = builder.module.declare_intrinsic("llvm.prefetch", [_BYTES], kind)
    builder.call(function, [_locate(context, builder, signature, values)[0], *flags])
    return context.get_dummy_value()


def interpolate(table: Any, position: Lanes) -> Lanes:
    """Read a row of floats along straight lines between its entries, at 0 ≤ `position` < its last index."""
    index = np.asarray(position).astype(int)
    return table[index] + (position - index) * (table[index + 1] - table[index])


declare(interpolate, lambda table, position: position)


@lower_builtin(interpolate, types.Any, types.Any)
def _interpolate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (data, _, (stride,)), position = _unpack(context, builder, signature.args[0], values[0]), values[1]
    is_wide, small = signature.return_type == FLOATS, ir.IntType(32)
    index = builder.fptosi(position, ir.VectorType(small, WIDTH) if is_wide else small)
    ends = [position, position]
    for lane in range(WIDTH if is_wide else 1):
        place = builder.zext(builder.extract_element(index, _WORD(lane)) if is_wide else index, _WORD)
        for end in range(2):
            entry = builder.gep(data, [builder.mul(builder.add(place, _WORD(end)), stride)])
            number = builder.load(builder.bitcast(entry, ir.DoubleType().as_pointer()), align=1)
            ends[end] = builder.insert_element(ends[end], number, _WORD(lane)) if is_wide else number
    share = builder.fsub(position, builder.sitofp(index, position.type))
    return builder.fadd(ends[0], builder.fmul(share, builder.fsub(ends[1], ends[0])))


declare(len, lambda kind: types.int64 if isinstance(kind, _View) else None)
lower_builtin(len, _View)(lambda context, builder, signature, values: builder.extract_value(values[0], 1))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _View

    def resolve_shape(self, kind: _View) -> Any:
        return types.UniTuple(types.int64, kind.ndim)


@lower_getattr(_View, "shape")
def _shape(context: Any, builder: Any, kind: _View, value: Any) -> Any:
    return cgutils.pack_array(builder, _unpack(context, builder, kind, value)[1])


class Pinned(int):
    """Nested tuples of arrays, numbers and None, laid out once so that compiled code reads them as views.

    numba takes longer to unpack a dozen arrays than the kernel takes over a step. The number is the address of
    their description. The arrays must be C-contiguous, and live for as long as this object does.
    """

    contents: tuple[Any, ...]
    _words: Any
    _numba_type_: Any

    def __new__(cls, contents: tuple[Any, ...]) -> Self:
        words = np.frombuffer(b"".join(_list_words(contents)), np.int64)
        pinned = super().__new__(cls, words.ctypes.data)
        pinned.contents, pinned._words = contents, words
        pinned._numba_type_ = _Pinned(_type_pinned(contents))
        return pinned

    def __reduce__(self) -> Any:
        return Pinned, (self.contents,)  # a copy's arrays lie elsewhere


def _list_words(value: Any) -> Iterator[bytes]:
    if isinstance(value, tuple):
        for item in value:
            yield from _list_words(item)
    elif isinstance(value, np.ndarray):
        yield struct.pack(f"P{2 * value.ndim}q", value.ctypes.data, *value.shape, *value.strides)
    elif value is not None:
        yield struct.pack("d" if isinstance(value, float) else "q", value)


class _Pinned(types.Type):
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"pinned({contents})")

    @property
    def key(self) -> Any:
        return self.contents


def _type_pinned(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_pinned(item) for item in value], type(value))
    if isinstance(value, np.ndarray):
        return _View(
            numba.from_dtype(value.dtype), value.ndim, None, "C" if value.flags.c_contiguous else "A"
        )
    return numba.typeof(value)


register_model(_Pinned)(models.OpaqueModel)
typeof.register(Pinned)(lambda pinned, context: pinned._numba_type_)


unbox(_Pinned)(lambda kind, pinned, context: NativeValue(context.pyapi.long_as_voidptr(pinned)))


def unpin(pinned: Pinned) -> Any:
    """Give what was pinned."""
    return pinned.contents


declare(unpin, lambda pinned: pinned.contents)


@lower_builtin(unpin, _Pinned)
def _unpin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words, places = builder.bitcast(values[0], _WORD.as_pointer()), itertools.count()

    def read_word() -> Any:
        return builder.load(builder.gep(words, [_WORD(next(places))]))

    def read(kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [read(part) for part in kind])
        if isinstance(kind, _View):
            data, *sizes = (read_word() for _ in range(kind.words))
            return _pack(context, builder, kind, builder.inttoptr(data, _BYTES), *sizes)
        if kind == types.float64:
            return builder.bitcast(read_word(), ir.DoubleType())
        return (
            context.get_dummy_value()
            if kind == types.none
            else context.cast(builder, read_word(), types.int64, kind)
        )

    return read(signature.return_type)


def aligned(values: ArrayLike) -> Floats:
    """Copy floats to where a vector of them never straddles two cache lines."""
    values = np.asarray(values)
    space = np.empty(values.size + WIDTH)
    start = -space.ctypes.data // 8 % WIDTH
    copy = space[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy
