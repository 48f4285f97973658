"""Minimise J(x) = |y - F(x)|^2 + x' P x for a batch of footprints (Rodgers 2000, chapter 5).

Measurements are whitened, so that their error covariance is the identity. The prior is zero, and P is the
inverse of its covariance. Steps are Gauss-Newton; one that raises the cost is taken back and repeated with
Levenberg-Marquardt damping.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.onedvar.fit import Fit
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices, inverse

MOST_STEPS = 8
_NEGLIGIBLE_STEP = 1.0  # of Rodgers' d^2, the fall in cost that a full step promises: it is not even taken
_FIRST_DAMPING, _DAMPING_FACTOR = 3.0, 10.0


class Linearity(NamedTuple):
    """How far a model's Jacobian can be trusted."""

    # A step with d^2 below this share of the state's size is the last, and needs no check by the model.
    small_step: float
    lasting_jacobian: bool = False  # the first one still serves to check the first step


class Solution(NamedTuple):
    """Each array has one row a footprint."""

    state: Array
    covariance: SymmetricMatrices  # of the state's error, with the Jacobian at the start of the last step
    chi_square: Array  # the cost at `state`
    steps: Array  # tried, including those taken back
    converged: Array
    abandoned: Array  # the cost at the prior was too high to start


def minimise(
    fit: Fit, precision: SymmetricMatrices, linearity: Linearity, largest_first_cost: Array | float = np.inf
) -> Solution:
    """Solve, from the prior, for as many states as there are P."""
    count, size, covariance = len(precision.values), precision.size, precision.empty_like()
    state, damping, steps = np.zeros((count, size)), np.zeros(count), np.zeros(count, int)

    def evaluate(trial: Array, rows: Array, linearise: bool = True) -> tuple[Array, Array]:
        """The cost, and minus half its gradient."""
        (departure, adjoint), restoring = fit.evaluate(trial, rows, linearise), precision.times(rows, trial)
        return np.vecdot(departure, departure) + np.vecdot(trial, restoring), adjoint - restoring

    def newton(rows: Array) -> tuple[Array, Array]:
        """The full step, and its d^2."""
        step = covariance.times(rows, descent[rows])
        return step, np.vecdot(step, descent[rows])

    def renew_covariance(rows: Array) -> None:
        fit.put_hessians(rows, precision, covariance)
        covariance.invert(rows)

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
            hessian = inverse(covariance.values[damped])
            hessian += damping[damped, None, None] * precision.values[damped]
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
