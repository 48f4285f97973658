"""Takes from a product the binary digits that its errors make meaningless, so that it compresses.

Each step is a power of two, so the values stay plain floats, and rounding them again changes nothing.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.derived import Derived, derive
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.stability import Stability, stability_of

# A value moves by half a step, which leaves room within 1/100 for what is derived from it and rounded again.
_STEP_PER_ERROR = 2.0**-7
_LARGEST_ERROR_K = 2.0  # a larger one allows no longer step, or lapse rates would show it
_LARGEST_RELATIVE_ERROR = 0.25
_LOG_HUMIDITY_PER_KELVIN = 0.05  # at least, for dew points up to 50 °C
_ERRORS = ("air_temperature_error", "dew_point_error", "ozone_error", "surface_emissivity_error")
_GAS_STEP = 2.0**-10
_HEIGHT_STEP = 0.25  # m
# Of the matrices, with the state in units of its standard deviations
_COVARIANCE_STEP, _OPERATOR_STEP = 2.0**-14, 2.0**-12


def rounded(soundings: Soundings) -> Soundings:
    """The soundings as a netCDF product holds them. A value whose error is missing stays as it is."""
    errors: dict[str, Any] = {name: _relative(getattr(soundings, name), _STEP_PER_ERROR) for name in _ERRORS}
    temperature, dew_point, ozone, emissivity = errors.values()

    def profiles(state: Atmosphere) -> Atmosphere:
        return replace(
            state,
            air_temperature=_absolute(state.air_temperature, _step_in_kelvin(temperature)),
            specific_humidity=_relative(state.specific_humidity, _step_of_humidity(dew_point)),
            ozone_mass_fraction=_relative(state.ozone_mass_fraction, _step(ozone, _LARGEST_RELATIVE_ERROR)),
        )

    # Transformed retrievals are relative to the first guess, and more exact than any one of its levels.
    guess, is_origin = (
        profiles(soundings.first_guess),
        np.isfinite(soundings.transformed_retrieval).any(axis=1),
    )
    for name in ("air_temperature", "specific_humidity", "ozone_mass_fraction"):
        getattr(guess, name)[is_origin] = getattr(soundings.first_guess, name)[is_origin]
    return replace(
        soundings,
        best=profiles(soundings.best),
        first_guess=guess,
        surface_emissivity=_absolute(soundings.surface_emissivity, _step(emissivity, 1)),
        carbon_monoxide_averaging_kernel=_relative(soundings.carbon_monoxide_averaging_kernel, _GAS_STEP),
        **errors,
        **_matrices(soundings),
    )


def rounded_product(soundings: Soundings) -> tuple[Soundings, Derived, Stability]:
    """With what follows from the rounded profiles, so that a file agrees with itself and with its copies."""
    soundings = rounded(soundings)
    derived, error = derive(soundings.best), soundings.dew_point_error
    stability = stability_of(soundings.best, soundings.footprints.surface_altitude)
    derived = replace(
        derived,
        dew_point=_absolute(derived.dew_point, _step_in_kelvin(error)),
        relative_humidity=_relative(derived.relative_humidity, _step_of_humidity(error)),
    )
    heights = _absolute(stability.geopotential_height, _HEIGHT_STEP)
    return soundings, derived, replace(stability, geopotential_height=heights)


def _matrices(soundings: Soundings) -> dict[str, Any]:
    covariance = soundings.error_covariance
    if not covariance.size or covariance.shape[1] != covariance.shape[2]:
        return {}
    diagonal = np.arange(covariance.shape[1])
    variance = _relative(covariance[:, diagonal, diagonal], _COVARIANCE_STEP)
    scale = _power_of_two(np.sqrt(np.where(variance > 0, _power_of_two(variance), np.nan)))
    scale[np.isinf(scale)] = np.nan
    rows, columns = scale[:, :, None], scale[:, None, :]
    short = _absolute(covariance, _COVARIANCE_STEP * rows * columns)
    short[:, diagonal, diagonal] = variance
    is_safe = np.array([_stays_definite(one) for one in covariance])
    matrices = {"error_covariance": np.where(is_safe[:, None, None], short, covariance)}
    for name in ("averaging_kernel", "total_averaging_kernel"):
        matrices[name] = _absolute(getattr(soundings, name), _OPERATOR_STEP * rows / columns)
    return matrices | {
        "transformed_operator": _absolute(soundings.transformed_operator, _OPERATOR_STEP / columns)
    }


def _stays_definite(covariance: Array) -> bool:
    """Rounding moves no eigenvalue of the correlations by more than their count times half a step."""
    margin = len(covariance) * _COVARIANCE_STEP / 2
    try:
        factor = np.linalg.cholesky(covariance - np.diag(margin * np.diag(covariance).astype(float)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor[-1, -1]))


def _step_in_kelvin(error: Array) -> Array:
    return _step(error, _LARGEST_ERROR_K)


def _step_of_humidity(dew_point_error: Array) -> Array:
    return _step(dew_point_error * np.float32(_LOG_HUMIDITY_PER_KELVIN), _LARGEST_RELATIVE_ERROR)


def _step(error: Array, largest: float) -> Array:
    return _STEP_PER_ERROR * _power_of_two(np.minimum(error, largest))


def _power_of_two(values: Array) -> Array:
    """The next one down, of float32 values: their exponent alone. It is infinite for NaN, and 0 for 0."""
    return (values.view(np.uint32) & 0x7F800000).view(np.float32)


def _relative(values: Array, step: Array | float) -> Array:
    with np.errstate(all="ignore"):
        return _absolute(values, step * _power_of_two(values))


def _absolute(values: Array, step: Array | float) -> Array:
    """Values stay as they are where the step is 0 or not finite."""
    with np.errstate(all="ignore"):
        result = np.rint(values / step) * step + 0  # the sum turns -0 into 0
    return np.where(np.isfinite(result), result, values)
