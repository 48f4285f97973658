"""The infrared emissivity to expect under a footprint before any retrieval."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.pairing.surface_map import SEA_LAND_FRACTION
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT

_SNOW_BELOW = 265.0  # K


@dataclass(frozen=True)
class Emissivities:
    """Typical spectra, from 0 to 1."""

    hinges: Array  # cm-1, (hinge,)
    zenith_angles: Array  # degrees, (angle,)
    sea: Array  # (angle, hinge)
    land: Array  # (hinge,)
    snow: Array  # (hinge,)

    def expected(self, footprints: Footprints, skin_temperature: Array) -> Array:
        """Emissivity (footprint, hinge), with snow or ice where the skin (footprint,), in K, is cold."""
        sea = interpolation_matrix(footprints.satellite_zenith_angle, self.zenith_angles).T @ self.sea
        sea = np.where(skin_temperature[:, None] < SEA_FREEZING_POINT - 1, self.snow, sea)
        land = np.where(skin_temperature[:, None] < _SNOW_BELOW, self.snow, self.land)
        return sea + footprints.land_fraction[:, None] * (land - sea)


def is_open_sea(land_fraction: Array, skin_temperature: Array) -> Array:
    """Mask of sea too warm for ice, whose emissivity is well known. From 0 to 1 and K, of one shape."""
    return (land_fraction < SEA_LAND_FRACTION) & (skin_temperature > SEA_FREEZING_POINT + 1.5)


def interpolation_matrix(target: Array, source: Array) -> Array:
    """Weights (source, target) of linear interpolation between axes of one unit, constant past the ends."""
    position = np.interp(target, source, np.arange(len(source)))
    return np.maximum(1 - np.abs(position - np.arange(len(source))[:, None]), 0).astype(np.float32)


def interpolate_spectra(target: Array, source: Array, spectra: Array, beyond: float | None = None) -> Array:
    """(spectrum, source) to (spectrum, target), passing over NaN; constant past the ends, or `beyond`."""
    result = np.full((len(spectra), len(target)), np.nan)
    for row, known in enumerate(np.isfinite(spectra)):
        if known.any():
            result[row] = np.interp(target, source[known], spectra[row, known], beyond, beyond)
    return result
