"""The paths of rising air on a skew-T diagram."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.parcel import along_moist_adiabat, condensation_pressure, lifted

_REFERENCE_PRESSURE = 1e5  # Pa


def moist_adiabats(start: Array, pressure: Array) -> Array:
    """K (level, adiabat) at `pressure` in Pa, of those that have the temperatures `start` at 1000 hPa."""
    return np.array(
        [
            [along_moist_adiabat(float(one), _REFERENCE_PRESSURE, float(end)) for one in start]
            for end in pressure
        ]
    )


def parcel_path(temperature: float, dew_point: float, pressure: Array) -> tuple[Array, Array, float]:
    """Pressures and temperatures of air that rises from the first `pressure` (level,), and its cloud's base.

    The base is among those pressures, since the path has a kink there. Units are Pa and K.
    """
    base = condensation_pressure(temperature, dew_point, float(pressure[0]))
    levels = np.sort(np.append(pressure.astype(float), base))[::-1].copy()
    return levels, lifted(temperature, dew_point, levels), base
