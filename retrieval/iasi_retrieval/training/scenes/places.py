"""Weather moved to other ground and seasons, so that a few days can stand for every place in every month."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import DRY_AIR_GAS_CONSTANT, GRAVITY, SEA_FREEZING_POINT
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import HybridLevels, interpolate_each
from iasi_retrieval.stages.first_guess.surroundings import LAPSE_RATE
from iasi_retrieval.training.scenes.variation import convectively_adjusted, km_above_ground, possible_humidity
from iasi_retrieval.training.scenes.weather import Weather

_CANDIDATES = 32
_KELVIN_PER_DEGREE = 0.5  # how a column's distance in latitude counts against that in temperature
_LOW_LEVEL = -5  # about 100 m up
_HIGHEST_PRESSURE = 1.08e5  # Pa
_MOST_HUMID = 0.024  # kg/kg near the ground, as over the Persian Gulf


class Places(NamedTuple):
    """Each array has shape (place,)."""

    latitude: Array
    longitude: Array
    month: Array  # as in `Weather`
    altitude: Array  # m
    land: Array  # else sea, or a lake where the altitude is not 0
    air: Array  # K, near the ground
    water: Array  # K, of a sea or a lake, which is frozen at or below the sea's freezing point


def suited(weather: Weather, places: Places, rng: np.random.Generator) -> Weather:
    """For each place the most alike, in latitude and warmth, of a few columns drawn at random."""
    count = len(places.air)
    candidates = rng.integers(len(weather), size=(count, _CANDIDATES))
    lower_by = weather.altitude[candidates] - places.altitude[:, None]
    air = weather.atmosphere.air_temperature[candidates, _LOW_LEVEL] + LAPSE_RATE * lower_by
    apart = np.abs(weather.latitude[candidates]) - np.abs(places.latitude)[:, None]
    misfit = np.abs(air - places.air[:, None]) + _KELVIN_PER_DEGREE * np.abs(apart)
    return weather.take(candidates[np.arange(count), misfit.argmin(axis=1)])


def moved(weather: Weather, places: Places, levels: HybridLevels, rng: np.random.Generator) -> Weather:
    """Complete columns, each on the ground of its place and with that place's air near the ground.

    They keep their relative humidity, and their temperature aloft.
    """
    old, count = weather.atmosphere, len(weather)
    scale_height = DRY_AIR_GAS_CONSTANT / GRAVITY * (old.air_temperature[:, _LOW_LEVEL] + places.air) / 2
    ground = old.surface_pressure * np.exp((weather.altitude - places.altitude) / scale_height)
    ground = ground.clip(max=_HIGHEST_PRESSURE)
    pressure = (levels.a + levels.b * ground[:, None]).astype(np.float32)
    relative = old.specific_humidity / saturation_humidity(old.air_temperature, old.pressure)
    temperature, log_relative, ozone, cloud_water = interpolate_each(
        pressure,
        old.pressure,
        [old.air_temperature, np.log(relative), old.ozone_mass_fraction, weather.cloud_water],
    )
    temperature *= np.maximum(pressure / old.pressure[:, -1:], 1) ** (
        LAPSE_RATE * DRY_AIR_GAS_CONSTANT / GRAVITY
    )

    # Cold air pools near the ground, and warm air rises.
    warming, km = (places.air - temperature[:, _LOW_LEVEL])[:, None], km_above_ground(pressure, ground)
    depth = np.where(warming < 0, rng.uniform(0.3, 2.5, (count, 1)), rng.uniform(1.5, 4, (count, 1)))
    temperature = convectively_adjusted(
        temperature + warming * np.exp(-km / depth) * np.clip(3 - km / 4, 0, 1), pressure
    )
    humidity = np.exp(log_relative) * saturation_humidity(temperature, pressure)
    humidity = np.minimum(humidity, _MOST_HUMID * np.exp(-np.maximum(km - 0.5, 0) / 3.5))

    air = temperature[:, -1]
    frozen = np.where(places.land, air < rng.uniform(262, 274, count), places.water <= SEA_FREEZING_POINT)
    # Under a clear sky, snow lies beneath a steep inversion.
    solid = air + rng.normal(0, 1.5, count) - frozen * rng.exponential(1.5, count)
    atmosphere = Atmosphere(
        pressure=pressure,
        air_temperature=temperature,
        specific_humidity=possible_humidity(humidity, temperature, pressure),
        ozone_mass_fraction=ozone,
        surface_temperature=np.select([frozen, places.land], [solid.clip(max=273), solid], places.water),
        surface_pressure=ground,
    )
    return Weather(
        atmosphere=atmosphere,
        cloud_water=cloud_water,
        latitude=places.latitude,
        longitude=places.longitude,
        month=places.month,
        altitude=places.altitude,
        land=places.land,
        frozen=frozen,
    )
