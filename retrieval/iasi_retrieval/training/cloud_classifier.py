"""Fit the cloud test's logistic regression."""

import numpy as np
from scipy.special import expit

from iasi_retrieval.cloud_test import CloudClassifier, quadratic_terms
from iasi_retrieval.columns import Array

_PENALTY = 0.3  # on the squared coefficients
_NEWTON_STEPS = 15


def fit_cloud_classifier(features: Array, open_sea: Array, clear: Array) -> CloudClassifier:
    """`features` has shape (case, feature); the other two are masks of the cases."""
    fits = [_fit(features[rows], clear[rows]) for rows in (~open_sea, open_sea)]
    return CloudClassifier(*(np.array(part) for part in zip(*fits, strict=True)))


def _fit(features: Array, clear: Array) -> tuple[Array, Array, Array]:
    low, high = np.percentile(features, [0.5, 99.5], axis=0)
    terms = quadratic_terms(features, low, high)
    coefficients, penalty = np.zeros(terms.shape[1]), _PENALTY * np.eye(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        probability = expit(terms @ coefficients)
        hessian = terms.T * (probability * (1 - probability)) @ terms + penalty
        coefficients += np.linalg.solve(hessian, terms.T @ (clear - probability) - penalty @ coefficients)
    return low, high, coefficients
