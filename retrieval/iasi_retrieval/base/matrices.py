"""Products and transposes of small float32 matrices inside kernels, where a call to BLAS would cost too much.

A matrix is a two-dimensional view whose rows are contiguous and, unless said, a whole number of `LANES` long.
Nothing checks a shape.
"""

from itertools import chain
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lanes import FUSED, LANES, VECTOR, aligned_zeros, broadcast

_INDEX = cgutils.intp_t


def whole_lanes(length: int) -> int:
    """The least multiple of `LANES` that holds so many."""
    return length + -length % LANES


def padded(matrices: Array, rows: int | None = None) -> Array:
    """A float32 copy of (..., row, column), with zeros up to whole lanes of columns, and up to `rows`."""
    *outer, height, width = matrices.shape
    result = aligned_zeros(*outer, height if rows is None else rows, whole_lanes(width))
    result[..., :height, :width] = matrices
    return result


class _Matrix(NamedTuple):
    """The values of an array in the code that is being built. The stride is in bytes."""

    data: Any
    rows: Any
    columns: Any
    row_stride: Any

    @classmethod
    def of(cls, context: Any, builder: Any, kind: Any, value: Any) -> "_Matrix":
        array = context.make_array(kind)(context, builder, value)
        shape, strides = (cgutils.unpack_tuple(builder, each) for each in (array.shape, array.strides))
        return cls(array.data, shape[0], shape[1], strides[0])

    def address(self, builder: Any, row: Any, column: Any, kind: Any = VECTOR) -> Any:
        offset = builder.mul(row, self.row_stride)
        start = builder.gep(builder.bitcast(self.data, cgutils.voidptr_t), [offset])
        first = builder.bitcast(start, VECTOR.element.as_pointer())
        return builder.bitcast(builder.gep(first, [column], inbounds=True), kind.as_pointer())


def _are_matrices(*kinds: Any) -> bool:
    return all(kind.dtype == types.float32 and kind.ndim == 2 and kind.layout != "F" for kind in kinds)


def _tile(
    builder: Any, matrices: list[_Matrix], corner: tuple[Any, Any], height: int, width: int, adding: bool
) -> None:
    """So many rows and `width` lanes of the product, summed in registers. Rows past the end repeat it."""
    out, left, right = matrices
    last = builder.sub(out.rows, _INDEX(1))
    wanted = (builder.add(corner[0], _INDEX(i)) for i in range(height))
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
    columns = [builder.add(corner[1], _INDEX(LANES * j)) for j in range(width)]
    places = [[out.address(builder, row, column) for column in columns] for row in rows]
    sums = [[cgutils.alloca_once_value(builder, VECTOR(None)) for _ in columns] for _ in rows]
    with cgutils.for_range(builder, left.columns) as inner:
        vectors = [builder.load(right.address(builder, inner.index, column), align=4) for column in columns]
        for row, totals in zip(rows, sums, strict=True):
            factor = broadcast(builder, builder.load(left.address(builder, row, inner.index, VECTOR.element)))
            for vector, total in zip(vectors, totals, strict=True):
                term = builder.fmul(factor, vector, flags=FUSED)
                builder.store(builder.fadd(builder.load(total), term, flags=FUSED), total)
    results = []
    for place, total in zip(chain(*places), chain(*sums), strict=True):
        value = builder.load(total)
        results.append((builder.fadd(builder.load(place, align=4), value) if adding else value, place))
    for result, place in results:  # after all loads, since a repeated row must not be added twice
        builder.store(result, place, align=4)


def _define_product(function: Any, height: int, width: int, adding: bool) -> None:
    builder, size = ir.IRBuilder(function.append_basic_block()), len(_Matrix._fields)
    matrices = [_Matrix(*function.args[start : start + size]) for start in range(0, 3 * size, size)]
    out, done = matrices[0], _INDEX(0)
    for lanes in range(width, 0, -1):
        step = _INDEX(LANES * lanes)
        stop = builder.sub(out.columns, builder.srem(out.columns, step))
        with (
            cgutils.for_range_slice(builder, done, stop, step) as (column, _),
            cgutils.for_range_slice(builder, _INDEX(0), out.rows, _INDEX(height)) as (row, _),
            builder.if_else(
                builder.icmp_signed(">", builder.sub(out.rows, row), _INDEX(height // 2))
            ) as arms,
        ):
            for branch, rows in zip(arms, (height, height // 2), strict=True):
                with branch:
                    _tile(builder, matrices, (row, column), rows, lanes, adding)
        done = stop
    builder.ret_void()


def _product(name: str, adding: bool) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pairs = zip(signature.args, arguments, strict=True)
        values = [value for pair in pairs for value in _Matrix.of(context, builder, *pair)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        if function.is_declaration:
            function.linkage = "internal"
            function.attributes.add("noinline")
            function.attributes.add("optsize")  # unrolling would run out of address registers
            # The sums must fit the vector registers, which hold 32 lanes with AVX-512, and else 8.
            is_wide = "+avx512f" in context.codegen().magic_tuple()[2]
            _define_product(function, *((8, 2) if is_wide else (6, 1)), adding)
        builder.call(function, values)

    @intrinsic
    def product(_typing_context: Any, out: Any, left: Any, right: Any) -> Any:
        return (types.void(out, left, right), build) if _are_matrices(out, left, right) else None

    return product


# Of (out, left, right). The rows of `left` may have any length, which is that of the sums.
put_product = _product("put_product", adding=False)  # out[:] = left @ right
add_product = _product("add_product", adding=True)  # out += left @ right


@intrinsic
def transpose(_typing_context: Any, out: Any, source: Any) -> Any:
    """out[:] = source.T. Both have whole lanes of rows too, and they do not overlap."""
    indices = ir.VectorType(ir.IntType(32), LANES)
    halves = [indices([start + i // 2 + i % 2 * LANES for i in range(LANES)]) for start in (0, LANES // 2)]

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, source = (
            _Matrix.of(context, builder, *pair) for pair in zip(signature.args, arguments, strict=True)
        )
        with (
            cgutils.for_range_slice(builder, _INDEX(0), source.rows, _INDEX(LANES)) as (row, _),
            cgutils.for_range_slice(builder, _INDEX(0), source.columns, _INDEX(LANES)) as (column, _),
        ):
            places = (source.address(builder, builder.add(row, _INDEX(i)), column) for i in range(LANES))
            square = [builder.load(place, align=4) for place in places]
            for _ in range(LANES.bit_length() - 1):  # so many perfect shuffles turn a square over
                pairs = zip(square[: LANES // 2], square[LANES // 2 :], strict=True)
                square = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
            for i, vector in enumerate(square):
                builder.store(vector, out.address(builder, builder.add(column, _INDEX(i)), row), align=4)

    return (types.void(out, source), build) if _are_matrices(out, source) else None
