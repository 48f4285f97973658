"""Height and land fraction for footprints that come without them."""

from dataclasses import dataclass, replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints

SEA_LAND_FRACTION = 0.01  # a footprint with less land than this is sea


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
        land = np.where((land >= 0) & (land <= 1), land, self.land_percent[row, column] / 100)
        altitude = np.where((altitude > -500) & (altitude < 9000), altitude, self.altitude[row, column])
        return replace(footprints, land_fraction=land, surface_altitude=altitude)
