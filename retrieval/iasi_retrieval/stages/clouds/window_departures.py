"""Observed minus calculated radiances, for a clear sky over the first guess."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import BANDS, Instrument
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.infrared.linearised import clear_radiances
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.predictors import SCORES
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES, ModelProjection, SignalSpace

WINDOWS = ((898.0, 904.0), (830.0, 834.0), (1125.0, 1131.0))  # cm-1, all in the first band
_CENTRES = np.mean(WINDOWS, axis=1)


def window_means(instrument: Instrument) -> Array:
    """The matrix (channel, window) that averages over each window."""
    inside = np.array(
        [(instrument.wavenumber >= low) & (instrument.wavenumber <= high) for low, high in WINDOWS]
    )
    return inside.T / inside.sum(axis=1)


def window_weights(instrument: Instrument, signal: SignalSpace) -> Array:
    """From the first band's leading scores to the mean radiance in each window; (score, window)."""
    weights = (instrument.noise[:, None] * window_means(instrument))[instrument.bands[0]]
    return signal.bands[0].basis[:LEADING_SCORES] @ weights


def in_windows(weights: Array, in_scores: Array, skin_temperature: Array) -> Array:
    """K (footprint, window), from departures in the leading scores (footprint, score)."""
    slope = radiance_per_kelvin(_CENTRES, skin_temperature[:, None])
    return in_scores[:, :LEADING_SCORES] @ weights / slope


class Departures:
    """Both sides are rebuilt from the leading scores, so that any channel subset has every channel."""

    def __init__(self, instrument: Instrument, model: FastModel, signal: SignalSpace, hinges: Array) -> None:
        """`hinges` are the emissivity's wavenumbers in cm-1, (hinge,)."""
        self._model, self._hinges_to_nodes = model, interpolation_matrix(model.node_wavenumber, hinges)
        projection = ModelProjection(instrument, model, signal)
        self._to_scores = projection.matrix[:, signal.leading]
        self._offset = projection.offset[signal.leading]
        self.window_weights = window_weights(instrument, signal)
        self._to_bands = []
        for channels, band in zip(instrument.bands, signal.bands, strict=True):
            noise, wavenumber = instrument.noise[channels], instrument.wavenumber[channels]
            slope = radiance_per_kelvin(
                wavenumber, temperature_from_radiance(wavenumber, band.origin * noise)
            )
            self._to_bands.append(band.basis[:LEADING_SCORES] @ noise / slope.sum())

    def in_scores(self, guess: FirstGuess, at_nodes: Array | None = None) -> Array:
        """Shape (footprint, leading score), after bias correction. `at_nodes` spares it the forward model."""
        if at_nodes is None:
            layers = self._model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)
            at_nodes = clear_radiances(self._model.blocks, layers, guess.emissivity @ self._hinges_to_nodes)
        return guess.predictors[:, SCORES] - at_nodes @ self._to_scores - self._offset

    def in_bands(self, in_scores: Array) -> Array:
        """Each band's summed radiance, in K at the temperature of the mean spectrum; (footprint, band)."""
        return np.vecdot(in_scores.reshape(-1, BANDS, LEADING_SCORES), self._to_bands)
