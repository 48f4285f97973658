"""Emissivity spectra of footprints, mixed from sea, vegetation, soil, snow and ice."""

from pathlib import Path

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.surface import Emissivities, interpolate_spectra
from iasi_retrieval.training.scenes import optics
from iasi_retrieval.training.scenes.optics import HINGES
from iasi_retrieval.training.scenes.surface_maps import DESERT, LAND_COVER
from iasi_retrieval.training.scenes.variation import smooth_noise

_ANGLES = np.arange(0.0, 71, 1)  # degrees
_WINDS = (1.0, 3.0, 5.0, 7.0, 10.0, 14.0)  # m/s
_PLANT_COVERS = [0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 17]  # among the classes of land cover


class SurfaceLibrary:
    """Reflectance spectra at the hinges, each set of shape (sample, hinge)."""

    def __init__(self, data: Path) -> None:
        water = optics.water_index(data)
        sea = [[optics.sea_emissivity(water, angle, wind) for angle in _ANGLES] for wind in _WINDS]
        self._sea: Array = 1 - np.array(sea)
        self._glazed_ice = optics.fresnel_reflectance(optics.ice_index(data), np.cos(np.radians(_ANGLES)))

        with np.load(data / "surface" / "ecostress_iasi_range.npz") as file:
            names = file["name"]
            laboratory = interpolate_spectra(HINGES, file["wavenumber"], 1 - file["emissivity"])

        def measured(*kinds: str) -> Array:
            return laboratory[[name.startswith(kinds) and "lunar" not in name for name in names]]

        def crtm(name: str) -> Array:
            with np.load(data / "surface" / f"{name}.EmisCoeff.npz") as file:
                possible = file["reflectance"].min(axis=1) >= 0
                return interpolate_spectra(HINGES, file["wavenumber"], file["reflectance"][possible])

        self._vegetation = np.vstack([0.6 * measured("vegetation")[::8], crtm("IGBP.IRland")])
        self._soil = np.vstack([np.repeat(measured("soil"), 3, axis=0), measured("rock.sedimentary")])
        self._snow = np.vstack([crtm("NPOESS.IRsnow"), measured("water.snow", "water.frost")])
        with xr.open_dataset(data / "surface" / LAND_COVER) as cover:
            classes = interpolate_spectra(HINGES, cover.wavenumber.values, 1 - cover.emissivity.values)
        self._desert, self._plant_covers = classes[DESERT], classes[_PLANT_COVERS]

    def typical(self) -> Emissivities:
        """The means, for footprints of which nothing else is known."""
        land = 0.7 * self._vegetation.mean(axis=0) + 0.3 * self._soil.mean(axis=0)
        sea, snow = self._sea.mean(axis=0), self._snow.mean(axis=0)
        return Emissivities(HINGES, _ANGLES, 1 - sea, 1 - land, 1 - snow)

    def draw(
        self,
        rng: np.random.Generator,
        zenith_angle: Array,
        land_fraction: Array,
        frozen: Array,
        aridity: Array,
        bare_share: Array,
    ) -> Array:
        """Emissivity (footprint, hinge). `aridity`, from 0 to 1, favours bare soil.

        Where `bare_share` is not NaN, the land-cover map and its spectra take that part.
        """
        count, angle = len(frozen), np.searchsorted(_ANGLES, zenith_angle - 0.5)

        def pair(samples: Array) -> Array:
            weight = rng.random((count, 1))
            return weight * rng.choice(samples, count) + (1 - weight) * rng.choice(samples, count)

        bare = rng.beta(0.5 + 3 * aridity, 2.5 - 2 * aridity)[:, None]
        land = bare * pair(self._soil) * rng.uniform(0.6, 1.3, (count, 1))
        land += (1 - bare) * pair(self._vegetation)
        sand = rng.random((count, 1))
        share = (bare_share[:, None] * rng.uniform(0.4, 1.15, (count, 1))).clip(0.03, 1)
        desert = sand * self._desert + (1 - sand) * pair(self._soil)
        mapped = share * desert + (1 - share) * pair(self._plant_covers)
        land = np.where(np.isnan(mapped), land, mapped)
        sea = self._sea[rng.integers(len(_WINDS), size=count), angle]
        reflectance = sea + land_fraction[:, None] * (land - sea)

        glazed = rng.beta(0.6, 2, (count, 1))
        snow = glazed * self._glazed_ice[angle] + (1 - glazed) * pair(self._snow)
        reflectance += (frozen * rng.beta(3, 0.5, count))[:, None] * (snow - reflectance)
        return 1 - np.clip(reflectance * np.exp(0.1 * smooth_noise(rng, count, HINGES, 120)), 0.001, 0.5)
