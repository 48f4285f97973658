"""Air that is lifted without mixing, and loses its condensate at once. Pressure in Pa, temperature in K."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import kernel
from iasi_retrieval.physics.constants import (
    DRY_AIR_GAS_CONSTANT,
    MOLAR_MASS_AIR,
    MOLAR_MASS_WATER,
    POISSON_EXPONENT,
)
from iasi_retrieval.physics.humidity import saturation_pressure

_EPSILON = MOLAR_MASS_WATER / MOLAR_MASS_AIR
_LATENT_HEAT = 2.501e6  # J kg-1, of vaporisation at 0 °C
_COLDEST = 100.0  # K; the formula for saturation fails far below it
_LONGEST_STEP = 0.05  # in ln p, with which a whole ascent is right to 0.02 K

_saturation_pressure = kernel(saturation_pressure)


@kernel
def saturation_mixing_ratio(temperature: float, pressure: float) -> float:
    """kg of vapour per kg of dry air, over water. Held finite where water would boil."""
    vapour = min(_saturation_pressure(max(temperature, _COLDEST), None), pressure / 2)
    return _EPSILON * vapour / (pressure - vapour)


@kernel
def virtual_temperature(temperature: float, dew_point: float, pressure: float) -> float:
    """That of dry air of the same density. Air whose dew point is NaN counts as dry."""
    ratio = 0.0 if np.isnan(dew_point) else saturation_mixing_ratio(dew_point, pressure)
    return temperature * (1 + ratio / _EPSILON) / (1 + ratio)


@kernel
def condensation_pressure(temperature: float, dew_point: float, pressure: float) -> float:
    """Where the lifted air saturates, by Bolton (1980). Supersaturated air does at once."""
    saturated = 56 + 1 / (1 / (dew_point - 56) + np.log(temperature / dew_point) / 800)
    exponent = POISSON_EXPONENT * (1 - 0.28 * saturation_mixing_ratio(dew_point, pressure))
    return pressure * min(saturated / temperature, 1.0) ** (1 / exponent)


@kernel
def _moist_slope(temperature: float, pressure: float) -> float:
    """dT / d ln p = (R T + L r) / (c_p + L² r ε / (R T²)), with r the saturation mixing ratio."""
    latent = _LATENT_HEAT * saturation_mixing_ratio(temperature, pressure)
    sensible = DRY_AIR_GAS_CONSTANT * temperature
    release = _LATENT_HEAT * latent * _EPSILON / (sensible * temperature)
    return (sensible + latent) / (DRY_AIR_GAS_CONSTANT / POISSON_EXPONENT + release)


@kernel
def along_moist_adiabat(temperature: float, start: float, end: float) -> float:
    """The temperature at the pressure `end` of air that is saturated at `start`, by the midpoint rule."""
    distance = np.log(end / start)
    if not np.isfinite(distance):
        return np.nan
    count = int(abs(distance) / _LONGEST_STEP) + 1
    step = distance / count
    half_step = np.exp(step / 2)
    for _ in range(count):
        midway = temperature + step / 2 * _moist_slope(temperature, start)
        temperature += step * _moist_slope(midway, start * half_step)
        start *= half_step**2
    return temperature


@kernel
def lifted(temperature: float, dew_point: float, pressure: Array) -> Array:
    """The temperatures (level,) of air that rises from the first `pressure` (level,) through the others."""
    path, base = np.empty(len(pressure)), condensation_pressure(temperature, dew_point, pressure[0])
    last, at = temperature * (base / pressure[0]) ** POISSON_EXPONENT, base
    for level in range(len(pressure)):
        if pressure[level] >= base:
            path[level] = temperature * (pressure[level] / pressure[0]) ** POISSON_EXPONENT
        else:
            last, at = along_moist_adiabat(last, at, pressure[level]), pressure[level]
            path[level] = last
    return path
