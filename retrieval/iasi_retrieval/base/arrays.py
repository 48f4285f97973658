"""The array type, and helpers for laying arrays out, in whatever unit they have."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """A contiguous view of any shape that cannot be written, so that one kernel serves any origin."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def consecutive(sizes: Array | list[int]) -> list[slice]:
    """Slices of the given sizes (slice,) that follow each other."""
    return [slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=0))]


def block_diagonal(*blocks: Array) -> Array:
    """Of matrices (row, column), as scipy's `block_diag`, which takes a tenth of a second to import."""
    rows, columns = (consecutive([block.shape[axis] for block in blocks]) for axis in (0, 1))
    result = np.zeros((rows[-1].stop, columns[-1].stop), np.result_type(*blocks))
    for block, *place in zip(blocks, rows, columns, strict=True):
        result[tuple(place)] = block
    return result


def scaled_modes(covariance: Array) -> Array:
    """Eigenvectors times their standard deviations, (mode, variable), the weakest first."""
    variance, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(variance.clip(0))).T
