"""Combine the first guess's two members by their predicted errors."""

import numpy as np

from iasi_retrieval.stages.first_guess.network import Estimate
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.parameters import FirstGuessParameters

_TEMPERATURES = [Scalar.SURFACE_AIR_TEMPERATURE, Scalar.SKIN_TEMPERATURE]


def blended(
    regressed: Estimate, learnt: Estimate, layout: OutputLayout, parameters: FirstGuessParameters
) -> Estimate:
    """Value by value. Where the members differ by more than the weaker one's error, all errors widen."""
    ratio = np.square(learnt.errors / regressed.errors)
    at_equal = np.full(ratio.shape[1], parameters.regression_odds[1], np.float32)
    at_equal[np.r_[_TEMPERATURES, layout.profiles[0]]] = parameters.regression_odds[0]
    odds = at_equal * ratio * ratio  # inverse variances would overrate the weaker member
    share, difference = odds / (1 + odds), regressed.outputs - learnt.outputs
    errors = learnt.errors + share * (regressed.errors - learnt.errors).clip(max=0)

    first = int(np.argmax(layout.b > parameters.troposphere))
    levels = np.r_[tuple(slice(profile.start + first, profile.stop, 3) for profile in layout.profiles[:2])]
    disagreement = np.mean(np.abs(difference[:, levels]) / regressed.errors[:, levels], axis=1, keepdims=True)
    errors *= np.maximum(disagreement, 1) ** parameters.disagreement_power
    return learnt._replace(outputs=learnt.outputs + share * difference, errors=errors)
