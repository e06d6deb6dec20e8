"""Eight numbers worked on at once, for use inside kernels.

A `Lanes` value takes part in arithmetic like a float, and each operation becomes the processor's
vector instruction. Numba vectorises neither `exp` nor short loops by itself; written this way, a
kernel keeps the shape of its formula.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from artrial.base.kernels import step
from artrial.base.lowering import address_of

WIDTH = 8
Lanes = Any  # for annotations; numba's own type is `_LANES`

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_POSITIONS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_LANES = _LanesType()


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The value itself if it has lanes, or else a number repeated in each."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _POSITIONS([0] * WIDTH))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return generate


def _define_operator(instruction: str, *operators: Any) -> None:
    generate = _lanewise(lambda code, a, b: getattr(code, instruction)(a, b, flags=["contract"]))
    for function in operators:
        type_callable(function)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for operands in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(function, *operands)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
type_callable(operator.neg)(lambda _: lambda a: _LANES if a == _LANES else None)
lower_builtin(operator.neg, _LANES)(_lanewise(lambda code, a: code.fneg(a)))


def _greater(code: Any, a: Any, b: Any) -> Any:
    return code.select(code.fcmp_ordered(">", a, b), a, b)


def _lesser(code: Any, a: Any, b: Any) -> Any:
    return code.select(code.fcmp_ordered("<", a, b), a, b)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), _lanewise(lambda code, value: value)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The greater in each lane, and `b` where `a` is NaN."""
    return _LANES(a, b), _lanewise(_greater)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The lesser in each lane, and `b` where `a` is NaN."""
    return _LANES(a, b), _lanewise(_lesser)


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above zero, and `otherwise` in the rest."""

    def emit(code: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return code.select(code.fcmp_ordered(">", test, _DOUBLES(0.0)), then, otherwise)

    return _LANES(test, then, otherwise), _lanewise(emit)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(code: Any, value: Any) -> Any:
        for distance in (4, 2, 1):
            partners = _POSITIONS([lane ^ distance for lane in range(WIDTH)])
            value = combine(code, value, code.shuffle_vector(value, value, partners))
        return code.extract_element(value, ir.IntType(32)(0))

    return intrinsic(lambda _, value: (types.float64(value), _lanewise(emit)))


total = _reduction(lambda code, a, b: code.fadd(a, b))
largest = _reduction(_greater)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where the lanes at an index begin. A missing last index is 0."""
    address = address_of(context, builder, signature, values)
    return builder.bitcast(address, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight neighbours along the last axis of a contiguous array, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_DOUBLES)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write what `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widen(context, builder, values[2], signature.args[2])
        builder.store(lanes, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


# Adding _ROUNDER to a double leaves the nearest integer in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS = 52
_LOG_2 = math.log(2)
# (exp(x) - 1)/x at the Chebyshev points within ±log(2)/2; and 2·atanh(x)/x, in powers of x².
_EXP_SERIES = (
    1.0,
    0.5000000047118,
    0.16666666719,
    0.04166635289673,
    0.008333298482955,
    0.001394110843701,
    0.0001989927447329,
)
_ATANH_SERIES = tuple(2 / power for power in range(1, 15, 2))


@intrinsic
def _times_power_of_two(_: Any, value: Any, rounded: Any) -> Any:
    def emit(code: Any, value: Any, rounded: Any) -> Any:
        exponent = code.shl(code.bitcast(rounded, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        return code.bitcast(code.add(code.bitcast(value, _INTEGERS), exponent), _DOUBLES)

    return _LANES(value, rounded), _lanewise(emit)


@intrinsic
def _exponent(_: Any, value: Any) -> Any:
    """The integer part of the logarithm to base 2."""

    def emit(code: Any, value: Any) -> Any:
        biased = code.lshr(code.bitcast(value, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        as_double = code.or_(biased, code.bitcast(_DOUBLES(_ROUNDER), _INTEGERS))
        return code.fsub(code.bitcast(as_double, _DOUBLES), _DOUBLES(_ROUNDER + 1023))

    return _LANES(value), _lanewise(emit)


@step
def _sextic(c: tuple[float, ...], x: Lanes) -> Lanes:
    """A polynomial by Estrin's scheme, whose pairs of terms need not wait for each other."""
    c0, c1, c2, c3, c4, c5, c6 = c
    square = x * x
    high = (c4 + c5 * x) + c6 * square
    return (c0 + c1 * x) + (c2 + c3 * x) * square + high * (square * square)


@step
def exp(x: Lanes) -> Lanes:
    """The exponential, to 10 digits. Arguments beyond ±700 count as ±700."""
    return exp_in_range(minimum(maximum(x, -700.0), 700.0))


@step
def exp_in_range(x: Lanes) -> Lanes:
    """The same, for an argument that is known to lie within ±700."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LOG_2
    return _times_power_of_two(1.0 + rest * _sextic(_EXP_SERIES, rest), rounded)


@step
def log(x: Lanes) -> Lanes:
    """The logarithm, to 12 digits. Arguments beyond 1e±300 count as those limits."""
    x = minimum(maximum(x, 1e-300), 1e300)
    power = _exponent(x * math.sqrt(2))
    near_one = _times_power_of_two(x, _ROUNDER - power)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return power * _LOG_2 + ratio * _sextic(_ATANH_SERIES, ratio * ratio)


@step
def clip(x: Lanes, bound: Lanes) -> Lanes:
    """`x`, kept within ±`bound`."""
    return minimum(maximum(x, -bound), bound)
