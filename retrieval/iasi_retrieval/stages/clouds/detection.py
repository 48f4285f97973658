"""Decide from the first guess how likely a footprint is to be clear."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Cloudiness, Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import BANDS, FITTED_BANDS
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.stages.clouds.window_departures import Departures, in_windows
from iasi_retrieval.stages.first_guess.auxiliary import COVER, HEIGHT
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.predictors import Known

CLEAR_EFFECT = 1.0  # K: a footprint is clear if clouds change its first window by less
OBVIOUS_SIGNAL = np.log1p(8.0)  # above this regressed cloud signal no test is needed

_CLEAR_AT_SEA_FROM, _CLEAR_ELSEWHERE_FROM, _DOUBTFUL_FROM = 0.88, 0.94, 0.3  # probability
# On very cold ice a cloud may look just like the ground, and the imager disputes most of our clear calls.
_CLEAR_ON_COLD_ICE_FROM, _COLD_ICE_BELOW = 0.98, 245.0  # probability; K
_SUBSET_ALLOWANCE, _SUBSET_BELOW = 0.04, 0.1  # on those, for under this share of the channels
_LOW_CLOUD_LEVEL = -17  # about 650 m above the ground
# Over open sea the 1DVar still improves simulated profiles under a cloud effect of up to 2 K.
SLIGHT_SIGNAL = np.log1p(2.0)
_SKIN_TOLERANCE, _WARMEST_SEA = 1.2, 312.0  # K
_FULL_COVER = 0.8
_LEAST_COVER = 0.1  # below it a cloud has no top worth stating
_CLOUD_TOP_RANGE = (0.08, 0.99)  # of the surface pressure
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
        return np.exp(-np.logaddexp(0, -np.vecdot(terms, self.coefficients[surface])))


def quadratic_terms(features: Array, low: Array, high: Array) -> Array:
    """A constant, the features scaled and clipped to [-1, 1], and their products in pairs."""
    scaled = np.column_stack(
        [np.ones(len(features)), np.clip(2 * (features - low) / (high - low) - 1, -1, 1)]
    )
    first, second = _pairs(scaled.shape[1])
    return scaled.take(first, axis=1) * scaled.take(second, axis=1)


_pairs = cache(np.triu_indices)


def cloud_features(
    guess: FirstGuess, departures: Departures, at_nodes: Array | None = None
) -> tuple[Array, Array]:
    """What the classifier sees, (footprint, feature), and each band's observed minus calculated (K)."""
    atmosphere, outputs, in_scores = guess.atmosphere, guess.outputs, departures.in_scores(guess, at_nodes)
    skin, air = atmosphere.surface_temperature, outputs[:, Scalar.SURFACE_AIR_TEMPERATURE]
    windows, bands = in_windows(departures.window_weights, in_scores, skin), departures.in_bands(in_scores)
    aloft = atmosphere.air_temperature[:, _LOW_CLOUD_LEVEL]
    dew_point = dew_point_from_humidity(
        *(a[:, _LOW_CLOUD_LEVEL] for a in (atmosphere.specific_humidity, atmosphere.pressure))
    )
    features = [
        np.arcsinh(np.hstack([windows[:, :1], 3 * (windows[:, 1:] - windows[:, :1]), bands])),
        outputs[:, [Scalar.CLOUD_SIGNAL, Scalar.CLOUD_COVER, Scalar.WEIGHTED_CLOUD_TOP]],
        np.log(guess.errors[:, [Scalar.CLOUD_SIGNAL, Scalar.SKIN_TEMPERATURE]]),
        # A low cloud that is taken for the surface leaves odd air and a low pressure above it.
        np.column_stack(
            [skin - air, air - aloft, air - outputs[:, Scalar.SURFACE_DEW_POINT], aloft - dew_point]
        ),
        guess.footprints.surface_altitude - rough_height(atmosphere.surface_pressure),
        np.column_stack([skin, guess.predictors[:, Known.SECANT], guess.inputs_used & Inputs.AMSU_A > 0]),
        np.log(guess.channel_share),
    ]
    return np.column_stack(features), bands


class CloudDetection(NamedTuple):
    """A footprint that was not tested has NaN, and the imager's cloudiness if there is one."""

    probability: Array  # of being clear, from the measurements; 0 where the imager sees full cover
    cloudiness: Array  # WMO 0-40-046
    departures: Array  # observed minus calculated, K, (footprint, band); NaN where not clear
    effective_fraction: Array
    top_pressure: Array  # Pa


