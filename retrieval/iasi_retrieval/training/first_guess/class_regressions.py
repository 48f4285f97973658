"""Fit each class's regression, and the second one that predicts its absolute errors.

Both come from sums over batches of cases, so memory does not grow with their number.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.first_guess.conditioning import Conditioning, Sensor
from iasi_retrieval.stages.first_guess.predictors import Known
from iasi_retrieval.stages.first_guess.regressions import LinearMaps, Pwlr, Spread, Tree

_VALUE_COMPONENTS, _ERROR_COMPONENTS = 96, 16
# Uncertainty granted to the known predictors. It also keeps one that is constant in a class solvable.
_KNOWN_SPREAD = {Known.ALTITUDE: 0.03, Known.LAND_FRACTION: 0.1, Known.SECANT: 0.003, Known.CO2: 1.0}
_LEAST_RELIEF = 0.07  # km of spread in any class, so that those of the sea take in the Dead Sea
_RIDGE = 1e-3  # variance added to every other predictor, in noise units or K squared
_ERROR_RIDGE = 0.02  # for whitened predictors
_TINY_VARIANCE = 1e-10  # lets an output be constant
# Digits that say nothing are dropped, so that the bundle compresses. Both roundings add about 1 % of a
# regression's own error, in quadrature.
_COEFFICIENT_STEP, _ROOT_BITS = 2.0**-7, 16


class Batch(NamedTuple):
    """Each array has one row a case."""

    predictors: Array
    outputs: Array
    noisy: Array  # the predictors with the noise that the calibration adds to them


class _Moments:
    """Running means and covariances of inputs x (case, input) and outputs y (case, output)."""

    def __init__(self) -> None:
        self.count = 0
        self._sums: list[Array] = []

    def add(self, x: Array, y: Array) -> None:
        x, y = x.astype(float), y.astype(float)
        terms = [x.sum(axis=0), y.sum(axis=0), x.T @ x, x.T @ y, np.einsum("ij,ij->j", y, y)]
        self._sums = [a + b for a, b in zip(self._sums, terms, strict=True)] if self.count else terms
        self.count += len(x)

    def central(self) -> tuple[Array, Array, Array, Array, Array]:
        """The means of x and y, the covariances xx and xy, and the variance of y."""
        x, y, xx, xy, yy = (total / self.count for total in self._sums)
        return x, y, xx - np.outer(x, x), xy - np.outer(x, y), yy - y**2


def spread_of(predictors: Array) -> Spread:
    return _spread(predictors.mean(axis=0, dtype=float), np.cov(predictors, rowvar=False))


def _spread(mean: Array, covariance: Array) -> Spread:
    floor = np.full(len(mean), _RIDGE)
    floor[list(_KNOWN_SPREAD)] = np.square(list(_KNOWN_SPREAD.values()))
    height = Known.ALTITUDE
    floor[height] = max(floor[height], _LEAST_RELIEF**2 - covariance[height, height])
    return Spread(mean, np.linalg.cholesky(covariance + np.diag(floor)))


def as_classified(noisy: Array, overall: Spread, sensor: Sensor) -> Array:
    """The predictors as a tree will meet them: estimated from what `sensor` measures."""
    conditioning = Conditioning(overall.mean, overall.root, sensor)
    return conditioning.predictors(conditioning.whitened(noisy @ sensor.response.T))


class _ValueFit:
    def __init__(self, moments: _Moments, sensor: Sensor) -> None:
        centre, self.mean, covariance, cross, variance = moments.central()
        self.spread = _spread(centre, covariance)
        self.slope = solve_triangular(self.spread.root, cross, lower=True)  # for whitened predictors
        # A fit misses new cases by more than its own: Akaike's final prediction error.
        optimism = (moments.count + len(centre)) / (moments.count - len(centre))
        self.residual_variance = optimism * np.maximum(
            variance - np.sum(self.slope**2, axis=0), _TINY_VARIANCE
        )
        self.conditioning = Conditioning(self.spread.mean, self.spread.root, sensor)


def fit_pwlr(tree: Tree, batches: Iterable[Batch], overall: Spread, sensor: Sensor) -> Pwlr:
    """Least squares on all predictors in each class, in two passes over `batches`.

    The errors are learnt for `sensor`, the tree's usual input.
    """

    def by_class() -> Iterator[tuple[int, Batch]]:
        for batch in batches:
            classes = tree.classify(as_classified(batch.noisy, overall, sensor))
            yield from (
                (n, Batch(*(array[classes == n] for array in batch))) for n in np.unique(classes).tolist()
            )

    values, errors = defaultdict[int, _Moments](_Moments), defaultdict[int, _Moments](_Moments)
    for number, cases in by_class():
        values[number].add(cases.predictors, cases.outputs)
    fits = [_ValueFit(values[number], sensor) for number in range(len(values))]
    for number, cases in by_class():
        estimate = fits[number].conditioning.whitened(cases.noisy @ sensor.response.T)
        errors[number].add(
            estimate, np.abs(cases.outputs - fits[number].mean - estimate @ fits[number].slope)
        )

    variance = np.array([fit.residual_variance for fit in fits], np.float32)
    error_fits = [_fit_errors(errors[number]) for number in range(len(fits))]
    return Pwlr(
        tree=tree,
        overall=overall,
        classes=Spread(
            np.array([f.spread.mean for f in fits]), _shortened(np.array([f.spread.root for f in fits]))
        ),
        values=_compress(
            [(f.mean, f.slope) for f in fits], np.sqrt(variance.mean(axis=0)), _VALUE_COMPONENTS
        ),
        residual_variance=variance,
        errors=_compress(error_fits, np.ones(variance.shape[1]), _ERROR_COMPONENTS),
    )


def _fit_errors(moments: _Moments) -> tuple[Array, Array]:
    """Mean and slope of the absolute errors, relative to their RMS."""
    _, mean, covariance, cross, variance = moments.central()
    rms = np.sqrt(variance + mean**2 + _TINY_VARIANCE)
    slope = np.linalg.solve(covariance + _ERROR_RIDGE * np.eye(len(covariance)), cross)
    return np.maximum(mean / rms, _TINY_VARIANCE), slope / rms


def _shortened(values: Array) -> Array:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**_ROOT_BITS), exponent - _ROOT_BITS).astype(np.float32)


def _compress(fits: list[tuple[Array, Array]], scale: Array, count: int) -> LinearMaps:
    means, slopes = (np.array(part) for part in zip(*fits, strict=True))
    stacked = slopes.reshape(-1, len(scale)) / scale
    basis = np.linalg.eigh(stacked.T @ stacked)[1][:, : -count - 1 : -1].T
    coefficients = np.round((slopes / scale) @ basis.T / _COEFFICIENT_STEP) * _COEFFICIENT_STEP + 0.0  # no -0
    return LinearMaps(
        means.astype(np.float32), coefficients.astype(np.float16), (basis * scale).astype(np.float32)
    )
