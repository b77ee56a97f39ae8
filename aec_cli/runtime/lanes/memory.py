"""Lanes in memory: sixteen neighbouring columns of a NumPy matrix, and scratch arrays of whole lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aec_cli.runtime.lanes.arithmetic import COMPLEX, REAL, WIDTH, LanesType, broadcast, shuffle, unpack

LANES_OF = {types.float32: REAL, types.complex64: COMPLEX}
CACHE_LINE_BYTES = 64
FLOAT_BYTES = 4


def _lanes_of(matrix: Any) -> LanesType:
    if not (isinstance(matrix, types.Array) and matrix.ndim == 2 and matrix.layout == "C"):
        raise TypeError(f"lanes need a C-contiguous matrix, not {matrix}")
    return LANES_OF[matrix.dtype]


class _Place:
    """Where sixteen columns of one row lie, and which of them are inside the matrix."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrix = context.make_array(signature.args[0])(context, builder, values[0])
        row, column = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
        self.builder, self.column = builder, column
        self.rows, self.columns = cgutils.unpack_tuple(builder, matrix.shape)
        self.row_inside = builder.icmp_unsigned("<", row, self.rows)
        self.index = builder.add(builder.mul(row, self.columns), column)
        self.start, self.size = builder.gep(matrix.data, [self.index]), matrix.nitems
        self.floats = ir.VectorType(ir.FloatType(), WIDTH * _lanes_of(signature.args[0]).parts)
        self.whole = builder.bitcast(self.start, self.floats.as_pointer())
        fits = builder.icmp_signed("<=", builder.add(column, column.type(WIDTH)), self.columns)
        starts_inside = builder.icmp_signed(">=", column, column.type(0))
        self.all_inside = builder.and_(self.row_inside, builder.and_(fits, starts_inside))

    def readable(self) -> Any:
        """Whether all sixteen items lie in the matrix's memory, if partly in another row."""
        builder, last = self.builder, self.builder.add(self.index, self.index.type(WIDTH - 1))
        ends_inside = builder.and_(
            *(builder.icmp_unsigned("<", end, self.size) for end in (self.index, last))
        )
        return builder.and_(self.row_inside, ends_inside)

    def masked(self) -> Any:
        """The sixteen items, with those of another row set to zero."""
        builder, count = self.builder, self.floats.count
        numbers = ir.VectorType(ir.IntType(32), count)
        column, columns = (
            broadcast(builder, builder.trunc(each, numbers.element), count)
            for each in (self.column, self.columns)
        )
        each_column = builder.add(column, numbers([k * WIDTH // count for k in range(count)]))
        inside = builder.icmp_unsigned("<", each_column, columns)
        return builder.select(inside, builder.load(self.whole, align=FLOAT_BYTES), self.floats(None))

    def copy_inside(self, buffer: Any, to_matrix: bool) -> None:
        """A call of memcpy, since a loop here would be compiled again at every load and store."""
        builder, zero, width = self.builder, self.column.type(0), self.column.type(WIDTH)

        def clamped(value: Any) -> Any:
            value = builder.select(builder.icmp_signed("<", value, zero), zero, value)
            return builder.select(builder.icmp_signed(">", value, width), width, value)

        low, high = clamped(builder.neg(self.column)), clamped(builder.sub(self.columns, self.column))
        count = builder.select(self.row_inside, builder.sub(high, low), zero)
        ends = [builder.gep(builder.bitcast(base, self.start.type), [low]) for base in (self.start, buffer)]
        target, origin = ends if to_matrix else ends[::-1]
        cgutils.raw_memcpy(builder, target, origin, count, FLOAT_BYTES * self.floats.count // WIDTH)


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + WIDTH], with zeros for whatever lies outside the matrix."""
    result = _lanes_of(matrix)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _Place(context, builder, signature, values)
        loaded, buffer = (cgutils.alloca_once(builder, place.floats) for _ in range(2))
        with builder.if_else(place.all_inside, likely=True) as (inside, at_edge):
            with inside:
                builder.store(builder.load(place.whole, align=FLOAT_BYTES), loaded)
            with at_edge, builder.if_else(place.readable(), likely=True) as (beside_a_row, at_the_end):
                with beside_a_row:
                    builder.store(place.masked(), loaded)
                with at_the_end:
                    builder.store(place.floats(None), buffer)
                    place.copy_inside(buffer, to_matrix=False)
                    builder.store(builder.load(buffer), loaded)
        floats, order = builder.load(loaded), list(range(place.floats.count))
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
        floats, buffer = (
            shuffle(builder, parts[0], parts[-1], order),
            cgutils.alloca_once(builder, place.floats),
        )
        with builder.if_else(place.all_inside, likely=True) as (inside, at_edge):
            with inside:
                builder.store(floats, place.whole, align=FLOAT_BYTES)
            with at_edge:
                builder.store(floats, buffer)
                place.copy_inside(buffer, to_matrix=True)
        return context.get_dummy_value()

    return types.none(matrix, row, column, lanes), lower


def _scratch(lanes_type: LanesType, count_type: Any) -> Any:
    array_type = types.Array(lanes_type, 1, "C")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        from numba.np.arrayobj import populate_array

        count = context.cast(builder, values[0], count_type, types.intp)
        item_bytes = count.type(FLOAT_BYTES * WIDTH * lanes_type.parts)
        size_bytes = builder.mul(count, item_bytes)
        memory = context.nrt.meminfo_alloc_aligned(builder, size_bytes, CACHE_LINE_BYTES)
        data = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, data, size_bytes, 0)
        array = context.make_array(array_type)(context, builder)
        items = builder.bitcast(data, array.data.type)
        populate_array(array, items, [count], [item_bytes], item_bytes, memory)
        return array._getvalue()

    return array_type(count_type), lower


@intrinsic
def real_scratch(_: Any, count: Any) -> Any:
    """An array of `count` real lanes, all zero, aligned for the vector unit."""
    return _scratch(REAL, count)


@intrinsic
def complex_scratch(_: Any, count: Any) -> Any:
    """An array of `count` complex lanes, all zero, aligned for the vector unit."""
    return _scratch(COMPLEX, count)
