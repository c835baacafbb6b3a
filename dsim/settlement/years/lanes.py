"""A number for each of sixteen years at once, which a kernel handles like a single float.

It is one of LLVM's vectors, so it stays in the processor's registers on any machine. The compiler
cannot be relied on to vectorise a loop over so few years, least of all one with a battery.
Lanes and floats mix in `+ - * /`, `min` and `max`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from dsim.common.arrays import Ints, kernel

WIDTH = 16

Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

intrinsic: Callable[[Callable[..., Any]], Callable[..., Lanes]] = extending.intrinsic


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    first = ir.Constant(ir.IntType(32), 0)
    one = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.f4), first)
    return builder.shuffle_vector(one, one, ir.VectorType(first.type, WIDTH)(None))


def _by_lane(build: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an operation on lanes or floats."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return _LANES(*kinds), generate


def _define(build: Callable[..., Any], *operations: Any) -> None:
    compiled = intrinsic(lambda _, left, right: _by_lane(build, left, right))

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the annotations.
        return (lambda left, right: compiled(left, right)) if _LANES in (left, right) else None

    for operation in operations:
        overload(operation)(choose)


def _where_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


_define(ir.IRBuilder.fadd, operator.add, operator.iadd)
_define(ir.IRBuilder.fsub, operator.sub, operator.isub)
_define(ir.IRBuilder.fmul, operator.mul)
_define(ir.IRBuilder.fdiv, operator.truediv)
_define(lambda builder, a, b: _where_less(builder, a, b, a, b), min)
_define(lambda builder, a, b: _where_less(builder, b, a, a, b), max)


@intrinsic
def every(_: Any, value: Any) -> Any:
    """The same float in every lane."""
    return _by_lane(lambda builder, vector: vector, value)


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _by_lane(_where_less, left, right, then, otherwise)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Of `array[row, column]`, in a contiguous array. No bound is checked."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    row, column = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2))
    offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    vector = ir.VectorType(context.get_value_type(kinds[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer()), vector


@intrinsic
def read(_: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column : column + WIDTH]`, of float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values)[0], align=4)

    is_fit = (array.dtype, array.ndim, array.layout) == (types.f4, 2, "C")
    return (_LANES(array, row, column), generate) if is_fit else None


@intrinsic
def write(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """The inverse of `read`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature.args, values)[0], align=4)

    is_fit = (array.dtype, array.ndim, array.layout) == (types.f4, 2, "C")
    return (types.void(array, row, column, _LANES), generate) if is_fit else None


@intrinsic
def add_to(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """`array[row, column : column + WIDTH] += lanes`, in float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, wide = _address(context, builder, signature.args, values)
        total = builder.fadd(builder.load(address, align=8), builder.fpext(values[3], wide))
        builder.store(total, address, align=8)

    is_fit = (array.dtype, array.ndim, array.layout) == (types.f8, 2, "C")
    return (types.void(array, row, column, _LANES), generate) if is_fit else None


@kernel
def next_lanes(scenario: Ints, first: int) -> int:
    """The year after those from `first` on that fit side by side, being of one scenario."""
    last = first + 1
    while last < min(first + WIDTH, len(scenario)) and scenario[last] == scenario[first]:
        last += 1
    return last
