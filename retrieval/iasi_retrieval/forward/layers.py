"""From profiles on any levels to the layers along a line of sight that the kernels integrate."""

from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array, read_only
from iasi_retrieval.base.compiled import F32, kernel
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.forward.infrared.absorbers import AMOUNT_UNIT, MOIST_MOLE_FRACTION, TRACE_GASES, Absorber
from iasi_retrieval.physics import constants
from iasi_retrieval.physics.humidity import mole_fraction_from_humidity
from iasi_retrieval.physics.vertical import interpolate_each, layer_pressure, rough_height

_SMALLEST_FRACTION = 1e-10  # keeps logarithms finite where a model holds zero
DRY, MOIST, OZONE = map(int, (Absorber.H2O_DRY, Absorber.H2O_MOIST, Absorber.O3))
LOG_DRY_AIR = 2  # among the slopes, after DRY and MOIST
_FIRST_TRACE_GAS, _ABSORBER_COUNT = int(TRACE_GASES.start), len(Absorber)
_PER_MOLE = F32(constants.AVOGADRO * 1e-4 / AMOUNT_UNIT)  # in a square metre
_PER_WATER, _PER_AIR, _PER_OZONE = (
    F32(1 / mass)
    for mass in (constants.MOLAR_MASS_WATER, constants.MOLAR_MASS_AIR, constants.MOLAR_MASS_OZONE)
)


class Layers(NamedTuple):
    """Layer means, float32, shape (footprint, layer) unless said. Layers below ground have no mass."""

    temperature: Array  # K
    log_humidity: Array  # ln kg/kg
    log_ozone: Array  # ln kg/kg
    mass: Array  # kg m-2 along the slant path
    trace_gases: Array  # dry-air mole fraction, (footprint, layer, trace gas)
    skin_temperature: Array  # K, (footprint,)

    def take(self, rows: Array | slice) -> Self:
        return type(self)(*(array[rows] for array in self))

    def among(self, rows: Array) -> Self:
        """`take` for increasing indices (row,), which is no copy if they are all."""
        return self if len(rows) == len(self.mass) else self.take(rows)


class SlantPath(NamedTuple):
    """What the kernels need of the atmosphere, in float32."""

    temperature: Array  # K, (footprint, layer)
    amount: Array  # AMOUNT_UNIT along the slant path, (footprint, layer, absorber)
    layer_count: Array  # layers above ground, (footprint,)
    skin_temperature: Array  # K, (footprint,)


def levels_above_ground(levels: Array, surface_pressure: Array) -> Array:
    """The fixed `levels` (level,) as (footprint, level), none below `surface_pressure` (footprint,); Pa."""
    return np.minimum(levels, surface_pressure[:, None])


def layers_from_atmosphere(
    levels: Array, atmosphere: Atmosphere, footprints: Footprints, trace_gases: Array
) -> Layers:
    """Average the profiles over the layers between the fixed `levels` (level,) in Pa, by Simpson's rule.

    `trace_gases` is as in `Layers`.
    """
    above_ground = levels_above_ground(levels, atmosphere.surface_pressure)
    boundaries = above_ground.astype(F32)
    middles, points = layer_pressure(levels), np.repeat(boundaries, 2, axis=1)[:, :-1]
    points[:, 1::2] = np.minimum(middles, boundaries[:, 1:])
    rows = np.arange(len(points))
    lowest = np.searchsorted(levels, boundaries[:, -1]).clip(1, len(middles)) - 1
    cut = np.column_stack([levels[lowest], boundaries[rows, lowest + 1]])  # the layer that the ground cuts
    points[rows, 2 * lowest + 1] = layer_pressure(cut.astype(float))[:, 0]

    gases = atmosphere.specific_humidity, atmosphere.ozone_mass_fraction
    profiles = atmosphere.air_temperature, *(np.log(np.maximum(gas, _SMALLEST_FRACTION)) for gas in gases)
    sampled = interpolate_each(points, atmosphere.pressure, profiles)
    top, middle, bottom = sampled[..., :-1:2], sampled[..., 1::2], sampled[..., 2::2]
    temperature, log_humidity, log_ozone = (top + 4 * middle + bottom) / 6

    height = rough_height(middles)
    mass = np.diff(above_ground) / _gravity(footprints.latitude, height)
    mass *= slant_factor(footprints.satellite_zenith_angle, height)
    mass, trace_gases = mass.astype(F32), trace_gases.astype(F32, copy=False)
    return Layers(temperature, log_humidity, log_ozone, mass, trace_gases, atmosphere.surface_temperature)


