"""How a model fits the measurements of a batch: all that the solver asks of it.

The Jacobian stays at the nodes for as long as it can, since most of its cost is in leaving them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, inlined, kernel, summing_kernel
from iasi_retrieval.base.lanes import LANES, aligned_empty, aligned_zeros
from iasi_retrieval.base.matrices import add_product, padded, put_product, transpose, whole_lanes
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices

_PANEL = 2 * LANES  # columns of a product that are formed together


class Measurements(NamedTuple):
    """Whitened ones that are linear in the radiances at the nodes. One of weight 0 is unused."""

    observed: Array  # (row, measurement)
    weights: Array  # divide by the errors that a row has beyond its space's, (row, measurement)
    spaces: Array  # which measurement space each row is in, (row,)
    from_nodes: Array  # (space, node, measurement)
    first_node: Array  # that counts in each panel of measurements, (space, panel)

    @classmethod
    def of(
        cls, observed: Array, weights: Array, spaces: Array, from_nodes: Sequence[Array]
    ) -> "Measurements":
        """A space may have fewer measurements than `observed` has columns."""
        count, size = observed.shape
        matrices = aligned_zeros(len(from_nodes), len(from_nodes[0]), whole_lanes(size))
        for matrix, given in zip(matrices, from_nodes, strict=True):
            matrix[:, : given.shape[1]] = given
        observed = np.hstack([observed, np.zeros((count, -size % LANES))])
        return cls(observed, padded(weights), spaces.astype(np.int64), matrices, _first_nodes(matrices))


@kernel
def _first_nodes(matrices: Array) -> Array:
    spaces, nodes, size = matrices.shape
    first = np.full((spaces, -(-size // _PANEL)), nodes)
    for space in range(spaces):
        for i in range(size):
            node = 0
            while node < first[space, i // _PANEL] and matrices[space, node, i] == 0:
                node += 1
            first[space, i // _PANEL] = node
    return first


class Calculation(NamedTuple):
    """What a model gives for some rows. Its Jacobians are None if they were not asked for.

    Direct channels need no nodes, and come whitened. The nodes may know only the first part of the state.
    """

    radiance: Array  # (row, node)
    at_nodes: Array | None  # (row, state, node)
    direct_departure: Array | None = None  # y - F, (row, channel)
    direct: Array | None = None  # (row, state, channel)


Model = Callable[[Array, Array, bool], Calculation]  # from states, their rows, and whether to linearise


class _Jacobians(NamedTuple):
    at_nodes: Array
    direct: Array
    slots: Array  # where in these each row of the batch is


class Fit:
    """It keeps the Jacobians K of its latest linearisation, and so of the rows that were in that."""

    def __init__(self, model: Model, measurements: Measurements) -> None:
        self._model, self._measurements = model, measurements
        self._slots = np.zeros(len(measurements.spaces), np.int64)

    def evaluate(self, state: Array, rows: Array, linearise: bool) -> tuple[Array, Array]:
        """The whitened y - F, (row, measurement), and K' (y - F), (row, state)."""
        radiance, at_nodes, direct_departure, direct = self._model(state, rows, linearise)
        if at_nodes is not None:
            direct = np.zeros((*state.shape, 0)) if direct is None else direct
            self._slots[rows] = np.arange(len(rows))
            self._jacobians = _Jacobians(_contiguous(at_nodes), _contiguous(direct), self._slots)
        size, channels = self._measurements.observed.shape[1], self._jacobians.direct.shape[2]
        departure, adjoint = np.empty((len(rows), size + channels)), np.zeros(state.shape, F32)
        departure[:, size:] = direct_departure
        _compare(self._measurements, self._jacobians, _contiguous(radiance), rows, departure, adjoint)
        return departure, adjoint

    def put_hessians(self, rows: Array, precision: SymmetricMatrices, hessians: SymmetricMatrices) -> None:
        """hessians[rows] = K' K + precision[rows]"""
        shape = (
            precision.padded.shape[1],
            self._measurements.observed.shape[1] + self._jacobians.direct.shape[2],
        )
        wide = aligned_empty(shape[0], whole_lanes(shape[1]))
        tall = aligned_empty(whole_lanes(shape[1]), shape[0])
        _hessians(self._measurements, self._jacobians, rows, precision.padded, hessians.padded, wide, tall)

    def transposed(self, rows: Array) -> Array:
        """K', shape (row, state, measurement)."""
        (at_nodes, direct, slots), (_, weights, spaces, from_nodes, _) = self._jacobians, self._measurements
        part = at_nodes[slots[rows]] @ from_nodes[spaces[rows]] * weights[rows, None]
        result = np.zeros((len(rows), direct.shape[1], part.shape[2] + direct.shape[2]), F32)
        result[:, : part.shape[1], : part.shape[2]], result[..., part.shape[2] :] = part, direct[slots[rows]]
        return result


