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
from iasi_retrieval.stages.parameters import CloudParameters

CLEAR_EFFECT = 1.0  # K: a footprint is clear if clouds change its first window by less
_WARMEST_SEA = 312.0  # K
_CLOUD_TOP_RANGE = (0.08, 0.99)  # of the surface pressure


@dataclass(frozen=True)
class CloudClassifier:
    """Logistic regression on the features and their products; row 0 for land and ice, row 1 for open sea."""

    low: Array  # range of each feature in training, (2, feature)
    high: Array  # (2, feature)
    coefficients: Array  # (2, term)

    def probability(self, features: Array, open_sea: Array) -> Array:
        """Of clear sky, from `cloud_features`, (footprint, feature)."""
        surface = open_sea.astype(int)
        terms = quadratic_terms(features, self.low[surface], self.high[surface])
        return np.exp(-np.logaddexp(0, -np.vecdot(terms, self.coefficients[surface])))


def quadratic_terms(features: Array, low: Array, high: Array) -> Array:
    """A constant, the features scaled and clipped to [-1, 1], and their products; (footprint, term)."""
    scaled = np.column_stack(
        [np.ones(len(features)), np.clip(2 * (features - low) / (high - low) - 1, -1, 1)]
    )
    first, second = _pairs(scaled.shape[1])
    return scaled.take(first, axis=1) * scaled.take(second, axis=1)


_pairs = cache(np.triu_indices)


def needs_test(guess: FirstGuess, limits: CloudParameters) -> Array:
    """Mask (footprint,) of those without obvious cloud."""
    return guess.outputs[:, Scalar.CLOUD_SIGNAL] < np.log1p(limits.obvious_effect)


def cloud_features(
    guess: FirstGuess, departures: Departures, limits: CloudParameters, at_nodes: Array | None = None
) -> tuple[Array, Array]:
    """What the classifier sees, (footprint, feature), and each band's observed minus calculated (K)."""
    atmosphere, outputs, in_scores = guess.atmosphere, guess.outputs, departures.in_scores(guess, at_nodes)
    skin, air = atmosphere.surface_temperature, outputs[:, Scalar.SURFACE_AIR_TEMPERATURE]
    windows, bands = in_windows(departures.window_weights, in_scores, skin), departures.in_bands(in_scores)
    aloft = atmosphere.air_temperature[:, limits.low_cloud_level]
    dew_point = dew_point_from_humidity(
        *(a[:, limits.low_cloud_level] for a in (atmosphere.specific_humidity, atmosphere.pressure))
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
    limits: CloudParameters,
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
    overcast = footprints.cloud_fraction > limits.imager_limits[-1]
    rows = np.flatnonzero(tested & needs_test(guess, limits) & ~overcast)
    if rows.size:
        features, bands[rows] = cloud_features(guess.among(rows), departures, limits, clear_radiances(rows))
        probability[rows] = classifier.probability(features, guess.open_sea[rows])
    # Open sea that is forecast to be warmer than it looks lies under cloud.
    at_sea = is_open_sea(footprints.land_fraction, forecast_skin) & (forecast_skin < _WARMEST_SEA)
    hidden = np.where(at_sea, forecast_skin, 0) - guess.atmosphere.surface_temperature - limits.skin_tolerance
    probability *= np.exp(-(hidden.clip(0) ** 2) / 2)
    by_imager = np.where(
        np.isnan(footprints.cloud_fraction), Cloudiness.MISSING, imager_cloudiness(footprints, limits)
    )
    cloudiness = np.where(tested, _cloudiness(guess, probability, limits), by_imager)
    bands[(cloudiness != Cloudiness.CLEAR)[:, None] | ~measured_bands] = np.nan
    bands[footprints.solar_zenith_angle < 90, FITTED_BANDS:] = np.nan  # the calculation has no sun
    return CloudDetection(
        probability, cloudiness, bands, *np.where(tested, _cover_and_top(guess, cloudiness, limits), np.nan)
    )


def _cover_and_top(guess: FirstGuess, cloudiness: Array, limits: CloudParameters) -> tuple[Array, Array]:
    regressed = guess.outputs[:, Scalar.CLOUD_COVER]
    cover = np.where(cloudiness == Cloudiness.CLEAR, 0, regressed.clip(0, 1))
    top = guess.outputs[:, Scalar.WEIGHTED_CLOUD_TOP] / np.where(
        cover >= limits.least_cover, regressed, np.nan
    )
    return cover, top.clip(*_CLOUD_TOP_RANGE) * guess.atmosphere.surface_pressure


def fitted_cover_and_top(
    auxiliary: Array, surface_pressure: Array, limits: CloudParameters
) -> tuple[Array, Array]:
    """Effective cloud fraction and cover-weighted top (Pa), from (footprint, auxiliary) and Pa."""
    cover, weights = auxiliary[:, COVER].sum(axis=1).clip(0, 1), auxiliary[:, COVER].clip(1e-6)
    top = np.vecdot(weights, np.exp(-auxiliary[:, HEIGHT].clip(0, 5))) / weights.sum(axis=1)
    return cover, np.where(
        cover >= limits.least_cover, top.clip(*_CLOUD_TOP_RANGE) * surface_pressure, np.nan
    )


def imager_cloudiness(footprints: Footprints, limits: CloudParameters) -> Array:
    """WMO 0-40-046 from the imager's cloud fraction; 0 where there is none."""
    return (footprints.cloud_fraction[:, None] > limits.imager_limits).sum(axis=1)


def is_nearly_clear(guess: FirstGuess, probability: Array, limits: CloudParameters) -> Array:
    """Clear enough for the 1DVar, as far as the spectrum tells."""
    slight = guess.open_sea & (guess.outputs[:, Scalar.CLOUD_SIGNAL] < np.log1p(limits.slight_effect))
    return slight | (probability >= limits.doubtful_from)


def _cloudiness(guess: FirstGuess, probability: Array, limits: CloudParameters) -> Array:
    """WMO 0-40-046: the worse of the spectrum's verdict and, where there is one, the imager's."""
    # Few channels are seldom that sure, but with a network behind them they are seldom wrong either.
    allowance = (
        limits.subset_allowance * (guess.channel_share < limits.subset_below) * bool(guess.auxiliary.size)
    )
    at_sea, elsewhere, on_cold_ice = limits.clear_from
    needed = np.where(guess.open_sea, at_sea, elsewhere) - allowance
    cold = guess.atmosphere.surface_temperature < limits.cold_ice_below
    clear = probability >= np.where(cold, on_cold_ice, needed)
    full = guess.outputs[:, Scalar.CLOUD_COVER] >= limits.full_cover
    from_spectrum = np.where(full, Cloudiness.HIGH_OR_FULL_COVER.value, Cloudiness.PARTLY_CLOUDY.value)
    from_spectrum[is_nearly_clear(guess, probability, limits)] = Cloudiness.SMALL_CONTAMINATION_POSSIBLE
    from_spectrum[clear] = Cloudiness.CLEAR
    return np.maximum(from_spectrum, imager_cloudiness(guess.footprints, limits))
