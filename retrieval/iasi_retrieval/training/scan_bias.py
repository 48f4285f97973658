"""Fit the microwave's bias by channel and place in the scan to its departures."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.stages.first_guess.microwave_bias import SCAN_TERMS, MicrowaveBias, scan_terms

_FEWEST, _USUAL_BIAS = 50, 1.0  # departures of a channel; K


def with_departures(
    bias: MicrowaveBias, footprints: Footprints, positions: int, departures: Array
) -> MicrowaveBias:
    """`bias` plus what explains the `departures` (K; footprint, channel) that are left after it."""
    terms = scan_terms(footprints, positions)
    for satellite in np.unique(footprints.satellite).tolist():
        own = footprints.satellite == satellite
        bias = bias.plus(satellite, fit_scan_bias(terms[own], departures[own]))
    return bias


def fit_scan_bias(terms: Array, departures: Array) -> Array:
    """K (term, channel), by a ridge regression with Huber's weights; 0 for a channel with too few values."""
    coefficients = np.zeros((SCAN_TERMS, departures.shape[1]))
    for channel, values in enumerate(departures.T):
        if (rows := np.isfinite(values)).sum() >= _FEWEST:
            coefficients[:, channel] = _robust_fit(terms[rows], values[rows])
    return coefficients


def _robust_fit(terms: Array, values: Array) -> Array:
    residual = values - np.median(values)
    for _ in range(5):
        scatter = 1.48 * np.median(np.abs(residual)) + 0.01
        weighted = terms.T / np.maximum(np.abs(residual) / (1.3 * scatter), 1)
        coefficients = np.linalg.solve(
            weighted @ terms + (scatter / _USUAL_BIAS) ** 2 * np.eye(terms.shape[1]), weighted @ values
        )
        residual = values - terms @ coefficients
    return coefficients
