import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from iasi_retrieval.onedvar.solver import MOST_STEPS, minimise


@given(st.integers(0, 2**16))
def test_a_linear_problem_takes_one_step_to_rodgers_solution(seed):
    rng = np.random.default_rng(seed)
    k, y = 3 * rng.standard_normal((2, 12, 5)), 30 * rng.standard_normal((2, 12))
    solution = minimise(lambda x, rows: (y[rows] - np.einsum("fms,fs->fm", k[rows], x), k[rows]), 2, 5)
    for row in range(2):
        innovation = k[row] @ k[row].T + np.eye(12)
        gain = k[row].T @ np.linalg.inv(innovation)  # the form in measurement space, Rodgers 4.6
        np.testing.assert_allclose(solution.state[row], gain @ y[row])
        np.testing.assert_allclose(solution.covariance[row], np.eye(5) - gain @ k[row], atol=1e-9)
        np.testing.assert_allclose(solution.degrees_of_freedom[row], np.trace(gain @ k[row]))
        np.testing.assert_allclose(solution.chi_square[row], y[row] @ np.linalg.solve(innovation, y[row]))
    assert solution.converged.all()
    assert solution.steps.tolist() == [1, 1]


def test_damping_rescues_a_newton_step_that_raises_the_cost():
    costs = []

    def saturating(x, rows):
        departure = -4 * np.arctan(4 * x - 3)
        costs.append((departure**2 + x**2).item())
        return departure, (16 / (1 + (4 * x - 3) ** 2))[..., None]

    solution = minimise(saturating, 1, 1)
    assert costs[1] > costs[0]
    best = minimize_scalar(lambda x: 16 * np.arctan(4 * x - 3) ** 2 + x**2, bounds=(0, 2))
    assert solution.converged[0]
    assert solution.chi_square[0] < best.fun + 1


def test_failures_are_reported_and_spare_their_neighbours():
    y = np.array([[5.0], [1e3], [np.nan], [5.0]])
    k = np.array([2.0, 2, 2, -2])[:, None, None]  # the last Jacobian has the wrong sign
    solution = minimise(lambda x, rows: (y[rows] - 2 * x, k[rows]), 4, 1, largest_first_cost=1e4)
    assert solution.converged.tolist() == [True, False, False, False]
    assert solution.abandoned.tolist() == [False, True, True, False]
    assert solution.steps.tolist() == [1, 0, 0, MOST_STEPS]
    np.testing.assert_allclose(solution.state[:, 0], [2, 0, 0, 0])
