"""SIMD for kernels: four doubles, such as the components of a pixel, in one vector register.

Numba vectorises loops, and one over three components is too short for that. A vector has the
four operations of arithmetic, with another or with a number, and the functions below.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number spread over all lanes."""

    def spread(value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    pairs = zip(values, signature.args, strict=True)
    return [value if kind == _TYPE else spread(value, kind) for value, kind in pairs]


def _lowered(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: build(builder, *_vectors(context, builder, *call))


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v4f64", fnty=kind), [vector])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


for _name in ("add", "sub", "mul", "truediv"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_operator)(lambda _: lambda a, b: _TYPE if _TYPE in (a, b) else None)
        for _kinds in ((_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)):
            _build = getattr(ir.IRBuilder, f"f{_name[-3:]}")
            lower_builtin(_operator, *_kinds)(_lowered(_build))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The vector with `number` in each lane."""
    return _TYPE(number), _lowered(lambda _, vector: vector)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The doubles of a contiguous `array` from the flat `index` on."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _TYPE(array, types.int64), lower


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.int64, lanes), lower


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float64(lanes, types.int64), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def absolute(_: Any, lanes: Any) -> Any:
    return _TYPE(lanes), _lowered(lambda builder, vector: _call(builder, "fabs", vector))


@intrinsic
def floor(_: Any, lanes: Any) -> Any:
    return _TYPE(lanes), _lowered(lambda builder, vector: _call(builder, "floor", vector))


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    return _TYPE(lanes), _lowered(lambda builder, vector: _call(builder, "sqrt", vector))


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b."""

    def build(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return _TYPE(a, b, then, otherwise), _lowered(build)


@intrinsic
def chord_log2(_: Any, lanes: Any) -> Any:
    """The binary logarithm, linear between powers of two: the bits of a double, as a number."""

    def build(builder: Any, vector: Any) -> Any:
        longs = ir.VectorType(ir.IntType(64), LANES)
        high = builder.lshr(builder.bitcast(vector, longs), longs([32] * LANES))
        number = builder.sitofp(builder.trunc(high, ir.VectorType(_INDEX, LANES)), _VECTOR)
        scaled = builder.fmul(number, _VECTOR([2.0**-20] * LANES))
        return builder.fsub(scaled, _VECTOR([1023.0] * LANES))

    return _TYPE(lanes), _lowered(build)
