"""The network in plain array operations, which JAX can differentiate. The chain runs a compiled twin."""

from collections.abc import Callable
from typing import Any

from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.stages.first_guess.network_kernels import NetworkShape, Weights


def evaluate(
    xp: Any, weights: Weights, shape: NetworkShape, inputs: Any, over_field: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """The values, and the logarithms of the errors relative to the usual ones.

    `xp` is numpy or its like; `over_field` sums a matrix over each row's field of regard.
    """

    def normalised(values: Any) -> Any:
        return values / xp.sqrt(xp.mean(values * values, axis=-1, keepdims=True) + 1e-3)

    hidden = inputs @ weights.entry + weights.entry_bias
    neighbours = (xp.minimum(over_field(xp.ones_like(hidden[:, :1])), DETECTORS) - 1) / (DETECTORS - 1)
    for block in range(len(weights.gate)):
        unit = normalised(hidden)
        half = 0.5 * (unit @ weights.gate[block] + weights.gate_bias[block])
        hidden += (half * (1 + xp.tanh(half)) * (unit @ weights.signal[block])) @ weights.back[block]
        if block in shape.pooled_after:
            pooling = shape.pooled_after.index(block)
            attention = xp.exp(
                shape.attention_range * xp.tanh(normalised(hidden) @ weights.attention[pooling])
            )
            attention, total = (
                xp.repeat(each, hidden.shape[1] // attention.shape[1], axis=1)
                for each in (attention, over_field(attention))
            )
            pooled = over_field(attention * hidden) / total
            hidden += (pooled - hidden) @ weights.mixing[pooling] + neighbours * weights.per_neighbour[
                pooling
            ]
    log_errors = shape.log_error_range * xp.tanh(normalised(hidden) @ weights.errors / shape.log_error_range)
    return inputs @ weights.direct + hidden @ weights.values, log_errors
