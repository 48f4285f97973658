"""The temperature of saturated air that rises and loses its condensate."""

import numpy as np
from scipy.integrate import solve_ivp

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import (
    DRY_AIR_GAS_CONSTANT,
    MOLAR_MASS_AIR,
    MOLAR_MASS_WATER,
    POISSON_EXPONENT,
)
from iasi_retrieval.physics.humidity import saturation_humidity

_LATENT_HEAT = 2.501e6  # J kg-1, of vaporisation at 0 °C
_REFERENCE_PRESSURE = 1e5  # Pa
_COLDEST = 100.0  # K; the formula for saturation fails far below it


def moist_adiabats(start: Array, pressure: Array) -> Array:
    """K (level, adiabat) at `pressure` in Pa, of those that have the temperatures `start` at 1000 hPa.

    dT / d ln p = (R T + L r) / (c_p + L² r ε / (R T²)), with r the saturation mixing ratio.
    """

    def slope(log_pressure: float, temperature: Array) -> Array:
        humidity = saturation_humidity(np.maximum(temperature, _COLDEST), np.exp(log_pressure))
        latent, sensible = _LATENT_HEAT * humidity / (1 - humidity), DRY_AIR_GAS_CONSTANT * temperature
        release = _LATENT_HEAT * latent * MOLAR_MASS_WATER / MOLAR_MASS_AIR / (sensible * temperature)
        return (sensible + latent) / (DRY_AIR_GAS_CONSTANT / POISSON_EXPONENT + release)

    reference, levels = np.log(_REFERENCE_PRESSURE), np.log(pressure)
    upwards, downwards = (
        solve_ivp(slope, (reference, end), start, dense_output=True, rtol=1e-6).sol
        for end in (min(levels.min(), reference - 0.01), max(levels.max(), reference + 0.01))
    )
    above, below = upwards(np.minimum(levels, reference)), downwards(np.maximum(levels, reference))
    return np.where(levels < reference, above, below).T
