"""Fields of view from the scan positions of IODA files, which count from 1, from 0 or in pairs."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.physics.constants import EARTH_RADIUS

_ORBIT_HEIGHT = 830e3  # m
_SCAN_DEGREES = 100.0  # the steps of IASI, AMSU-A, MHS and HIRS all add up to about this
_CONVINCING_SHARE, _CONVINCING_LEAD = 0.8, 2  # of the footprints; a lead of one may be a wrong value


def fields_of_view(position: Array, zenith: Array, steps: int, detectors: int) -> Array:
    """(footprint,) from 0, and NaN where unknown, for a scan of `steps` with `detectors` footprints each.

    The zenith angle (degrees) shows at which step the mirror stood, and so how the file counts.
    """
    last = steps * detectors
    judged = (position >= 1) & (position < last) & np.isfinite(zenith)
    sine = np.sin(np.radians(np.abs(zenith[judged]))) * EARTH_RADIUS / (EARTH_RADIUS + _ORBIT_HEIGHT)
    from_nadir = np.degrees(np.arcsin(sine)) * steps / _SCAN_DEGREES

    def agreeing(step: Array) -> int:
        return int((np.abs(np.abs(step - (steps - 1) / 2) - from_nadir) < 0.5).sum())

    def beats(votes: int, others: int) -> bool:
        return votes >= max(_CONVINCING_SHARE * judged.sum(), others + _CONVINCING_LEAD)

    from_0, from_1 = (agreeing((position[judged] - first) // detectors) for first in (0, 1))
    if detectors > 1 and beats(agreeing((position[judged] - 1) // 2), max(from_0, from_1)):
        return np.full(len(position), np.nan)  # GSI's numbers, which do not tell the detectors apart
    if beats(from_0, from_1) or beats(from_1, from_0):
        return position - (from_1 > from_0)
    zeros = position == 0
    starts_line = zeros.sum() > 1 or (position[1:][zeros[:-1]] == 1).any()
    return position - (not (starts_line and zeros.sum() > (position == last).sum()))
