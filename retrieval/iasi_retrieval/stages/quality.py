"""From predicted errors to the quality indicators and the quality flag."""

import numpy as np

from iasi_retrieval.base.arrays import Array, read_only
from iasi_retrieval.base.compiled import summing_kernel
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.stages.parameters import QualityParameters

MEAN_ABSOLUTE = np.sqrt(2 / np.pi)  # of a Gaussian with a deviation of 1
TEMPERATURE_TOP, HUMIDITY_TOP = 1e4, 3e4  # Pa


def temperature_indicator(pressure: Array, error: Array) -> Array:
    """The mean by mass, from the surface to 100 hPa, of absolute errors (footprint, level)."""
    return _mean_below(TEMPERATURE_TOP, pressure, error)


def humidity_indicator(pressure: Array, error: Array) -> Array:
    """The mean by mass, from the surface to 300 hPa, of absolute errors (footprint, level)."""
    return _mean_below(HUMIDITY_TOP, pressure, error)


def _mean_below(top: float, pressure: Array, values: Array) -> Array:
    if pressure.shape != values.shape or pressure.shape[1] < 2:
        raise ValueError(f"values of shape {values.shape} do not fit pressures of shape {pressure.shape}")
    return _mean_by_mass(
        top, *(read_only(array.astype(np.float32, copy=False)) for array in (pressure, values))
    )


@summing_kernel
def _mean_by_mass(top: float, pressure: Array, values: Array) -> Array:
    """Each level stands for the mass between the midpoints to its neighbours; the last counts in any case."""
    result, last = np.empty(len(values), np.float32), pressure.shape[1] - 1
    for row in range(len(values)):
        p, value = pressure[row], values[row]
        mass = p[last] - p[last - 1]
        total = mass * value[last]
        for level in range(last - 1, -1, -1):
            if p[level] < top:
                break
            own = (p[level + 1] - p[level - 1]) / 2 if level else p[1] - p[0]
            mass, total = mass + own, total + own * value[level]
        result[row] = total / mass
    return result


def error_inflation(mahalanobis: Array, limits: QualityParameters) -> Array:
    """The factor on predicted errors for inputs far from their class's centre."""
    return np.sqrt(np.maximum(mahalanobis / limits.ordinary_mahalanobis, 1), dtype=np.float32)


def quality_class(limits: Array, surface_air_error: Array) -> Array:
    """1 to 5, by the predicted error (K) of the temperature at 2 m."""
    return 1 + np.searchsorted(limits, surface_air_error)


def is_unfamiliar(mahalanobis: Array, residual: Array, limits: QualityParameters) -> Array:
    """From the distance within the regression's class and the residual (footprint, band) of the scores."""
    return (mahalanobis > limits.largest_mahalanobis) | (residual.max(axis=1) > limits.largest_residual)


def quality_flag(temperature_quality: Array, limits: QualityParameters) -> Array:
    """WMO 0-40-056; a NaN indicator is not recommended."""
    flag = np.full(len(temperature_quality), Quality.NOT_RECOMMENDED.value)
    flag[temperature_quality <= limits.usable] = Quality.USE_WITH_CAUTION
    flag[temperature_quality <= limits.best] = Quality.BEST
    return flag


def inflation_for_doubt(temperature_quality: Array, unfamiliar: Array, limits: QualityParameters) -> Array:
    """The factor on predicted errors that makes an unfamiliar spectrum unusable."""
    return np.maximum(unfamiliar * 2 * limits.usable / temperature_quality, 1).astype(np.float32)
