"""Light views of arrays for the kernel: of whole arrays, and of a block of episodes as lanes.

A view has `len`, `shape` and indices that never count from the end, and nothing else. So it compiles in far
less time than an array of numba's. As in `simd`, each function is written as it runs without numba, and
below it is its compiled form.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, lower_getattr, models, register_model
from numpy.typing import ArrayLike

from .arrays import Floats
from .simd import FLOATS, WIDTH, Lanes, broadcast, call_intrinsic, declare

# A view, and one whose entries are lanes. The type checker cannot follow numba here.
View = Any
LaneArray = Any

WORD, BYTES = ir.IntType(64), ir.IntType(8).as_pointer()
PAIR = ir.ArrayType(WORD, 2)

# What the lanes are: True for `WIDTH` episodes, None for one episode with no lanes, and IN_SPANS for one
# episode's columns. Each has its own type, and so its own compiled code.
Wide = bool | int | None
IN_SPANS = 0


class ViewType(types.Type):
    """Its value is the address of its data, its shape and its strides.

    If its lanes lie `apart`, as numbers of that type, then the stride between them and their count follow.
    If it is `in_spans`, then `spans.each` loops over it by spans.
    """

    def __init__(
        self, entry: Any, ndim: int, apart: Any = None, layout: str = "A", in_spans: bool = False
    ) -> None:
        self.entry, self.ndim, self.apart, self.layout, self.in_spans = entry, ndim, apart, layout, in_spans
        self.words = 1 + 2 * ndim + (2 if apart else 0)
        super().__init__(f"view({entry}, {ndim}d, {apart}, {layout}, {in_spans})")


class SpanType(types.Type):
    """A last index that stands for up to `WIDTH` floats. Its value is the first, and how many are left."""


SPAN = SpanType("span")
register_model(SpanType)(lambda manager, kind: models.PrimitiveModel(manager, kind, PAIR))


@register_model(ViewType)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ViewType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([BYTES] + [WORD] * (kind.words - 1)))


def pack_view(context: Any, builder: Any, kind: ViewType, *parts: Any) -> Any:
    """Emit a view from its address and its sizes."""
    return cgutils.make_anonymous_struct(builder, parts, context.get_value_type(kind))


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any], list[Any]]:
    """Give the address, the shape and the strides of a view or of one of numba's arrays."""
    if isinstance(kind, ViewType):
        data, *words = (builder.extract_value(value, k) for k in range(1 + 2 * kind.ndim))
        shape, strides = words[: kind.ndim], words[kind.ndim :]
    else:
        array = context.make_array(kind)(context, builder, value)
        data = builder.bitcast(array.data, BYTES)
        shape, strides = (cgutils.unpack_tuple(builder, part) for part in (array.shape, array.strides))
    if kind.layout == "C":  # a constant makes for shorter code
        strides[-1] = WORD(context.get_abi_sizeof(context.get_data_type(_entry(kind))))
    return data, shape, strides


def _entry(kind: Any) -> Any:
    return kind.entry if isinstance(kind, ViewType) else kind.dtype


