"""Which places lie within a distance and a time of which others."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.constants import EARTH_RADIUS

_HOUR_MS = 3_600_000


class Pairs(NamedTuple):
    """Each (pair,). `remoteness` joins distance and time, each as a share of its limit."""

    remoteness: Array
    row: Array
    other: Array
    distance: Array  # km
    hours: Array  # after the other


class Limits:
    """The longest distance and time between the two of a pair. As text, it names them and their options."""

    def __init__(self, max_distance_km: float, max_gap_hours: float) -> None:
        if not (0 <= max_distance_km < np.inf and 0 <= max_gap_hours < np.inf):
            raise InputError("the largest distance and time gap must be finite, and 0 or more")
        self.km, self.hours = max_distance_km, max_gap_hours
        self.chord = 2 * np.sin(min(1e3 * max_distance_km / EARTH_RADIUS, np.pi) / 2) + 1e-12
        self.gap_ms = int(min(max_gap_hours, 1e7) * _HOUR_MS) + 1

    def __str__(self) -> str:
        return f"within {self.km:g} km (--max-distance) and {self.hours:g} h (--max-gap)"

    def pairs(self, places: KDTree, time: Array, others: KDTree, other_time: Array) -> Pairs:
        """All that are within the limits. The trees hold unit vectors."""
        near = places.sparse_distance_matrix(others, self.chord, output_type="ndarray")
        distance = 2e-3 * EARTH_RADIUS * np.arcsin(np.minimum(near["v"] / 2, 1))
        hours = (time[near["i"]] - other_time[near["j"]]) / np.timedelta64(_HOUR_MS, "ms")
        remoteness = np.hypot(distance / max(self.km, 1e-9), hours / max(self.hours, 1e-9))
        in_time = np.abs(hours) <= self.hours
        return Pairs(*(one[in_time] for one in (remoteness, near["i"], near["j"], distance, hours)))
