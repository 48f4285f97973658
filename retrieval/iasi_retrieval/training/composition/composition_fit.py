"""Fit all that the gases' retrievals and the plume indices need."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.forward.infrared.absorbers import Absorber
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.physics.planck import radiance_per_kelvin
from iasi_retrieval.stages.composition.gas_windows import Composition
from iasi_retrieval.training.composition.gas_windows_fit import fit_gas_window
from iasi_retrieval.training.composition.plume_statistics import fit_plume_statistics
from iasi_retrieval.training.eumetsat_statistics import MeasuredBand
from iasi_retrieval.training.scenes.population import Population, Sampling

_SCENES = 6000


def fit_composition(
    data: Path,
    instrument: Instrument,
    model: FastModel,
    population: Population,
    measured: Sequence[MeasuredBand],
    rng: np.random.Generator,
) -> Composition:
    # Not enriched, since those clouds have random spectra, some like dust
    sample = population.draw(rng, _SCENES, Sampling(everywhere=True))
    spectra = model.channels(radiances(model.nodes, sample.scenes))
    at_sea = sample.footprints.land_fraction == 0
    carbon_monoxide = fit_gas_window(Absorber.CO, instrument, model, population, rng)
    methane = fit_gas_window(Absorber.CH4, instrument, model, population, rng)
    scenes = population.draw(rng, 200, Sampling(cloudless=1)).scenes
    warmer = scenes._replace(path=scenes.path._replace(skin_temperature=scenes.path.skin_temperature + 1))
    change = model.channels(radiances(model.nodes, warmer) - radiances(model.nodes, scenes))
    per_kelvin = radiance_per_kelvin(instrument.wavenumber, scenes.path.skin_temperature[:, None])
    transmittance = np.mean(change / per_kelvin, axis=0)
    plumes = fit_plume_statistics(data, instrument, measured, spectra, at_sea, transmittance)
    return Composition(carbon_monoxide, methane, plumes)
