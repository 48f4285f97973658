"""Metop's viewing geometry, and places on the globe. Angles are in degrees, in any one shape."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import EARTH_RADIUS

ORBIT_HEIGHT = 825e3  # m
LARGEST_SCAN_ANGLE = 48.33  # degrees


def zenith_from_scan_angle(scan_angle: Array) -> Array:
    """Zenith angle at the surface, by the law of sines.

    >>> round(float(zenith_from_scan_angle(np.array(48.33))), 1)
    57.5
    """
    return np.degrees(np.arcsin((1 + ORBIT_HEIGHT / EARTH_RADIUS) * np.sin(np.radians(np.abs(scan_angle)))))


def scan_from_zenith_angle(zenith_angle: Array) -> Array:
    """The inverse of `zenith_from_scan_angle`."""
    return np.degrees(np.arcsin(np.sin(np.radians(zenith_angle)) / (1 + ORBIT_HEIGHT / EARTH_RADIUS)))


def unit_vectors(latitude: Array, longitude: Array) -> Array:
    """From the Earth's centre, (..., 3): towards 0° and 90° E on the equator, and the north pole."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
