"""The regression's outputs, as the columns of one matrix."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.humidity import humidity_from_dew_point, saturation_humidity
from iasi_retrieval.physics.vertical import HybridLevels

# Limits that keep a regression far from its training data within what the forward model can take
_AIR_TEMPERATURE, _SKIN_TEMPERATURE, _DEW_POINT = (140.0, 335.0), (160.0, 360.0), (90.0, 310.0)  # K
_SURFACE_PRESSURE = (3e4, 1.09e5)  # Pa


class Scalar(IntEnum):
    """The outputs with one value. The profiles and the emissivity follow them."""

    SURFACE_AIR_TEMPERATURE = 0  # K
    SURFACE_DEW_POINT = 1  # K
    SKIN_TEMPERATURE = 2  # K
    LOG_SURFACE_PRESSURE = 3  # ln Pa, which is linear in height
    CLOUD_SIGNAL = 4  # ln(1 + |cloud effect on the window in K|)
    CLOUD_COVER = 5  # fraction times emissivity
    WEIGHTED_CLOUD_TOP = (
        6  # the cover times the top's share of the surface pressure, so defined in clear sky too
    )


@dataclass(frozen=True)
class OutputLayout(HybridLevels):
    """Profiles lie on these levels, with humidity and ozone as dew points."""

    @cached_property
    def profiles(self) -> list[slice]:
        """Temperature, humidity and ozone."""
        return consecutive([len(Scalar), *[len(self.a)] * 3])[1:]

    @property
    def emissivity(self) -> slice:
        return slice(self.profiles[-1].stop, None)

    def atmosphere(self, outputs: Array) -> Atmosphere:
        """The state that `outputs` (footprint, output) describe, with humidity at most saturated."""
        surface_pressure = np.exp(outputs[:, Scalar.LOG_SURFACE_PRESSURE].clip(*np.log(_SURFACE_PRESSURE)))
        pressure = (self.a + self.b * surface_pressure[:, None]).astype(np.float32)
        temperature, water, ozone = (outputs[:, profile] for profile in self.profiles)
        temperature = temperature.clip(*_AIR_TEMPERATURE)
        humidity = humidity_from_dew_point(water.clip(*_DEW_POINT), pressure)
        return Atmosphere(
            pressure=pressure,
            air_temperature=temperature,
            specific_humidity=np.minimum(humidity, saturation_humidity(temperature, pressure).clip(max=0.05)),
            ozone_mass_fraction=humidity_from_dew_point(ozone.clip(*_DEW_POINT), pressure).clip(max=1e-4),
            surface_temperature=outputs[:, Scalar.SKIN_TEMPERATURE].clip(*_SKIN_TEMPERATURE),
            surface_pressure=surface_pressure,
        )
