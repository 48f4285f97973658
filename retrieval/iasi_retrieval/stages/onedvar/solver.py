"""Minimise J(x) = |y - F(x)|^2 + x' P x for a batch of footprints (Rodgers 2000, chapter 5).

Measurements are whitened, so that their error covariance is the identity. The prior is zero, and P is the
inverse of its covariance. Steps are Gauss-Newton; one that raises the cost is taken back and repeated with
Levenberg-Marquardt damping.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, summing_kernel
from iasi_retrieval.base.lanes import aligned_empty
from iasi_retrieval.stages.onedvar.fit import Fit
from iasi_retrieval.stages.onedvar.inversion import inverse, invert

MOST_STEPS = 8
_NEGLIGIBLE_STEP = 1.0  # of Rodgers' d^2, the fall in cost that a full step promises: it is not even taken
_FIRST_DAMPING, _DAMPING_FACTOR = 3.0, 10.0


class Linearity(NamedTuple):
    """How far a model's Jacobian can be trusted."""

    # A step with d^2 below this share of the state's size is the last, and needs no check by the model.
    small_step: float = 0.1
    lasting_jacobian: bool = False  # the first one still serves to check the first step


class Solution(NamedTuple):
    """Each array has one row a footprint."""

    state: Array
    covariance: Array  # of the state's error, with the Jacobian at the start of the last step; padded as P is
    chi_square: Array  # the cost at `state`
    steps: Array  # tried, including those taken back
    converged: Array
    abandoned: Array  # the cost at the prior was too high to start


def minimise(
    fit: Fit, precision: Array, size: int, linearity: Linearity, largest_first_cost: Array | float = np.inf
) -> Solution:
    """Solve, from the prior, for as many states of this `size` as there are P, given as `padded_squares`."""
    count, covariance = len(precision), aligned_empty(*precision.shape)  # of half the Hessian
    state, damping, steps = np.zeros((count, size)), np.zeros(count), np.zeros(count, int)

    def evaluate(trial: Array, rows: Array, linearise: bool = True) -> tuple[Array, Array]:
        """The cost, and minus half its gradient."""
        (departure, adjoint), restoring = fit.evaluate(trial, rows, linearise), _times(precision, rows, trial)
        return np.vecdot(departure, departure) + np.vecdot(trial, restoring), adjoint - restoring

    def newton(rows: Array) -> tuple[Array, Array]:
        """The full step, and its d^2."""
        step = _times(covariance, rows, descent[rows])
        return step, np.vecdot(step, descent[rows])

    def renew_covariance(rows: Array) -> None:
        fit.put_hessians(rows, precision, covariance)
        invert(covariance, rows, size)

    def finish_if_close(rows: Array) -> None:
        step, gain = newton(rows)
        small = (gain < linearity.small_step * size) & (steps[rows] < MOST_STEPS)
        converged[rows] = (gain < _NEGLIGIBLE_STEP) | small
        taken = small & (gain >= _NEGLIGIBLE_STEP)
        state[rows[taken]] += step[taken]
        cost[rows[taken]] -= gain[taken]
        steps[rows[taken]] += 1

    cost, descent = evaluate(state, np.arange(count))
    abandoned, converged = ~(cost <= largest_first_cost), np.zeros(count, bool)
    renew_covariance(np.arange(count))
    finish_if_close(np.flatnonzero(~abandoned))

    linearise = not linearity.lasting_jacobian
    while (rows := np.flatnonzero(~abandoned & ~converged & (steps < MOST_STEPS))).size:
        step = newton(rows)[0]
        if (damped := rows[damping[rows] > 0]).size:
            hessian = inverse(covariance[damped, :size, :size])
            hessian += damping[damped, None, None] * precision[damped, :size, :size]
            step[damping[rows] > 0] = (inverse(hessian) @ descent[damped, :, None])[..., 0]
        trial = state[rows] + np.where(np.isfinite(step), step, 0)
        trial_cost, trial_descent = evaluate(trial, rows, linearise)
        steps[rows] += 1
        fell = trial_cost < cost[rows]
        better, worse = rows[fell], rows[~fell]
        state[better], cost[better], descent[better] = trial[fell], trial_cost[fell], trial_descent[fell]
        damping[better] /= _DAMPING_FACTOR
        damping[worse] = np.maximum(_FIRST_DAMPING, _DAMPING_FACTOR * damping[worse])

        # The old Hessian will do to see that no step is left. A step needs the new one.
        converged[better] = newton(better)[1] < _NEGLIGIBLE_STEP
        if (further := better[~converged[better]]).size:
            if not linearise:
                descent[further] = evaluate(state[further], further)[1]
            renew_covariance(further)
            finish_if_close(further)
        linearise = True

    return Solution(state, covariance, cost, steps, converged, abandoned)


def _times(matrices: Array, rows: Array, vectors: Array) -> Array:
    """matrices[rows] @ vectors, without the padding."""
    return _products(matrices, rows, vectors.astype(F32, copy=False))


@summing_kernel
def _products(matrices: Array, rows: Array, vectors: Array) -> Array:
    """The matrices are symmetric, so a product is a sum of their rows."""
    result, total = np.empty_like(vectors), np.empty(matrices.shape[2], F32)
    for number, row in enumerate(rows):
        total.fill(0)
        for i in range(vectors.shape[1]):
            factor = vectors[number, i]
            for j in range(len(total)):
                total[j] += factor * matrices[row, i, j]
        for j in range(vectors.shape[1]):
            result[number, j] = total[j]
    return result
