from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Expansion(NamedTuple):
    """The cost about a state."""

    cost: float
    jacobian: np.ndarray
    descent: Callable  # minus half the gradient, by a given Jacobian
    hessian: np.ndarray  # half of it


def minimise(expand, state, precision, cloudy):
    """The state, the steps, and the Hessian at the start of the last. It stops by the chain's rules."""

    def gain(descent):
        return descent @ np.linalg.solve(hessian, descent)

    here, steps, damping = expand(state), 0, 0
    descent, hessian = here.descent(here.jacobian), here.hessian
    while gain(descent) >= 1 and steps < 8:
        steps += 1
        if gain(descent) < len(state) * (0.1 if cloudy else 1):
            return state + np.linalg.solve(hessian, descent), steps, hessian
        trial = state + np.linalg.solve(hessian + damping * precision, descent)
        if (there := expand(trial)).cost >= here.cost:
            damping = max(3, 10 * damping)
            continue
        if gain(there.descent(here.jacobian if steps == 1 and not cloudy else there.jacobian)) < 1:
            return trial, steps, hessian
        state, damping, here = trial, damping / 10, there
        descent, hessian = here.descent(here.jacobian), here.hessian
    return state, steps, hessian
