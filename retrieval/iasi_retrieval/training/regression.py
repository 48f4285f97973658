"""Fit each class's regression, and the second one that predicts its absolute errors."""

import numpy as np
from scipy.linalg import solve_triangular

from iasi_retrieval.columns import Array
from iasi_retrieval.pwlr.model import LinearMaps, Pwlr, Spread, Tree
from iasi_retrieval.pwlr.variables import Known

_VALUE_COMPONENTS, _ERROR_COMPONENTS = 128, 32
# Uncertainty granted to the known predictors. It also keeps one that is constant in a class solvable.
_KNOWN_SPREAD = {Known.ALTITUDE: 0.03, Known.LAND_FRACTION: 0.1, Known.SECANT: 0.003, Known.CO2: 1.0}


def fit_pwlr(tree: Tree, predictors: Array, outputs: Array) -> Pwlr:
    """Least squares in each class; the arrays have one row a case."""
    classes = tree.classify(predictors)
    members = [np.flatnonzero(classes == number) for number in range(classes.max() + 1)]
    spreads = [_spread(predictors[rows]) for rows in members]
    values, errors = [], []
    for rows, spread in zip(members, spreads, strict=True):
        whitened = solve_triangular(spread.root, (predictors[rows] - spread.mean).T, lower=True).T
        mean, slope = _fit(whitened, outputs[rows])
        values.append((mean, slope))
        # A fit misses new cases by more than its own: Akaike's final prediction error.
        optimism = np.sqrt((len(rows) + len(slope)) / (len(rows) - len(slope)))
        errors.append(_fit(whitened, optimism * np.abs(outputs[rows] - mean - whitened @ slope)))

    typical_error = np.mean([mean for mean, _ in errors], axis=0)
    return Pwlr(
        tree=tree,
        overall=_spread(predictors),
        classes=Spread(np.array([s.mean for s in spreads]), np.array([s.root for s in spreads], np.float32)),
        values=_compress(values, typical_error, _VALUE_COMPONENTS),
        errors=_compress(errors, typical_error, _ERROR_COMPONENTS),
    )


def _spread(predictors: Array) -> Spread:
    covariance = np.cov(predictors, rowvar=False)
    for known, deviation in _KNOWN_SPREAD.items():
        covariance[known, known] += deviation**2
    return Spread(predictors.mean(axis=0), np.linalg.cholesky(covariance))


def _fit(whitened: Array, targets: Array) -> tuple[Array, Array]:
    """With whitened predictors, the coefficients are the covariances."""
    mean = targets.mean(axis=0, dtype=float)
    return mean, whitened.T @ (targets - mean) / len(targets)


def _compress(fits: list[tuple[Array, Array]], scale: Array, count: int) -> LinearMaps:
    means, slopes = (np.array(part) for part in zip(*fits, strict=True))
    stacked = slopes.reshape(-1, len(scale)) / scale
    basis = np.linalg.eigh(stacked.T @ stacked)[1][:, : -count - 1 : -1].T
    coefficients = (slopes / scale) @ basis.T
    return LinearMaps(
        means.astype(np.float32), coefficients.astype(np.float16), (basis * scale).astype(np.float32)
    )
