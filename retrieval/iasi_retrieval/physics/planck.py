"""Planck's law: wavenumber in cm-1, radiance in mW m-2 sr-1 (cm-1)-1, temperature in K; shapes broadcast."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import PLANCK_C1, PLANCK_C2


def radiance_from_temperature(wavenumber: Array | float, temperature: Array | float) -> Array:
    """B = c1 v^3 / (exp(c2 v / T) - 1).

    >>> round(float(radiance_from_temperature(1000.0, 300.0)), 2)
    99.24
    """
    return PLANCK_C1 * wavenumber**3 / np.expm1(PLANCK_C2 * wavenumber / temperature)


def temperature_from_radiance(wavenumber: Array | float, radiance: Array | float) -> Array:
    """Brightness temperature; NaN where the radiance is not positive, as noise can make it.

    >>> round(float(temperature_from_radiance(1000.0, 99.24)), 2)
    300.0
    """
    positive = np.where(np.greater(radiance, 0), radiance, np.nan)
    return PLANCK_C2 * wavenumber / np.log1p(PLANCK_C1 * wavenumber**3 / positive)


def radiance_per_kelvin(wavenumber: Array | float, temperature: Array | float) -> Array:
    """dB/dT = B (x / T) / (1 - exp(-x)), with x = c2 v / T."""
    x = PLANCK_C2 * wavenumber / temperature
    return radiance_from_temperature(wavenumber, temperature) * x / temperature / -np.expm1(-x)
