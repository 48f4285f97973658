"""Build a bundle from the public data: spectroscopy, fast model, subspaces, and every stage."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.bundle import Bundle, load_bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.first_guess.guesser import FirstGuessModel
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.training import provenance
from iasi_retrieval.training.assumed_errors import artefact_covariance, assumed_error, calibration
from iasi_retrieval.training.cases import CaseMaker
from iasi_retrieval.training.climate import fit_climate
from iasi_retrieval.training.climatology import hybrid_coefficients
from iasi_retrieval.training.composition.composition_fit import fit_composition
from iasi_retrieval.training.eumetsat_statistics import MEASURED_YEARS, fit_instrument, read_measured_bands
from iasi_retrieval.training.first_guess.channel_lists import channel_sets_in_use
from iasi_retrieval.training.first_guess.microwave_calibration import read_microwave_bias
from iasi_retrieval.training.first_guess.simulated_members import (
    examples_from,
    simulated_network,
    simulated_regressions,
)
from iasi_retrieval.training.line_by_line.convolved_spectra import cached_spectra
from iasi_retrieval.training.line_by_line.table import AbsorptionTable, fine_grid
from iasi_retrieval.training.network.fitting import NEEDS_EXTRA, can_fit_network
from iasi_retrieval.training.nodes import fit_fast_model
from iasi_retrieval.training.onedvar.background_errors import fit_background_errors
from iasi_retrieval.training.onedvar.thinning import fit_thinning
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.recipe import Recipe
from iasi_retrieval.training.scenes.gridded import read_gridded
from iasi_retrieval.training.scenes.population import TRAINING, Population, Sampling
from iasi_retrieval.training.scenes.soundings import radiosondes_with_forecasts
from iasi_retrieval.training.scenes.surface_maps import read_surface_map
from iasi_retrieval.training.scenes.weather import Weather
from iasi_retrieval.training.simulated_tuning import Fitted, fit_later_stages
from iasi_retrieval.training.subspaces import Subspaces, fit_subspaces
from iasi_retrieval.training.true_auxiliary import fit_cloud_shapes

_FOLDERS = ("atmospheres", "eigenvectors", "spectroscopy", "surface")
_LIKE_MEASURED = Sampling(
    years=MEASURED_YEARS, area_power=0, cloudless=0, spectroscopy_error=False, depletion=(0.75, 1.25)
)


def build_bundle(
    data: Path,
    cache: Path,
    seed: int = 0,
    progress: Progress = silent,
    recipe: Recipe | None = None,
    weather: Sequence[Path] = (),
    base: Bundle | None = None,
) -> Bundle:
    """Train on the public data in `data` and on any further `weather` files; `cache` keeps absorption tables.

    With a `base`, its fast model and subspaces are kept, which spares the line-by-line calculations.
    """
    if missing := [name for name in _FOLDERS if not (data / name).is_dir()]:
        raise InputError(f"{data} is not the data folder: it lacks {', '.join(missing)}")
    recipe = recipe or Recipe()
    parameters = recipe.parameters or load_bundle().parameters
    if not can_fit_network():
        raise InputError(f"cannot train the network: {NEEDS_EXTRA}")
    model_rng, case_rng, guess_rng, later_rng, gas_rng = np.random.default_rng(seed).spawn(5)
    population, layout = Population(data, model_rng), OutputLayout(*hybrid_coefficients(data))
    sources = provenance.sources(data, base)
    if weather:
        own = read_gridded(data, weather, model_rng, progress)
        population.weather = Weather.concatenate([population.weather, own])
        sources["own weather"] = f"{len(own)} columns"
    instrument, model, subspaces = _forward_model(data, cache, population, recipe, model_rng, progress, base)
    signal, in_use = subspaces.signal, list(channel_sets_in_use(data, instrument).values())
    sample = population.draw(case_rng, recipe.subspace_scenes, TRAINING)
    spectra, shapes = (
        model.channels(radiances(model.nodes, sample.scenes)),
        fit_cloud_shapes(model.levels, sample),
    )
    maker = CaseMaker(population, instrument, model, signal, shapes)

    measured = read_measured_bands(data / "eigenvectors")
    scores = maker.draw(
        "cases for the model error", case_rng, recipe.bias_cases, _LIKE_MEASURED, progress
    ).scores
    artefacts = artefact_covariance(measured, instrument, signal, spectra, recipe.errors.artefact_scale)
    error = assumed_error(instrument, signal, scores, artefacts, recipe.errors)

    examples = examples_from(
        maker.draw("cases for the first guess", case_rng, recipe.first_guess_cases, TRAINING, progress),
        signal,
    )
    errors = calibration(error, signal)
    regressions = simulated_regressions(guess_rng, examples, layout, errors, progress)
    network = simulated_network(
        guess_rng, examples, layout, instrument, signal, in_use, errors, artefacts, recipe.network, progress
    )
    del examples

    first_guess = FirstGuessModel(
        regressions, layout, population.surfaces.typical(), signal, parameters, network
    )
    varied = population.draw(later_rng, recipe.thinning_scenes, replace(TRAINING, widened=1))
    thinning = fit_thinning(instrument, model, varied, recipe.retrieval_nodes)
    cases = maker.draw(
        "cases for tuning", case_rng, recipe.tuning_cases, TRAINING, progress, with_spectroscopy_error=True
    )
    fitted = Fitted(instrument, model.thinned(thinning), subspaces, first_guess, error, recipe.errors, shapes)
    limits, classifier, setup = fit_later_stages(fitted, cases, in_use, later_rng, progress)
    _, ascents, forecasts = radiosondes_with_forecasts(data, half=0)
    return Bundle(
        instrument=instrument,
        banned_channels=np.zeros(0, np.int32),
        fast_model=model,
        thinning=thinning,
        emissivities=first_guess.emissivities,
        surface_map=read_surface_map(data),
        signal=signal,
        layout=layout,
        regressions=regressions,
        quality_class_limits=limits,
        cloud_classifier=classifier,
        onedvar=replace(setup, background=fit_background_errors(setup.basis, forecasts, ascents)),
        climate=fit_climate(cases),
        provenance={"settings": f"seed {seed}, {recipe}", **sources},
        parameters=parameters,
        network=network,
        surface_climate=population.surface_climate,
        microwave_bias=read_microwave_bias(data, model),
        composition=fit_composition(data, instrument, model, population, measured, gas_rng),
    )


def _forward_model(
    data: Path,
    cache: Path,
    population: Population,
    recipe: Recipe,
    rng: np.random.Generator,
    progress: Progress,
    base: Bundle | None,
) -> tuple[Instrument, FastModel, Subspaces]:
    if base:
        return (
            base.instrument,
            base.fast_model,
            Subspaces(base.signal, base.onedvar.channels, base.onedvar.reconstruction),
        )
    measured = read_measured_bands(data / "eigenvectors")
    instrument = fit_instrument(measured)
    model = _train_fast_model(data, cache, instrument, population, recipe, rng, progress)
    scenes = population.draw(rng, recipe.subspace_scenes, Sampling()).scenes
    return (
        instrument,
        model,
        fit_subspaces(measured, instrument, model.channels(radiances(model.nodes, scenes))),
    )


def _train_fast_model(
    data: Path,
    cache: Path,
    instrument: Instrument,
    population: Population,
    recipe: Recipe,
    rng: np.random.Generator,
    progress: Progress,
) -> FastModel:
    table = AbsorptionTable(data, cache, fine_grid(*instrument.wavenumber[[0, -1]]), progress)
    scenes = population.draw(rng, recipe.line_by_line_scenes, Sampling(cloudless=0.35)).scenes
    spectra = cached_spectra(table, scenes, instrument.wavenumber, recipe.candidate_spacing, progress)
    progress("nodes", 0, 1)
    model = fit_fast_model(table, spectra, instrument, population, recipe.nodes)
    progress("nodes", 1, 1)
    return model
