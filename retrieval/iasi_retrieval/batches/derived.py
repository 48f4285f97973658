"""Quantities that follow from a state, which products carry for their users' convenience."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import Columns, column
from iasi_retrieval.physics.constants import GRAVITY
from iasi_retrieval.physics.humidity import (
    mole_fraction_from_humidity,
    saturation_pressure,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Derived(Columns):
    """NaN where the state is."""

    relative_humidity: Array = column(
        "relative humidity over water", "%", dims=PROFILE, standard_name="relative_humidity"
    )
    dew_point: Array = column(
        "dew point over water", "K", dims=PROFILE, standard_name="dew_point_temperature"
    )
    total_column_water_vapour: Array = column(
        "total column water vapour", "kg m-2", standard_name="atmosphere_mass_content_of_water_vapor"
    )
    total_column_ozone: Array = column(
        "total column ozone", "kg m-2", standard_name="atmosphere_mass_content_of_ozone"
    )


def derive(state: Atmosphere) -> Derived:
    """Humidity is over water at any temperature, as WMO defines it."""
    with np.errstate(all="ignore"):  # an impossible state gives NaN
        vapour_pressure = mole_fraction_from_humidity(state.specific_humidity) * state.pressure
        return Derived(
            relative_humidity=100 * vapour_pressure / saturation_pressure(state.air_temperature),
            dew_point=state.dew_point,
            total_column_water_vapour=_total_column(state, state.specific_humidity),
            total_column_ozone=_total_column(state, state.ozone_mass_fraction),
        )


def _total_column(state: Atmosphere, mass_fraction: Array) -> Array:
    """The integral of mass fraction dp / g, (footprint,). The outermost levels hold to space and ground."""
    ground = state.surface_pressure[:, None]
    known = np.isfinite(mass_fraction + state.pressure)
    last_known = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
    pressure, values = (np.take_along_axis(array, last_known, 1) for array in (state.pressure, mass_fraction))
    pressure = np.minimum(np.hstack([np.zeros_like(ground), pressure, ground]), ground)
    return np.trapezoid(np.hstack([values[:, :1], values, values[:, -1:]]), pressure) / GRAVITY
