"""Build a bundle from the public data: spectroscopy, fast model, subspaces, and every stage."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle, load_bundle
from iasi_retrieval.bundle.contents import Climate
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.forward.infrared.fast_model import Thinning
from iasi_retrieval.stages.clouds.detection import CloudClassifier
from iasi_retrieval.stages.composition.gas_windows import Composition
from iasi_retrieval.stages.errors.error_model import ErrorModel
from iasi_retrieval.stages.first_guess.guesser import FirstGuessModel
from iasi_retrieval.stages.onedvar.statistics import OneDVarSetup
from iasi_retrieval.training import provenance
from iasi_retrieval.training.checkpoints import Checkpoints
from iasi_retrieval.training.climate import fit_climate
from iasi_retrieval.training.composition.composition_fit import fit_composition
from iasi_retrieval.training.early_stages import EarlyStages
from iasi_retrieval.training.error_model import (
    error_cases,
    error_kinds,
    fit_error_model,
    unfitted_error_model,
)
from iasi_retrieval.training.first_guess.microwave_calibration import read_microwave_bias
from iasi_retrieval.training.inputs import checksum_inputs
from iasi_retrieval.training.network.fitting import NEEDS_EXTRA, can_fit_network
from iasi_retrieval.training.onedvar.background_errors import fit_background_errors
from iasi_retrieval.training.onedvar.thinning import fit_thinning
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.recipe import Recipe
from iasi_retrieval.training.scenes.gridded import read_gridded
from iasi_retrieval.training.scenes.population import TRAINING, Population
from iasi_retrieval.training.scenes.soundings import radiosondes_with_forecasts
from iasi_retrieval.training.scenes.surface_maps import read_surface_map
from iasi_retrieval.training.scenes.weather import Weather
from iasi_retrieval.training.simulated_tuning import Fitted, fit_later_stages

_FOLDERS = ("atmospheres", "eigenvectors", "spectroscopy", "surface")
_ALL_CODE = Path(__file__).parents[1]


class _Later(NamedTuple):
    """The parts of a bundle that are fitted once the first guess is there."""

    thinning: Thinning
    quality_class_limits: Array
    cloud_classifier: CloudClassifier
    onedvar: OneDVarSetup
    climate: Climate


def build_bundle(
    data: Path,
    cache: Path,
    seed: int = 0,
    progress: Progress = silent,
    recipe: Recipe | None = None,
    weather: Sequence[Path] = (),
    base: Bundle | None = None,
) -> Bundle:
    """Train on the public data in `data` and on any further `weather` files.

    `cache` keeps each finished stage, and a later call redoes only those that a change bears on. With a
    `base`, its fast model and subspaces are kept, which spares the line-by-line calculations.
    """
    if missing := [name for name in _FOLDERS if not (data / name).is_dir()]:
        raise InputError(f"{data} is not the data folder: it lacks {', '.join(missing)}")
    if not can_fit_network():
        raise InputError(f"cannot train the network: {NEEDS_EXTRA}")
    with threadpool_limits(1):  # else the last bits of a stage would depend on the number of cores
        return _build(data, Checkpoints(cache, seed, progress), recipe or Recipe(), weather, base)


def _build(
    data: Path, checkpoints: Checkpoints, recipe: Recipe, weather: Sequence[Path], base: Bundle | None
) -> Bundle:
    population, sources = Population(data, checkpoints.rng("weather")), provenance.sources(data, base)
    if weather:
        own = read_gridded(data, weather, checkpoints.rng("own weather"), checkpoints.progress)
        population.weather = Weather.concatenate([population.weather, own])
        sources["own weather"] = f"{len(own)} columns"
    inputs = checksum_inputs(data, expand_folders(weather) if weather else (), with_spectroscopy=not base)
    if base:
        sources["forward model"] = f"that of the bundle {base.identity}"
    early = EarlyStages(data, inputs, population, recipe, checkpoints, base)
    instrument, model, signal = early.instrument, early.model, early.subspaces.signal
    emissivities, parameters = population.surfaces.typical(), recipe.parameters or load_bundle().parameters
    guess = FirstGuessModel(early.regressions, early.layout, emissivities, signal, parameters, early.network)

    # These take a few minutes only, so any change of the code redoes them.
    causes = _ALL_CODE, inputs, recipe, instrument, model, early.subspaces, early.error, guess
    later = checkpoints.stage(
        "cloud test and 1DVar",
        _Later,
        lambda rng: _fit_later(data, early, population, guess, recipe, rng, checkpoints.progress),
        *causes,
    ).result()
    composition = checkpoints.stage(
        "gases and plumes",
        Composition,
        lambda rng: fit_composition(data, instrument, model, population, early.measured, rng),
        *causes,
    ).result()
    bundle = Bundle(
        instrument=instrument,
        banned_channels=np.zeros(0, np.int32),
        fast_model=model,
        emissivities=emissivities,
        surface_map=read_surface_map(data),
        signal=signal,
        layout=early.layout,
        regressions=early.regressions,
        provenance={"settings": f"seed {checkpoints.seed}, {recipe}", **sources, **inputs.record()},
        error_model=unfitted_error_model(early.layout),
        parameters=parameters,
        network=early.network,
        surface_climate=population.surface_climate,
        microwave_bias=read_microwave_bias(data, model),
        composition=composition,
        **later._asdict(),
    )

    def fit_errors(rng: np.random.Generator) -> ErrorModel:
        progress, kinds = checkpoints.progress, error_kinds(bundle, early.error, recipe.errors)
        cases = error_cases(early.maker, recipe.error_cases, rng, progress)
        return fit_error_model(bundle, cases, kinds, early.channel_sets, rng, progress)

    return replace(
        bundle, error_model=checkpoints.stage("error model", ErrorModel, fit_errors, *causes).result()
    )


def _fit_later(
    data: Path,
    early: EarlyStages,
    population: Population,
    guess: FirstGuessModel,
    recipe: Recipe,
    rng: np.random.Generator,
    progress: Progress,
) -> _Later:
    varied = population.draw(rng, recipe.thinning_scenes, replace(TRAINING, widened=1))
    thinning = fit_thinning(early.instrument, early.model, varied, recipe.retrieval_nodes)
    cases = early.maker.draw(
        "cases for tuning", rng, recipe.tuning_cases, TRAINING, progress, with_spectroscopy_error=True
    )
    model = early.model.thinned(thinning)
    fitted = Fitted(
        early.instrument, model, early.subspaces, guess, early.error, recipe.errors, early.cloud_shapes
    )
    limits, classifier, setup = fit_later_stages(fitted, cases, early.channel_sets, rng, progress)
    _, ascents, forecasts = radiosondes_with_forecasts(data, half=0)
    setup = replace(setup, background=fit_background_errors(setup.basis, forecasts, ascents))
    return _Later(thinning, limits, classifier, setup, fit_climate(cases))
