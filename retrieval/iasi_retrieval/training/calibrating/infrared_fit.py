"""IASI's bias and R from clear cases with a forecast.

`tune` compares spectra with a truth. Here each case's forecast is first moved to fit its spectrum, which
takes its random error away. What those moves have in common is undone: there the forecast stands and the
measurement is biased. The states that remain take the place of the truth.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.first_guess.predictors import SCORES
from iasi_retrieval.stages.onedvar.statistics import ModelError, Scene
from iasi_retrieval.training.calibrating.forecast_departures import Compared, ForecastDepartures
from iasi_retrieval.training.calibrating.forecast_errors import SKIN, TEMPERATURE, ForecastErrors
from iasi_retrieval.training.measured.error_estimation import (
    Observed,
    bias_of,
    bias_predictors,
    expected_covariance,
    fit_model_error,
    whitening_of,
)
from iasi_retrieval.training.measured.shrinkage import ridge_regression

_ROUNDS = 2
_WARY = 5.0  # times R, while the bias is being found: else the moves would hide what is left of it
# The common move of temperature may vary with so many scores of each band. With more of them, and for the
# gases with any, it would take up the forecast's errors.
_COMMON_SCORES = 3


def mean_bias(bundle: Bundle, clear: Compared) -> Array:
    """The change to `ModelError.bias` that takes off the mean of observed minus forecast."""
    errors, error = ForecastErrors(bundle, clear.cases), bundle.onedvar.model_error
    calculated = errors.calculated(errors.none)
    expected = calculated + bias_of(error, _predictors(bundle, clear, calculated))
    # A covariance under which the departures of a subset are taken as they are
    wide = expected_covariance(bundle) + np.diag(1e-3 * bundle.signal.variance)
    change = np.zeros(error.bias.shape)
    change[0] = _observed(clear).departures(expected, wide)[0].mean(axis=0)
    return change


def fit_infrared(bundle: Bundle, clear: Compared, any_sky: ForecastDepartures) -> ModelError:
    """The bundle's `ModelError` as the `clear` cases show it."""
    errors, observed = ForecastErrors(bundle, clear.cases), _observed(clear)
    error, covariance = bundle.onedvar.model_error, expected_covariance(bundle)
    error, state, sizes = (
        replace(error, bias=error.bias + mean_bias(bundle, clear)),
        errors.none,
        errors.assumed_sizes,
    )
    predictors, chosen = _predictors(bundle, clear, errors.calculated(state)), bias_predictors(_COMMON_SCORES)
    state = errors.step(observed, bias_of(error, predictors), _WARY * covariance, state, sizes).state
    predictors = _predictors(bundle, clear, errors.calculated(state))
    for _ in range(_ROUNDS):
        state = errors.step(observed, bias_of(error, predictors), _WARY * covariance, state, sizes).state
        state = state - _common(state, predictors[:, chosen] @ whitening_of(bundle, chosen).T)
        predictors = _predictors(bundle, clear, calculated := errors.calculated(state))
        error = fit_model_error(bundle, observed, calculated, predictors)

    for _ in range(_ROUNDS):
        state, doubt, sizes, _ = errors.step(observed, bias_of(error, predictors), covariance, state, sizes)
    left = fit_model_error(
        bundle, observed, errors.calculated(state), predictors, doubt=doubt, any_noise=True
    )
    return replace(error, covariance=left.covariance)


def infrared_misfits(bundle: Bundle, clear: Compared, candidates: list[Bundle]) -> Array:
    """Minus the log-likelihood of each spectrum, given its forecast; (candidate, case)."""
    errors, observed, misfits = ForecastErrors(bundle, clear.cases), _observed(clear), []
    fitted = bundle.onedvar.fitted_scores.stop
    for candidate in candidates:
        # The last band has no R, and is given so wide a one that it does not count.
        covariance = block_diag(
            candidate.onedvar.observation_covariance(Scene.CLEAR_SEA),
            np.diag(bundle.signal.variance[fitted:]),
        )
        state = errors.none
        for _ in range(_ROUNDS):
            predictors = _predictors(bundle, clear, errors.calculated(state))
            bias = bias_of(candidate.onedvar.model_error, predictors)
            state, *_, misfit = errors.step(observed, bias, covariance, state, errors.assumed_sizes)
        misfits.append(misfit)
    return np.array(misfits)


def _observed(sample: Compared) -> Observed:
    scores, groups = (
        sample.cases.scores.astype(float),
        [(rows, one.calculable) for rows, one in sample.groups()],
    )
    for rows, subset in groups:
        scores[rows] *= subset.response.any(axis=1)
    return Observed(scores, groups)


def _predictors(bundle: Bundle, sample: Compared, calculated: Array) -> Array:
    """Free of bias, as the chain has them once it is calibrated."""
    return np.hstack([sample.cases.predictors[:, : SCORES.start], calculated[:, bundle.signal.leading]])


def _common(state: Array, inputs: Array) -> Array:
    common = np.tile(state.mean(axis=0), (len(state), 1))
    for part in (TEMPERATURE, SKIN):
        coefficients, _ = ridge_regression(inputs, state[:, part], one_penalty=True)
        common[:, part] = coefficients[0] + inputs @ coefficients[1:]
    return common
