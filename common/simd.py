"""A numba type that holds one float for each of `WIDTH` episodes, and so compiles to vector instructions.

Code that uses `where` and `any_lane` in place of `if` runs on plain floats and on lanes alike. Each lane is
rounded exactly as a float is, so a result does not depend on which of the two computed it. LLVM splits a
vector into whatever registers the processor has.

The functions here are written for plain floats, as they run without numba. Below each is its compiled form.
"""

import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

WIDTH = 16

# A float, or one for each lane. The type checker cannot follow numba here.
Lanes = Any


class _Vector(types.Type):
    """The numba type of `WIDTH` floats or truth values. A single one converts to it."""

    def __init__(self, single: Any) -> None:
        self.single = single
        super().__init__(f"lanes({single})")

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if types.unliteral(other) == self.single else None

    def unify(self, typingctx: Any, other: Any) -> Any:
        return self if self.can_convert_from(typingctx, other) else None


FLOATS, _MASK = _Vector(types.float64), _Vector(types.boolean)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.single).get_value_type(), WIDTH))


def broadcast(builder: Any, value: Any) -> Any:
    """Emit a vector that has `value` in every lane."""
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


for _single in (types.Float, types.Boolean, types.BooleanLiteral):
    lower_cast(_single, _Vector)(lambda context, builder, source, target, value: broadcast(builder, value))


def call_intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of one of LLVM's own functions. It finds the rest of the name from the types."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    suffix = "v" if isinstance(result, ir.VectorType) else "s"  # only to tell them apart
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments)


def declare(function: Any, find_result: Callable[..., Any]) -> None:
    """Tell numba the type of `function`'s result. `find_result` takes the arguments', and may give None."""

    class Template(AbstractTemplate):
        metadata: ClassVar = {"target": "cpu"}  # so it is tried first, and not after dozens of numba's own

        def generic(self, args: Any, kws: Any) -> Any:
            result = find_result(*args)
            return None if result is None else signature(result, *args)

    register: Any = infer_global(function)
    register(Template)


def _define(function: Any, arguments: tuple[_Vector, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *values)` where any of its arguments has lanes."""

    def result_type(*given: Any) -> Any:
        pairs = list(zip(given, arguments, strict=False))
        fits = len(given) == len(arguments) and all(types.unliteral(a) in (b, b.single) for a, b in pairs)
        return result if fits and any(a == b for a, b in pairs) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, arguments, strict=True)
        return emit(builder, *(context.cast(builder, *triple) for triple in triples))

    declare(function, result_type)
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
            getattr(operator, _prefix + _name), (FLOATS,) * 2, FLOATS, getattr(ir.IRBuilder, _instruction)
        )
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), (FLOATS,) * 2, _MASK, _compare(_sign))
_define(operator.neg, (FLOATS,), FLOATS, ir.IRBuilder.fneg)
_define(operator.and_, (_MASK,) * 2, _MASK, ir.IRBuilder.and_)
_define(operator.or_, (_MASK,) * 2, _MASK, ir.IRBuilder.or_)


def _define_for_singles(function: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit` for plain numbers. Its result has the type of its last argument."""

    def result_type(*given: Any) -> Any:
        return arguments[-1] if tuple(map(types.unliteral, given)) == arguments else None

    declare(function, result_type)
    lower_builtin(function, *map(type, arguments))(lambda context, builder, _, values: emit(builder, *values))


def _define_for_floats(function: Any, arguments: tuple[_Vector, ...], emit: Callable[..., Any]) -> None:
    """Compile one of our functions to the same instructions for floats and for lanes."""
    _define_for_singles(function, tuple(kind.single for kind in arguments), emit)
    _define(function, arguments, FLOATS, emit)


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
    return np.minimum(np.fmax(low, value), high)


def _choose(sign: str) -> Callable[..., Any]:
    """Emit `b if b < a else a`, or the same with another comparison."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        compare = builder.icmp_signed if isinstance(a.type, ir.IntType) else builder.fcmp_ordered
        return builder.select(compare(sign, b, a), b, a)

    return emit


_minimum, _maximum = _choose("<"), _choose(">")
for _function, _emit in ((minimum, _minimum), (maximum, _maximum)):
    _define_for_singles(_function, (types.int64,) * 2, _emit)
_define_for_floats(where, (_MASK, FLOATS, FLOATS), ir.IRBuilder.select)
_define_for_floats(minimum, (FLOATS,) * 2, _minimum)
_define_for_floats(maximum, (FLOATS,) * 2, _maximum)
_define_for_floats(
    clip, (FLOATS,) * 3, lambda b, value, low, high: _minimum(b, _maximum(b, low, value), high)
)


def floor(value: Lanes) -> Lanes:
    """Round down in each lane, to a float."""
    return np.floor(value)


declare(floor, lambda value: value)
lower_builtin(floor, types.Any)(
    lambda context, builder, _, values: call_intrinsic(builder, "floor", values[0].type, *values)
)


def any_lane(condition: Any) -> bool:
    """Tell whether a condition holds in any lane."""
    return bool(np.any(condition))


declare(any_lane, lambda condition: types.boolean)


@lower_builtin(any_lane, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] != _MASK:
        return values[0]
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), ir.Constant(bits, 0))


def keep_loops_rolled() -> None:
    """Stop LLVM from unrolling the loops of the calling function. For short ones that slows it and them."""


declare(keep_loops_rolled, lambda: types.none)


@lower_builtin(keep_loops_rolled)
def _keep_loops_rolled(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()