def slant_factor(zenith_angle: Array, height: Array) -> Array:
    """Secant (footprint, layer) of the local zenith angle, which shrinks upwards on a round Earth.

    `zenith_angle` (footprint,) is in degrees at the ground; `height` (layer,) or (footprint, layer) in m.
    """
    sine = np.sin(np.radians(zenith_angle))[:, None] / (1 + np.maximum(height, 0) / constants.EARTH_RADIUS)
    return 1 / np.sqrt(1 - sine**2)


def _gravity(latitude: Array, height: Array) -> Array:
    at_sea_level = 9.780327 * (1 + 0.0053024 * np.sin(np.radians(latitude)) ** 2)  # GRS 80, first order
    return at_sea_level[:, None] / (1 + height / constants.EARTH_RADIUS) ** 2


def path_from_layers(layers: Layers) -> SlantPath:
    """Turn mass fractions into absorber amounts."""
    return path_with_slopes(layers)[0]


def path_with_slopes(layers: Layers) -> tuple[SlantPath, Array]:
    """The path, and derivatives by ln q, shape (footprint, layer, 3).

    They are those of the two amounts of water, then that of the logarithm of the dry air, which it displaces.
    """
    temperature, log_humidity, log_ozone, mass, gases, skin = (
        np.ascontiguousarray(each, F32) for each in layers
    )
    shapes = {each.shape for each in (temperature, log_humidity, log_ozone, mass)} | {gases.shape[:2]}
    if len(shapes) > 1 or gases.shape[2] != len(Absorber) - _FIRST_TRACE_GAS or skin.shape != mass.shape[:1]:
        raise ValueError("the parts of the layers do not fit together")
    humidity = np.exp(log_humidity)
    amount, count, slopes = _amounts(
        read_only(mass), humidity, mole_fraction_from_humidity(humidity), np.exp(log_ozone), read_only(gases)
    )
    return SlantPath(temperature, amount, count, skin), slopes


@kernel
def _amounts(
    mass: Array, humidity: Array, mole_fraction: Array, ozone: Array, gases: Array
) -> tuple[Array, Array, Array]:
    count, size = mass.shape
    amount, slopes = np.zeros((count, size, _ABSORBER_COUNT), F32), np.empty((count, size, 3), F32)
    layer_count = np.zeros(count, np.int64)
    for row in range(count):
        for layer in range(size):
            q, x, molecules = humidity[row, layer], mole_fraction[row, layer], mass[row, layer] * _PER_MOLE
            water, dry_air = molecules * q * _PER_WATER, molecules * (F32(1) - q) * _PER_AIR
            moist = water * x * F32(1 / MOIST_MOLE_FRACTION)
            amount[row, layer, DRY], amount[row, layer, MOIST] = water - moist, moist
            amount[row, layer, OZONE] = molecules * ozone[row, layer] * _PER_OZONE
            for gas in range(_ABSORBER_COUNT - _FIRST_TRACE_GAS):
                amount[row, layer, _FIRST_TRACE_GAS + gas] = dry_air * gases[row, layer, gas]
            per_dry_air = F32(1) / (F32(1) - q)
            shift = moist * (F32(1) - x) * per_dry_air  # d ln x / d ln q, times the moist amount
            slopes[row, layer, DRY], slopes[row, layer, MOIST] = water - moist - shift, moist + shift
            slopes[row, layer, LOG_DRY_AIR] = -q * per_dry_air
            layer_count[row] += mass[row, layer] > 0
    return amount, layer_count, slopes
