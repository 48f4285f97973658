"""Invert small positive definite matrices, several times faster than LAPACK at this size."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, kernel
from iasi_retrieval.base.lanes import LANES, aligned_empty, load, store
from iasi_retrieval.base.matrices import add_product, padded, put_product, whole_lanes

_UNIT = np.eye(LANES, dtype=F32)


def padded_squares(matrices: Array) -> Array:
    """Shape (row, size, size), continued as the identity up to whole lanes, as kernels take them."""
    size = matrices.shape[-1]
    result, added = padded(matrices, whole_lanes(size)), np.arange(size, whole_lanes(size))
    result[..., added, added] = 1
    return result


def inverse(matrices: Array) -> Array:
    """Shape (row, size, size), in float32. One that is not positive definite gives NaN, for itself alone."""
    size, result = matrices.shape[-1], padded_squares(matrices)
    invert(result, np.arange(len(result)), size)
    return result[:, :size, :size]


def invert(matrices: Array, rows: Array, size: int) -> None:
    """In place, those `rows` of `padded_squares` that had this `size`."""
    width = matrices.shape[1]
    _gauss_jordan(
        matrices,
        rows,
        size,
        aligned_empty(LANES, LANES),
        aligned_empty(LANES, width),
        aligned_empty(width, LANES),
    )


@kernel
def _gauss_jordan(matrices: Array, rows: Array, size: int, pivot: Array, across: Array, down: Array) -> None:
    """By blocks, so that most of the work is in products. Positive definite matrices need no pivoting."""
    width = matrices.shape[1]
    for row in rows:
        matrix = matrices[row]
        in_blocks = matrix.reshape(width, width // LANES, LANES)
        for block in range(width // LANES):
            start, stop = block * LANES, min((block + 1) * LANES, size)
            for i in range(width):
                store(down, (i,), 0 - load(in_blocks, (i, block)))
                store(in_blocks, (i, block), 0 * load(_UNIT, (0,)))
            for i in range(LANES):
                store(pivot, (i,), 0 - load(down, (start + i,)))
                store(in_blocks, (start + i, block), load(_UNIT, (i,)))
            _invert_block(pivot, stop - start)
            put_product(across[: stop - start], pivot[:, : stop - start], matrix[start:stop])
            add_product(matrix[:start], down[:, : stop - start], across)
            add_product(matrix[stop:size], down[stop:, : stop - start], across)
            for i in range(stop - start):
                for j in range(width):
                    matrix[start + i, j] = across[i, j]


@kernel
def _invert_block(block: Array, size: int) -> None:
    for k in range(size):
        unit = load(_UNIT, (k,))
        others = 1 - unit
        scale = F32(1) / block[k, k] if block[k, k] > 0 else F32(np.nan)
        line = scale * (load(block, (k,)) * others + unit)
        for i in range(size):
            store(block, (i,), load(block, (i,)) * others - block[i, k] * line)
        store(block, (k,), line)
