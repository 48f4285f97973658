"""What a satellite's AMSU-A and MHS measure beyond our model, by channel and place in the scan."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.physics.orbit import LARGEST_SCAN_ANGLE, scan_from_zenith_angle

SCAN_TERMS = 3


def scan_terms(footprints: Footprints, positions: int) -> Array:
    """1, s and s squared, (footprint, term), for the scan angle s from -1 to 1. An unknown side gives 0."""
    angle = scan_from_zenith_angle(np.abs(footprints.satellite_zenith_angle)) / LARGEST_SCAN_ANGLE
    number = footprints.field_of_view
    side = np.where((number >= 0) & (number < positions), np.sign(number - (positions - 1) / 2), 0)
    return np.column_stack([np.ones(len(angle)), side * angle, angle**2])


@dataclass(frozen=True)
class MicrowaveBias:
    """Each instrument has its own, so a satellite that is not listed gets none."""

    satellites: Array  # WMO identifiers, (satellite,)
    coefficients: Array  # K, of `scan_terms`; (satellite, term, channel)

    def plus(self, satellite: int, change: Array) -> "MicrowaveBias":
        """With a `change` (term, channel) to one satellite's coefficients."""
        known = dict(zip(self.satellites.tolist(), self.coefficients, strict=True))
        known[satellite] = known.get(satellite, 0) + change
        return MicrowaveBias(np.array(list(known)), np.array(list(known.values())))

    def at(self, footprints: Footprints, positions: int) -> Array:
        """K, shape (footprint, channel), for footprints of an instrument with so many `positions`."""
        own = footprints.satellite[:, None] == self.satellites
        terms = own[..., None] * scan_terms(footprints, positions)[:, None]
        return np.tensordot(terms, self.coefficients)
