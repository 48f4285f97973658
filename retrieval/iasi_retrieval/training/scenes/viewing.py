"""How Metop sees a column: its angle of view, and the sun at the orbit's local times."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.forward.infrared.all_sky import Sunlight
from iasi_retrieval.physics.orbit import LARGEST_SCAN_ANGLE, zenith_from_scan_angle
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.training.scenes.weather import Weather


def draw_footprints(
    rng: np.random.Generator, weather: Weather, years: tuple[float, float], by_day: Array, with_shores: bool
) -> Footprints:
    """Geometry, the weather's day in one of the `years`, and a shore now and then.

    The mask `by_day` puts columns on the morning pass; the others are on either.
    """
    count, latitude = len(weather), np.radians(weather.latitude)
    season = 2 * np.pi * (weather.month + rng.uniform(-1.2, -0.2, count)) / 12
    declination = np.radians(-23.4 * np.cos(season))
    hour = np.where(by_day, 9.5, rng.choice([9.5, 21.5], count))
    hour += rng.uniform(-0.7, 0.7, count) / np.maximum(np.cos(latitude), 0.1)
    hour_cosine = np.cos(hour * np.pi / 12)
    sun = np.sin(latitude) * np.sin(declination) - np.cos(latitude) * np.cos(declination) * hour_cosine
    shores = np.select([weather.lake, weather.altitude >= 500, weather.land], [0.35, 0, 0.15], 0.02)
    coastal = rng.random(count) < shores * with_shores
    days = (np.floor(rng.uniform(*years, count)) - 1970 + (weather.month - 1) / 12 % 1) * 365.2425
    return Footprints(
        time=days.astype("datetime64[D]"),
        latitude=weather.latitude,
        longitude=(weather.longitude + 180) % 360 - 180,
        satellite_zenith_angle=zenith_from_scan_angle(rng.uniform(0, LARGEST_SCAN_ANGLE + 1, count)),
        solar_zenith_angle=np.degrees(np.arccos(sun.clip(-1, 1))),
        surface_altitude=weather.altitude * rng.normal(1, 0.03, count),  # a map misses the footprint's height
        land_fraction=np.where(coastal, rng.random(count), weather.land),
    )


def draw_sunlight(
    rng: np.random.Generator, footprints: Footprints, open_sea: Array, levels: Array
) -> Sunlight:
    """The solar beam, sea glint, and a rough allowance for non-LTE emission above 1 hPa."""
    count = len(footprints)
    cosine = np.maximum(np.cos(np.radians(footprints.solar_zenith_angle)), 0)
    ratio = np.cos(np.radians(footprints.satellite_zenith_angle)) / np.maximum(cosine, 0.04)
    glint = np.where(open_sea, np.minimum(rng.lognormal(-2, 2, count), 8), rng.lognormal(0, 0.3, count))
    # Vibrational temperatures exceed kinetic ones by some 50 K at 1 Pa: tenfold emission at 4.3 µm.
    by_height = 10 / (1 + layer_pressure(levels) / 1.5) ** 1.3
    non_lte = np.outer(np.sqrt(cosine) * rng.lognormal(0, 0.4, count), by_height)
    return Sunlight(*(array.astype(np.float32) for array in (cosine, ratio, glint, non_lte)))
