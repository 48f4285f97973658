"""The network's layers, compiled. Activations have shape (footprint, unit), padded to whole lanes.

The blocks are SwiGLU after RMS normalisation (Shazeer 2020), so that far from training only the linear paths
grow.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, exp, fast_kernel, kernel, summing_kernel
from iasi_retrieval.base.lanes import aligned_empty
from iasi_retrieval.base.matrices import add_product, padded, whole_lanes
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_VIEW

_ROWS_AT_ONCE = FIELDS_OF_VIEW  # whose activations stay in the cache
_LARGEST_EXPONENT = F32(60)


@dataclass(frozen=True)
class NetworkShape:
    """What the sizes of its weights do not tell."""

    pooled_after: tuple[int, ...]  # the blocks after which footprints see their neighbours
    attention_range: float  # of its logarithm
    log_error_range: float  # about the usual errors
    largest_input: float  # standard deviations, approached smoothly
    scores_in_a_group: int  # for which one input says how much a channel subset leaves unknown


class Weights(NamedTuple):
    """Matrices act from the right. Training holds the same tuple with its library's arrays."""

    entry: Any  # (input, width)
    entry_bias: Any
    gate: Any  # (block, width, hidden), and so on for the two other matrices of a gated block
    gate_bias: Any
    signal: Any
    back: Any
    attention: Any  # how much a footprint counts among its neighbours, (pooling, width, head)
    mixing: Any  # of its difference from them, (pooling, width, width)
    per_neighbour: Any  # of their number, (pooling, width)
    direct: Any  # the linear path, (input, value)
    values: Any  # (width, value)
    errors: Any  # (width, knot)


class CompiledNetwork:
    def __init__(self, weights: Weights, shape: NetworkShape) -> None:
        self._shape = shape
        self._width, self._inner = len(weights.values), whole_lanes(weights.gate.shape[2])
        self._entry, self._entry_bias = padded(weights.entry), padded(weights.entry_bias[None])
        self._opening = padded(np.concatenate([padded(weights.gate), padded(weights.signal)], axis=2))
        self._opening_bias = padded(np.pad(padded(weights.gate_bias), ((0, 0), (0, self._inner))))
        self._back, self._mixing = padded(weights.back), padded(weights.mixing)
        self._per_neighbour = padded(weights.per_neighbour)
        self._attention, self._direct, self._values, self._errors = (
            array.astype(F32) for array in (weights.attention, weights.direct, weights.values, weights.errors)
        )

    def begin(self, inputs: Array) -> Array:
        """The activations before any footprint has seen another."""
        hidden = padded(np.broadcast_to(self._entry_bias, (len(inputs), self._entry_bias.shape[1])))
        _add_product(hidden, np.ascontiguousarray(inputs, F32), self._entry)
        self._advance(hidden, slice(self._shape.pooled_after[0] + 1))
        return hidden

    def finish(self, begun: Array, pairs: Array | None = None, shares: Array | None = None) -> Array:
        """The last activations. Rows `pairs[0]` see rows `pairs[1]`, as far as their `shares` say."""
        hidden, shape = padded(begun), self._shape
        for pooling, (after, until) in enumerate(pairwise([*shape.pooled_after, len(self._back)])):
            if pairs is not None and after < len(self._back):
                logits = self._normalised(hidden) @ self._attention[pooling]
                attention = np.exp(shape.attention_range * np.tanh(logits))
                differences = _pooled_differences(
                    hidden, self._width, attention, pairs, shares, self._per_neighbour[pooling]
                )
                _add_product(hidden, differences, self._mixing[pooling])
            self._advance(hidden, slice(after + 1, until + 1))
        return hidden

    def values(self, inputs: Array, hidden: Array, combined_by: Array | None = None) -> Array:
        """Shape (footprint, value); or only those sums of them that a matrix or vector gives."""
        direct, values = (m if combined_by is None else m @ combined_by for m in (self._direct, self._values))
        return inputs @ direct + hidden[:, : self._width] @ values

    def log_errors(self, hidden: Array, knots: Array | slice = slice(None)) -> Array:
        """Relative to the usual errors, shape (footprint, knot)."""
        limit = self._shape.log_error_range
        return limit * np.tanh(self._normalised(hidden) @ self._errors[:, knots] / limit)

    def _normalised(self, hidden: Array) -> Array:
        unit = np.empty_like(hidden)
        _normalise(hidden, self._width, unit)
        return unit[:, : self._width]

    def _advance(self, hidden: Array, blocks: slice) -> None:
        rows = min(len(hidden), _ROWS_AT_ONCE)
        unit, opened = aligned_empty(rows, hidden.shape[1]), aligned_empty(rows, 2 * self._inner)
        matrices = self._opening[blocks], self._opening_bias[blocks], self._back[blocks]
        for start in range(0, len(hidden), _ROWS_AT_ONCE):
            part = hidden[start : start + _ROWS_AT_ONCE]
            _run_blocks(part, *matrices, unit[: len(part)], opened[: len(part)])


@kernel
def _add_product(out: Array, left: Array, right: Array) -> None:
    add_product(out, left, right)


@summing_kernel
def _normalise(hidden: Array, width: int, unit: Array) -> None:
    for row in range(len(hidden)):
        total = F32(0)
        for i in range(hidden.shape[1]):
            total += hidden[row, i] * hidden[row, i]
        scale = F32(1 / np.sqrt(total / width + 1e-3))
        for i in range(hidden.shape[1]):
            unit[row, i] = scale * hidden[row, i]


@fast_kernel
def _run_blocks(hidden: Array, opening: Array, bias: Array, back: Array, unit: Array, opened: Array) -> None:
    """`opening` holds the gates' matrix and then the signals'."""
    width, inner = opening.shape[1], opening.shape[2] // 2
    for block in range(len(opening)):
        _normalise(hidden, width, unit)
        for row in range(len(opened)):
            for i in range(2 * inner):
                opened[row, i] = bias[block, i]
        add_product(opened, unit[:, :width], opening[block])
        for row in range(len(opened)):
            gate, signal = opened[row, :inner], opened[row, inner:]
            for i in range(inner):
                closing = exp(min(max(-gate[i], -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
                gate[i] *= signal[i] / (F32(1) + closing)
        add_product(hidden, opened[:, : back.shape[1]], back[block])


@kernel
def _pooled_differences(
    hidden: Array, width: int, attention: Array, pairs: Array, shares: Array, per_neighbour: Array
) -> Array:
    """Each row's mean with its neighbours, less itself. Adds to `hidden` what their number says.

    Each head has a part of the units, and its own `attention` (footprint, head) for every footprint.
    """
    differences = np.zeros((len(hidden), width), F32)
    total = attention.copy()
    others = np.zeros(len(hidden), F32)
    size = width // attention.shape[1]
    for pair, share in enumerate(shares):
        others[pairs[0, pair]] += share
        for head in range(attention.shape[1]):
            total[pairs[0, pair], head] += share * attention[pairs[1, pair], head]
    weights = np.empty(width, F32)
    for pair, share in enumerate(shares):
        row, other = pairs[0, pair], pairs[1, pair]
        for head in range(attention.shape[1]):
            weights[head * size : (head + 1) * size] = share * attention[other, head] / total[row, head]
        own, seen, difference = hidden[row], hidden[other], differences[row]
        for i in range(width):
            difference[i] += weights[i] * (seen[i] - own[i])
    for row in range(len(hidden)):
        number = F32(min(others[row], DETECTORS - 1) / (DETECTORS - 1))
        for i in range(width):
            hidden[row, i] += number * per_neighbour[i]
    return differences
