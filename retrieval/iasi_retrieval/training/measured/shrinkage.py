"""Estimates that stay sound when there are hardly more cases than unknowns."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import isotonic_regression

from iasi_retrieval.base.arrays import Array

_FOLDS = 8
_PENALTIES = np.geomspace(1e-3, 1e5, 25)
_LEAST_VARIANCE = 0.02  # relative to the target's


def shrunk_covariance(deviations: Array, target: Array, unseen: Array | float = 0.0) -> Array:
    """The second moment of `deviations` (case, size), plus `unseen`, shrunk towards the shape of `target`.

    Relative to the target, the sample's eigenvectors are kept. Their variances are measured on cases left
    out, which undoes the spread that a small sample gives to eigenvalues (Abadir et al. 2014; Lam 2016).
    With many cases this is the sample covariance.
    """
    root = np.linalg.cholesky(target)
    inverse = solve_triangular(root, np.eye(len(root)), lower=True)
    whitened, extra = deviations @ inverse.T, inverse @ (unseen + np.zeros_like(target)) @ inverse.T

    def moment(rows: Array) -> Array:
        return rows.T @ rows / len(rows) + extra

    fold, variance = np.arange(len(whitened)) % _FOLDS, np.zeros(len(root))
    for left_out in range(_FOLDS):
        directions = np.linalg.eigh(moment(whitened[fold != left_out]))[1]
        variance += (
            np.einsum("ij,ij->j", directions, moment(whitened[fold == left_out]) @ directions) / _FOLDS
        )
    directions = root @ np.linalg.eigh(moment(whitened))[1]
    return directions * np.maximum(isotonic_regression(variance).x, _LEAST_VARIANCE) @ directions.T


def ridge_regression(inputs: Array, outputs: Array, one_penalty: bool = False) -> tuple[Array, Array]:
    """Coefficients (1 + input, output) with a free constant, and the residuals of leaving each case out.

    Each output gets the penalty with the smallest such residuals, or all get `one_penalty`.
    """
    centre, mean = inputs.mean(axis=0), outputs.mean(axis=0)
    left, singular, right = np.linalg.svd(inputs - centre, full_matrices=False)
    along = left.T @ (outputs - mean)
    slope, residuals = np.zeros((inputs.shape[1], len(mean))), np.full(outputs.shape, np.inf)
    for penalty in _PENALTIES:
        kept = singular**2 / (singular**2 + penalty)
        trial = (outputs - mean - left * kept @ along) / (1 - 1 / len(left) - left**2 @ kept)[:, None]
        axis = None if one_penalty else 0
        better = np.broadcast_to(np.sum(trial**2, axis=axis) < np.sum(residuals**2, axis=axis), len(mean))
        residuals[:, better] = trial[:, better]
        slope[:, better] = right.T * (singular / (singular**2 + penalty)) @ along[:, better]
    return np.vstack([mean - centre @ slope, slope]), residuals


def positive_part(matrix: Array) -> Array:
    """A symmetric matrix without its negative eigenvalues."""
    variance, directions = np.linalg.eigh(matrix)
    return directions * np.maximum(variance, 0) @ directions.T
