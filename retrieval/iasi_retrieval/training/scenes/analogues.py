"""New columns from pairs of similar ones, so that a learner cannot get a few weather days by heart."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.training.scenes.variation import convectively_adjusted, possible_humidity, smooth_noise
from iasi_retrieval.training.scenes.weather import Weather

_MATCHED_LEVELS = [45, 60, 75, 95, 115, 130]  # 30 to 1000 hPa
_ANOTHER_SURFACE = 1e3  # K squared
_LARGEST_OZONE_RATIO = 2.0  # else a move away from a column in the ozone hole would multiply the ozone


def mixed_with_analogues(weather: Weather, km: Array, rng: np.random.Generator) -> Weather:
    """Each column moved towards, or away from, the most alike of the others.

    Unlike noise, such a difference has the vertical structure of real weather.
    """
    own, count = weather.atmosphere, len(weather)
    features = np.column_stack([own.air_temperature[:, _MATCHED_LEVELS], own.surface_pressure / 700])
    squares = np.sum((features := features - features.mean(axis=0)) ** 2, axis=1)
    surface = weather.land + 2 * weather.frozen
    distance = squares - 2 * features @ features.T + _ANOTHER_SURFACE * (surface[:, None] != surface)
    np.fill_diagonal(distance, np.inf)
    other = own.take(distance.argmin(axis=1))
    share = (rng.normal(0.1, 0.3, (count, 1)) + 0.2 * smooth_noise(rng, count, km, 6)).clip(-0.5, 1)

    def positive(name: str, largest_ratio: float = np.inf) -> Array:
        ratio = getattr(other, name) / getattr(own, name)
        return getattr(own, name) * ratio.clip(1 / largest_ratio, largest_ratio) ** share

    mixed = own.air_temperature + share * (other.air_temperature - own.air_temperature)
    temperature = convectively_adjusted(mixed, own.pressure)
    skin = own.surface_temperature + share[:, -1] * (other.surface_temperature - own.surface_temperature)
    atmosphere = replace(
        own,
        air_temperature=temperature.clip(160, 325),
        specific_humidity=possible_humidity(positive("specific_humidity"), temperature, own.pressure),
        ozone_mass_fraction=positive("ozone_mass_fraction", _LARGEST_OZONE_RATIO),
        surface_temperature=np.where(surface > 0, skin, skin.clip(SEA_FREEZING_POINT)),
    )
    return replace(weather, atmosphere=atmosphere)
