"""Set the errors that a product states beside those that it has."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import STATE_PROFILES, Soundings
from iasi_retrieval.physics.humidity import dew_point_from_humidity
from iasi_retrieval.physics.vertical import top_pressure
from iasi_retrieval.stages.composition.troposphere import tropospheric_ozone
from iasi_retrieval.stages.onedvar.state import profiles_on, state_of
from iasi_retrieval.stages.quality import HUMIDITY_TOP, TEMPERATURE_TOP

TAIL = 4.0  # times the stated error; a Gaussian passes it with a probability of 0.14 %
TROPOPAUSE_REACH = 0.25  # in ln pressure, about 1.6 km
TOPS = (TEMPERATURE_TOP, HUMIDITY_TOP, 1e3)  # Pa


class LevelErrors(NamedTuple):
    """Of temperature (K), dew point (K) and ln ozone; each (profile, footprint, level)."""

    actual: Array  # retrieved minus true; NaN where the truth has no value
    stated: Array
    flags: Array
    counted: Array  # mask of the levels with a truth up to 100, 300 and 10 hPa

    def usable_share(self) -> Array:
        """Of the counted levels, (profile,)."""
        return np.mean(self.flags > 0, axis=(1, 2), where=self.counted)

    def tail_share(self) -> Array:
        """Of the usable levels, those that are off by more than `TAIL` times their error; (profile,)."""
        beyond = np.abs(self.actual) > TAIL * self.stated
        return np.mean(beyond, axis=(1, 2), where=self.counted & (self.flags > 0))

    def actual_over_stated(self) -> Array:
        """The ratio of the mean absolute errors of the counted levels, (profile,)."""
        actual, stated = (np.sum(np.abs(a), axis=(1, 2), where=self.counted) for a in self[:2])
        return actual / stated


def level_errors(soundings: Soundings, truth: Atmosphere) -> LevelErrors:
    best, pressure = soundings.best, soundings.best.pressure
    temperature, humidity, ozone = profiles_on(pressure, truth)
    actual = np.array(
        [
            best.air_temperature - temperature,
            best.dew_point - dew_point_from_humidity(np.exp(humidity), pressure),
            np.log(best.ozone_mass_fraction) - ozone,
        ]
    )
    for own, given in zip(
        actual, (truth.air_temperature, truth.specific_humidity, truth.ozone_mass_fraction), strict=True
    ):
        top, bottom = top_pressure(truth.pressure, given), -top_pressure(-truth.pressure, given)
        own[(pressure < top[:, None]) | (pressure > 1.01 * bottom[:, None])] = np.nan
    return LevelErrors(
        actual,
        np.array([soundings.air_temperature_error, soundings.dew_point_error, soundings.ozone_error]),
        np.array([soundings.air_temperature_flag, soundings.humidity_flag, soundings.ozone_flag]),
        np.isfinite(actual) & (pressure >= np.array(TOPS)[:, None, None]),
    )


def about_tropopause(soundings: Soundings, truth: Atmosphere) -> LevelErrors:
    """The same with only the levels within `TROPOPAUSE_REACH` of the retrieved tropopause counted."""
    errors, best = level_errors(soundings, truth), soundings.best
    near = np.abs(np.log(best.pressure / tropospheric_ozone(best)[0][:, None])) < TROPOPAUSE_REACH
    return errors._replace(counted=np.isfinite(errors.actual) & near)


def chi_square(soundings: Soundings, truth: Atmosphere) -> Array:
    """Per element, of each profile's block of the covariance; (profile, footprint). NaN without a 1DVar."""
    error, covariance = soundings.retrieved_state - state_of(soundings, truth), soundings.error_covariance
    rows, result = np.isfinite(covariance[:, 0, 0]), np.full((len(STATE_PROFILES), len(error)), np.nan)
    for own, part in zip(result, STATE_PROFILES, strict=True):
        weighted = np.linalg.solve(covariance[rows, part, part], error[rows, part, None])[..., 0]
        own[rows] = np.mean(error[rows, part] * weighted, axis=1)
    return result


def transformed_errors(soundings: Soundings, truth: Atmosphere) -> Array:
    """Shape (footprint, component); their standard deviation should be 1."""
    expected = np.einsum("fcs,fs->fc", soundings.transformed_operator, state_of(soundings, truth))
    return soundings.transformed_retrieval - expected
