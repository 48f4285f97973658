"""The bias and the covariance of observed minus calculated scores (Calbet; Hultberg et al.)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, PREDICTOR_CHANNELS, SCORES, Known
from iasi_retrieval.stages.onedvar.statistics import ModelError
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES
from iasi_retrieval.training.assumed_errors import ErrorAssumptions, instrument_noise, spectral_error
from iasi_retrieval.training.measured.shrinkage import positive_part, ridge_regression, shrunk_covariance

_BIAS_SCORES = 10  # of each of the first two bands
_USUALLY_THERE = 0.9  # share of the cases that must have a microwave channel for it to be a predictor
# What a bias correction is expected to leave: the shape towards which a small sample is shrunk
_REMAINING = ErrorAssumptions(
    per_channel=0.05, correlated=((4.0, 0.03), (50.0, 0.03)), branches=(), per_score=0.2
)
_ROUNDS = 4


class Observed(NamedTuple):
    """Scores as estimated from each case's channels."""

    scores: Array  # (case, score)
    groups: list[tuple[Array, ScoreEstimator]]  # the rows that share an estimator

    def departures(self, expected: Array, covariance: Array) -> tuple[Array, Array]:
        """What the departures of whole spectra from `expected` most likely were, given their `covariance`.

        Also the mean covariance of what the channels at hand cannot tell. Both cover as many leading
        scores as `covariance` does.
        """
        size = len(covariance)
        result, unseen = np.empty((len(self.scores), size)), np.zeros_like(covariance)
        for rows, estimator in self.groups:
            response, extra = estimator.response[:size, :size], estimator.extra_covariance[:size, :size]
            seen = response @ covariance
            gain = np.linalg.solve(seen @ response.T + extra + 1e-8 * np.eye(size), seen)
            result[rows] = (self.scores[rows, :size] - expected[rows, :size] @ response.T) @ gain
            unseen += len(rows) / len(result) * (covariance - gain.T @ seen)
        return result, unseen


def bias_of(error: ModelError, predictors: Array) -> Array:
    return error.bias[0] + predictors @ error.bias[1:]


def fit_model_error(
    bundle: Bundle, observed: Observed, calculated: Array, predictors: Array, microwave: Array
) -> ModelError:
    """From clear cases. In directions that no case measures, the bundle's own error stays.

    The bias is a ridge regression on height, secant, the microwave channels at hand and the leading scores.
    They are scaled by their spread in all skies, so that the fit stays tame far from clear sea.
    """
    chosen = _bias_predictors(microwave)
    overall = bundle.regressions.single_class.overall.root[chosen]
    whitening = solve_triangular(np.linalg.cholesky(overall @ overall.T), np.eye(len(chosen)), lower=True)
    inputs = predictors[:, chosen] @ whitening.T

    noise = instrument_noise(bundle.instrument, bundle.signal)
    target = noise + spectral_error(bundle.instrument, bundle.signal, _REMAINING)
    error = replace(bundle.onedvar.model_error, warm_modes=bundle.onedvar.model_error.warm_modes[:0])
    measured = np.max([np.diag(estimator.response) for _, estimator in observed.groups], axis=0) > 0.5
    for _ in range(_ROUNDS):  # expectation and maximisation, for cases that lack channels
        bias = bias_of(error, predictors)
        departures, unseen = observed.departures(calculated + bias, error.covariance + noise)
        coefficients, residuals = ridge_regression(inputs, departures + bias * measured)
        updated = error.bias * ~measured
        updated[0] += coefficients[0]
        updated[1 + chosen] += whitening.T @ coefficients[1:]
        error = replace(
            error,
            bias=updated,
            covariance=positive_part(shrunk_covariance(residuals, target, unseen) - noise),
        )
    return error


def _bias_predictors(microwave: Array) -> Array:
    present = np.isfinite(microwave[:, PREDICTOR_CHANNELS]).mean(axis=0) >= _USUALLY_THERE
    leading = SCORES.start + np.r_[:_BIAS_SCORES, LEADING_SCORES : LEADING_SCORES + _BIAS_SCORES]
    return np.concatenate(
        [[Known.ALTITUDE, Known.SECANT], MICROWAVE.start + np.flatnonzero(present), leading]
    )
