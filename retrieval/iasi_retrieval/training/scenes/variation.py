"""Widen a few smooth weather fields towards the variety of the real atmosphere."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.special import expit

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import POISSON_EXPONENT, SEA_FREEZING_POINT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import rough_height
from iasi_retrieval.training.scenes.weather import Weather

_SURFACE_LAYER = 3  # lowest levels (60 m), which may stay superadiabatic
_MOST_HUMID = 0.031  # kg/kg, a dew point of 32 °C


def smooth_noise(rng: np.random.Generator, count: int, position: Array, scale: float) -> Array:
    """Gaussian noise of unit variance, shape (count, position), correlated over `scale` of `position`."""
    modes = _modes(position.astype(float).tobytes(), scale)
    return rng.standard_normal((count, len(modes)), np.float32) @ modes


@lru_cache(64)
def _modes(position: bytes, scale: float) -> Array:
    at = np.frombuffer(position)
    variance, modes = np.linalg.eigh(np.exp(-0.5 * ((at[:, None] - at) / scale) ** 2))
    kept = variance > 1e-3
    return (modes[:, kept] * np.sqrt(variance[kept])).T.astype(np.float32)


def noise_by_height(
    rng: np.random.Generator,
    count: int,
    km: Array,
    scale_km: float,
    heights: list[float],
    deviations: Sequence[float],
) -> Array:
    """`smooth_noise` at the levels `km`, with the standard `deviations` at some `heights` (km)."""
    return smooth_noise(rng, count, km, scale_km) * np.interp(km, heights, deviations)


def km_above_ground(pressure: Array, surface_pressure: Array) -> Array:
    """Roughly, shape (footprint, level)."""
    return rough_height(pressure / surface_pressure[:, None] * 101325) / 1000


def perturbed(weather: Weather, km: Array, rng: np.random.Generator) -> Atmosphere:
    """The columns with deep anomalies, fine layering, inversions and another skin temperature.

    `km` is the usual height of each level.
    """
    original, count = weather.atmosphere, len(weather)
    pressure = original.pressure
    above_ground = km_above_ground(pressure, original.surface_pressure)
    noise = partial(noise_by_height, rng, count, km)
    layering = noise(0.45, [0, 1, 20, 50], [0.3, 1, 1, 0]) * rng.uniform(0.4, 1.4, (count, 1))
    warming = (
        noise(6, [0, 15, 30, 45, 70], [1.0, 1.2, 2.5, 6, 9])
        + noise(1.6, [0, 2, 12, 17, 30, 50, 70], [0.3, 0.7, 0.7, 1.3, 1.6, 3.5, 6])
        + layering * np.interp(km, [8, 16], [0.5, 0.9])
    )
    moistening = (
        noise(3, [0, 3, 12, 18], [0.06, 0.18, 0.25, 0.15])
        + noise(0.5, [0, 1, 3, 12, 18], [0.03, 0.08, 0.2, 0.2, 0.03])
        - layering * np.interp(km, [0, 3, 10], [0.05, 0.1, 0])
    )
    skin = original.surface_temperature + warming[:, -1]

    # A capping inversion: warm, dry air that sinks onto the boundary layer.
    strength = rng.exponential(2.5, (count, 1)).clip(0, 10) * (rng.random((count, 1)) < 0.35)
    over = above_ground - rng.uniform(0.4, 2.4, (count, 1))
    step = expit(over / 0.06)
    warming += strength * (step - 0.4) * np.exp(-np.abs(over) / 0.7) * np.tanh(above_ground / 0.3)
    moistening -= 0.18 * strength * step * np.exp(-np.abs(over) / 1.5)

    # Land and ice follow the sun and the sky, and take the air next to them along.
    solid = weather.land | weather.frozen
    # Air that has just crossed a current or a coast may be far warmer or colder than the sea.
    skin_change = np.where(solid, rng.normal(0, 3.5, count), 0.7 * rng.standard_t(3, count).clip(-8, 8))
    depth = rng.uniform(0.04, 0.4, (count, 1))
    warming += 0.6 * (skin_change * solid)[:, None] * np.exp(-above_ground / depth)
    skin += skin_change
    skin = np.where(solid, skin, skin.clip(SEA_FREEZING_POINT))
    skin = np.where(weather.frozen, np.minimum(skin, 274), skin)

    temperature = convectively_adjusted(original.air_temperature + warming, pressure).clip(160, 325)
    # Humidity follows temperature in the troposphere, as at constant relative humidity.
    moistening += (temperature - original.air_temperature) * np.interp(km, [10, 16], [0.05, 0])
    humidity = possible_humidity(original.specific_humidity * np.exp(moistening), temperature, pressure)
    ozone_change = noise(7, [0, 10, 20], [0.3, 0.2, 0.08]) + noise(1.5, [0, 14, 28], [0.15, 0.2, 0.04])
    return replace(
        original,
        air_temperature=temperature,
        specific_humidity=humidity,
        ozone_mass_fraction=original.ozone_mass_fraction * np.exp(ozone_change),
        surface_temperature=skin,
    )


def possible_humidity(humidity: Array, temperature: Array, pressure: Array) -> Array:
    """At most saturated; cold air may be somewhat supersaturated over ice."""
    ice_fraction = np.clip((253 - temperature) / 60, 0, 0.5)
    return np.clip(
        humidity, 5e-7, saturation_humidity(temperature, pressure, ice_fraction).clip(max=_MOST_HUMID)
    )


def convectively_adjusted(temperature: Array, pressure: Array) -> Array:
    """Mix superadiabatic layers: the mean of the two stable envelopes of potential temperature."""
    factor = pressure**POISSON_EXPONENT
    potential = temperature / factor
    free = potential[:, :-_SURFACE_LAYER]
    from_below = np.maximum.accumulate(free[:, ::-1], axis=1)[:, ::-1]
    free[:] = (np.minimum.accumulate(free, axis=1) + from_below) / 2
    return potential * factor
