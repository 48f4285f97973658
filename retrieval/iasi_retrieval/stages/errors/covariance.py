"""The state's error covariance, brought to the size of the errors that are stated by level."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.humidity import log_humidity_per_kelvin
from iasi_retrieval.physics.vertical import interpolate_each
from iasi_retrieval.stages.errors.rating import Rating
from iasi_retrieval.stages.onedvar.state import StateBasis
from iasi_retrieval.stages.quality import MEAN_ABSOLUTE


def stated_covariance(
    basis: StateBasis, covariance: Array, unresolved: Array, product: Atmosphere, rating: Rating
) -> Array:
    """Shape (footprint, state, state), like the 1DVar's `covariance`, whose correlations it keeps.

    Its variance by level, with the share that is `unresolved` (footprint, profile, level of the state),
    is that of the `rating`.
    """
    humidity = rating.dew_point_error * log_humidity_per_kelvin(product.dew_point)
    stated = interpolate_each(
        basis.levels, product.pressure, [rating.air_temperature_error, humidity, rating.ozone_error]
    )
    factors = (
        stated.transpose(1, 0, 2) / MEAN_ABSOLUTE / np.sqrt(basis.level_variance(covariance) + unresolved)
    )
    scaling, skin = np.zeros(covariance.shape), basis.skin
    for number, part in enumerate(basis.parts):
        scaling[:, part, part] = (
            basis.projections[number] * factors[:, number, None] @ basis.profiles[number].T
        )
    scaling[:, skin, skin] = (
        rating.surface_temperature_error / MEAN_ABSOLUTE / np.sqrt(covariance[:, skin, skin])
    )
    scaled = scaling @ covariance @ scaling.mT
    return (scaled + scaled.mT) / 2  # symmetric but for rounding
