"""The bias and the covariance of observed minus calculated scores (Calbet; Hultberg et al.)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.first_guess.predictors import SCORES, Known
from iasi_retrieval.stages.onedvar.statistics import ModelError, Scene
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES
from iasi_retrieval.training.assumed_errors import ErrorAssumptions, instrument_noise, spectral_error
from iasi_retrieval.training.measured.shrinkage import positive_part, ridge_regression, shrunk_covariance

_BIAS_SCORES = 10  # of each of the first two bands
# What a bias correction is expected to leave: the shape towards which a small sample is shrunk
_REMAINING = ErrorAssumptions(
    per_channel=0.05, correlated=((4.0, 0.03), (50.0, 0.03)), branches=(), per_score=0.2
)
_ROUNDS = 4


class Subset(NamedTuple):
    """What a `ScoreEstimator` says of its channels: estimate = response @ scores + extra noise."""

    response: Array
    extra_covariance: Array

    @classmethod
    def of(cls, estimator: ScoreEstimator) -> "Subset":
        return cls(estimator.response, estimator.extra_covariance)

    def without(self, band: slice) -> "Subset":
        """With no channel in the band that has these scores."""
        kept = np.ones(len(self.response))
        kept[band] = 0
        return Subset(*(matrix * kept * kept[:, None] for matrix in self))

    def covariance(self, of_scores: Array) -> Array:
        """That of the estimate, in as many leading scores. It can be inverted, though a band be absent."""
        response, extra = (matrix[: len(of_scores), : len(of_scores)] for matrix in self)
        return response @ of_scores @ response.T + extra + 1e-8 * np.eye(len(of_scores))


class Observed(NamedTuple):
    """Scores as estimated from each case's channels."""

    scores: Array  # (case, score)
    groups: list[tuple[Array, Subset]]  # the rows that share their channels

    def departures(
        self, expected: Array, covariance: Array, doubt: Array | None = None
    ) -> tuple[Array, Array]:
        """What the departures of whole spectra from `expected` most likely were, given their `covariance`.

        Also the mean covariance of what the channels at hand cannot tell, and of what a fit of `expected`
        to them has taken up, if that leaves it a `doubt`. All cover as many scores as `covariance` does.
        """
        size = len(covariance)
        result, unseen = np.empty((len(self.scores), size)), np.zeros_like(covariance)
        for rows, subset in self.groups:
            response = subset.response[:size, :size]
            seen = response @ covariance
            gain = np.linalg.solve(subset.covariance(covariance), seen)
            result[rows] = (self.scores[rows, :size] - expected[rows, :size] @ response.T) @ gain
            taken_up = 0 if doubt is None else gain.T @ response @ doubt @ response.T @ gain
            unseen += len(rows) / len(result) * (covariance - gain.T @ seen + taken_up)
        return result, unseen


class KnownBias(NamedTuple):
    """Of scenes that were not measured, on top of the bundle's."""

    predictors: Array  # (scene, predictor)
    bias: Array  # (scene, score)


def bias_of(error: ModelError, predictors: Array) -> Array:
    return error.bias[0] + predictors @ error.bias[1:]


def expected_covariance(bundle: Bundle) -> Array:
    """Of the scores' noise, and of what a bias correction is expected to leave."""
    instrument, signal = bundle.instrument, bundle.signal
    return instrument_noise(instrument, signal) + spectral_error(instrument, signal, _REMAINING)


def unresolved_covariance(bundle: Bundle) -> Array:
    """R's part from heavy water, trace gases and all else that no state holds, (score, score)."""
    fitted, noise = bundle.onedvar.fitted_scores, instrument_noise(bundle.instrument, bundle.signal)
    in_r, covariance = bundle.onedvar.statistics[Scene.CLEAR_SEA].observation, np.zeros_like(noise)
    covariance[fitted, fitted] = positive_part(in_r - noise[fitted, fitted])
    return covariance


def fit_model_error(
    bundle: Bundle,
    observed: Observed,
    calculated: Array,
    predictors: Array,
    *,
    elsewhere: KnownBias | None = None,
    doubt: Array | None = None,
    assumed: Array | None = None,
) -> ModelError:
    """From clear cases. In directions that no case measures, the bundle's own error stays.

    The bias is a ridge regression on height, secant and the leading scores. The covariance is what it leaves
    beyond the noise, shrunk towards the `assumed` one; it is negative where the instrument is quieter than
    the bundle has it. `doubt` is as in `Observed.departures`.
    """
    chosen, noise = bias_predictors(_BIAS_SCORES), instrument_noise(bundle.instrument, bundle.signal)
    whitening, target = (
        whitening_of(bundle, chosen),
        expected_covariance(bundle) if assumed is None else assumed,
    )
    error = replace(bundle.onedvar.model_error, warm_modes=bundle.onedvar.model_error.warm_modes[:0])
    measured = np.max([np.diag(subset.response) for _, subset in observed.groups], axis=0) > 0.5
    where, others = elsewhere or (predictors[:0], calculated[:0])
    inputs, others = np.vstack([predictors, where])[:, chosen] @ whitening.T, others + bias_of(error, where)
    for _ in range(_ROUNDS):  # expectation and maximisation, for cases that lack channels
        bias = bias_of(error, predictors)
        departures, unseen = observed.departures(calculated + bias, error.covariance + noise, doubt)
        updated = error.bias * ~measured
        targets = np.vstack([departures + bias * measured, others - bias_of(error, where) * ~measured])
        coefficients, residuals = ridge_regression(inputs, targets)
        updated[0] += coefficients[0]
        updated[1 + chosen] += whitening.T @ coefficients[1:]
        left = shrunk_covariance(residuals[: len(bias)], target, unseen)
        error = replace(error, bias=updated, covariance=left - noise)
    return error


def bias_predictors(scores: int) -> Array:
    """Indices of predictors, with so many `scores` of each of the first two bands."""
    leading = SCORES.start + np.r_[:scores, LEADING_SCORES : LEADING_SCORES + scores]
    return np.r_[Known.ALTITUDE, Known.SECANT, leading]


def whitening_of(bundle: Bundle, chosen: Array) -> Array:
    """For these predictors by their spread in all skies, so that a fit stays tame far from clear sea."""
    overall = bundle.regressions.single_class.overall.root[chosen]
    return solve_triangular(np.linalg.cholesky(overall @ overall.T), np.eye(len(chosen)), lower=True)
