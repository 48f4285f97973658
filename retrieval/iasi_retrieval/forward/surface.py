"""What is known of the surface under a footprint before any retrieval."""

from dataclasses import dataclass, replace

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.footprints import Footprints
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT

SEA_LAND_FRACTION = 0.01  # a footprint with less land than this is sea
_SNOW_BELOW = 265.0  # K


@dataclass(frozen=True)
class SurfaceMap:
    """Global grids of cell means, shape (latitude, longitude), from the south pole and 180° W."""

    land_percent: Array
    altitude: Array  # m

    def filled(self, footprints: Footprints) -> Footprints:
        """The footprints with the map's height and land fraction wherever they lack a possible value."""
        rows, columns = self.altitude.shape
        row = np.minimum((footprints.latitude + 90) / 180 * rows, rows - 1).astype(int)
        column = ((footprints.longitude + 180) % 360 / 360 * columns).astype(int) % columns
        land, altitude = footprints.land_fraction, footprints.surface_altitude
        return replace(
            footprints,
            land_fraction=np.where((land >= 0) & (land <= 1), land, self.land_percent[row, column] / 100),
            surface_altitude=np.where(
                (altitude > -500) & (altitude < 9000), altitude, self.altitude[row, column]
            ),
        )


@dataclass(frozen=True)
class Emissivities:
    """Typical spectra at the `hinges` (cm-1); that of the sea for each of the `zenith_angles` (degrees)."""

    hinges: Array
    zenith_angles: Array
    sea: Array
    land: Array
    snow: Array

    def expected(self, footprints: Footprints, skin_temperature: Array) -> Array:
        """Emissivity (footprint, hinge), with snow or ice on a cold surface."""
        sea = interpolation_matrix(footprints.satellite_zenith_angle, self.zenith_angles).T @ self.sea
        sea = np.where(skin_temperature[:, None] < SEA_FREEZING_POINT - 1, self.snow, sea)
        land = np.where(skin_temperature[:, None] < _SNOW_BELOW, self.snow, self.land)
        return sea + footprints.land_fraction[:, None] * (land - sea)


def is_open_sea(land_fraction: Array, skin_temperature: Array) -> Array:
    """Sea too warm for ice, whose emissivity is well known."""
    return (land_fraction < SEA_LAND_FRACTION) & (skin_temperature > SEA_FREEZING_POINT + 1.5)


def interpolation_matrix(target: Array, source: Array) -> Array:
    """The matrix (source, target) of linear interpolation, constant beyond the ends."""
    position = np.interp(target, source, np.arange(len(source)))
    return np.maximum(1 - np.abs(position - np.arange(len(source))[:, None]), 0).astype(np.float32)
