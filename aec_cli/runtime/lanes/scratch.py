"""Arrays that a kernel makes: scratch of whole lanes for its own use, and matrices for its results."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aec_cli.runtime.lanes.arithmetic import COMPLEX, REAL, VECTOR, WIDTH, LanesType, shuffle
from aec_cli.runtime.lanes.memory import FLOAT_BYTES, INDEX

CACHE_LINE_BYTES = 64


def _allocate(context: Any, builder: Any, array_type: Any, shape: list[Any], item_bytes: int) -> Any:
    from numba.np.arrayobj import populate_array

    steps_bytes = [INDEX(item_bytes)]
    for length in reversed(shape):
        steps_bytes.insert(0, builder.mul(length, steps_bytes[0]))
    size_bytes, *strides = steps_bytes
    memory = context.nrt.meminfo_alloc_aligned(builder, size_bytes, CACHE_LINE_BYTES)
    array = context.make_array(array_type)(context, builder)
    items = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
    return populate_array(array, items, shape, strides, INDEX(item_bytes), memory)


def _scratch(lanes_type: LanesType, count_type: Any) -> Any:
    array_type = types.Array(lanes_type, 1, "C")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        count = context.cast(builder, values[0], count_type, types.intp)
        array = _allocate(context, builder, array_type, [count], FLOAT_BYTES * WIDTH * lanes_type.parts)
        cgutils.memset(builder, array.data, builder.mul(count, array.itemsize), 0)
        return array._getvalue()

    return array_type(count_type), lower


@intrinsic
def empty_matrix(_: Any, shape: Any, kind: Any) -> Any:
    """As np.empty, which is slow to compile, and makes each later start import much more of numba."""
    matrix_type = types.Array(kind.dtype, 2, "C")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0])
        return _allocate(context, builder, matrix_type, lengths, kind.dtype.bitwidth // 8)._getvalue()

    return matrix_type(types.UniTuple(types.intp, 2), kind), lower


@intrinsic
def real_scratch(_: Any, count: Any) -> Any:
    """An array of `count` real lanes, all zero, aligned for the vector unit."""
    return _scratch(REAL, count)


@intrinsic
def complex_scratch(_: Any, count: Any) -> Any:
    """An array of `count` complex lanes, all zero, aligned for the vector unit."""
    return _scratch(COMPLEX, count)


@intrinsic
def transpose(_: Any, source: Any, first: Any, target: Any, at: Any) -> Any:
    """Write the square of floats that starts at source[first], transposed, from target[at] on.

    Both are scratch arrays, and must not overlap. A complex item is two of the square's sixteen rows.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def start(k: int, item_type: Any) -> Any:
            data = context.make_array(signature.args[k])(context, builder, values[k]).data
            return builder.bitcast(builder.gep(data, [values[k + 1]]), item_type.as_pointer())

        quads, rows = start(0, ir.VectorType(ir.FloatType(), 4)), start(2, VECTOR)
        with cgutils.for_range(builder, INDEX(4)) as loop:
            for k, column in enumerate(_four_columns(builder, builder.gep(quads, [loop.index]))):
                row = builder.add(builder.mul(loop.index, INDEX(4)), INDEX(k))
                builder.store(column, builder.gep(rows, [row]))
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), lower


def _four_columns(builder: Any, quads: Any) -> list[Any]:
    """Only the loads cross a group of four lanes, since a shuffle that does is slow on most processors."""

    def rows_from(first: int) -> Any:
        a, b, c, d = (builder.load(builder.gep(quads, [INDEX(4 * row)])) for row in range(first, WIDTH, 4))
        halves = shuffle(builder, a, b, list(range(8))), shuffle(builder, c, d, list(range(8)))
        return shuffle(builder, *halves, list(range(WIDTH)))

    def zipped(a: Any, b: Any, low: int) -> Any:
        picks = (low, low + WIDTH, low + 1, low + 1 + WIDTH)
        return shuffle(builder, a, b, [group + pick for group in range(0, WIDTH, 4) for pick in picks])

    rows = [rows_from(first) for first in range(4)]
    for _ in range(2):
        rows = [zipped(rows[k], rows[k + 2], low) for k in range(2) for low in (0, 2)]
    return rows
