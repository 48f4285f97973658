"""How the four footprints of a field of regard differ: their air a little, their clouds and ground a lot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.physics.constants import SCALE_HEIGHT, SEA_FREEZING_POINT
from iasi_retrieval.physics.vertical import HybridLevels
from iasi_retrieval.training.scenes.clouds import Decks
from iasi_retrieval.training.scenes.variation import noise_by_height, possible_humidity

_LAPSE_RATE, _WATER_SCALE_HEIGHT = 0.0055, 2500.0  # K/m, m


class Variability(NamedTuple):
    """The size of the differences within each field of regard, shape (field, 1).

    The long tails are fronts, without which a learner would simply average the four.
    """

    temperature: Array  # K
    humidity: Array  # of the logarithm
    skin: Array  # K
    relief: Array  # m
    cloud: Array  # from 0, all alike, to 1

    @classmethod
    def draw(cls, rng: np.random.Generator, footprints: Footprints, frozen: Array) -> "Variability":
        land, shape = footprints.land_fraction[:, None], (len(footprints), 1)
        skin = np.select([(land > 0) & (land < 1), (land > 0) | frozen[:, None]], [2.5, 1.2], 0.15)
        altitude = np.abs(footprints.surface_altitude[:, None])
        return cls(
            rng.lognormal(np.log(0.13), 0.9, shape).clip(max=2.5),
            rng.lognormal(np.log(0.06), 0.8, shape).clip(max=0.6),
            skin * rng.lognormal(0, 0.6, shape),
            (0.08 * altitude * rng.lognormal(0, 0.8, shape)).clip(max=400),
            rng.beta(0.9, 1.2, shape),
        )


def air_nearby(
    rng: np.random.Generator,
    spread: Variability,
    footprints: Footprints,
    atmosphere: Atmosphere,
    frozen: Array,
    levels: HybridLevels,
    km: Array,
) -> tuple[Footprints, Atmosphere]:
    """The place and the state of another footprint of each field of regard."""
    count, land = len(footprints), footprints.land_fraction
    altitude = np.abs(footprints.surface_altitude[:, None])
    rise = np.maximum(spread.relief * rng.standard_normal((count, 1)), -altitude)
    ground = atmosphere.surface_pressure[:, None] * np.exp(-rise / SCALE_HEIGHT)
    pressure = levels.a + levels.b * ground
    skin_change = spread.skin * rng.standard_normal((count, 1))
    warming = spread.temperature * noise_by_height(rng, count, km, 2.5, [0, 3, 10, 30], [1.3, 0.9, 1, 1.4])
    warming += 0.4 * skin_change * np.exp(-km / 0.25) - _LAPSE_RATE * rise * levels.b
    moistening = spread.humidity * noise_by_height(rng, count, km, 1.3, [0, 3, 12, 16], [0.5, 1.2, 1.2, 0.1])
    moistening -= rise / _WATER_SCALE_HEIGHT * levels.b
    ozone = np.exp(0.15 * spread.temperature * noise_by_height(rng, count, km, 4, [14, 28], [1, 0.3]))

    temperature = atmosphere.air_temperature + warming
    skin = atmosphere.surface_temperature + skin_change[:, 0] + warming[:, -8]  # the air's at about 200 m
    humidity = possible_humidity(atmosphere.specific_humidity * np.exp(moistening), temperature, pressure)
    coastal = (land > 0) & (land < 1)
    place = replace(
        footprints,
        surface_altitude=footprints.surface_altitude + rise[:, 0],
        land_fraction=np.where(coastal, np.clip(land + rng.normal(0, 0.5, count), 0, 1), land),
    )
    return place, Atmosphere(
        pressure=pressure,
        air_temperature=temperature,
        specific_humidity=humidity,
        ozone_mass_fraction=atmosphere.ozone_mass_fraction * ozone,
        surface_temperature=np.where((place.land_fraction > 0) | frozen, skin, skin.clip(SEA_FREEZING_POINT)),
        surface_pressure=ground[:, 0],
    )


def clouds_nearby(
    rng: np.random.Generator, spread: Variability, decks: Decks, surface_pressure: Array
) -> Decks:
    """The same decks, thicker or thinner, higher or lower, and with other gaps."""
    shape = decks.top.shape
    redrawn = rng.beta(0.35, 0.45, shape) * np.where(decks.cover > 0, 1, rng.random(shape) < 0.2)
    cover = np.where(rng.random(shape) < 0.7 * spread.cloud, redrawn, decks.cover)
    broken = (cover > 0) & (cover < 1)
    shift = np.exp(spread.cloud * rng.standard_normal(shape) * [0.1, 0.06, 0.015])
    top, centre = (np.minimum(p * shift, 0.99 * surface_pressure[:, None]) for p in (decks.top, decks.centre))
    return decks._replace(
        top=top,
        centre=centre,
        path=decks.path * np.exp((0.1 + spread.cloud) * rng.standard_normal(shape)),
        cover=np.clip(cover + broken * rng.normal(0, 0.12, shape), 0, 1),
    )
