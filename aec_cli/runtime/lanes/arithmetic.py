"""The two lane types, and arithmetic on them. Plain numbers mix in and fill every lane."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
FAST = ("contract", "reassoc", "nsz")

Parts = list[Any]  # a value's LLVM vectors: [real] or [real, imaginary]


class LanesType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name="Lanes" if parts == 1 else "ComplexLanes")


REAL, COMPLEX = LanesType(1), LanesType(2)


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: LanesType) -> None:
        super().__init__(manager, lanes_type, ir.ArrayType(VECTOR, lanes_type.parts))


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def broadcast(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * count)


def unpack(context: Any, builder: Any, value: Any, value_type: Any) -> Parts:
    if isinstance(value_type, LanesType):
        return cgutils.unpack_tuple(builder, value, value_type.parts)
    if isinstance(value_type, types.Complex):
        number = context.cast(builder, value, value_type, types.complex64)
        return [broadcast(builder, builder.extract_value(number, part), WIDTH) for part in range(2)]
    return [broadcast(builder, context.cast(builder, value, value_type, types.float32), WIDTH)]


def widest(*operands: Any) -> LanesType | None:
    if not all(isinstance(each, (LanesType, types.Number)) for each in operands):
        return None
    is_complex = any(each == COMPLEX or isinstance(each, types.Complex) for each in operands)
    return COMPLEX if is_complex else REAL


def lowering(emit: Callable[..., Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [unpack(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        return cgutils.pack_array(builder, emit(builder, *operands))

    return lower


def add(builder: Any, a: Parts, b: Parts) -> Parts:
    shared = min(len(a), len(b))
    return [builder.fadd(a[k], b[k], flags=FAST) for k in range(shared)] + a[shared:] + b[shared:]


def negate(builder: Any, a: Parts) -> Parts:
    return [builder.fneg(part, flags=FAST) for part in a]


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    return add(builder, a, negate(builder, b))


def multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    products = [builder.fmul(x, y, flags=FAST) for x in a for y in b]
    if len(products) < 4:
        return products
    return [builder.fsub(products[0], products[3], flags=FAST), builder.fadd(*products[1:3], flags=FAST)]


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    (divisor,) = b
    return [builder.fdiv(part, divisor, flags=FAST) for part in a]


def _register_operators() -> None:
    def typer(a: Any, b: Any) -> LanesType | None:
        return widest(a, b) if isinstance(a, LanesType) or isinstance(b, LanesType) else None

    for name, emit in {"add": add, "sub": _subtract, "mul": multiply, "truediv": _divide}.items():
        for function in getattr(operator, name), getattr(operator, f"i{name}"):
            type_callable(function)(lambda _: typer)
            for operands in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
                lower_builtin(function, *operands)(lowering(emit))


_register_operators()
