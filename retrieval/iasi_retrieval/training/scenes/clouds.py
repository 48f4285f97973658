"""High, middle and low cloud sheets, from a model's cloud water and its humidity."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.forward.infrared.all_sky import Clouds
from iasi_retrieval.physics.constants import GRAVITY
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.training.scenes import optics
from iasi_retrieval.training.scenes.variation import smooth_noise

_TIERS = ((0.08, 0.4), (0.4, 0.7), (0.7, 0.985))  # pressure over surface pressure
_DROPLET_RADII = np.geomspace(5, 20, 12)  # µm
_CRYSTAL_RADII = np.geomspace(8, 70, 12)
_UNFORECAST_CHANCE = (0.35, 0.2, 0.5)  # of a cloud in a saturated tier where the model has none


class Decks(NamedTuple):
    """A high, a middle and a low cloud; each array has shape (footprint, tier)."""

    top: Array  # Pa, as infrared sees it
    centre: Array  # Pa, of its mass
    path: Array  # g m-2 where there is cloud
    cover: Array
    cover_around: Array  # in the larger microwave footprint
    ice_share: Array  # of the mass
    phase: Array  # of the top: 0 water, 1 ice
    size: Array  # number of the particles' radius


class CloudWater(NamedTuple):
    """The water in each tier, averaged over the footprint's surroundings; (footprint, tier)."""

    layer: Array  # index of that where its mass is centred
    liquid: Array  # kg m-2
    ice: Array  # kg m-2


