"""Minimise J(x) = |y - F(x)|^2 + |x|^2 for a batch of footprints (Rodgers 2000, chapter 5).

Measurements and state are whitened, so that both error covariances are the identity and the prior is zero.
Steps are Gauss-Newton; one that raises the cost is taken back and repeated with Levenberg-Marquardt damping.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iasi_retrieval.columns import Array

# From states (row, state) and their rows in the batch: y - F (row, measurement) and its Jacobian K
Model = Callable[[Array, Array], tuple[Array, Array]]

MOST_STEPS = 8
_CONVERGED_GAIN = 1.0  # the fall in cost that one more full step promises, Rodgers' d^2
_FIRST_DAMPING, _DAMPING_FACTOR = 3.0, 10.0


class Solution(NamedTuple):
    """Each array has one row a footprint."""

    state: Array
    covariance: Array  # of the state's error
    chi_square: Array  # the cost at `state`
    degrees_of_freedom: Array  # for signal: the trace of the averaging kernel
    steps: Array  # tried, including those taken back
    converged: Array
    abandoned: Array  # the cost at the prior was too high to start


def minimise(model: Model, count: int, size: int, largest_first_cost: float = np.inf) -> Solution:
    """Solve for `count` footprints with `size` state elements each, starting from the prior."""
    identity, state = np.eye(size), np.zeros((count, size))
    cost, descent, hessian = _expand(model, state, np.arange(count))
    abandoned = ~(cost <= largest_first_cost)
    hessian[abandoned] = identity
    damping, steps, converged = np.zeros(count), np.zeros(count, int), np.zeros(count, bool)

    rows = np.flatnonzero(~abandoned)
    while rows.size:
        step = _solve(hessian[rows], descent[rows])
        converged[rows] = np.einsum("ij,ij->i", step, descent[rows]) < _CONVERGED_GAIN
        going = ~converged[rows] & (steps[rows] < MOST_STEPS)
        rows, step = rows[going], step[going]
        if not rows.size:
            break
        damped = rows[damping[rows] > 0]
        step[damping[rows] > 0] = _solve(
            hessian[damped] + damping[damped, None, None] * identity, descent[damped]
        )

        trial = state[rows] + step
        trial_cost, trial_descent, trial_hessian = _expand(model, trial, rows)
        steps[rows] += 1
        fell = trial_cost < cost[rows]
        better, worse = rows[fell], rows[~fell]
        state[better], cost[better] = trial[fell], trial_cost[fell]
        descent[better], hessian[better] = trial_descent[fell], trial_hessian[fell]
        damping[better] /= _DAMPING_FACTOR
        damping[worse] = np.maximum(_FIRST_DAMPING, _DAMPING_FACTOR * damping[worse])

    covariance = np.linalg.inv(hessian)
    freedom = size - np.trace(covariance, axis1=1, axis2=2)
    return Solution(state, covariance, cost, freedom, steps, converged, abandoned)


def _expand(model: Model, state: Array, rows: Array) -> tuple[Array, Array, Array]:
    """The cost, minus half its gradient, and half its Gauss-Newton Hessian."""
    departure, jacobian = (array.astype(float) for array in model(state, rows))
    transposed = jacobian.transpose(0, 2, 1)
    cost = np.sum(departure**2, axis=1) + np.sum(state**2, axis=1)
    return (
        cost,
        (transposed @ departure[..., None])[..., 0] - state,
        transposed @ jacobian + np.eye(state.shape[1]),
    )


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
