"""What is known of a place and a season without any forecast: the sea's temperature, and bare ground."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT

_LAST_YEAR = 2060.0  # to which the warming is carried


class Surroundings(NamedTuple):
    """Each array has shape (footprint,)."""

    sea_temperature: Array  # K, the freezing point where there is usually ice; NaN if unknown
    sea_weight: Array  # 1 on the ocean, falling to 0 on a coast or a lake, where that says nothing
    bare_share: Array  # of the land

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
    warming: float  # of the sea, K a year
    warming_since: float  # year

    def at(self, footprints: Footprints, surface_map: SurfaceMap) -> Surroundings:
        """`footprints` must have their land fraction. Level 1 may call a lake sea; the map does not."""
        latitude, longitude = footprints.latitude, footprints.longitude
        year = 1970 + (footprints.time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / 365.2425
        months, rows, columns = self.sea_temperature.shape
        place = year % 1 * months - 0.5, (latitude + 90) / 180 * (rows - 1), longitude / 360 * columns
        sea = 273.15 + _between_points(self.sea_temperature, place) / 20
        ice_free = np.clip(sea - SEA_FREEZING_POINT - 0.1, 0, 1)
        sea += ice_free * self.warming * (year.clip(self.warming_since, _LAST_YEAR) - self.warming_since)
        land = np.maximum(
            footprints.land_fraction, _in_cells(surface_map.land_percent, latitude, longitude) - 0.4
        )
        return Surroundings(sea, sea_weight(land), self.bare_share(latitude, longitude))

    def bare_share(self, latitude: Array, longitude: Array) -> Array:
        """Of the land at these places, in degrees."""
        return _in_cells(self.bare_percent, latitude, longitude)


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
