"""What is known of a place and a season without any forecast: usual temperatures, and bare ground."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT

LAPSE_RATE = 0.0065  # K/m, with which the air's climatology is taken to sea level and back
_LAST_YEAR = 2060.0  # to which the warming is carried


class Surroundings(NamedTuple):
    """Each array has shape (footprint,)."""

    sea_temperature: Array  # K, the freezing point where there is usually ice; NaN if unknown
    sea_weight: Array  # 1 on the ocean, falling to 0 on a coast or a lake, where that says nothing
    bare_share: Array  # of the land
    air_temperature: Array  # K, the month's mean near the ground, at the footprint's height

    def open_ocean(self) -> Array:
        """The sea's temperature (K) where neither land nor ice is to be expected, else NaN."""
        known = (self.sea_weight > 0.95) & (self.sea_temperature > SEA_FREEZING_POINT + 3)
        return np.where(known, self.sea_temperature, np.nan)


def sea_weight(land_fraction: Array) -> Array:
    return np.clip(1 - 2 * land_fraction, 0, 1)


@dataclass(frozen=True)
class SurfaceClimate:
    """Global grids from the south pole, which are interpolated so that a small move makes no jump."""

    sea_temperature: Array  # of 1950 to 1979, in 0.05 °C; (month, latitude, longitude), at points from 0° E
    bare_percent: Array  # (latitude, longitude), in cells from 180° W
    air_temperature: Array  # at sea level, in 0.5 °C; laid out like the sea's
    warming: float  # of the sea, K a year
    warming_since: float  # year

    def at(self, footprints: Footprints, surface_map: SurfaceMap) -> Surroundings:
        """`footprints` need a height and a land fraction. Level 1 may call a lake sea; the map does not."""
        latitude, longitude = footprints.latitude, footprints.longitude
        year = 1970 + (footprints.time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / 365.2425
        sea = self.usual_sea(year % 1, latitude, longitude)
        ice_free = np.clip(sea - SEA_FREEZING_POINT - 0.1, 0, 1)
        sea += ice_free * self.warming * (year.clip(self.warming_since, _LAST_YEAR) - self.warming_since)
        land = np.maximum(
            footprints.land_fraction, _in_cells(surface_map.land_percent, latitude, longitude) - 0.4
        )
        air = self.sea_level_air(year % 1, latitude, longitude) - LAPSE_RATE * footprints.surface_altitude
        return Surroundings(sea, sea_weight(land), self.bare_share(latitude, longitude), air)

    def usual_sea(self, season: Array, latitude: Array, longitude: Array) -> Array:
        """K, without the warming. `season` is the part of the year that has gone by."""
        return 273.15 + _in_months(self.sea_temperature, season, latitude, longitude) / 20

    def sea_level_air(self, season: Array, latitude: Array, longitude: Array) -> Array:
        """K, likewise."""
        return 273.15 + _in_months(self.air_temperature, season, latitude, longitude) / 2

    def bare_share(self, latitude: Array, longitude: Array) -> Array:
        """Of the land at these places, in degrees."""
        return _in_cells(self.bare_percent, latitude, longitude)


def _in_months(grid: Array, season: Array, latitude: Array, longitude: Array) -> Array:
    months, rows, columns = grid.shape
    return _between_points(
        grid, (season * months - 0.5, (latitude + 90) / 180 * (rows - 1), longitude / 360 * columns)
    )


def _in_cells(percent: Array, latitude: Array, longitude: Array) -> Array:
    rows, columns = percent.shape
    place = np.clip((latitude + 90) / 180 * rows - 0.5, 0, rows - 1), (longitude + 180) / 360 * columns - 0.5
    return _between_points(percent, place) / 100


def _between_points(grid: Array, place: tuple[Array, ...]) -> Array:
    """Linear in the fractional indices along each axis, all of which wrap around."""
    index, weight = np.zeros(1, np.int64), np.ones(1)
    for position, length in zip(place, grid.shape, strict=True):
        before = np.floor(position)
        beyond, sides = position - before, np.array([before, before + 1], np.int64) % length
        index, weight = length * index[..., None, :] + sides, weight[..., None, :] * [1 - beyond, beyond]
    return (weight * grid.take(index)).sum(axis=tuple(range(grid.ndim)))
