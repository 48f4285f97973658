"""Which microwave footprints belong to a footprint of another instrument, and their mean."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.batches.microwave_scans import is_placed
from iasi_retrieval.physics.constants import EARTH_RADIUS

# Neighbours are a scan line or two apart, at 8 s each. The next overpass is 100 minutes away.
SAME_OVERPASS = np.timedelta64(30, "s")

# Metres at nadir, where AMSU-A samples every 48 by 53 km and MHS every 16 by 18 km. Around IASI each
# radius reaches the far corner of such a cell; around AMSU-A it takes in three by three of MHS.
RADIUS_AROUND_IASI = {Inputs.AMSU_A: 45e3, Inputs.MHS: 20e3}
RADIUS_AROUND_AMSU_A = {Inputs.MHS: 32e3}
_EDGE_OF_SWATH = 60.0  # degrees of zenith angle


def is_joinable(footprints: Footprints) -> Array:
    """Mask (footprint,) of those with a time and a place, from a satellite known to be a Metop."""
    return np.isin(footprints.satellite, list(SATELLITE_NAMES)) & is_placed(footprints)


def neighbour_weights(targets: Footprints, sources: Footprints, nadir_radius: float) -> Array:
    """Weights (target, source) of joinable footprints: 1 at a target's centre, and 0 from its radius on.

    The radius (m) grows with the secant of the zenith angle, as the gaps between footprints do.
    """
    zenith = np.minimum(np.abs(np.nan_to_num(targets.satellite_zenith_angle)), _EDGE_OF_SWATH)
    radius = nadir_radius / EARTH_RADIUS / np.cos(np.radians(zenith, dtype=float))
    near, far = (unit_vectors(one.latitude, one.longitude) for one in (targets, sources))
    chord_squared = 2 - 2 * near @ far.T
    same_overpass = (targets.satellite[:, None] == sources.satellite) & (
        np.abs(targets.time[:, None] - sources.time) <= SAME_OVERPASS
    )
    return same_overpass * np.maximum(1 - chord_squared / radius[:, None] ** 2, 0)


def weighted_mean(weights: Array, values: Array) -> Array:
    """Mean (target, channel) of values (source, channel), each channel over the sources that have it."""
    known = np.isfinite(values)
    total = weights @ known
    return weights @ np.where(known, values, 0) / np.where(total > 0, total, np.nan)


def unit_vectors(north: Array, east: Array) -> Array:
    """(place, 3) from the Earth's centre, for latitudes and longitudes (place,) in degrees."""
    latitude, longitude = np.radians(north), np.radians(east)
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
