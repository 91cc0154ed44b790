"""A numba type that holds one float for each of `WIDTH` episodes, and so compiles to vector instructions.

Code that uses `where` and `any_lane` in place of `if` runs on plain floats and on lanes alike. Each lane is
rounded exactly as a float is, so a result does not depend on which of the two computed it. LLVM splits a
vector into whatever registers the processor has.

The functions here are written for plain floats, as they run without numba. Below each is its compiled form.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import load_item, populate_array, store_item
from numpy.typing import ArrayLike

from .arrays import Floats

WIDTH = 16

# A float, or one for each lane, and an array of them. The type checker cannot follow numba here.
Lanes = Any
LaneArray = Any


class _Vector(types.Type):
    """The numba type of `WIDTH` floats or truth values. A single one converts to it."""

    def __init__(self, single: Any) -> None:
        self.single = single
        super().__init__(f"lanes({single})")

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if types.unliteral(other) == self.single else None

    def unify(self, typingctx: Any, other: Any) -> Any:
        return self if self.can_convert_from(typingctx, other) else None


_FLOATS, _MASK = _Vector(types.float64), _Vector(types.boolean)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.single).get_value_type(), WIDTH))


@lower_cast(types.Float, _Vector)
@lower_cast(types.Boolean, _Vector)
@lower_cast(types.BooleanLiteral, _Vector)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(empty, value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(function: Any, arguments: tuple[_Vector, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *values)` where any of its arguments has lanes."""

    def result_type(*given: Any) -> Any:
        pairs = list(zip(given, arguments, strict=False))
        fits = len(given) == len(arguments) and all(types.unliteral(a) in (b, b.single) for a, b in pairs)
        return result if fits and any(a == b for a, b in pairs) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, arguments, strict=True)
        return emit(builder, *(context.cast(builder, *triple) for triple in triples))

    # numba reads the number of arguments from the signature.
    typers = (lambda a: result_type(a), lambda a, b: result_type(a, b), lambda a, b, c: result_type(a, b, c))
    type_callable(function)(lambda context: typers[len(arguments) - 1])
    for choice in range(1, 2 ** len(arguments)):
        kinds = [_Vector if choice >> k & 1 else type(kind.single) for k, kind in enumerate(arguments)]
        lower_builtin(function, *kinds)(lower)


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(
        sign, a, b
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(
            getattr(operator, _prefix + _name), (_FLOATS,) * 2, _FLOATS, getattr(ir.IRBuilder, _instruction)
        )
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), (_FLOATS,) * 2, _MASK, _compare(_sign))
_define(operator.neg, (_FLOATS,), _FLOATS, ir.IRBuilder.fneg)
_define(operator.and_, (_MASK,) * 2, _MASK, ir.IRBuilder.and_)
_define(operator.or_, (_MASK,) * 2, _MASK, ir.IRBuilder.or_)


