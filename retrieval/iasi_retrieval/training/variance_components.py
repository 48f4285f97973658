"""Explain squared errors by a sum of terms, none of which may count against the others."""

import numpy as np
from scipy.optimize import nnls

from iasi_retrieval.base.arrays import Array

_ROUNDS = 6


def variance_components(
    terms: Array, squares: Array, floor: float, outlier: float = np.inf, ridge: float = 0
) -> Array:
    """Weights (term,) with which `terms` (case, term) are the likeliest variance of Gaussian errors.

    A square (case,) scatters as much as its mean, so each round weighs by the last one's, plus the `floor`.
    Errors are cut at `outlier` standard deviations. The `ridge` holds down a term that few cases have.
    """
    variance, counted, penalty = np.ones(1), squares, ridge * np.eye(terms.shape[1])
    for _ in range(_ROUNDS):
        design = np.vstack([terms / variance[:, None], penalty])
        weights = nnls(design, np.pad(counted / variance, (0, len(penalty))))[0]
        variance = terms @ weights + floor
        counted = np.minimum(squares, outlier**2 * variance)
    return weights
