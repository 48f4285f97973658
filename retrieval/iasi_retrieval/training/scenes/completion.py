"""Fill the levels that a source lacks from similar columns of a source that has them."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.physics.vertical import joined
from iasi_retrieval.training.scenes.weather import Weather

_CANDIDATES = 24
_MATCHED_RANGE = (1000.0, 25000.0)  # Pa: the lower stratosphere and the tropopause


def with_gaps_filled(weather: Weather, donors: Weather, rng: np.random.Generator) -> Weather:
    """`weather` with no NaN. Each column's donor is the most alike of a few drawn at random."""
    own, pressure = weather.atmosphere, weather.atmosphere.pressure
    matched = (pressure[0] > _MATCHED_RANGE[0]) & (pressure[0] < _MATCHED_RANGE[1])
    candidates = rng.integers(len(donors), size=(len(own), _CANDIDATES))
    levels = np.flatnonzero(matched)
    offered = donors.atmosphere.air_temperature[candidates[..., None], levels]
    difference = offered - own.air_temperature[:, None, levels]
    best = np.nansum(difference**2, axis=2).argmin(axis=1)
    donor = donors.atmosphere.take(candidates[np.arange(len(own)), best])

    def positive(name: str, fade: float) -> Array:
        return np.exp(joined(np.log(getattr(own, name)), np.log(getattr(donor, name)), pressure, fade))

    temperature = joined(own.air_temperature, donor.air_temperature, pressure, fade=1.5)
    # A column without any humidity takes the donor's relative humidity in the troposphere.
    dry = np.isnan(own.specific_humidity).all(axis=1, keepdims=True) & (pressure > _MATCHED_RANGE[1])
    donor_saturation = saturation_humidity(donor.air_temperature, donor.pressure)
    borrowed = donor.specific_humidity * (saturation_humidity(temperature, pressure) / donor_saturation)
    own = replace(own, specific_humidity=np.where(dry, borrowed, own.specific_humidity))
    atmosphere = replace(
        own,
        air_temperature=temperature,
        specific_humidity=positive("specific_humidity", fade=0.2),
        ozone_mass_fraction=positive("ozone_mass_fraction", fade=0.6),
    )
    return replace(weather, atmosphere=atmosphere)