def judge_clouds(
    classifier: CloudClassifier,
    departures: Departures,
    guess: FirstGuess,
    forecast_skin: Array,
    measured_bands: Array,
    clear_radiances: Callable[[Array], Array],
) -> CloudDetection:
    """Test the trusted footprints, if any band was measured. `forecast_skin` (K) is NaN without one.

    Obvious cloud is left to the regression and the imager, which spares the forward model.
    `clear_radiances` runs that on some rows of the guess, and gives (row, node).
    """
    footprints, tested = guess.footprints, guess.trusted & measured_bands.any()
    probability, bands = np.where(tested, 0, np.nan), np.full((len(guess), BANDS), np.nan)
    overcast = footprints.cloud_fraction > _IMAGER_LIMITS[-1]
    rows = np.flatnonzero(tested & (guess.outputs[:, Scalar.CLOUD_SIGNAL] < OBVIOUS_SIGNAL) & ~overcast)
    if rows.size:
        features, bands[rows] = cloud_features(guess.among(rows), departures, clear_radiances(rows))
        probability[rows] = classifier.probability(features, guess.open_sea[rows])
    # Open sea that is forecast to be warmer than it looks lies under cloud.
    at_sea = is_open_sea(footprints.land_fraction, forecast_skin) & (forecast_skin < _WARMEST_SEA)
    hidden = np.where(at_sea, forecast_skin, 0) - guess.atmosphere.surface_temperature - _SKIN_TOLERANCE
    probability *= np.exp(-(hidden.clip(0) ** 2) / 2)
    by_imager = np.where(
        np.isnan(footprints.cloud_fraction), Cloudiness.MISSING, imager_cloudiness(footprints)
    )
    cloudiness = np.where(tested, _cloudiness(guess, probability), by_imager)
    bands[(cloudiness != Cloudiness.CLEAR)[:, None] | ~measured_bands] = np.nan
    bands[footprints.solar_zenith_angle < 90, FITTED_BANDS:] = np.nan  # the calculation has no sun
    return CloudDetection(
        probability, cloudiness, bands, *np.where(tested, _cover_and_top(guess, cloudiness), np.nan)
    )


def _cover_and_top(guess: FirstGuess, cloudiness: Array) -> tuple[Array, Array]:
    regressed = guess.outputs[:, Scalar.CLOUD_COVER]
    cover = np.where(cloudiness == Cloudiness.CLEAR, 0, regressed.clip(0, 1))
    top = guess.outputs[:, Scalar.WEIGHTED_CLOUD_TOP] / np.where(cover >= _LEAST_COVER, regressed, np.nan)
    return cover, top.clip(*_CLOUD_TOP_RANGE) * guess.atmosphere.surface_pressure


def fitted_cover_and_top(auxiliary: Array, surface_pressure: Array) -> tuple[Array, Array]:
    """Effective cloud fraction, and the cover-weighted pressure (Pa) of the tiers that a 1DVar has fitted."""
    cover, weights = auxiliary[:, COVER].sum(axis=1).clip(0, 1), auxiliary[:, COVER].clip(1e-6)
    top = np.vecdot(weights, np.exp(-auxiliary[:, HEIGHT].clip(0, 5))) / weights.sum(axis=1)
    return cover, np.where(cover >= _LEAST_COVER, top.clip(*_CLOUD_TOP_RANGE) * surface_pressure, np.nan)


def imager_cloudiness(footprints: Footprints) -> Array:
    """WMO 0-40-046 from the imager's cloud fraction; 0 where there is none."""
    return (footprints.cloud_fraction[:, None] > _IMAGER_LIMITS).sum(axis=1)


def is_nearly_clear(guess: FirstGuess, probability: Array) -> Array:
    """Clear enough for the 1DVar, as far as the spectrum tells."""
    slight = guess.open_sea & (guess.outputs[:, Scalar.CLOUD_SIGNAL] < SLIGHT_SIGNAL)
    return slight | (probability >= _DOUBTFUL_FROM)


def _cloudiness(guess: FirstGuess, probability: Array) -> Array:
    """WMO 0-40-046: the worse of the spectrum's verdict and, where there is one, the imager's."""
    # Few channels are seldom that sure, but with a network behind them they are seldom wrong either.
    allowance = _SUBSET_ALLOWANCE * (guess.channel_share < _SUBSET_BELOW) * bool(guess.auxiliary.size)
    needed = np.where(guess.open_sea, _CLEAR_AT_SEA_FROM, _CLEAR_ELSEWHERE_FROM) - allowance
    cold = guess.atmosphere.surface_temperature < _COLD_ICE_BELOW
    clear = probability >= np.where(cold, _CLEAR_ON_COLD_ICE_FROM, needed)
    full = guess.outputs[:, Scalar.CLOUD_COVER] >= _FULL_COVER
    from_spectrum = np.where(full, Cloudiness.HIGH_OR_FULL_COVER.value, Cloudiness.PARTLY_CLOUDY.value)
    from_spectrum[is_nearly_clear(guess, probability)] = Cloudiness.SMALL_CONTAMINATION_POSSIBLE
    from_spectrum[clear] = Cloudiness.CLEAR
    return np.maximum(from_spectrum, imager_cloudiness(guess.footprints))
