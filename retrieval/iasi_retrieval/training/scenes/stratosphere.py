"""Stratospheres that a few weather days lack: warmings, ozone holes, and waves about the tropopause."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.training.scenes.variation import convectively_adjusted, noise_by_height

_POLAR_FROM = 50.0  # degrees
_SPLICED_SHARE, _OZONE_LOSS_SHARE = 0.4, 0.2  # of the polar columns


def with_disturbed_stratosphere(
    atmosphere: Atmosphere, latitude: Array, km: Array, rng: np.random.Generator
) -> Atmosphere:
    """Some polar columns get the upper stratosphere of another, from any season, as when a vortex breaks up.

    The waves make structure of 2 to 5 km as strong as it is in ECMWF's columns at full resolution.
    """
    count = len(atmosphere)
    polar = np.abs(latitude)[:, None] > _POLAR_FROM
    other = atmosphere.take(rng.choice(np.flatnonzero(polar), count)) if polar.any() else atmosphere

    def for_some(share: float) -> Array:
        return polar & (rng.random((count, 1)) < share)

    noise = partial(noise_by_height, rng, count, km)
    blend = for_some(_SPLICED_SHARE) * expit((km - rng.uniform(17, 30, (count, 1))) / 2.2)
    temperature = atmosphere.air_temperature + blend * (other.air_temperature - atmosphere.air_temperature)
    temperature += noise(2.2, [6, 12, 17, 30, 45], [0, 1.1, 1.7, 1.7, 2.5]) * rng.uniform(0, 1.7, (count, 1))
    temperature += polar * noise(7, [10, 22, 35], [0, 3.5, 6])

    hole = np.exp(-(((km - rng.uniform(15, 20, (count, 1))) / 4.5) ** 2))
    ozone = atmosphere.ozone_mass_fraction ** (1 - blend) * other.ozone_mass_fraction**blend
    ozone *= 1 - for_some(_OZONE_LOSS_SHARE) * rng.uniform(0.2, 0.95, (count, 1)) * hole
    return replace(
        atmosphere,
        air_temperature=convectively_adjusted(temperature, atmosphere.pressure).clip(160, 325),
        specific_humidity=atmosphere.specific_humidity * np.exp(noise(8, [12, 17], [0, 0.15])),
        ozone_mass_fraction=ozone * np.exp(polar * noise(8, [8, 20], [0, 0.15])),
    )
