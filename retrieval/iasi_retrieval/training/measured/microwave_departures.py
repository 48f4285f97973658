"""Observed minus calculated microwave brightness temperatures of clear collocations."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.layers import Layers
from iasi_retrieval.forward.microwave.sounding import MicrowaveSounder
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.onedvar.operators import usual_auxiliary
from iasi_retrieval.training.measured.collocations import Collocations, observe

_UNKNOWN = 0.12  # error of the emissivity without a network
_LARGEST_DOUBT = 0.7  # K that the emissivity's error may add


def microwave_departures(bundle: Bundle, cases: Collocations) -> Array:
    """K, shape (case, channel), after the bundle's own correction. NaN where the surface would blur them."""
    guess, _ = observe(bundle, cases.spectra)
    layers = bundle.fast_model.layers(guess.footprints, cases.truth, guess.co2_ppm)
    expected, blurred = calculated_microwave(bundle, guess, layers)
    return np.where(blurred, np.nan, guess.microwave - expected)


def calculated_microwave(bundle: Bundle, guess: FirstGuess, layers: Layers) -> tuple[Array, Array]:
    """K (case, channel) in clear sky over the guess's surface; and a mask of those that it blurs."""
    values, errors = guess.auxiliary, guess.auxiliary_errors
    if not bundle.network:
        values = usual_auxiliary(guess.open_sea)
        errors = np.full_like(values, _UNKNOWN)
    emissivity, doubt = (
        each[:, auxiliary.MICROWAVE_EMISSIVITY][:, auxiliary.EMISSIVITY_GROUP] for each in (values, errors)
    )
    no_change = (np.zeros((1, layers.mass.shape[1]), np.float32),) * 2
    linear = MicrowaveSounder(bundle.fast_model.levels).linearise(
        layers, emissivity, np.zeros(len(guess)), 0 * layers.mass, no_change
    )
    return linear.brightness_temperature, ~(np.abs(linear.per_emissivity) * doubt < _LARGEST_DOUBT)
