"""Fit the stages after the first guess to simulated cases, allowing for the assumed errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.clouds.detection import CloudClassifier, cloud_features, needs_test
from iasi_retrieval.stages.clouds.window_departures import Departures
from iasi_retrieval.stages.first_guess.guesser import FirstGuessModel
from iasi_retrieval.stages.onedvar.statistics import ModelError, OneDVarModel, OneDVarSetup, Scene
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.assumed_errors import ErrorAssumptions, bias_covariance, draw, instrument_noise
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.first_guess.regression_fit import guess_cases, quality_class_limits
from iasi_retrieval.training.onedvar.error_statistics import fit_basis
from iasi_retrieval.training.onedvar.realised_gain import with_realised_gain
from iasi_retrieval.training.onedvar.scene_statistics import Trials, scene_statistics, warm_modes
from iasi_retrieval.training.progress import Progress, run_stage
from iasi_retrieval.training.simulated_cloud_detection import fit_cloud_test, from_subsets
from iasi_retrieval.training.subspaces import Subspaces

_FEW = 6000  # cases without IASI, and cases with the regression alone


class Fitted(NamedTuple):
    """What has been trained so far."""

    instrument: Instrument
    model: FastModel  # thinned
    subspaces: Subspaces
    first_guess: FirstGuessModel
    error: ModelError
    assumptions: ErrorAssumptions
    cloud_shapes: Array


def fit_later_stages(
    fitted: Fitted, cases: Cases, in_use: Sequence[Array], rng: np.random.Generator, progress: Progress
) -> tuple[Array, CloudClassifier, OneDVarSetup]:
    """The limits of the quality classes, the cloud test and the 1DVar, from `cases` not trained on."""
    instrument, model, (signal, channels, reconstruction), guesser, error, shares, shapes = fitted
    progress("cloud test", 0, 1)
    hinges, every = guesser.emissivities.hinges, np.ones(len(instrument.wavenumber), bool)
    whole, nothing = (ScoreEstimator(instrument, signal, mask) for mask in (every, ~every))
    measured = _as_measured(cases, shares.trial_share * error.covariance, rng)
    guess, few = guess_cases(guesser, whole, measured), measured.take(slice(_FEW))
    samples = [(guess, measured), (guess_cases(guesser, whole, few, "pwlr"), few)]
    departures, parameters = Departures(instrument, model, signal, hinges), guesser.parameters
    classifier = fit_cloud_test(
        departures, [*samples, *from_subsets(instrument, guesser, measured, in_use, rng)], parameters.clouds
    )
    tested, probability = needs_test(guess, parameters.clouds), np.zeros(len(guess))
    probability[tested] = classifier.probability(
        cloud_features(guess.take(tested), departures, parameters.clouds)[0], guess.open_sea[tested]
    )
    progress("cloud test", 1, 1)

    trials = Trials(cases, measured, guess, probability)
    rows = np.flatnonzero(guess.inputs_used & Inputs.MHS)[:_FEW]
    alone = trials.take(rows)._replace(
        guess=guess_cases(guesser, nothing, measured.take(rows)), clear_probability=np.zeros(len(rows))
    )
    by_scene = [
        (alone if scene == Scene.NO_INFRARED else trials).of_scene(scene, parameters) for scene in Scene
    ]
    basis = fit_basis(
        model.levels,
        hinges,
        trials.take(np.flatnonzero(probability > 0.01)).errors(model.levels, guesser.layout),
    )
    in_r = replace(error, covariance=shares.random_share * error.covariance)
    noise = instrument_noise(instrument, signal)
    setup = OneDVarSetup(basis, channels, reconstruction, in_r, (), shapes)
    projection = ModelProjection(instrument, model, signal)
    parts = OneDVarModel(setup, guesser.layout, model, hinges, projection, parameters.onedvar)

    statistics = run_stage(
        "1DVar",
        lambda scene: scene_statistics(parts, scene, by_scene[scene], noise, shares),
        list(Scene),
        progress,
    )
    parts = parts._replace(setup=replace(setup, statistics=tuple(statistics)))
    statistics = run_stage(
        "1DVar's trials",
        lambda scene: with_realised_gain(
            parts, nothing if scene == Scene.NO_INFRARED else whole, scene, by_scene[scene]
        ),
        list(Scene),
        progress,
    )
    limits = quality_class_limits(guess.take(guess.inputs_used & Inputs.AMSU_A > 0))
    setup = replace(setup, statistics=tuple(statistics))
    return (
        limits,
        classifier,
        replace(setup, model_error=replace(in_r, warm_modes=warm_modes(setup, noise, shares))),
    )


def _as_measured(cases: Cases, covariance: Array, rng: np.random.Generator) -> Cases:
    """With errors of this `covariance` in the scores. A half lose all microwave, and a tenth AMSU-A."""
    microwave, fate = cases.microwave + draw(rng, bias_covariance(), len(cases)), rng.random(len(cases))
    microwave[fate < 0.5], microwave[fate < 0.6, AMSU_A] = np.nan, np.nan
    return replace(cases, scores=cases.scores + draw(rng, covariance, len(cases)), microwave=microwave)
