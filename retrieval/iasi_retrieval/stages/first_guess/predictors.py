"""The regression's predictors: a few known quantities, the microwave channels, then the leading scores."""

from enum import IntEnum

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import AMSU_A, MICROWAVE_CHANNELS


class Known(IntEnum):
    ALTITUDE = 0  # km
    LAND_FRACTION = 1
    SECANT = 2
    CO2 = 3  # ppm; else its rise over the years would read as a change of temperature


# As in EUMETSAT's version 6, AMSU-A 7 is left out: it failed early on Metop-A.
PREDICTOR_CHANNELS = np.delete(np.arange(MICROWAVE_CHANNELS), AMSU_A.start + 6)
MICROWAVE = slice(len(Known), len(Known) + len(PREDICTOR_CHANNELS))  # brightness temperatures, K
SCORES = slice(MICROWAVE.stop, None)


def microwave_predictor(instrument: slice, channel: int) -> int:
    """The place among the predictors of a channel, counted from 1, of `AMSU_A` or `MHS`."""
    return MICROWAVE.start + list(PREDICTOR_CHANNELS).index(instrument.start + channel - 1)


def predictor_matrix(
    footprints: Footprints, co2_ppm: Array, microwave: Array, leading_scores: Array
) -> Array:
    """Shape (footprint, predictor), from all microwave channels. A missing one becomes zero."""
    secant = 1 / np.cos(np.radians(footprints.satellite_zenith_angle))
    known = footprints.surface_altitude / 1000, footprints.land_fraction, secant, co2_ppm
    return np.column_stack([*known, np.nan_to_num(microwave[:, PREDICTOR_CHANNELS]), leading_scores])
