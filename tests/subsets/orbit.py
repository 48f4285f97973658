"""Footprints under a circular orbit like Metop's, which turns with the mean sun."""

import numpy as np

from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.physics.orbit import LARGEST_SCAN_ANGLE, zenith_from_scan_angle

_PERIOD_S, _INCLINATION = 6081.6, np.radians(98.7)


def along_the_orbit(lines, node_hours=21.5):
    """The footprints of these scan lines from 2024-04-01T00:00, and whether the satellite flew south."""
    line, view = np.repeat(lines, 120), np.tile(np.arange(120), len(lines))
    seconds = 8 * line + 0.216 * (view // 4)
    scan = (view // 4 / 14.5 - 1) * LARGEST_SCAN_ANGLE + np.array([1, 1, -1, -1])[view % 4] * 0.625
    zenith = zenith_from_scan_angle(scan)
    across = np.radians(np.sign(scan) * zenith - scan)
    along = 2 * np.pi * (seconds + np.array([-1, 1, 1, -1])[view % 4] * 1.5) / _PERIOD_S
    x, ahead, aside = np.cos(across) * np.cos(along), np.cos(across) * np.sin(along), np.sin(across)
    y = ahead * np.cos(_INCLINATION) - aside * np.sin(_INCLINATION)
    z = ahead * np.sin(_INCLINATION) + aside * np.cos(_INCLINATION)
    longitude = np.degrees(np.arctan2(y, x)) + 15 * (node_hours - seconds / 3600)
    footprints = Footprints(
        time=np.datetime64("2024-04-01", "ms") + (1000 * seconds).astype("timedelta64[ms]"),
        latitude=np.degrees(np.arcsin(z)),
        longitude=(longitude + 180) % 360 - 180,
        satellite_zenith_angle=zenith,
        solar_zenith_angle=np.full(len(line), 130),
        scan_line=line + 1,
        field_of_view=view,
    )
    return footprints, np.cos(along) < 0
