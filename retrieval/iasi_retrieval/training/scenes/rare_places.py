"""Choose the places that a few weather days lack: deserts in summer, lakes, high ground, the warmest seas."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.stages.first_guess.surroundings import LAPSE_RATE, SurfaceClimate
from iasi_retrieval.training.scenes.places import Places

# Shares of the scenes: hot ground, lakes, any land in any month, warm seas
SHARES = np.array([0.045, 0.022, 0.03, 0.005])
_HOT, _LAKE, _LAND, _WARM_SEA = range(len(SHARES))
_POOL = 400_000
_SUNKEN_SHARE, _DEAD_SEA = 0.04, -430.0  # of the lakes; m


class RarePlaces:
    """Drawn from a pool of random cells of the map and dates, by weights for each kind."""

    def __init__(self, surface_map: SurfaceMap, climate: SurfaceClimate, rng: np.random.Generator) -> None:
        rows, columns = surface_map.altitude.shape
        row, column = rng.integers(rows, size=_POOL), rng.integers(columns, size=_POOL)
        latitude, longitude = (row + 0.5) * 180 / rows - 90, (column + 0.5) * 360 / columns - 180
        month, land = rng.uniform(1, 13, _POOL), surface_map.land_percent[row, column] > 50
        altitude, season = land * surface_map.altitude[row, column], (month - 1) / 12
        low_air = climate.sea_level_air(season, latitude, longitude)
        sea = climate.usual_sea(season, latitude, longitude)
        self._pool = Places(latitude, longitude, month, altitude, land, low_air - LAPSE_RATE * altitude, sea)

        weights = np.empty((len(SHARES), _POOL))
        sunny = np.clip((low_air - 289) / 16, 0, 1) ** 2
        weights[_HOT] = land * sunny * (0.12 + climate.bare_share(latitude, longitude))
        weights[_LAND] = land * (1 + (altitude / 1500) ** 2)
        weights[_LAKE] = land * (latitude > -58) * (latitude < 72) * (0.25 + altitude.clip(0, 4000) / 900)
        weights[_WARM_SEA] = (
            ~land * np.clip(sea - 301, 0.001, None) ** 2 * np.exp((low_air - 301).clip(-5, 4))
        )
        weights *= np.cos(np.radians(latitude))
        self._cumulative = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Places, Array]:
        """Places with a day's departure from their climate, and a mask of those for hot ground."""
        kind = rng.choice(len(SHARES), count, p=SHARES / SHARES.sum())
        rows = [np.searchsorted(self._cumulative[one], rng.random()) for one in kind]
        places, lake = Places(*(array[np.array(rows, int)] for array in self._pool)), kind == _LAKE

        sunken = lake & (rng.random(count) < _SUNKEN_SHARE)
        altitude = np.where(sunken, rng.uniform(_DEAD_SEA, 0, count), places.altitude)
        usual = places.air + LAPSE_RATE * (places.altitude - altitude)
        air = usual + np.interp(usual, [255, 300], [5, 2]) * rng.standard_t(6, count).clip(-4, 4)
        # A deep lake lags the season by months, and stays open in hard frost.
        fresh = (usual + rng.normal(1, 4.5, count)).clip(273.2, 308)
        fresh[usual < rng.uniform(252, 276, count)] = SEA_FREEZING_POINT
        sea = places.water + rng.normal(1.2, 1.3, count).clip(max=4)
        at_sea = kind == _WARM_SEA
        return places._replace(
            altitude=altitude,
            land=places.land & ~lake,
            air=np.where(at_sea, sea + rng.normal(0, 1.5, count), air),
            water=np.where(lake, fresh, sea),
        ), kind == _HOT
