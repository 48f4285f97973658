"""Build a bundle from the public data: spectroscopy, fast model, subspaces, regression and 1DVar tuning."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.cloud_test import CLEAR_EFFECT, OBVIOUS_SIGNAL, CloudClassifier, CloudFeatures
from iasi_retrieval.columns import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.all_sky import radiances
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.surface import Emissivities
from iasi_retrieval.forward.trace_gases import co2_from_time
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.onedvar.tuning import Tuning
from iasi_retrieval.pwlr.first_guess import FirstGuesser
from iasi_retrieval.pwlr.model import Pwlr
from iasi_retrieval.pwlr.variables import OutputLayout, Scalar, known_predictors
from iasi_retrieval.subspace.scores import ScoreEstimator
from iasi_retrieval.subspace.signal import ModelProjection, SignalSpace
from iasi_retrieval.training import error_statistics, model_error, provenance
from iasi_retrieval.training.cases import CaseMaker, Cases
from iasi_retrieval.training.classes import grow_tree
from iasi_retrieval.training.climate import fit_climate
from iasi_retrieval.training.climatology import hybrid_coefficients
from iasi_retrieval.training.cloud_classifier import fit_cloud_classifier
from iasi_retrieval.training.eigenvectors import MEASURED_YEARS, fit_instrument, read_measured_bands
from iasi_retrieval.training.line_by_line.spectra import line_by_line_spectra
from iasi_retrieval.training.line_by_line.table import AbsorptionTable, fine_grid
from iasi_retrieval.training.nodes import fit_fast_model
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.regression import fit_pwlr
from iasi_retrieval.training.scenes.population import Population, Sampling
from iasi_retrieval.training.scenes.surfaces import read_surface_map
from iasi_retrieval.training.subspaces import FITTED_BANDS, fit_subspaces

_FOLDERS = ("atmospheres", "eigenvectors", "spectroscopy", "surface")
_DOUBTFUL = 0.3  # clear probability below which a case tells nothing about the 1DVar's errors


@dataclass(frozen=True)
class Recipe:
    line_by_line_scenes: int = 2200
    candidate_spacing: int = 37  # points of the fine grid
    nodes: tuple[int, ...] = (144, 160, 160)
    subspace_scenes: int = 8000
    bias_cases: int = 60_000
    regression_cases: int = 500_000
    tuning_cases: int = 120_000
    errors: model_error.ErrorAssumptions = field(default_factory=model_error.ErrorAssumptions)


class Simulations(NamedTuple):
    """The forward model with its subspaces, and noise-free cases from it."""

    instrument: Instrument
    model: FastModel
    emissivities: Emissivities
    signal: SignalSpace
    channels: Array
    reconstruction: Array
    as_orbit_samples: Cases
    for_regression: Cases
    for_tuning: Cases


def build_bundle(
    data: Path, cache: Path, seed: int = 0, progress: Progress = silent, recipe: Recipe | None = None
) -> Bundle:
    """Train on the public data in `data`, keeping the absorption table in `cache`."""
    if missing := [name for name in _FOLDERS if not (data / name).is_dir()]:
        raise InputError(f"{data} is not the data folder: it lacks {', '.join(missing)}")
    recipe = recipe or Recipe()
    model_rng, case_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    population = Population(data, model_rng)
    model = train_fast_model(data, cache, population, recipe, model_rng, progress)
    simulations = simulate_cases(data, population, model, recipe, case_rng, progress)
    bundle = fit_retrieval(data, simulations, recipe, noise_rng, progress)
    return replace(bundle, provenance={"settings": f"seed {seed}, {recipe}", **provenance.SOURCES})


def train_fast_model(
    data: Path,
    cache: Path,
    population: Population,
    recipe: Recipe,
    rng: np.random.Generator,
    progress: Progress,
) -> FastModel:
    instrument = fit_instrument(read_measured_bands(data))
    table = AbsorptionTable(data, cache, fine_grid(*instrument.wavenumber[[0, -1]]), progress)
    scenes = population.draw(rng, recipe.line_by_line_scenes, Sampling(cloudless=0.35)).scenes
    spectra = line_by_line_spectra(table, scenes, instrument.wavenumber, recipe.candidate_spacing, progress)
    progress("nodes", 0, 1)
    model = fit_fast_model(table, spectra, instrument, population, recipe.nodes)
    progress("nodes", 1, 1)
    return model


def simulate_cases(
    data: Path,
    population: Population,
    model: FastModel,
    recipe: Recipe,
    rng: np.random.Generator,
    progress: Progress,
) -> Simulations:
    measured = read_measured_bands(data)
    instrument = fit_instrument(measured)
    scenes = population.draw(rng, recipe.subspace_scenes, Sampling()).scenes
    signal, channels, reconstruction = fit_subspaces(
        measured, instrument, model.channels(radiances(model.nodes, scenes))
    )
    maker = CaseMaker(population, instrument, model, signal)
    like_measured = Sampling(years=MEASURED_YEARS, area_power=0, cloudless=0, spectroscopy_error=False)
    return Simulations(
        instrument,
        model,
        population.surfaces.typical(),
        signal,
        channels,
        reconstruction,
        maker.draw("cases for the bias", rng, recipe.bias_cases, like_measured, progress),
        maker.draw("cases for the regression", rng, recipe.regression_cases, Sampling(), progress),
        maker.draw("cases for tuning", rng, recipe.tuning_cases, Sampling(), progress),
    )


def fit_retrieval(
    data: Path, simulations: Simulations, recipe: Recipe, rng: np.random.Generator, progress: Progress
) -> Bundle:
    instrument, signal, layout = (
        simulations.instrument,
        simulations.signal,
        OutputLayout(*hybrid_coefficients(data)),
    )
    bias = model_error.subspace_bias(signal, simulations.as_orbit_samples.scores)
    noise = model_error.noise_covariance(instrument, signal, recipe.errors)

    progress("fitting", 0, 2)
    cases = model_error.as_measured(
        simulations.for_regression, signal, bias, noise, recipe.errors.bias_doubt, rng
    )
    known = known_predictors(cases.footprints, co2_from_time(cases.footprints.time))
    predictors = np.hstack([known, cases.scores[:, signal.leading]])
    pwlr = fit_pwlr(grow_tree(predictors, cases.outputs, layout), predictors, cases.outputs)

    progress("fitting", 1, 2)
    cases = model_error.as_measured(
        simulations.for_tuning, signal, bias, noise, recipe.errors.bias_doubt, rng
    )
    classifier, tuning = _tune(simulations, layout, pwlr, bias, cases)
    progress("fitting", 2, 2)
    return Bundle(
        instrument=instrument,
        fast_model=simulations.model,
        emissivities=simulations.emissivities,
        surface_map=read_surface_map(data),
        signal=signal,
        layout=layout,
        pwlr=pwlr,
        cloud_classifier=classifier,
        tuning=tuning,
        climate=fit_climate(simulations.for_tuning),
        provenance={},
    )


def _tune(
    simulations: Simulations, layout: OutputLayout, pwlr: Pwlr, bias: Array, cases: Cases
) -> tuple[CloudClassifier, Tuning]:
    """Fit the cloud test and the 1DVar's statistics to the regression's results on cases new to it."""
    instrument, model, emissivities, signal, channels, reconstruction, *_ = simulations
    estimator = ScoreEstimator(instrument, signal, np.ones(len(instrument.wavenumber), bool))
    guesser = FirstGuesser(pwlr, layout, emissivities, signal, estimator)
    guess = guesser.guess(cases.footprints, co2_from_time(cases.footprints.time), cases.scores)

    tested = guess.outputs[:, Scalar.CLOUD_SIGNAL] < OBVIOUS_SIGNAL
    guess, truth = guess.take(tested), cases.outputs[tested]
    clear = truth[:, Scalar.CLOUD_SIGNAL] < np.log1p(CLEAR_EFFECT)
    features = CloudFeatures(instrument, model, signal, emissivities.hinges)(guess)
    classifier = fit_cloud_classifier(features, guess.open_sea, clear)

    found = clear & (classifier.probability(features, guess.open_sea) > _DOUBTFUL)
    guess = guess.take(found)
    errors = error_statistics.FirstGuessErrors(
        model.levels, guess.atmosphere, layout.atmosphere(truth[found])
    )
    projection, fitted = ModelProjection(instrument, model, signal), slice(reconstruction.shape[1])
    departures = error_statistics.observed_minus_calculated(
        model, projection, emissivities.hinges, guess, errors
    )
    departures = (departures - bias[0] - guess.predictors @ bias[1:])[:, fitted]
    surfaces = ~guess.open_sea, guess.open_sea
    statistics = tuple(
        error_statistics.error_statistics(guess, errors, departures, rows) for rows in surfaces
    )
    return classifier, Tuning(
        errors.basis, FITTED_BANDS, channels, reconstruction, bias[:, fitted], statistics
    )