class CloudMaker:
    def __init__(self, data: Path, levels: Array) -> None:
        self._levels = levels
        phases = (optics.water_index(data), _DROPLET_RADII), (optics.ice_index(data), _CRYSTAL_RADII)
        self._radius = np.array([radii for _, radii in phases])
        self._optics = np.array(
            [[optics.particle_optics(index, r) for r in radii] for index, radii in phases], "f4"
        )

    def draw(
        self, rng: np.random.Generator, atmosphere: Atmosphere, cloud_water: Array, clear: Array
    ) -> Decks:
        """Where `clear` is set they cover nothing."""
        count, pressure = len(atmosphere), atmosphere.pressure
        rows, sigma = np.arange(count), pressure / atmosphere.surface_pressure[:, None]
        water_path = 1e3 * cloud_water * np.gradient(pressure, axis=1) / GRAVITY  # g m-2
        icy = np.clip((273 - atmosphere.air_temperature) / 30, 0, 1)
        saturation = saturation_humidity(atmosphere.air_temperature, pressure, icy)
        wetness = atmosphere.specific_humidity / saturation

        tiers = []
        for (top, bottom), chance in zip(_TIERS, _UNFORECAST_CHANCE, strict=True):
            inside = (sigma >= top) & (sigma < bottom)
            from_top = np.cumsum(water_path * inside, axis=1)
            path = from_top[:, -1] * rng.lognormal(0, 0.7, count)
            # Infrared sees the first few grams of a thick cloud, and the middle of a thin one.
            level = (from_top >= np.minimum(from_top[:, -1:] / 2, 6)).argmax(axis=1)
            wettest = (wetness * inside * rng.uniform(0.6, 1, wetness.shape)).argmax(axis=1)
            unforecast = path < 0.5
            level = np.where(unforecast, wettest, level)
            appears = rng.random(count) < chance * wetness[rows, wettest].clip(0, 1)
            path = np.where(unforecast, appears * rng.lognormal(np.log(100 * top + 2), 1.3, count), path)

            phase = (rng.random(count) < icy[rows, level]).astype(int)
            size = rng.integers(self._radius.shape[1], size=count)
            depth = 1.5 * path / self._radius[phase, size]
            overcast = rng.random(count) < 0.25 + 0.6 * depth / (depth + 4)
            cover = np.where(overcast, 1, rng.beta(0.8, 1.1, count)) * ~clear
            centre = np.where(unforecast, level, (from_top >= from_top[:, -1:] / 2).argmax(axis=1))
            around = np.where(clear, 0.3 * rng.random(count), cover)  # near a clear footprint too
            heights = pressure[rows, level], pressure[rows, centre]
            tiers.append((*heights, path, cover, around, icy[rows, centre], phase, size))
        return Decks(*(np.stack(arrays, axis=1) for arrays in zip(*tiers, strict=True)))

    def water(self, decks: Decks) -> CloudWater:
        """What the microwave meets."""
        mass = decks.path / 1e3 * decks.cover_around
        return CloudWater(self._layer(decks.centre), mass * (1 - decks.ice_share), mass * decks.ice_share)

    def sheets(self, decks: Decks, zenith_angle: Array) -> Clouds:
        """One thin sheet for each deck."""
        return Clouds(self._layer(decks.top), *self._averaged(decks, self._depth(decks, zenith_angle)))

    def deep_sheets(
        self, rng: np.random.Generator, decks: Decks, zenith_angle: Array, surface_pressure: Array
    ) -> Clouds:
        """Two sheets for each deck, since real tops are diffuse, and optics that depart from our spheres'."""
        shape = decks.top.shape
        spectral = 0.12 * smooth_noise(rng, decks.top.size, optics.HINGES, 130).reshape(*shape, -1)
        depth = self._depth(decks, zenith_angle) * np.exp(spectral)
        upper = depth * np.minimum(
            rng.uniform(0.2, 0.8, (*shape, 1)),
            rng.lognormal(0.4, 0.7, (*shape, 1)) / (depth.mean(axis=2, keepdims=True) + 1e-6),
        )
        brightness = rng.lognormal(-0.1, 0.4, (*shape, 1)).astype("f4")
        (passed, reflected), (first, first_reflected) = (self._averaged(decks, d) for d in (depth, upper))
        second = np.minimum(passed / np.maximum(first, 1e-6), 1)
        second_reflected = np.maximum(reflected - first_reflected, 0) / np.maximum(first, 1e-3)

        log_thickness = np.where(decks.phase, 0.4, 0.06) * rng.random(shape) * (rng.random(shape) < 0.65)
        lowest = np.maximum(decks.top, _TIERS[-1][1] * surface_pressure[:, None])
        lower = np.minimum(decks.top * np.exp(log_thickness), lowest)
        transmittance = np.hstack([first, second])
        reflectance = np.hstack([brightness * first_reflected, brightness * second_reflected])
        reflectance = np.minimum(reflectance, 0.7 * (1 - transmittance))
        return Clouds(self._layer(np.hstack([decks.top, lower])), transmittance, reflectance)

    def _layer(self, pressure: Array) -> Array:
        return np.searchsorted(self._levels, pressure) - 1

    def _depth(self, decks: Decks, zenith_angle: Array) -> Array:
        """Visible optical depth along the line of sight, shape (footprint, tier, 1)."""
        vertical = 1.5 * decks.path / self._radius[decks.phase, decks.size]
        return (vertical / np.cos(np.radians(zenith_angle))[:, None])[..., None].astype("f4")

    def _averaged(self, decks: Decks, depth: Array) -> tuple[Array, Array]:
        """Transmittance and reflectance over the whole footprint, shape (footprint, tier, hinge)."""
        passed, reflected = _two_stream(self._optics[decks.phase, decks.size], depth)
        cover = decks.cover[..., None].astype("f4")
        return 1 - cover * (1 - passed), cover * reflected


def _two_stream(particles: Array, visible_depth: Array) -> tuple[Array, Array]:
    """Transmittance and reflectance of a homogeneous layer, by the similarity relations."""
    extinction, albedo = particles[..., 0, :], particles[..., 1, :]
    asymmetry = np.clip(1.08 - 0.27 * albedo, 0, 0.95)  # diffraction dominates where particles absorb
    similarity = np.sqrt((1 - albedo) / (1 - albedo * asymmetry))
    thick = (1 - similarity) / (1 + similarity)
    decay = np.exp(-np.minimum((1 - albedo) / similarity * extinction * visible_depth, 20))
    bounces = 1 - (thick * decay) ** 2
    return (1 - thick**2) * decay / bounces, thick * (1 - decay**2) / bounces