def _contiguous(array: Array) -> Array:
    return np.ascontiguousarray(array, F32)


@summing_kernel
def _compare(
    measurements: Measurements,
    jacobians: _Jacobians,
    radiance: Array,
    rows: Array,
    departure: Array,
    adjoint: Array,
) -> None:
    _, nodes, size = measurements.from_nodes.shape
    weighted, by_node = np.empty(size, F32), np.empty(nodes, F32)
    for number, row in enumerate(rows):
        matrix, weights = measurements.from_nodes[measurements.spaces[row]], measurements.weights[row]
        at_nodes, direct = jacobians.at_nodes[jacobians.slots[row]], jacobians.direct[jacobians.slots[row]]
        own = departure[number]
        for i in range(size):
            own[i] = measurements.observed[row, i]
        for node in range(0, nodes - nodes % 4, 4):  # four at once, which spares loads and stores
            _subtract(own, radiance[number], matrix, node, 4)
        for node in range(nodes - nodes % 4, nodes):
            _subtract(own, radiance[number], matrix, node, 1)
        for i in range(size):
            own[i] *= weights[i]
            weighted[i] = own[i] * weights[i]
        for node in range(nodes):
            by_node[node] = _dot(matrix[node], weighted)
        for element in range(len(at_nodes)):
            adjoint[number, element] = _dot(at_nodes[element], by_node)
        for element in range(len(direct)):
            for channel in range(direct.shape[1]):
                adjoint[number, element] += direct[element, channel] * F32(own[size + channel])


@inlined
def _subtract(departure: Array, radiance: Array, matrix: Array, first: int, count: int) -> None:
    """In double precision, since the terms are thousands of times their sum."""
    values, rows = radiance[first:], matrix[first:]
    for i in range(matrix.shape[1]):
        total = departure[i]
        for node in range(count):
            total -= np.float64(values[node]) * rows[node, i]
        departure[i] = total


@inlined
def _dot(first: Array, second: Array) -> np.float32:
    total = F32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _hessians(
    measurements: Measurements,
    jacobians: _Jacobians,
    rows: Array,
    precision: Array,
    hessians: Array,
    wide: Array,
    tall: Array,
) -> None:
    """A footprint at a time, so that its K' (`wide`) and K (`tall`) stay in the cache."""
    width, size = len(wide), measurements.from_nodes.shape[2]
    wide.fill(0)
    for row in rows:
        space, weights, hessian = measurements.spaces[row], measurements.weights[row], hessians[row]
        at_nodes, direct = jacobians.at_nodes[jacobians.slots[row]], jacobians.direct[jacobians.slots[row]]
        for panel, first in enumerate(measurements.first_node[space]):
            start, stop = panel * _PANEL, min((panel + 1) * _PANEL, size)
            matrix = measurements.from_nodes[space, first:, start:stop]
            put_product(wide[: len(at_nodes), start:stop], at_nodes[:, first:], matrix)
        for element in range(len(at_nodes)):
            for i in range(size):
                wide[element, i] *= weights[i]
        for element in range(len(direct)):
            for channel in range(direct.shape[1]):
                wide[element, size + channel] = direct[element, channel]
        transpose(tall, wide)

        for i in range(width):
            for j in range(width):
                hessian[i, j] = precision[row, i, j]
        used = size + direct.shape[1]
        for start in range(0, width, LANES):  # the upper triangle, then its mirror image
            stop = start + LANES
            add_product(hessian[: min(stop, len(direct)), start:stop], wide[:, :used], tall[:, start:stop])
            transpose(hessian[start:stop, :start], hessian[:start, start:stop])
