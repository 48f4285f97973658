"""From predicted errors to the quality indicators and the quality flag."""

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.flags import Quality

TEMPERATURE_TOP, HUMIDITY_TOP = 1e4, 3e4  # Pa
_BEST, _USABLE = 1.2, 2.5  # K of the temperature indicator
_ORDINARY_STRANGENESS = 2.0  # up to it, the trained error prediction is trusted as it is
# Beyond these a spectrum is unlike anything in training.
_LARGEST_STRANGENESS = 8.0
_LARGEST_RESIDUAL = 4.0  # off the signal space, in noise units


def temperature_indicator(pressure: Array, error: Array) -> Array:
    """The mean by mass, from the surface to 100 hPa, of absolute errors (footprint, level)."""
    return _mean_below(TEMPERATURE_TOP, pressure, error)


def humidity_indicator(pressure: Array, error: Array) -> Array:
    """The mean by mass, from the surface to 300 hPa, of absolute errors (footprint, level)."""
    return _mean_below(HUMIDITY_TOP, pressure, error)


def _mean_below(top: float, pressure: Array, values: Array) -> Array:
    mass = np.gradient(pressure, axis=1) * (pressure >= np.minimum(top, pressure[:, -1:]))
    return (values * mass).sum(axis=1) / mass.sum(axis=1)


def caution(strangeness: Array) -> Array:
    """The factor on predicted errors for inputs far from their class's centre."""
    return np.sqrt(np.maximum(strangeness / _ORDINARY_STRANGENESS, 1), dtype=np.float32)


def quality_class(limits: Array, surface_air_error: Array) -> Array:
    """1 to 5, by the predicted error (K) of the temperature at 2 m."""
    return 1 + np.searchsorted(limits, surface_air_error)


def is_unfamiliar(strangeness: Array, residual: Array) -> Array:
    """From the distance within the regression's class and the residual (footprint, band) of the scores."""
    return (strangeness > _LARGEST_STRANGENESS) | (residual.max(axis=1) > _LARGEST_RESIDUAL)


def quality_flag(temperature_quality: Array) -> Array:
    """WMO 0-40-056; a NaN indicator is not recommended."""
    return np.select(
        [temperature_quality <= _BEST, temperature_quality <= _USABLE],
        [Quality.BEST, Quality.USE_WITH_CAUTION],
        Quality.NOT_RECOMMENDED,
    )


def distrust(temperature_quality: Array, unfamiliar: Array) -> Array:
    """The factor on predicted errors that takes an unfamiliar spectrum's well out of the usable range."""
    return np.where(unfamiliar, np.maximum(2 * _USABLE / temperature_quality, 1), 1)
