"""Named functions of lanes."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aec_cli.runtime.lanes.arithmetic import (
    COMPLEX,
    FAST,
    REAL,
    VECTOR,
    WIDTH,
    Parts,
    add,
    lowering,
    multiply,
    negate,
    shuffle,
    unpack,
    widest,
)

INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
# Minimax polynomials for log2(1 + m) / m and 2^m on 0 <= m < 1, highest power first; good to 1e-3.
LOG2_POLYNOMIAL = (0.165376, -0.589198, 1.424592)
EXP2_POLYNOMIAL = (0.078024, 0.226068, 0.695833, 0.999925)


def _all(number: float, vector_type: Any = VECTOR) -> Any:
    return ir.Constant(vector_type, [number] * WIDTH)


def _multiply_add(builder: Any, summed: Parts, a: Parts, b: Parts) -> Parts:
    def fused(to: Any, x: Any, y: Any) -> Any:
        return _call("fmuladd", builder, [x, y, to])[0]

    return [
        fused(fused(summed[0], a[0], b[0]), builder.fneg(a[1]), b[1]),
        fused(fused(summed[1], a[0], b[1]), a[1], b[0]),
    ]


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    value = _all(coefficients[0])
    for coefficient in coefficients[1:]:
        value = builder.fadd(builder.fmul(value, x, flags=FAST), _all(coefficient), flags=FAST)
    return value


def _call(name: str, builder: Any, a: Parts) -> Parts:
    declared = ir.FunctionType(VECTOR, [VECTOR] * len(a))
    function = cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.v{WIDTH}f32")
    return [builder.call(function, a)]


def _if_less(builder: Any, a: Parts, b: Parts, then: Parts, otherwise: Parts) -> Parts:
    less = builder.fcmp_ordered("<", a[0], b[0])
    return [builder.select(less, x, y) for x, y in zip(then, otherwise, strict=True)]


def _log2(builder: Any, a: Parts) -> Parts:
    bits = builder.bitcast(a[0], INTEGERS)
    exponent = builder.sub(builder.lshr(bits, _all(23, INTEGERS)), _all(127, INTEGERS))
    fraction_bits = builder.and_(bits, _all(2**23 - 1, INTEGERS))
    fraction = builder.fmul(builder.sitofp(fraction_bits, VECTOR), _all(2.0**-23))
    series = builder.fmul(fraction, _polynomial(builder, fraction, LOG2_POLYNOMIAL), flags=FAST)
    return [builder.fadd(builder.sitofp(exponent, VECTOR), series, flags=FAST)]


def _exp2(builder: Any, a: Parts) -> Parts:
    low, high = [_all(-100.0)], [_all(100.0)]
    bounded = _if_less(builder, low, a, _if_less(builder, a, high, a, high), low)
    (whole,) = _call("floor", builder, bounded)
    series = _polynomial(builder, builder.fsub(bounded[0], whole), EXP2_POLYNOMIAL)
    exponent = builder.shl(builder.fptosi(whole, INTEGERS), _all(23, INTEGERS))
    return [builder.bitcast(builder.add(builder.bitcast(series, INTEGERS), exponent), VECTOR)]


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """The same real number in every lane."""
    return REAL(number), lowering(lambda _, a: a)


@intrinsic
def as_complex(_: Any, x: Any) -> Any:
    return COMPLEX(x), lowering(lambda _, a: [*a, _all(0.0)])


@intrinsic
def real(_: Any, z: Any) -> Any:
    return REAL(z), lowering(lambda _, a: a[:1])


@intrinsic
def conj(_: Any, z: Any) -> Any:
    return z(z), lowering(lambda builder, a: a[:1] + negate(builder, a[1:]))


@intrinsic
def times_i(_: Any, z: Any) -> Any:
    return COMPLEX(COMPLEX), lowering(lambda builder, a: negate(builder, a[1:]) + a[:1])


@intrinsic
def power(_: Any, z: Any) -> Any:
    """|z|² of complex lanes."""
    return REAL(z), lowering(lambda builder, a: add(builder, *(multiply(builder, [x], [x]) for x in a)))


@intrinsic
def multiply_add(_: Any, summed: Any, a: Any, b: Any) -> Any:
    """summed + a·b of complex lanes in four instructions, where the operators take six."""
    return COMPLEX(COMPLEX, COMPLEX, COMPLEX), lowering(_multiply_add)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if a < b else otherwise`."""
    result: Any = widest(then, otherwise)
    return result(a, b, then, otherwise), lowering(_if_less)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; `b` where `a` is NaN."""
    return REAL(a, b), lowering(lambda builder, x, y: _if_less(builder, y, x, x, y))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane; `b` where `a` is NaN."""
    return REAL(a, b), lowering(lambda builder, x, y: _if_less(builder, x, y, x, y))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return REAL(x), lowering(partial(_call, "sqrt"))


@intrinsic
def log2(_: Any, x: Any) -> Any:
    """For x >= 0; zero gives −127."""
    return REAL(x), lowering(_log2)


@intrinsic
def exp2(_: Any, x: Any) -> Any:
    """2^x, with x held within ±100 so that the result is never subnormal or infinite."""
    return REAL(x), lowering(_exp2)


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of real lanes, as one number."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (vector,) = unpack(context, builder, values[0], REAL)
        while (half := vector.type.count // 2) > 0:
            halves = (shuffle(builder, vector, vector, list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(x), lower
