"""Lets results of different releases and settings share a file: what one lacks and another has is missing."""

from typing import Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flat import flat_columns, flatten, unflatten
from iasi_retrieval.batches.soundings import Soundings


class Layout:
    """The lengths of a file's dimensions, and the arrays that all its footprints share."""

    def __init__(self, sizes: dict[str, int], shared: dict[str, Array]) -> None:
        self._sizes, self._shared = sizes, shared

    @classmethod
    def of(cls, soundings: Soundings) -> Self:
        """Without what these soundings lack."""
        sizes = {dim: size for dim, size in soundings.sizes.items() if size and dim != FOOTPRINT}
        arrays = flatten(soundings).items()
        shared = {one.name: a for one, a in arrays if not one.spec.per_footprint and not np.isnan(a).all()}
        return cls(sizes, shared)

    def take_in(self, other: Self) -> bool:
        """Grow to hold the other too. False, and no change, if they contradict each other."""
        if any(self._sizes.get(dim, size) != size for dim, size in other._sizes.items()) or not all(
            np.array_equal(self._shared.get(name, array), array, equal_nan=True)
            for name, array in other._shared.items()
        ):
            return False
        self._sizes, self._shared = other._sizes | self._sizes, other._shared | self._shared
        return True

    def fill(self, soundings: Soundings) -> Soundings:
        """The soundings, with all the arrays of this layout."""
        arrays = {column.name: array for column, array in flatten(soundings).items()} | self._shared
        sizes = self._sizes | {FOOTPRINT: len(soundings)}
        for column in flat_columns(Soundings):
            if column.name not in arrays and set(column.spec.dims) <= sizes.keys():
                shape = [sizes[dim] for dim in column.spec.dims]
                arrays[column.name] = np.full(shape, column.spec.missing, column.spec.dtype)
        return unflatten(Soundings, arrays).made(soundings.provenance)
