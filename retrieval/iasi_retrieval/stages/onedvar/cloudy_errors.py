"""How the measurements' errors grow with cloud, rain and ice, which the 1DVar's models hold only roughly."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.parameters import OneDVarParameters


def cloud_load(guess: FirstGuess, parameters: OneDVarParameters) -> Array:
    """About 1 under a thick cloud at mid levels; (footprint,)."""
    effect = np.expm1(guess.outputs[:, Scalar.CLOUD_SIGNAL].clip(0, 5)) / parameters.usual_cloud_effect
    reflecting = parameters.load_per_cover * guess.outputs[:, Scalar.CLOUD_COVER].clip(0, 1)
    return reflecting + effect.clip(max=parameters.largest_effect) ** parameters.load_power


def microwave_loads(guess: FirstGuess) -> Array:
    """1, and the squares of the liquid water and of the scattering that there may be; (footprint, load)."""
    most = (guess.auxiliary.clip(0) + guess.auxiliary_errors)[:, auxiliary.LIQUID.start :]
    return np.column_stack([np.ones(len(most)), most**2])


def microwave_weights(variance_per_load: Array, guess: FirstGuess, unusable: float) -> Array:
    """One over each channel's error in K; 0 if it is missing, or if rain or ice add `unusable` K.

    `variance_per_load` has shape (load, channel), or one such for each footprint.
    """
    variance = np.einsum("...l,...lc->...c", microwave_loads(guess), variance_per_load)
    usable = np.isfinite(guess.microwave) & (variance - variance_per_load[..., 0, :] < unusable**2)
    return (usable / np.sqrt(variance)).astype(np.float32)
