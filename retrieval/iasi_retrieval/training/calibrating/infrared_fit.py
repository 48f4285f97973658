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
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES
from iasi_retrieval.training.assumed_errors import instrument_noise
from iasi_retrieval.training.calibrating.forecast_departures import Compared, ForecastDepartures
from iasi_retrieval.training.calibrating.forecast_errors import SKIN, TEMPERATURE, ForecastErrors
from iasi_retrieval.training.measured.error_estimation import (
    Observed,
    bias_of,
    bias_predictors,
    expected_covariance,
    fit_model_error,
    unresolved_covariance,
    whitening_of,
)
from iasi_retrieval.training.measured.other_skies import Places, fit_for_all_skies
from iasi_retrieval.training.measured.shrinkage import positive_part, ridge_regression

_ROUNDS = 2
_WARY = 5.0  # times R, while the bias is being found: else the moves would hide what is left of it
# The common move of temperature may vary with so many scores of each band. With more of them, and for the
# gases with any, it would take up the forecast's errors.
_COMMON_SCORES = 3
# A bias that looks like a forecast's error is partly hidden by the moves. So in the search for its causes,
# this share of those errors' variance counts as doubt.
_HIDDEN = 0.15
# As in the bundle, R has only a share of the errors beyond the noise: the prior is damped too.
_SHARE_IN_R, _QUIETEST = 1 / 3, 0.05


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
    """The bundle's `ModelError` as the `clear` cases show it, with a bias that holds in `any_sky` too."""
    errors, observed, own = ForecastErrors(bundle, clear.cases), _observed(clear), bundle.onedvar.model_error
    noise, sizes = instrument_noise(bundle.instrument, bundle.signal), errors.assumed_sizes
    varying, chosen = unresolved_covariance(bundle), bias_predictors(_COMMON_SCORES)
    wary, error = (
        _WARY * expected_covariance(bundle) + varying,
        replace(own, bias=own.bias + mean_bias(bundle, clear)),
    )
    bias = bias_of(error, _predictors(bundle, clear, errors.calculated(errors.none)))
    state = errors.step(observed, bias, wary, errors.none, sizes).state
    predictors = _predictors(bundle, clear, errors.calculated(state))
    for _ in range(_ROUNDS):
        step = errors.step(observed, bias_of(error, predictors), wary, state, sizes)
        state = step.state - _common(step.state, predictors[:, chosen] @ whitening_of(bundle, chosen).T)
        predictors = _predictors(bundle, clear, calculated := errors.calculated(state))
        error = fit_model_error(bundle, observed, calculated, predictors)
    places = [Places(cases.footprints, cases.forecast) for cases in (clear.cases, any_sky)]
    everywhere = fit_for_all_skies(
        bundle, observed, calculated, predictors, places[0], places[1], _HIDDEN * step.spread
    )

    # For R each forecast is moved in full, as far as the size of its errors is found to allow.
    assumed = noise + own.covariance + varying
    for _ in range(_ROUNDS):
        state, doubt, _, sizes, _ = errors.step(observed, bias_of(error, predictors), assumed, state, sizes)
    left = fit_model_error(
        bundle, observed, errors.calculated(state), predictors, doubt=doubt, assumed=assumed
    )
    return replace(everywhere, covariance=_for_r(bundle, left.covariance + noise - varying, noise))


def _for_r(bundle: Bundle, found: Array, noise: Array) -> Array:
    """What goes on top of the bundle's `noise`: all of a band's change in noise, and a share of the rest."""
    ratio, scale = np.diag(found) / np.diag(noise), np.empty(len(noise))
    for band in bundle.signal.band_scores:  # its later scores hold little but noise
        scale[band] = np.sqrt(max(np.median(ratio[band][LEADING_SCORES:]), _QUIETEST))
    actual = noise * np.outer(scale, scale)
    return actual - noise + _SHARE_IN_R * positive_part(found - actual)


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