def _define_for_singles(function: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit` for plain numbers. Its result has the type of its last argument."""

    def result_type(*given: Any) -> Any:
        return arguments[-1] if tuple(map(types.unliteral, given)) == arguments else None

    typers = (lambda a, b: result_type(a, b), lambda a, b, c: result_type(a, b, c))
    type_callable(function)(lambda context: typers[len(arguments) - 2])
    lower_builtin(function, *map(type, arguments))(lambda context, builder, _, values: emit(builder, *values))


def _define_for_floats(function: Any, arguments: tuple[_Vector, ...], emit: Callable[..., Any]) -> None:
    """Compile one of our functions to the same instructions for floats and for lanes."""
    _define_for_singles(function, tuple(kind.single for kind in arguments), emit)
    _define(function, arguments, _FLOATS, emit)


def where(condition: Any, yes: Lanes, no: Lanes) -> Lanes:
    """Choose between two values in each lane."""
    return yes if condition else no


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """`min` in each lane."""
    return min(a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """`max` in each lane."""
    return max(a, b)


def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Hold a value between two others in each lane. NaN gives `low`."""
    return min(max(low, value), high)


def _choose(sign: str) -> Callable[..., Any]:
    """Emit `b if b < a else a`, or the same with another comparison."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        compare = builder.icmp_signed if isinstance(a.type, ir.IntType) else builder.fcmp_ordered
        return builder.select(compare(sign, b, a), b, a)

    return emit


_minimum, _maximum = _choose("<"), _choose(">")
for _function, _emit in ((minimum, _minimum), (maximum, _maximum)):
    _define_for_singles(_function, (types.int64,) * 2, _emit)
_define_for_floats(where, (_MASK, _FLOATS, _FLOATS), ir.IRBuilder.select)
_define_for_floats(minimum, (_FLOATS,) * 2, _minimum)
_define_for_floats(maximum, (_FLOATS,) * 2, _maximum)
_define_for_floats(
    clip, (_FLOATS,) * 3, lambda b, value, low, high: _minimum(b, _maximum(b, low, value), high)
)


def any_lane(condition: Any) -> bool:
    """Tell whether a condition holds in any lane."""
    return bool(condition)


type_callable(any_lane)(lambda context: lambda condition: types.boolean)


@lower_builtin(any_lane, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] != _MASK:
        return values[0]
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), ir.Constant(bits, 0))


def lanes(array: np.ndarray, first: int, wide: bool | None) -> LaneArray:
    """View `array[..., first]`. If `wide` is not None, each entry has the `WIDTH` floats from there on.

    The last axis must be contiguous, and must hold that many.
    """
    return array[..., first] if wide is None else array[..., first : first + WIDTH]


class _LaneArray(types.Array):
    """An array whose indices never count from the end, which spares a test at each access."""

    def __init__(self, entry: Any, ndim: int, layout: Any = "A") -> None:
        super().__init__(entry, ndim, layout, aligned=False, name=f"lane_array({entry}, {ndim}d, {layout})")


register_model(_LaneArray)(models.ArrayModel)


@type_callable(lanes)
def _type_lanes(context: Any) -> Any:
    return lambda array, first, wide: _LaneArray(
        types.float64 if wide == types.none else _FLOATS, array.ndim - 1
    )


@lower_builtin(lanes, types.Array, types.Integer, types.Any)
def _lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    whole = context.make_array(signature.args[0])(context, builder, values[0])
    view = context.make_array(signature.return_type)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, part)[:-1] for part in (whole.shape, whole.strides))
    data = builder.bitcast(builder.gep(whole.data, [values[1]]), view.data.type)
    populate_array(view, data, shape, strides, whole.itemsize, meminfo=None)
    return view._getvalue()


def keep_loops_rolled() -> None:
    """Stop LLVM from unrolling the loops of the calling function. For short ones that slows it and them."""


type_callable(keep_loops_rolled)(lambda context: lambda: types.none)


@lower_builtin(keep_loops_rolled)
def _keep_loops_rolled(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


def unsigned(array: Any) -> Any:
    """View an array for indices that are never negative. Compiled code must index all its axes at once."""
    return array


type_callable(unsigned)(lambda context: lambda array: _LaneArray(array.dtype, array.ndim, array.layout))
lower_builtin(unsigned, types.Array)(lambda context, builder, signature, values: values[0])


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, kind = context.make_array(signature.args[0])(context, builder, values[0]), signature.args[1]
    is_tuple = isinstance(kind, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, values[1]) if is_tuple else [values[1]]
    shape, strides = (cgutils.unpack_tuple(builder, part) for part in (array.shape, array.strides))
    assert len(indices) == len(shape), "index every axis of a lane array"
    return cgutils.get_item_pointer2(
        context, builder, array.data, shape, strides, signature.args[0].layout, indices
    )


@lower_builtin(operator.getitem, _LaneArray, types.Integer)
@lower_builtin(operator.getitem, _LaneArray, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return load_item(context, builder, signature.args[0], _locate(context, builder, signature, values))


@lower_builtin(operator.setitem, _LaneArray, types.Integer, types.Any)
@lower_builtin(operator.setitem, _LaneArray, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].dtype)
    store_item(context, builder, signature.args[0], value, _locate(context, builder, signature, values))


def aligned(values: ArrayLike) -> Floats:
    """Copy floats to where a vector of them never straddles two cache lines."""
    values = np.asarray(values)
    space = np.empty(values.size + WIDTH)
    start = -space.ctypes.data // 8 % WIDTH
    copy = space[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy
