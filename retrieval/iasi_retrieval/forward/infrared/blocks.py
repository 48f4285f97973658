"""The nodes and their absorption, laid out for the kernels in blocks of `LANES`, and what reads them."""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import inlined
from iasi_retrieval.base.lanes import LANES, Lanes, load
from iasi_retrieval.base.matrices import padded, put_product
from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES
from iasi_retrieval.forward.infrared.monochromatic import Points


class NodeBlocks(NamedTuple):
    """The last block is filled up with copies of the last node."""

    size: int  # nodes
    wavenumber: Array  # cm-1, (block, lane)
    table: Array  # see `absorbers`, (block, layer, absorber, 4, lane)
    others: Array  # the trace gases' `Absorber`, those that absorb in the block first, (block, trace gas)
    other_count: Array  # how many do, (block,)

    @classmethod
    def from_points(cls, points: Points) -> Self:
        table = table_in_blocks(points.table)
        absorbing = table[:, :, TRACE_GASES, 0].any(axis=(1, 3))
        others = (TRACE_GASES.start + np.argsort(~absorbing, kind="stable")).astype(np.uint64)
        return cls(len(points.wavenumber), in_blocks(points.wavenumber), table, others, absorbing.sum(axis=1))

    def first(self, size: int) -> Self:
        """The first `size` nodes, sharing this table."""
        return type(self)(size, *(array[: -(-size // LANES)] for array in self[1:]))

    def after(self, count: int) -> Self:
        """The nodes after so many, which must be whole blocks."""
        return type(self)(self.size - count, *(array[count // LANES :] for array in self[1:]))

    def in_blocks(self, values: Array) -> Array:
        """From shape (..., node) to (..., block, lane), in float32."""
        if values.shape[-1] != self.size:
            raise ValueError(f"{values.shape[-1]} values do not fit {self.size} nodes")
        return in_blocks(values)

    def from_blocks(self, values: Array) -> Array:
        """The inverse of `in_blocks`."""
        return values.reshape(*values.shape[:-2], self.wavenumber.size)[..., : self.size]


def table_in_blocks(table: Array) -> Array:
    """From (layer, absorber, 4, point) to (block, layer, absorber, 4, lane), on a cache line."""
    return padded(np.moveaxis(in_blocks(table), -2, 0))


def in_blocks(values: Array) -> Array:
    if spare := -values.shape[-1] % LANES:
        values = np.concatenate([values, np.repeat(values[..., -1:], spare, axis=-1)], axis=-1)
    shape = (*values.shape[:-1], values.shape[-1] // LANES, LANES)
    return np.ascontiguousarray(values, np.float32).reshape(shape)


@inlined
def cross_section(table: Array, at: tuple[int, int, int], s: np.float32) -> tuple[Lanes, Lanes]:
    """Of one block, layer and absorber; and a quarter of its derivative by the scaled temperature `s`."""
    square, slope = root_squared(table, at, s)
    return square * square, square * slope


@inlined
def root_squared(table: Array, at: tuple[int, int, int], s: np.float32) -> tuple[Lanes, Lanes]:
    """The same two, each divided by the square root of the first."""
    leading = load(table, (*at, 3))
    linear = load(table, (*at, 2)) + s * leading
    quadratic = load(table, (*at, 1)) + s * linear
    root = load(table, (*at, 0)) + s * quadratic
    return root * root, root * (quadratic + s * (linear + s * leading))


@inlined
def project(changes: Array, by_layer: Array, jacobian: Array) -> None:
    """The first rows of `jacobian` (direction, lane) become changes @ by_layer, over the layers it has."""
    put_product(jacobian[: len(changes)], changes[:, : len(by_layer)], by_layer)
