"""A Numba type for eight floats that move through the processor together.

Code written on lanes reads like scalar arithmetic and is vectorised by construction, which a
plain loop is not. LLVM splits the vectors to fit whatever registers the machine has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .pipeline import element_pointer

WIDTH = 8
Lanes = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):
    pass


_lanes, _mask = _Vector("bocpd_lanes"), _Vector("bocpd_mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else ir.VectorType(ir.IntType(1), WIDTH))


def _widen(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number repeated across the lanes."""
    widened = []
    for kind, value in zip(signature.args, values, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INDICES(None))
        widened.append(value)
    return widened


def _operator(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = all(side == operand or isinstance(side, types.Number) for side in (left, right))
        return result if fits and operand in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, values))

    type_callable(operation)(lambda context: typer)
    for pair in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(operation, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    for _prefix in "", "i":
        _operator(getattr(operator, _prefix + _name), _lanes, _lanes, _arithmetic(_instruction))
for _name, _symbol in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _operator(getattr(operator, _name), _lanes, _mask, _comparison(_symbol))
_operator(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_operator(operator.or_, _mask, _mask, ir.IRBuilder.or_)


def _function(result: Any, emit: Callable[..., Any], arity: int = 1) -> Any:
    """A function of lanes, from the instructions that `emit` writes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, values))

    typers = {
        1: lambda context, a: (result(a), lower),
        2: lambda context, a, b: (result(a, b), lower),
        3: lambda context, a, b, c: (result(a, b, c), lower),
    }
    return intrinsic(typers[arity])


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        distance = WIDTH
        while distance := distance // 2:
            partners = _INDICES([lane ^ distance for lane in range(WIDTH)])
            values = combine(builder, values, builder.shuffle_vector(values, values, partners))
        return builder.extract_element(values, ir.IntType(32)(0))

    return _function(types.float64, emit)


def _mask_test(symbol: str, bits: int) -> Any:
    packed = ir.IntType(WIDTH)
    return _function(
        types.boolean, lambda builder, mask: builder.icmp_unsigned(symbol, builder.bitcast(mask, packed), packed(bits))
    )


def _on_bits(instruction: str, constant: int) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(values, _BITS), _BITS([constant] * WIDTH))
        return builder.bitcast(bits, _FLOATS)

    return _function(_lanes, emit)


def _emit_count_from(builder: Any, start: Any) -> Any:
    return builder.fadd(start, _FLOATS([float(lane) for lane in range(WIDTH)]))


_operator(max, _lanes, _lanes, _pick(">"))  # so that the special functions take lanes as well as floats

repeat = _function(_lanes, lambda builder, value: value)
count_from = _function(_lanes, _emit_count_from)
where = _function(_lanes, ir.IRBuilder.select, 3)
larger = _function(_lanes, _pick(">"), 2)
smaller = _function(_lanes, _pick("<"), 2)
magnitude = _on_bits("and_", 2**63 - 1)
lane_sum = _reduction(ir.IRBuilder.fadd)
lane_max = _reduction(_pick(">"))
lane_min = _reduction(_pick("<"))
any_lane = _mask_test("!=", 0)
every_lane = _mask_test("==", 2**WIDTH - 1)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = element_pointer(context, builder, signature.args[0], values[0], cgutils.unpack_tuple(builder, values[1]))
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """The eight floats from `array[index]` on along the last axis. Bounds are not checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _lanes(array, types.UniTuple(types.intp, array.ndim)), lower


@intrinsic
def store(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.none(array, types.UniTuple(types.intp, array.ndim), lanes), lower
