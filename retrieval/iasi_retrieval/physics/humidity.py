"""Conversions between measures of humidity. Pressure in Pa, temperature in K, humidity in kg/kg.

Arguments broadcast against each other, and `ice_fraction` runs from 0 to 1.
Saturation follows Tetens' formula e = 611.21 exp(a (T - 273.16) / (T - b)) with the coefficients of
ECMWF's model: Buck (1981) over water, Alduchov and Eskridge (1996) over ice.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_WATER

_EPSILON = MOLAR_MASS_WATER / MOLAR_MASS_AIR
_TRIPLE_POINT_PRESSURE, _TRIPLE_POINT = 611.21, 273.16
_WATER_A, _WATER_B = 17.502, 32.19
_ICE_A, _ICE_B = 22.587, -0.7


def mole_fraction_from_humidity(humidity: Array) -> Array:
    """Water molecules per molecule of moist air."""
    return humidity / (_EPSILON + (1 - _EPSILON) * humidity)


def humidity_from_mole_fraction(mole_fraction: Array) -> Array:
    """Specific humidity from water molecules per molecule of moist air."""
    return _EPSILON * mole_fraction / (1 - (1 - _EPSILON) * mole_fraction)


def saturation_pressure(temperature: Array, ice_fraction: Array | float | None = None) -> Array:
    """Saturation vapour pressure over water, ice or a blend.

    >>> round(float(saturation_pressure(np.array(293.15))), -1)
    2340.0
    """
    warmth = temperature - _TRIPLE_POINT
    relative = np.exp(_WATER_A * warmth / (temperature - _WATER_B))
    if ice_fraction is not None:
        relative = relative + ice_fraction * (np.exp(_ICE_A * warmth / (temperature - _ICE_B)) - relative)
    return _TRIPLE_POINT_PRESSURE * relative


def saturation_humidity(
    temperature: Array, pressure: Array, ice_fraction: Array | float | None = None
) -> Array:
    """Specific humidity at saturation; 1 where water would boil."""
    mole_fraction = np.minimum(saturation_pressure(temperature, ice_fraction) / pressure, 1)
    return humidity_from_mole_fraction(mole_fraction)


def dew_point_from_humidity(humidity: Array, pressure: Array) -> Array:
    """Dew point over water. The regression applies the same formula to ozone.

    >>> round(float(dew_point_from_humidity(np.array(0.0147), np.array(1e5))), 1)
    293.2
    """
    logarithm = np.log(mole_fraction_from_humidity(humidity) * pressure / _TRIPLE_POINT_PRESSURE)
    return (_WATER_A * _TRIPLE_POINT - _WATER_B * logarithm) / (_WATER_A - logarithm)


def humidity_from_dew_point(dew_point: Array, pressure: Array) -> Array:
    """The inverse of `dew_point_from_humidity`."""
    return saturation_humidity(dew_point, pressure)


def log_humidity_per_kelvin(dew_point: Array) -> Array:
    """d ln(e) / d(dew point), K-1."""
    return _WATER_A * (_TRIPLE_POINT - _WATER_B) / (dew_point - _WATER_B) ** 2