def _makes_view(function: Any, arguments: int, result: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` by the decorated one, which turns the parts of an array into those of a view."""

    def register(find_parts: Callable[..., Any]) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            whole = _unpack(context, builder, signature.args[0], values[0])
            parts = find_parts(builder, signature.return_type, *whole, *values[1:])
            return pack_view(context, builder, signature.return_type, *parts)

        declare(function, result)
        lower_builtin(function, *[types.Any] * arguments)(lower)

    return register


def view(array: Any) -> View:
    """View the whole of an array."""
    return array


@_makes_view(view, 1, lambda array: ViewType(_entry(array), array.ndim))
def _view(builder: Any, kind: ViewType, data: Any, shape: Any, strides: Any) -> Any:
    return data, *shape, *strides


def as_table(flat: Any, rows: int, columns: int) -> View:
    """View a flat array as a table, one row after another."""
    return flat.reshape(rows, columns)


@_makes_view(as_table, 3, lambda flat, rows, columns: ViewType(_entry(flat), 2))
def _as_table(
    builder: Any, kind: ViewType, data: Any, shape: Any, strides: Any, rows: Any, columns: Any
) -> Any:
    return data, rows, columns, builder.mul(strides[0], columns), strides[0]


def lanes(array: Any, first: int, wide: Wide) -> LaneArray:
    """View `array[..., first]`. If `wide` is True, each entry has the `WIDTH` floats from there on.

    The last axis must then be contiguous, and must hold that many.
    """
    return array[..., first : first + WIDTH] if wide else array[..., first]


def _type_lanes(array: Any, first: Any, wide: Any) -> ViewType:
    entry = FLOATS if isinstance(wide, types.Boolean) else types.float64
    return ViewType(entry, array.ndim - 1, in_spans=isinstance(wide, types.Integer))


@_makes_view(lanes, 3, _type_lanes)
def _lanes(builder: Any, kind: ViewType, data: Any, shape: Any, strides: Any, first: Any, wide: Any) -> Any:
    return builder.gep(data, [builder.mul(first, strides[-1])]), *shape[:-1], *strides[:-1]


def across(table: Any, first: int, wide: Wide) -> LaneArray:
    """`lanes` for a table of floats that has a row for each episode. Lanes past its end read as zero."""
    return table[first : first + WIDTH].T if wide else table[first]


def _type_across(table: Any, first: Any, wide: Any) -> ViewType:
    if isinstance(wide, types.Boolean):
        return ViewType(FLOATS, 1, apart=_entry(table))
    return ViewType(_entry(table), 1)


@_makes_view(across, 3, _type_across)
def _across(builder: Any, kind: ViewType, data: Any, shape: Any, strides: Any, first: Any, wide: Any) -> Any:
    between = [strides[0], builder.sub(shape[0], first)] if kind.apart else []
    return builder.gep(data, [builder.mul(first, strides[0])]), shape[1], strides[1], *between


def _list_indices(index: Any) -> tuple[Any, ...]:
    return tuple(getattr(index, "types", [index]))


def _indexed(kind: Any, index: Any, *value: Any) -> Any:
    """The type that indexing gives: an entry, or with too few indices a view of the other axes."""
    if not isinstance(kind, ViewType):
        return None
    *leading, last = _list_indices(index)
    left = kind.ndim - len(leading) - 1
    whole = [*leading] if last == SPAN and kind.entry == types.float64 and not left else [*leading, last]
    if left < 0 or (left and value) or not all(isinstance(one, types.Integer) for one in whole):
        return None
    if left:
        return ViewType(kind.entry, left)
    return types.none if value else FLOATS if last == SPAN else kind.entry


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any], list[Any], Any]:
    """Give the address that an index leads to, the shape and strides of the axes left, and any span."""
    kind, index = signature.args[:2]
    data, shape, strides = _unpack(context, builder, kind, values[0])
    numbers = cgutils.unpack_tuple(builder, values[1]) if isinstance(index, types.BaseTuple) else [values[1]]
    for number, given in zip(numbers, _list_indices(index), strict=True):
        if given == SPAN:
            return data, shape, strides, number
        offset = builder.mul(context.cast(builder, number, given, types.int64), strides.pop(0))
        data, shape = builder.gep(data, [offset]), shape[1:]
    return data, shape, strides, None


def _move_span(context: Any, builder: Any, data: Any, stride: Any, span: Any, value: Any = None) -> Any:
    """Load the floats of a span, or store `value` there."""
    (first, count), floats = cgutils.unpack_tuple(builder, span), context.get_value_type(FLOATS)
    order = ir.VectorType(WORD, WIDTH)(list(range(WIDTH)))
    start, held = builder.gep(data, [builder.mul(first, stride)]), cgutils.alloca_once(builder, floats)
    mask = builder.icmp_signed("<", order, broadcast(builder, count))
    offsets = builder.mul(order, broadcast(builder, stride))
    addresses = builder.add(offsets, broadcast(builder, builder.ptrtoint(start, WORD)))
    together = builder.bitcast(start, floats.as_pointer())
    apart = builder.inttoptr(addresses, ir.VectorType(ir.DoubleType().as_pointer(), WIDTH))
    names = ("masked.load", "masked.gather") if value is None else ("masked.store", "masked.scatter")
    with builder.if_else(builder.icmp_signed("==", stride, WORD(8))) as branches:
        for branch, name, place in zip(branches, names, (together, apart), strict=True):
            with branch:
                target = place, ir.IntType(32)(8), mask  # with its alignment
                if value is None:
                    builder.store(call_intrinsic(builder, name, floats, *target, floats(None)), held)
                else:
                    call_intrinsic(builder, name, ir.VoidType(), value, *target)
    return builder.load(held)


def _move_lanes(context: Any, builder: Any, kind: ViewType, view: Any, data: Any, value: Any = None) -> Any:
    """Load the lanes that lie apart from `data` on, or store `value` there."""
    number = context.get_data_type(kind.apart)
    vector, is_short = ir.VectorType(number, WIDTH), kind.apart == types.float32
    stride, count = (builder.extract_value(view, k) for k in (kind.words - 2, kind.words - 1))
    held = cgutils.alloca_once(builder, vector)
    if value is None:
        builder.store(vector(None), held)
    else:
        builder.store(builder.fptrunc(value, vector) if is_short else value, held)

    def move(lane: Any) -> None:
        outer = builder.bitcast(builder.gep(data, [builder.mul(lane, stride)]), number.as_pointer())
        lanes = builder.load(held)
        if value is None:
            builder.store(builder.insert_element(lanes, builder.load(outer, align=1), lane), held)
        else:
            builder.store(builder.extract_element(lanes, lane), outer, align=1)

    with builder.if_else(builder.icmp_signed(">=", count, WORD(WIDTH)), likely=True) as (whole, part):
        with whole:
            for lane in range(WIDTH):
                move(WORD(lane))
        with part, cgutils.for_range(builder, count) as loop:
            move(loop.index)
    lanes = builder.load(held)
    return builder.fpext(lanes, context.get_value_type(FLOATS)) if is_short else lanes


declare(operator.getitem, _indexed)
declare(operator.setitem, _indexed)


@lower_builtin(operator.getitem, ViewType, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (data, shape, strides, span) = signature.args[0], _locate(context, builder, signature, values)
    if span:
        return _move_span(context, builder, data, strides[0], span)
    if shape:
        return pack_view(context, builder, signature.return_type, data, *shape, *strides)
    if kind.apart:
        return _move_lanes(context, builder, kind, values[0], data)
    pointer = builder.bitcast(data, context.get_data_type(kind.entry).as_pointer())
    return context.unpack_value(builder, kind.entry, pointer, align=1)


@lower_builtin(operator.setitem, ViewType, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    kind, (data, _, strides, span) = signature.args[0], _locate(context, builder, signature, values)
    value = context.cast(builder, values[2], signature.args[2], FLOATS if span else kind.entry)
    if span:
        _move_span(context, builder, data, strides[0], span, value)
    elif kind.apart:
        _move_lanes(context, builder, kind, values[0], data, value)
    else:
        pointer = builder.bitcast(data, context.get_data_type(kind.entry).as_pointer())
        context.pack_value(builder, kind.entry, value, pointer, align=1)


def prefetch(array: View, index: int) -> None:
    """Ask the processor to bring an entry into its cache. An index that is out of bounds does no harm."""


declare(prefetch, lambda array, index: types.none)


@lower_builtin(prefetch, ViewType, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to read, into the nearest cache, as data
    call_intrinsic(
        builder, "prefetch", ir.VoidType(), _locate(context, builder, signature, values)[0], *flags
    )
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
        place = builder.zext(builder.extract_element(index, WORD(lane)) if is_wide else index, WORD)
        for end in range(2):
            entry = builder.gep(data, [builder.mul(builder.add(place, WORD(end)), stride)])
            number = builder.load(builder.bitcast(entry, ir.DoubleType().as_pointer()), align=1)
            ends[end] = builder.insert_element(ends[end], number, WORD(lane)) if is_wide else number
    share = builder.fsub(position, builder.sitofp(index, position.type))
    return builder.fadd(ends[0], builder.fmul(share, builder.fsub(ends[1], ends[0])))


declare(len, lambda kind: types.int64 if isinstance(kind, ViewType) else None)
lower_builtin(len, ViewType)(lambda context, builder, signature, values: builder.extract_value(values[0], 1))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ViewType

    def resolve_shape(self, kind: ViewType) -> Any:
        return types.UniTuple(types.int64, kind.ndim)


@lower_getattr(ViewType, "shape")
def _shape(context: Any, builder: Any, kind: ViewType, value: Any) -> Any:
    return cgutils.pack_array(builder, _unpack(context, builder, kind, value)[1])


def aligned(values: ArrayLike) -> Floats:
    """Copy floats to where a vector of them never straddles two cache lines."""
    values = np.asarray(values)
    space = np.empty(values.size + WIDTH)
    start = -space.ctypes.data // 8 % WIDTH
    copy = space[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy
