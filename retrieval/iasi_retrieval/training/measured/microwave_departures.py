"""Observed minus calculated microwave brightness temperatures of clear collocations."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.microwave.sounding import MicrowaveSounder
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.training.measured.collocations import Collocations, observe

# Without a network: the emissivity of open sea and of all else, and how far off it may be
_AT_SEA, _ELSEWHERE, _UNKNOWN = 0.6, 0.9, 0.12
_LARGEST_DOUBT = 0.7  # K that the emissivity's error may add


def microwave_departures(bundle: Bundle, cases: Collocations) -> Array:
    """K, shape (case, channel), after the bundle's own correction. NaN where the surface would blur them."""
    guess, _ = observe(bundle, cases.spectra)
    if bundle.network:
        emissivity, doubt = (
            values[:, auxiliary.MICROWAVE_EMISSIVITY][:, auxiliary.EMISSIVITY_GROUP]
            for values in (guess.auxiliary, guess.auxiliary_errors)
        )
    else:
        emissivity = np.where(guess.open_sea[:, None], _AT_SEA, np.full_like(guess.microwave, _ELSEWHERE))
        doubt = np.full_like(emissivity, _UNKNOWN)
    layers = bundle.fast_model.layers(guess.footprints, cases.truth, guess.co2_ppm)
    no_change = (np.zeros((1, layers.mass.shape[1]), np.float32),) * 2
    linear = MicrowaveSounder(bundle.fast_model.levels).linearise(
        layers, emissivity, np.zeros(len(guess)), 0 * layers.mass, no_change
    )
    return np.where(
        np.abs(linear.per_emissivity) * doubt < _LARGEST_DOUBT,
        guess.microwave - linear.brightness_temperature,
        np.nan,
    )
