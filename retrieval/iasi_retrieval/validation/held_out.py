"""Simulated spectra of the weather day that training never sees."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.cloud_test import CLEAR_EFFECT
from iasi_retrieval.columns import Array
from iasi_retrieval.forward.all_sky import radiances
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.spectra import Spectra
from iasi_retrieval.training.cases import cloud_effect
from iasi_retrieval.training.scenes.population import Population, Sampling

# By area, with the clouds that the weather gives
AS_IT_IS = Sampling(area_power=1, cloudless=0, spectroscopy_error=False)


class KnownCases(NamedTuple):
    spectra: Spectra
    truth: Atmosphere
    clear: Array  # clouds change the window by less than 1 K
    open_sea: Array


def held_out_cases(data: Path, bundle: Bundle, count: int, seed: int = 0) -> KnownCases:
    """Scenes varied as in training, with instrument noise and no bias."""
    rng = np.random.default_rng(seed)
    return simulated_cases(Population(data, rng, held_out=True), bundle, count, rng)


def simulated_cases(
    population: Population, bundle: Bundle, count: int, rng: np.random.Generator
) -> KnownCases:
    footprints, truth, scenes = population.draw(rng, count, AS_IT_IS)
    instrument, model = bundle.instrument, bundle.fast_model
    at_nodes = radiances(model.nodes, scenes)
    radiance = model.channels(at_nodes) + instrument.draw_noise(rng, count)
    return KnownCases(
        Spectra(footprints=footprints, channel=1 + np.arange(radiance.shape[1]), radiance=radiance),
        truth,
        clear=np.abs(cloud_effect(instrument, model, scenes, at_nodes)) < CLEAR_EFFECT,
        open_sea=is_open_sea(footprints.land_fraction, truth.surface_temperature),
    )
