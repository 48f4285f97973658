"""Stacks of small positive definite matrices, inverted several times faster than by LAPACK."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, kernel, summing_kernel
from iasi_retrieval.base.lanes import LANES, aligned_empty, load, store
from iasi_retrieval.base.matrices import add_product, padded, put_product, whole_lanes

_UNIT = np.eye(LANES, dtype=F32)


class SymmetricMatrices(NamedTuple):
    """One for each row of a batch, in float32. Only kernels need know how they are stored."""

    padded: Array  # continued as the identity up to whole lanes
    size: int

    @classmethod
    def of(cls, values: Array) -> "SymmetricMatrices":
        """From shape (row, size, size)."""
        size = values.shape[-1]
        result, added = padded(values, whole_lanes(size)), np.arange(size, whole_lanes(size))
        result[..., added, added] = 1
        return cls(result, size)

    @property
    def values(self) -> Array:
        """Shape (row, size, size)."""
        return self.padded[:, : self.size, : self.size]

    def empty_like(self) -> "SymmetricMatrices":
        return SymmetricMatrices(aligned_empty(*self.padded.shape), self.size)

    def times(self, rows: Array, vectors: Array) -> Array:
        """values[rows] @ vectors, shape (row, size)."""
        return _products(self.padded, rows, vectors.astype(F32, copy=False))

    def trace_with(self, other: "SymmetricMatrices", leading: int) -> Array:
        """Of their products, over so many `leading` elements; (row,)."""
        return np.vecdot(*(one.padded[:, :leading].reshape(len(one.padded), -1) for one in (self, other)))

    def invert(self, rows: Array) -> None:
        """In place. One that is not positive definite gives NaN, for itself alone."""
        width = self.padded.shape[1]
        work = aligned_empty(LANES, LANES), aligned_empty(LANES, width), aligned_empty(width, LANES)
        _gauss_jordan(self.padded, rows, self.size, *work)


def inverse(matrices: Array) -> Array:
    """Shape (row, size, size), in float32."""
    result = SymmetricMatrices.of(matrices)
    result.invert(np.arange(len(matrices)))
    return result.values


@summing_kernel
def _products(matrices: Array, rows: Array, vectors: Array) -> Array:
    """The matrices are symmetric, so a product is a sum of their rows."""
    result, total = np.empty_like(vectors), np.empty(matrices.shape[2], F32)
    for number, row in enumerate(rows):
        total.fill(0)
        for i in range(vectors.shape[1]):
            factor = vectors[number, i]
            for j in range(len(total)):
                total[j] += factor * matrices[row, i, j]
        for j in range(vectors.shape[1]):
            result[number, j] = total[j]
    return result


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
