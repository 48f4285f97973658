"""The auxiliary state, which the network estimates for the 1DVar: clouds, and what only the microwave sees.

A matrix of it has one row a footprint, and the columns that are named here.
"""

import numpy as np

from iasi_retrieval.base.arrays import consecutive

TIERS, SHAPES = 3, 2  # high, middle and low cloud; spectral shapes of each
# The group of each microwave channel. Those of a group are alike in frequency and polarisation.
EMISSIVITY_GROUP = np.array([0, 1, 2, 2, 3, 3, 2, *[3] * 7, 4, 5, 6, 7, 7, 8])

(
    COVER,  # the share of the footprint in which each tier is what is seen, at 11 µm
    HEIGHT,  # ln(surface pressure / pressure) of each tier
    SHAPE,  # how each tier's cover changes along the spectrum, tier after tier
    MICROWAVE_EMISSIVITY,  # of each group
    LIQUID,  # ln(1 + L / LIQUID_UNIT), for L kg m-2 of droplets that would absorb as the clouds and rain do
    SCATTERING,  # by ice: the share of radiation at 157 GHz that it turns back
) = consecutive([TIERS, TIERS, TIERS * SHAPES, EMISSIVITY_GROUP.max() + 1, 1, 1])
CLOUD = slice(SHAPE.stop)
AUXILIARY_COUNT = SCATTERING.stop
LIQUID_UNIT = 0.2  # kg m-2
