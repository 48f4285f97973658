"""Observed minus calculated microwave brightness temperatures of clear collocations."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.microwave.sounding import MicrowaveSounder
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.stages.onedvar.operators import usual_auxiliary
from iasi_retrieval.training.measured.collocations import Collocations, observe

_UNKNOWN = 0.12  # error of the emissivity without a network
_LARGEST_DOUBT = 0.7  # K that the emissivity's error may add


def microwave_departures(bundle: Bundle, cases: Collocations) -> Array:
    """K, shape (case, channel), after the bundle's own correction. NaN where the surface would blur them."""
    guess, _ = observe(bundle, cases.spectra)
    values, errors = guess.auxiliary, guess.auxiliary_errors
    if not bundle.network:
        values = usual_auxiliary(guess.open_sea)
        errors = np.full_like(values, _UNKNOWN)
    emissivity, doubt = (
        each[:, auxiliary.MICROWAVE_EMISSIVITY][:, auxiliary.EMISSIVITY_GROUP] for each in (values, errors)
    )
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
