"""Lanes in memory: sixteen neighbouring columns of a NumPy matrix."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aec_cli.runtime.lanes.arithmetic import COMPLEX, REAL, WIDTH, LanesType, shuffle, unpack

LANES_OF = {types.float32: REAL, types.complex64: COMPLEX}
FLOAT_BYTES = 4
INDEX = cgutils.intp_t


def _lanes_of(matrix: Any) -> LanesType:
    if not (isinstance(matrix, types.Array) and matrix.ndim == 2 and matrix.layout == "C"):
        raise TypeError(f"lanes need a C-contiguous matrix, not {matrix}")
    return LANES_OF[matrix.dtype]


class _Place:
    """Where sixteen columns of one row lie, and whether all of them are inside the matrix."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrix = context.make_array(signature.args[0])(context, builder, values[0])
        row, column = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
        rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
        self._builder, self._column, self._parts = builder, column, _lanes_of(signature.args[0]).parts
        self.floats = ir.VectorType(ir.FloatType(), WIDTH * self._parts)
        start = builder.gep(matrix.data, [builder.add(builder.mul(row, columns), column)])
        self.start = builder.bitcast(start, self.floats.as_pointer())
        # Arranged so that a loop along a row is left with one comparison.
        self._columns = builder.select(builder.icmp_unsigned("<", row, rows), columns, INDEX(0))
        starts = _clamped(builder, builder.sub(self._columns, INDEX(WIDTH - 1)), columns)
        self.all_inside = builder.icmp_unsigned("<", column, starts)

    def copy_inside(self, target: Any, origin: Any) -> None:
        """Of the sixteen items, those that the matrix has. One end is `start`, and the other a buffer."""
        builder = self._builder
        ends = [builder.bitcast(each, cgutils.voidptr_t) for each in (target, origin)]
        item_bytes = INDEX(FLOAT_BYTES * self._parts)
        builder.call(_edge_copier(builder.module), [*ends, self._column, self._columns, item_bytes])


def _clamped(builder: Any, value: Any, most: Any) -> Any:
    value = builder.select(builder.icmp_signed("<", value, INDEX(0)), INDEX(0), value)
    return builder.select(builder.icmp_signed(">", value, most), most, value)


def _edge_copier(module: Any) -> Any:
    """A function of its own, or the rare case would be compiled again at every load and store."""
    declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 2 + [INDEX] * 3)
    function = cgutils.get_or_insert_function(module, declared, "copy_lanes_at_an_edge")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        target, origin, column, columns, item_bytes = function.args
        low, high = (_clamped(builder, builder.sub(end, column), INDEX(WIDTH)) for end in (INDEX(0), columns))
        skipped = [builder.mul(low, item_bytes)]
        count = builder.mul(builder.sub(high, low), item_bytes)
        cgutils.raw_memcpy(builder, builder.gep(target, skipped), builder.gep(origin, skipped), count, 1)
        builder.ret_void()
    return function


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + WIDTH], with zeros for whatever lies outside the matrix."""
    result = _lanes_of(matrix)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _Place(context, builder, signature, values)
        buffer = cgutils.alloca_once(builder, place.floats)
        with builder.if_then(builder.not_(place.all_inside), likely=False):
            builder.store(place.floats(None), buffer)
            place.copy_inside(buffer, place.start)
        floats = builder.load(builder.select(place.all_inside, place.start, buffer), align=FLOAT_BYTES)
        order = list(range(place.floats.count))
        parts = [shuffle(builder, floats, floats, order[k :: result.parts]) for k in range(result.parts)]
        return cgutils.pack_array(builder, parts)

    return result(matrix, row, column), lower


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """matrix[row, column : column + WIDTH] = lanes, dropping whatever lies outside the matrix."""
    if lanes != _lanes_of(matrix):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _Place(context, builder, signature, values)
        parts = unpack(context, builder, values[3], lanes)
        order = [lane + WIDTH * part for lane in range(WIDTH) for part in range(len(parts))]
        floats = shuffle(builder, parts[0], parts[-1], order)
        buffer = cgutils.alloca_once(builder, place.floats)
        with builder.if_else(place.all_inside, likely=True) as (inside, at_edge):
            with inside:
                builder.store(floats, place.start, align=FLOAT_BYTES)
            with at_edge:
                builder.store(floats, buffer)
                place.copy_inside(place.start, buffer)
        return context.get_dummy_value()

    return types.none(matrix, row, column, lanes), lower
