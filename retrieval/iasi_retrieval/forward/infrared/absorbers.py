"""The absorbers of the forward model and the form of its absorption table.

A table has shape (layer, absorber, 4, point). It holds the cubic, in scaled temperature, of the fourth
root of the cross-section per `AMOUNT_UNIT`: the root is far smoother in temperature, and its fourth
power cannot go negative.
"""

from enum import IntEnum

import numpy as np

from iasi_retrieval.base.arrays import Array


class Absorber(IntEnum):
    """Water absorbs more in moist air (self-broadening, self-continuum), linearly in its mole fraction.

    Its column is therefore shared between a table for dry air and one for `MOIST_MOLE_FRACTION`.
    HDO is the excess of heavy water over HITRAN's abundance, in molecules of water: zero at run time,
    negative in training scenes, since the real atmosphere is depleted in it.
    AIR is N2 and O2. MINOR is halocarbons, OCS, NH3 and NO2 at fixed mixing ratios, per molecule of air.
    """

    H2O_DRY = 0
    H2O_MOIST = 1
    O3 = 2
    HDO = 3
    CO2 = 4
    N2O = 5
    CH4 = 6
    CO = 7
    HNO3 = 8
    AIR = 9
    MINOR = 10


TRACE_GASES = slice(Absorber.CO2, None)  # those whose amount is assumed, not retrieved
MOIST_MOLE_FRACTION = 0.03
AMOUNT_UNIT = 1e20  # molecules cm-2

TABLE_TEMPERATURES = np.array([170.0, 212.0, 268.0, 312.0])  # K, (4,), near the Chebyshev nodes
TEMPERATURE_CENTRE, TEMPERATURE_SCALE = 240.0, 70.0


def table_from_roots(roots: Array) -> Array:
    """Cubic coefficients from fourth roots at `TABLE_TEMPERATURES`, both (layer, absorber, 4, point)."""
    scaled = (TABLE_TEMPERATURES - TEMPERATURE_CENTRE) / TEMPERATURE_SCALE
    inverse = np.linalg.inv(np.vander(scaled, increasing=True)).astype(np.float32)
    return inverse @ roots.astype(np.float32)
