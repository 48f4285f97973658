"""Ground that the sun has heated, under a deep layer of dry, well mixed air."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import POISSON_EXPONENT
from iasi_retrieval.training.scenes.variation import convectively_adjusted, km_above_ground, possible_humidity

_HOTTEST_SKIN, _HOTTEST_AIR, _LARGEST_EXCESS = 349.0, 327.0, 45.0  # K
_SCREEN_TOP = -4  # the first level above the superadiabatic ones


def with_hot_ground(atmosphere: Atmosphere, sunlit: Array, rng: np.random.Generator) -> Atmosphere:
    """Where it is `sunlit` the skin is up to 45 K warmer than the air; elsewhere the day's heat stays aloft.

    The mixed layer ends where the column's own potential temperature is as high as that near the ground.
    """
    count, pressure = len(atmosphere), atmosphere.pressure
    km = km_above_ground(pressure, atmosphere.surface_pressure)

    def uniform(low: float, high: float) -> Array:
        return rng.uniform(low, high, (count, 1))

    exner, original = (pressure / pressure[:, -1:]) ** POISSON_EXPONENT, atmosphere.air_temperature
    afternoon = (original[:, _SCREEN_TOP, None] + uniform(0, 14)).clip(max=_HOTTEST_AIR - 3)
    free = (original + uniform(0, 4) * np.clip(2 - km / 6, 0, 1)) / exner
    mixed = afternoon + uniform(0, 1.5) * km
    inside = expit((mixed - free) / 0.5)
    # Yesterday's layer outlasts the night, and by Metop's morning the new one has not always reached it.
    chill = uniform(0, 9) * np.where(sunlit[:, None], uniform(-1, 1).clip(0), 1)
    potential = np.maximum(mixed, free) - chill * expit((uniform(0.2, 1.2) - km) / 0.12)
    temperature = convectively_adjusted(potential * exner, pressure)

    air = temperature[:, -1]
    most = np.minimum(_HOTTEST_SKIN - air, _LARGEST_EXCESS)
    skin = air + np.where(sunlit, most * rng.beta(1.5, 1.15, count), rng.normal(-2, 2.5, count))
    temperature += uniform(0, 0.15) * (skin - air)[:, None] * np.exp(-km / 0.04)

    humidity = atmosphere.specific_humidity * np.exp(-uniform(0, 1.2) * np.clip(3 - km / 4, 0, 1))
    well_mixed = np.minimum(rng.lognormal(np.log(0.0055), 0.65, (count, 1)), 0.022)
    well_mixed = well_mixed * np.exp(-uniform(0.02, 0.3) * km)
    temperature = temperature.clip(max=_HOTTEST_AIR)
    inside = np.maximum(inside, expit((1 - km) / 0.2))
    return replace(
        atmosphere,
        air_temperature=temperature,
        specific_humidity=possible_humidity(
            well_mixed**inside * humidity ** (1 - inside), temperature, pressure
        ),
        surface_temperature=skin,
    )
