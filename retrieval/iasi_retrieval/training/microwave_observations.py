"""What AMSU-A and MHS would measure around an IASI footprint."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.microwave import AMSU_A, MHS, MICROWAVE_CHANNELS
from iasi_retrieval.forward.layers import SlantPath
from iasi_retrieval.forward.microwave import attenuation as absorption
from iasi_retrieval.forward.microwave.channels import CENTRES, NOISE
from iasi_retrieval.forward.microwave.transfer import MicrowaveModel, Sheets
from iasi_retrieval.training.scenes.microwave_surfaces import MicrowaveSurfaces
from iasi_retrieval.training.scenes.population import Sample

_RAIN_FROM, _SNOW_FROM = 0.25, 0.05  # kg m-2 of cloud liquid and of cloud ice


class MicrowaveScenes(NamedTuple):
    """The arguments of `MicrowaveModel.brightness_temperature`."""

    path: SlantPath
    emissivity: Array  # (footprint, channel)
    sheets: Sheets


class MicrowaveSimulator:
    """For the layers between `levels` (level,) in Pa."""

    def __init__(self, levels: Array) -> None:
        self.model, self._surfaces = MicrowaveModel(levels), MicrowaveSurfaces()

    def observe(self, rng: np.random.Generator, sample: Sample) -> Array:
        """Brightness temperatures in K, shape (footprint, channel), without noise or bias."""
        return self.model.brightness_temperature(*self.scenes(rng, sample))

    def scenes(self, rng: np.random.Generator, sample: Sample) -> MicrowaveScenes:
        """The microwave footprints are larger than IASI's, and so hold other shares of land and cloud."""
        footprints, path = sample.footprints, sample.scenes.path
        land = footprints.land_fraction[:, None]
        altitude = footprints.surface_altitude[:, None]
        shores = np.select([(land == 0) & (altitude != 0), altitude < 300], [0.5, 0.03], 0)  # lakes are small
        near_coast = ((land > 0) & (land < 1)) | (rng.random(land.shape) < shores)
        land = np.clip(land + near_coast * _by_instrument(rng, len(land), 0.3, 0.15), 0, 1)
        zenith = footprints.satellite_zenith_angle
        emissivity = self._surfaces.draw(rng, zenith, path.skin_temperature, land, sample.frozen)

        # Microwaves come from below the skin of soil and snow, where the day's swing is smaller.
        solid = np.maximum(footprints.land_fraction, sample.frozen)
        swing = path.skin_temperature - sample.atmosphere.air_temperature[:, -12]  # at about 400 m
        buried = solid * (rng.normal(0, 1.5, len(land)) - rng.uniform(0, 0.5, len(land)) * swing)
        path = path._replace(skin_temperature=(path.skin_temperature + buried).astype(np.float32))
        return MicrowaveScenes(path, emissivity, self._sheets(rng, sample))

    def _sheets(self, rng: np.random.Generator, sample: Sample) -> Sheets:
        water, count = sample.cloud_water, len(sample.footprints)
        secant = 1 / np.cos(np.radians(sample.footprints.satellite_zenith_angle))
        seen = (secant[:, None] * np.exp(_by_instrument(rng, count, 0.4, 0.3)))[:, None]
        temperature = np.take_along_axis(sample.scenes.path.temperature, water.layer, 1).clip(240)

        # Large drops and flakes form in thick cloud, and stop far more than droplets do.
        rain = rng.exponential(1, water.liquid.shape) * np.maximum(water.liquid - _RAIN_FROM, 0)
        snow = rng.lognormal(0, 1, (count, 1)) * np.maximum(water.ice - _SNOW_FROM, 0)
        scattering = 0.05 * snow[..., None] * (CENTRES / 89) ** rng.uniform(1.5, 2.8, (count, 1, 1)) * seen
        depth = (
            (water.liquid + rain)[..., None] * absorption.cloud_liquid(CENTRES, temperature[..., None]) * seen
        )
        reflectance = 0.5 * scattering / (0.5 + scattering)
        return Sheets(water.layer, depth.astype(np.float32), reflectance.astype(np.float32))


def draw_noise(rng: np.random.Generator, count: int) -> Array:
    """Radiometric noise in K, shape (count, channel)."""
    return NOISE * rng.standard_normal((count, MICROWAVE_CHANNELS))


def _by_instrument(rng: np.random.Generator, count: int, amsu: float, mhs: float) -> Array:
    """Gaussian numbers with the given deviations, the same in all channels of an instrument."""
    values = np.empty((count, MICROWAVE_CHANNELS))
    values[:, AMSU_A], values[:, MHS] = rng.normal(0, amsu, (count, 1)), rng.normal(0, mhs, (count, 1))
    return values
