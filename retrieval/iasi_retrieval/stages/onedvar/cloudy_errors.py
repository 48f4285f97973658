"""How the measurements' errors grow with cloud, rain and ice, which the 1DVar's models hold only roughly."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.first_guess import auxiliary
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar

_USUAL_EFFECT = 20.0  # K
_UNUSABLE = 4.0  # K that rain or ice would add to a channel's error


def cloud_load(guess: FirstGuess) -> Array:
    """About 1 under a thick cloud at mid levels. One as warm as the ground counts a little: it reflects."""
    effect = np.expm1(guess.outputs[:, Scalar.CLOUD_SIGNAL].clip(0, 5)) / _USUAL_EFFECT
    return 0.2 * guess.outputs[:, Scalar.CLOUD_COVER].clip(0, 1) + effect.clip(max=1.5) ** 1.5


def microwave_loads(guess: FirstGuess) -> Array:
    """1, and the squares of the liquid water and of the scattering that there may be; (footprint, load)."""
    most = (guess.auxiliary.clip(0) + guess.auxiliary_errors)[:, auxiliary.LIQUID.start :]
    return np.column_stack([np.ones(len(most)), most**2])


def microwave_weights(variance_per_load: Array, guess: FirstGuess) -> Array:
    """One over each channel's error in K; 0 for one that is missing, or screened out for rain or ice.

    `variance_per_load` has shape (load, channel), or one such for each footprint.
    """
    variance = np.einsum("...l,...lc->...c", microwave_loads(guess), variance_per_load)
    usable = np.isfinite(guess.microwave) & (variance - variance_per_load[..., 0, :] < _UNUSABLE**2)
    return (usable / np.sqrt(variance)).astype(np.float32)
