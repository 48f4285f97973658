"""The project's one measure of accuracy.

Temperature: the RMS error of 1 km layer means from the surface to 100 hPa. Humidity: the RMS of
ln(retrieved / true) of 2 km layer means of specific humidity from the surface to 300 hPa, in per cent; the
logarithm counts too moist and too dry alike. Heights are the truth's, and a layer counts if its mean
pressure is at least the top's.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.vertical import height_above_ground, interpolate
from iasi_retrieval.stages.quality import (
    HUMIDITY_TOP,
    TEMPERATURE_TOP,
    humidity_indicator,
    temperature_indicator,
)

QUINTILES = 5
_SAMPLE_SPACING, _SAMPLED_HEIGHT = 100.0, 20000.0  # m
_SMALLEST_FRACTION = 1e-9  # kg/kg; analyses hold zeros


class ProfileErrors(NamedTuple):
    temperature_k: float
    humidity_percent: float


def logarithm(fraction: Array) -> Array:
    return np.log(np.maximum(fraction, _SMALLEST_FRACTION))


def sampled_pressure(truth: Atmosphere) -> Array:
    """Pa every 100 m above the truth's ground, top first, (footprint, sample)."""
    fine = truth.surface_pressure[:, None] * np.geomspace(0.02, 1, 200)
    height = height_above_ground(
        fine,
        interpolate(fine, truth.pressure, truth.air_temperature),
        np.nan_to_num(interpolate(fine, truth.pressure, truth.specific_humidity)),
    )
    sampled = np.arange(_SAMPLE_SPACING / 2, _SAMPLED_HEIGHT, _SAMPLE_SPACING)[::-1]
    return np.exp([np.interp(-sampled, -z, np.log(p)) for z, p in zip(height, fine, strict=True)])


def in_layers(samples: Array, thickness: float) -> Array:
    """(footprint, layer, sample), lowest layer first; `thickness` in m."""
    return samples.reshape(len(samples), -1, round(thickness / _SAMPLE_SPACING))[:, ::-1]


def layer_errors(retrieved: Atmosphere, truth: Atmosphere) -> tuple[Array, Array]:
    """Errors (footprint, layer), lowest layer first and NaN above the top: in K, and in ln q."""
    pressure = sampled_pressure(truth)

    def means(values: Array, thickness: float) -> Array:
        return in_layers(values, thickness).mean(axis=2)

    def temperature(state: Atmosphere) -> Array:
        return means(interpolate(pressure, state.pressure, state.air_temperature), 1000)

    def humidity(state: Atmosphere) -> Array:
        return means(_humidity_at(pressure, state), 2000)

    return (
        np.where(
            means(pressure, 1000) >= TEMPERATURE_TOP, temperature(retrieved) - temperature(truth), np.nan
        ),
        np.where(
            means(pressure, 2000) >= HUMIDITY_TOP, np.log(humidity(retrieved) / humidity(truth)), np.nan
        ),
    )


def _humidity_at(pressure: Array, state: Atmosphere) -> Array:
    return np.exp(interpolate(pressure, state.pressure, logarithm(state.specific_humidity)))


def profile_errors(retrieved: Atmosphere, truth: Atmosphere) -> ProfileErrors:
    """Over all layers of the footprints that were retrieved; NaN if there are none."""
    rows = np.isfinite(retrieved.surface_pressure)
    if not rows.any():
        return ProfileErrors(np.nan, np.nan)
    temperature, humidity = layer_errors(retrieved.take(rows), truth.take(rows))
    return ProfileErrors(
        float(np.sqrt(np.nanmean(temperature**2))), float(100 * np.sqrt(np.nanmean(humidity**2)))
    )


def mean_absolute_differences(retrieved: Atmosphere, other: Atmosphere) -> Array:
    """What the two indicators predict: K of temperature and of dew point, shape (2, footprint)."""
    pressure = retrieved.pressure
    temperature = interpolate(pressure, other.pressure, other.air_temperature)
    dew_point = retrieved.dew_point - dew_point_from_humidity(_humidity_at(pressure, other), pressure)
    of_temperature = temperature_indicator(pressure, np.abs(retrieved.air_temperature - temperature))
    return np.array([of_temperature, humidity_indicator(pressure, np.abs(dew_point))])


def quintile_means(predicted: Array, values: Array) -> Array:
    """The means (5,) of `values` in each fifth of the footprints, from the smallest `predicted` error up."""
    return np.array([values[rows].mean() for rows in np.array_split(np.argsort(predicted), QUINTILES)])


def actual_over_predicted(soundings: Soundings, truth: Atmosphere) -> Array:
    """Mean absolute error over mean indicator, in each fifth of the footprints by indicator; (2, 5)."""
    predicted = soundings.temperature_quality, soundings.humidity_quality
    pairs = zip(predicted, mean_absolute_differences(soundings.best, truth), strict=True)
    return np.array([quintile_means(own, actual) / quintile_means(own, own) for own, actual in pairs])
