"""Loops whose lanes are the columns of one episode's tables, for a fleet too large for a block of episodes.

In such tables an index from `each` stands for up to `WIDTH` columns, and lanes past the last read as zero. In
any other, `each` is `range`, and the functions that join the lanes change nothing.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from .simd import FLOATS, WIDTH, Lanes, declare, maximum, minimum
from .views import PAIR, SPAN, WORD, LaneArray, SpanType, ViewType


def each(table: LaneArray, first: int, last: int) -> Any:
    """Loop over these columns of `table`, and of others like it."""
    return range(first, last)


def sum_of(table: LaneArray, values: Lanes) -> Lanes:
    """Finish a sum over `each`."""
    return values


def least_of(table: LaneArray, values: Lanes) -> Lanes:
    """Finish a minimum over `each`."""
    return values


def most_of(table: LaneArray, values: Lanes) -> Lanes:
    """Finish a maximum over `each`."""
    return values


class _SpansType(types.SimpleIteratorType):
    """Its value is the address of the next span."""


_SPANS = _SpansType("spans", SPAN)
register_model(_SpansType)(lambda manager, kind: models.PrimitiveModel(manager, kind, PAIR.as_pointer()))
declare(each, lambda table, first, last: _SPANS if table.in_spans else types.range_state64_type)
declare(operator.add, lambda a, b: SPAN if b == SPAN and isinstance(a, types.Integer) else None)


@lower_builtin(each, ViewType, types.Integer, types.Integer)
def _each(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _, first, last = values
    if signature.return_type == _SPANS:
        return cgutils.alloca_once_value(
            builder, cgutils.pack_array(builder, [first, builder.sub(last, first)])
        )
    return context.get_function(range, signature.return_type(types.int64, types.int64))(
        builder, [first, last]
    )


@lower_builtin("iternext", _SpansType)
@iternext_impl(RefType.UNTRACKED)
def _next_span(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    span = builder.load(values[0])
    first, left = cgutils.unpack_tuple(builder, span)
    result.set_valid(builder.icmp_signed(">", left, WORD(0)))
    result.yield_(span)
    following = builder.add(first, WORD(WIDTH)), builder.sub(left, WORD(WIDTH))
    builder.store(cgutils.pack_array(builder, following), values[0])


@lower_builtin(operator.add, types.Integer, SpanType)
def _shift(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.insert_value(values[1], builder.add(values[0], builder.extract_value(values[1], 0)), 0)


def _define_join(function: Any, combine: Callable[[Any, Any], Any]) -> None:
    """Compile `function` to combine the two halves of the lanes, until one is left."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, count = values[1], WIDTH
        if signature.return_type == signature.args[1]:
            return lanes
        emit = context.get_function(combine, FLOATS(FLOATS, FLOATS))
        while count := count // 2:
            order = ir.VectorType(ir.IntType(32), WIDTH)([(lane + count) % WIDTH for lane in range(WIDTH)])
            lanes = emit(builder, [lanes, builder.shuffle_vector(lanes, lanes, order)])
        return builder.extract_element(lanes, WORD(0))

    declare(function, lambda table, values: types.float64 if table.in_spans else values)
    lower_builtin(function, ViewType, types.Any)(lower)


for _function, _combine in ((sum_of, operator.add), (least_of, minimum), (most_of, maximum)):
    _define_join(_function, _combine)
