"""Decide from the first guess how likely a footprint is to be clear."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from iasi_retrieval.columns import Array
from iasi_retrieval.flags import Cloudiness
from iasi_retrieval.forward.all_sky import Scenes, radiances
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.layers import path_from_layers
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.physics.planck import radiance_per_kelvin
from iasi_retrieval.pwlr.first_guess import FirstGuess
from iasi_retrieval.pwlr.variables import Known, Scalar
from iasi_retrieval.subspace.signal import LEADING_SCORES, ModelProjection, SignalSpace

CLEAR_EFFECT = 1.0  # K: a footprint is clear if clouds change its first window by less
WINDOWS = ((898.0, 904.0), (830.0, 834.0), (1125.0, 1131.0))  # cm-1, all in the first band
OBVIOUS_SIGNAL = np.log1p(8.0)  # above this regressed cloud signal no test is needed

_CLEAR_FROM, _DOUBTFUL_FROM = 0.85, 0.5  # probability
_FULL_COVER = 0.8
_IMAGER_LIMITS = (0.02, 0.1, 0.9)  # cloud fraction beyond which cloudiness is at least 1, 2 and 3


@dataclass(frozen=True)
class CloudClassifier:
    """Logistic regression on the features and their products; row 0 for land and ice, row 1 for open sea."""

    low: Array  # range of each feature in training, (2, feature)
    high: Array
    coefficients: Array  # (2, term)

    def probability(self, features: Array, open_sea: Array) -> Array:
        surface = open_sea.astype(int)
        terms = quadratic_terms(features, self.low[surface], self.high[surface])
        return expit(np.einsum("ij,ij->i", terms, self.coefficients[surface]))


def quadratic_terms(features: Array, low: Array, high: Array) -> Array:
    """A constant, the features scaled and clipped to [-1, 1], and their products in pairs."""
    scaled = np.column_stack(
        [np.ones(len(features)), np.clip(2 * (features - low) / (high - low) - 1, -1, 1)]
    )
    first, second = np.triu_indices(scaled.shape[1])
    return scaled[:, first] * scaled[:, second]


def window_means(instrument: Instrument) -> Array:
    """The matrix (channel, window) that averages over each window."""
    inside = np.array(
        [(instrument.wavenumber >= low) & (instrument.wavenumber <= high) for low, high in WINDOWS]
    )
    return inside.T / inside.sum(axis=1)


class CloudFeatures:
    """What the classifier sees: regressed signs of cloud, and observed minus calculated window radiances."""

    def __init__(self, instrument: Instrument, model: FastModel, signal: SignalSpace, hinges: Array) -> None:
        self._model, self._hinges, self._nodes = model, hinges, model.nodes.take(model.band_nodes[0])
        projection = ModelProjection(instrument, model, signal)
        self._to_scores = projection.matrix[model.band_nodes[0], :LEADING_SCORES]
        self._offset = projection.offset[:LEADING_SCORES]
        # The windows are rebuilt from the leading scores, so that any channel subset has them.
        weights = (instrument.noise[:, None] * window_means(instrument))[instrument.bands[0]]
        self._to_windows = signal.bands[0].basis[:LEADING_SCORES] @ weights

    def __call__(self, guess: FirstGuess) -> Array:
        skin = guess.atmosphere.surface_temperature
        path = path_from_layers(self._model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm))
        at_nodes = radiances(self._nodes, Scenes.clear_night(path, self._hinges, guess.emissivity))
        observed = guess.predictors[:, len(Known) : len(Known) + LEADING_SCORES]
        departure = (observed - at_nodes @ self._to_scores - self._offset) @ self._to_windows
        departure /= radiance_per_kelvin(np.mean(WINDOWS, axis=1), skin[:, None])
        return np.column_stack(
            [
                np.arcsinh(departure[:, 0]),
                np.arcsinh(3 * (departure[:, 1:] - departure[:, :1])),
                guess.outputs[:, [Scalar.CLOUD_SIGNAL, Scalar.CLOUD_COVER]],
                np.log(guess.errors[:, [Scalar.CLOUD_SIGNAL, Scalar.SKIN_TEMPERATURE]]),
                skin - guess.outputs[:, Scalar.SURFACE_AIR_TEMPERATURE],
                guess.outputs[:, Scalar.SURFACE_AIR_TEMPERATURE] - guess.outputs[:, Scalar.SURFACE_DEW_POINT],
                skin,
            ]
        )


def clear_probability(classifier: CloudClassifier, features: CloudFeatures, guess: FirstGuess) -> Array:
    """From the spectrum alone."""
    probability = np.zeros(len(guess))
    rows = guess.outputs[:, Scalar.CLOUD_SIGNAL] < OBVIOUS_SIGNAL
    if rows.any():
        probability[rows] = classifier.probability(features(guess.take(rows)), guess.open_sea[rows])
    return probability


def cloudiness(guess: FirstGuess, probability: Array) -> Array:
    """WMO 0-40-046: the worse of the spectrum's verdict and, where there is one, the imager's."""
    from_spectrum = np.select(
        [
            probability >= _CLEAR_FROM,
            probability >= _DOUBTFUL_FROM,
            guess.outputs[:, Scalar.CLOUD_COVER] < _FULL_COVER,
        ],
        [Cloudiness.CLEAR, Cloudiness.SMALL_CONTAMINATION_POSSIBLE, Cloudiness.PARTLY_CLOUDY],
        Cloudiness.HIGH_OR_FULL_COVER,
    )
    return np.maximum(from_spectrum, (guess.footprints.cloud_fraction[:, None] > _IMAGER_LIMITS).sum(axis=1))
