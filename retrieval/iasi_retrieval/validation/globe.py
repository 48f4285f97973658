"""Clear scenes all over the globe in every month, to find the regions that a bundle refuses."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Convergence, Quality
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.physics.constants import POISSON_EXPONENT, SEA_FREEZING_POINT
from iasi_retrieval.stages.first_guess.surroundings import LAPSE_RATE
from iasi_retrieval.training.scenes.places import Places
from iasi_retrieval.training.scenes.population import Population, Sample
from iasi_retrieval.training.scenes.variation import km_above_ground
from iasi_retrieval.training.scenes.weather import Weather
from iasi_retrieval.validation.held_out import CLOUDLESS, KnownCases, observed

# Latitude, longitude and height in m
LAKES = {
    "Baikal": (53.5, 108.2, 456),
    "Victoria": (-1.0, 33.0, 1134),
    "Titicaca": (-15.8, -69.4, 3812),
    "Superior": (47.7, -87.5, 183),
    "Tanganyika": (-6.5, 29.8, 773),
    "Issyk-Kul": (42.4, 77.3, 1607),
    "Qinghai": (36.9, 100.2, 3195),
    "Nam Co": (30.7, 90.6, 4718),
    "Caspian Sea": (42.0, 50.5, -28),
    "Dead Sea": (31.5, 35.5, -430),
}
DESERTS = {
    "Sahara": (24.0, 2.0, 400),
    "Arabia": (21.0, 51.0, 150),
    "Lut": (30.6, 58.9, 300),
    "Taklamakan": (39.0, 83.0, 1150),
    "Simpson": (-25.0, 137.0, 60),
}
_SUMMER_MONTH = (7.5, 1.5)  # north and south


def sweep(population: Population, bundle: Bundle, count: int) -> KnownCases:
    """So many places, evenly by area and over the months, with the climate's weather and the sun's heat."""
    rng, number = np.random.default_rng(0), np.arange(count)
    latitude = np.degrees(np.arcsin(2 * (number + 0.5) / count - 1))
    longitude = number * 180 * (3 - np.sqrt(5)) % 360 - 180  # the golden angle
    zeros = np.zeros(count)
    mapped = bundle.surface_map.filled(
        Footprints(
            time=np.zeros(count, "datetime64[ms]"),
            latitude=latitude,
            longitude=longitude,
            satellite_zenith_angle=zeros,
            solar_zenith_angle=zeros,
        )
    )
    land = mapped.land_fraction > 0.5
    places = _usual(population, latitude, longitude, 1.5 + number % 12, land * mapped.surface_altitude, land)
    spread = np.where(
        land | (places.water <= SEA_FREEZING_POINT), np.interp(places.air, [255, 300], [5, 2]), 1
    )
    weather = population.moved_to(rng, places._replace(air=places.air + rng.normal(0, spread)))

    # The same random numbers give the same sun, under which the ground is then heated.
    sun = _scenes(population, weather, np.random.default_rng(1)).scenes.sun.cosine
    bare = population.surface_climate.bare_share(latitude, longitude)
    heating = (land & ~weather.frozen) * (sun * (7 + 23 * bare) - 2)
    skin = weather.atmosphere.surface_temperature + heating
    sample = _scenes(
        population, _heated(weather, skin, 0.25 * heating), np.random.default_rng(1), shores=True
    )
    return observed(bundle, sample, rng)


def lake_cases(population: Population, bundle: Bundle, name: str) -> KnownCases:
    """Two scenes a month of one of the `LAKES`. It lags the air by a month, and freezes in hard frost."""
    rng, month = np.random.default_rng(list(name.encode())), 1.5 + np.arange(24) % 12
    now, before = (_at(population, LAKES[name], own, land=False) for own in (month, month - 1))
    water = np.where(before.air < 264, SEA_FREEZING_POINT, before.air.clip(274))
    sample = _scenes(population, population.moved_to(rng, now._replace(water=water)), rng)
    return observed(bundle, sample, rng)


def desert_cases(population: Population, bundle: Bundle, name: str, skin: Array) -> KnownCases:
    """A summer's day in one of the `DESERTS`, for each `skin` temperature (K)."""
    rng, month = (
        np.random.default_rng(list(name.encode())),
        np.full(len(skin), _SUMMER_MONTH[DESERTS[name][0] < 0]),
    )
    places = _at(population, DESERTS[name], month, land=True)
    weather = _heated(population.moved_to(rng, places), skin, 0.25 * (skin - places.air))
    return observed(bundle, _scenes(population, weather, rng), rng)


def wave_cases(
    population: Population, bundle: Bundle, place: tuple[float, float, float], month: float, air: Array
) -> KnownCases:
    """Land at a latitude, longitude and height, for each temperature of the `air` (K) near the ground."""
    rng, places = np.random.default_rng(0), _at(population, place, np.full(len(air), month), land=True)
    weather = population.moved_to(rng, places._replace(air=air))
    return observed(bundle, _scenes(population, weather, rng), rng)


def is_refused(soundings: Soundings) -> Array:
    """Mask of those that are not recommended, or have no accepted 1DVar."""
    accepted = np.isin(
        soundings.convergence, [Convergence.CONVERGED_ACCEPTED, Convergence.NOT_CONVERGED_ACCEPTED]
    )
    return ~accepted | (soundings.quality == Quality.NOT_RECOMMENDED)


def _at(population: Population, place: tuple[float, float, float], month: Array, land: bool) -> Places:
    latitude, longitude, altitude = (np.full(len(month), float(value)) for value in place)
    return _usual(population, latitude, longitude, month, altitude, np.full(len(month), land))


def _usual(
    population: Population, latitude: Array, longitude: Array, month: Array, altitude: Array, land: Array
) -> Places:
    climate, when = population.surface_climate, ((month - 1) / 12, latitude, longitude)
    air, sea = climate.sea_level_air(*when) - LAPSE_RATE * altitude, climate.usual_sea(*when)
    icy = (sea < SEA_FREEZING_POINT + 0.5) & (air < SEA_FREEZING_POINT)
    return Places(
        latitude, longitude, month, altitude, land, air, np.where(icy, SEA_FREEZING_POINT, sea + 0.6)
    )


def _heated(weather: Weather, skin: Array, warming: Array) -> Weather:
    """With this `skin`, and the lowest air warmer by `warming` (K) and mixed as far up as it can rise."""
    old = weather.atmosphere
    adiabat = (old.pressure / old.pressure[:, -1:]) ** POISSON_EXPONENT * (
        old.air_temperature[:, -1:] + warming[:, None]
    )
    temperature = np.where(
        warming[:, None] > 0, np.maximum(adiabat, old.air_temperature), old.air_temperature
    )
    # Dry ground heats the air without moistening it.
    low = km_above_ground(old.pressure, old.surface_pressure) < 4
    humidity = np.where(
        low & (warming[:, None] > 3), old.specific_humidity.clip(max=0.008), old.specific_humidity
    )
    return replace(
        weather,
        atmosphere=replace(
            old, air_temperature=temperature, specific_humidity=humidity, surface_temperature=skin
        ),
    )


def _scenes(
    population: Population, weather: Weather, rng: np.random.Generator, shores: bool = False
) -> Sample:
    return population.around(rng, weather, replace(CLOUDLESS, shores=shores))
