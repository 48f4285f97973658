"""A batch of atmospheric states: a truth, a first guess or a retrieval."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.physics.humidity import dew_point_from_humidity

PROFILE = (FOOTPRINT, "level")


@dataclass(frozen=True, kw_only=True, eq=False)
class Atmosphere(Columns):
    """Profiles on any levels, top first, NaN below ground, and the surface under them."""

    pressure: Array = column("air pressure", "Pa", dims=PROFILE, standard_name="air_pressure")
    air_temperature: Array = column("air temperature", "K", dims=PROFILE, standard_name="air_temperature")
    specific_humidity: Array = column(
        "specific humidity", "kg kg-1", dims=PROFILE, standard_name="specific_humidity"
    )
    ozone_mass_fraction: Array = column(
        "ozone mass fraction", "kg kg-1", dims=PROFILE, standard_name="mass_fraction_of_ozone_in_air"
    )
    surface_temperature: Array = column("surface skin temperature", "K", standard_name="surface_temperature")
    surface_pressure: Array = column("surface pressure", "Pa", standard_name="surface_air_pressure")

    @property
    def dew_point(self) -> Array:
        """K over water, (footprint, level)."""
        return dew_point_from_humidity(self.specific_humidity, self.pressure)

    def at(self, target: Array, values: Array) -> Array:
        """`values` (footprint, level) at the `target` pressures in Pa; NaN below ground."""
        from iasi_retrieval.physics.vertical import interpolate  # it loads numba, which readers are spared

        above_ground = target <= self.surface_pressure[:, None]
        return np.where(above_ground, interpolate(target, self.pressure, values), np.nan)
