"""The heights and the indices of stability that follow from a state."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import Columns, column


@dataclass(frozen=True, kw_only=True, eq=False)
class Stability(Columns):
    """The parcel is that of the lowest level. An index is NaN where a level that it needs is below ground."""

    geopotential_height: Array = column(
        "geopotential height", "m", dims=PROFILE, standard_name="geopotential_height"
    )
    convective_available_potential_energy: Array = column(
        "CAPE of the surface's parcel",
        "J kg-1",
        standard_name="atmosphere_convective_available_potential_energy_wrt_surface",
    )
    convective_inhibition: Array = column(
        "CIN of the surface's parcel, from 0 down",
        "J kg-1",
        standard_name="atmosphere_convective_inhibition_wrt_surface",
    )
    lifted_index: Array = column("lifted index of the surface's parcel at 500 hPa", "K")
    k_index: Array = column("K index, with the dew point at 850 hPa in degrees Celsius", "K")


def stability_of(state: Atmosphere, surface_altitude: Array) -> Stability:
    """On any levels. Where `surface_altitude` (footprint,), in m, is NaN, so are the heights."""
    from iasi_retrieval.physics.stability import (
        heights_and_indices,  # it loads numba, which readers are spared
    )

    with np.errstate(all="ignore"):  # an impossible humidity counts as unknown
        dew_point = state.dew_point
    heights, indices = heights_and_indices(
        state.pressure, state.air_temperature, dew_point, state.surface_pressure, surface_altitude
    )
    return Stability(
        geopotential_height=heights,
        convective_available_potential_energy=indices.available_energy,
        convective_inhibition=indices.inhibition,
        lifted_index=indices.lifted_index,
        k_index=indices.k_index,
    )
