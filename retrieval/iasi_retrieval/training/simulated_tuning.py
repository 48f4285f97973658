"""Fit a bundle's retrieval to simulated cases, allowing for the assumed errors of the forward model."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.cloud_test import (
    CLEAR_EFFECT,
    DOUBTFUL_FROM,
    OBVIOUS_SIGNAL,
    SLIGHT_SIGNAL,
    CloudClassifier,
    cloud_features,
)
from iasi_retrieval.columns import Array
from iasi_retrieval.departures import Departures
from iasi_retrieval.flags import Inputs
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.surface import Emissivities
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.microwave import AMSU_A
from iasi_retrieval.onedvar.tuning import ModelError, Tuning
from iasi_retrieval.pwlr.first_guess import FirstGuess, FirstGuessModel
from iasi_retrieval.pwlr.outputs import OutputLayout, Scalar
from iasi_retrieval.subspace.signal import ModelProjection, SignalSpace
from iasi_retrieval.training import error_statistics, model_error
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.climate import fit_climate
from iasi_retrieval.training.climatology import hybrid_coefficients
from iasi_retrieval.training.cloud_classifier import fit_cloud_classifier
from iasi_retrieval.training.first_guess import (
    fit_regressions,
    guess_cases,
    predictors_of,
    quality_class_limits,
)
from iasi_retrieval.training.microwave.observations import bias_covariance
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.training.regression import Batch
from iasi_retrieval.training.scenes.surfaces import read_surface_map
from iasi_retrieval.training.subspaces import FITTED_BANDS, Subspaces

_BATCH = 100_000


class Simulations(NamedTuple):
    """The forward model with its subspaces, and cases from it with instrument noise."""

    instrument: Instrument
    model: FastModel
    emissivities: Emissivities
    subspaces: Subspaces
    as_orbit_samples: Cases
    for_regression: Cases
    for_tuning: Cases


def fit_retrieval(
    data: Path,
    simulations: Simulations,
    assumptions: model_error.ErrorAssumptions,
    rng: np.random.Generator,
    progress: Progress,
) -> Bundle:
    instrument, model, emissivities, subspaces, *_ = simulations
    signal, layout = subspaces.signal, OutputLayout(*hybrid_coefficients(data))
    error = model_error.assumed_error(instrument, signal, simulations.as_orbit_samples.scores, assumptions)
    calibration, batches = model_error.calibration(error, signal), []
    for start in range(0, len(simulations.for_regression), _BATCH):
        cases = simulations.for_regression.take(slice(start, start + _BATCH))
        predictors = predictors_of(cases, signal)
        batches.append(
            Batch(
                predictors, cases.outputs, predictors + model_error.draw(rng, calibration.noise, len(cases))
            )
        )
    regressions = fit_regressions(batches, layout, calibration, progress)

    progress("tuning", 0, 1)
    first_guess_model = FirstGuessModel(regressions, layout, emissivities, signal)
    cases = simulations.for_tuning
    guess = guess_cases(instrument, first_guess_model, _as_measured(cases, signal, error, rng))
    limits = quality_class_limits(guess.take(guess.inputs_used & Inputs.AMSU_A > 0))
    tested = guess.outputs[:, Scalar.CLOUD_SIGNAL] < OBVIOUS_SIGNAL
    classifier, tuning = _fit_clear_sky(simulations, layout, error, guess.take(tested), cases.take(tested))
    progress("tuning", 1, 1)
    return Bundle(
        instrument=instrument,
        banned_channels=np.zeros(0, np.int32),
        fast_model=model,
        emissivities=emissivities,
        surface_map=read_surface_map(data),
        signal=signal,
        layout=layout,
        regressions=regressions,
        quality_class_limits=limits,
        cloud_classifier=classifier,
        tuning=tuning,
        climate=fit_climate(cases),
        provenance={},
    )


def _as_measured(cases: Cases, signal: SignalSpace, error: ModelError, rng: np.random.Generator) -> Cases:
    """With the assumed errors; a half lose all their microwave channels, and a tenth those of AMSU-A."""
    bias = error.bias[0] + predictors_of(cases, signal) @ error.bias[1:]
    microwave, fate = (
        cases.microwave + model_error.draw(rng, bias_covariance(), len(cases)),
        rng.random(len(cases)),
    )
    microwave[fate < 0.5], microwave[fate < 0.6, AMSU_A] = np.nan, np.nan
    scores = cases.scores + bias + model_error.draw(rng, error.covariance, len(cases))
    return replace(cases, scores=scores, microwave=microwave)


def _fit_clear_sky(
    simulations: Simulations, layout: OutputLayout, error: ModelError, guess: FirstGuess, cases: Cases
) -> tuple[CloudClassifier, Tuning]:
    """The cloud test and the 1DVar's statistics, from the regression's results on cases new to it."""
    instrument, model, emissivities, (signal, channels, reconstruction), *_ = simulations
    hinges, signal_of_cloud = emissivities.hinges, cases.outputs[:, Scalar.CLOUD_SIGNAL]
    departures = Departures(instrument, model, signal, hinges)
    features, _ = cloud_features(guess, departures)
    classifier = fit_cloud_classifier(features, guess.open_sea, signal_of_cloud < np.log1p(CLEAR_EFFECT))
    analysed = (signal_of_cloud < SLIGHT_SIGNAL) & (
        classifier.probability(features, guess.open_sea) > DOUBTFUL_FROM
    )

    def errors_of(rows: Array) -> error_statistics.GuessErrors:
        truth = cases.outputs[rows]
        return error_statistics.guess_errors(
            model.levels, guess.take(rows), layout.atmosphere(truth), truth[:, layout.emissivity]
        )

    basis, statistics = error_statistics.fit_basis(model.levels, hinges, errors_of(analysed)), []
    projection = ModelProjection(instrument, model, signal)
    for rows in (analysed & ~guess.open_sea, analysed & guess.open_sea):
        own, errors = guess.take(rows), errors_of(rows)
        state = error_statistics.as_state(basis, errors)
        calculated = error_statistics.best_reachable_scores(model, projection, hinges, basis, own, state)
        fitted = (cases.scores[rows] - calculated)[:, : reconstruction.shape[1]]
        statistics.append(error_statistics.error_statistics(basis, own, errors, fitted))
    return classifier, Tuning(basis, FITTED_BANDS, channels, reconstruction, error, tuple(statistics))
