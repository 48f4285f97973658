import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from iasi_retrieval.stages.onedvar import solver
from iasi_retrieval.stages.onedvar.fit import Calculation, Fit, Measurements
from iasi_retrieval.stages.onedvar.inversion import SymmetricMatrices, inverse
from iasi_retrieval.stages.onedvar.solver import MOST_STEPS, Linearity


def minimise(model, precision, largest_first_cost=np.inf, linearity=None, calls=None):
    """`model` gives y - F (row, measurement) and K (row, measurement, state), as direct channels."""
    count = len(precision)

    def direct(state, rows, linearise):
        if calls is not None:
            calls.append((rows.tolist(), linearise))
        departure, jacobian = model(state, rows)
        at_nodes = np.zeros((len(rows), 0, 1)) if linearise else None
        return Calculation(np.zeros((len(rows), 1)), at_nodes, departure, jacobian.transpose(0, 2, 1))

    nothing = np.zeros((count, 0))
    fit = Fit(direct, Measurements.of(nothing, nothing, np.zeros(count), [np.zeros((1, 0))]))
    return solver.minimise(
        fit, SymmetricMatrices.of(precision), linearity or Linearity(0.1), largest_first_cost
    )


def unit_precision(count, size):
    return np.tile(np.eye(size), (count, 1, 1))


@given(st.integers(0, 2**16), st.integers(1, 40), st.integers(1, 70), st.integers(0, 9), st.booleans())
def test_the_hessian_and_the_gradient_are_those_of_the_whole_jacobian(
    seed, state, size, channels, triangular
):
    rng, rows, nodes = np.random.default_rng(seed), np.array([0, 2, 3]), 75
    matrices, kinds = rng.standard_normal((2, nodes, size)), np.array([1, 0, 0, 1])
    matrices = np.tril(matrices) if triangular else matrices
    observed, weights = rng.standard_normal((2, 4, size))
    shapes = (3, nodes), (3, state, nodes), (3, channels), (3, state + 2, channels)
    given = Calculation(*map(rng.standard_normal, shapes))
    fit = Fit(lambda *_: given, Measurements.of(observed, weights, kinds, matrices))
    _, adjoint = fit.evaluate(np.zeros((3, state + 2)), rows, linearise=True)
    precision = SymmetricMatrices.of(unit_precision(4, state + 2))
    fit.put_hessians(rows[1:], precision, hessians := SymmetricMatrices.of(0 * precision.values))

    assert not hessians.values[:2].any()
    for number, row in enumerate(rows[1:], 1):
        matrix = matrices[kinds[row]] * weights[row]
        transposed = np.hstack(
            [np.pad(given.at_nodes[number] @ matrix, ((0, 2), (0, 0))), given.direct[number]]
        )
        departure = np.r_[
            observed[row] * weights[row] - given.radiance[number] @ matrix, given.direct_departure[number]
        ]
        expected = transposed @ transposed.T + np.eye(state + 2)
        np.testing.assert_allclose(adjoint[number], transposed @ departure, atol=0.02)
        np.testing.assert_allclose(hessians.values[row], expected, atol=0.02)


@given(st.integers(0, 2**16), st.integers(1, 70))
def test_inversion_agrees_with_lapack_and_an_indefinite_matrix_spares_the_others(seed, size):
    factors = np.random.default_rng(seed).standard_normal((2, size, size + 20))
    matrices = factors @ factors.transpose(0, 2, 1)
    matrices[0, -1, -1] = -1
    np.testing.assert_allclose(inverse(matrices)[1], np.linalg.inv(matrices[1]), atol=1e-5)
    assert np.isnan(inverse(matrices)[0]).all()


def test_a_small_step_is_taken_and_counted_without_another_call_of_the_model():
    k, calls = np.eye(40)[None].repeat(2, axis=0), []
    y = np.sqrt([[0.5], [3.0]]) * np.full((2, 40), np.sqrt(2 / 40))  # steps that promise 0.5 and 3

    def linear(x, rows):
        calls.append(rows)
        return y[rows] - x, k[rows]

    solution = minimise(linear, unit_precision(2, 40))
    assert (len(calls), solution.steps.tolist(), solution.converged.all()) == (1, [0, 1], True)
    np.testing.assert_allclose(solution.state, [0 * y[0], y[1] / 2], rtol=1e-6)
    np.testing.assert_allclose(solution.chi_square, [1, 3], rtol=1e-6)


@given(st.integers(0, 2**16))
def test_a_linear_problem_takes_one_step_to_rodgers_solution(seed):
    rng = np.random.default_rng(seed)
    k, y = 3 * rng.standard_normal((2, 12, 5)), 30 * rng.standard_normal((2, 12))
    prior = np.cov(rng.standard_normal((5, 20)))
    precision = np.tile(np.linalg.inv(prior), (2, 1, 1))
    solution = minimise(lambda x, rows: (y[rows] - np.einsum("fms,fs->fm", k[rows], x), k[rows]), precision)
    for row in range(2):
        innovation = k[row] @ prior @ k[row].T + np.eye(12)
        gain = prior @ k[row].T @ np.linalg.inv(innovation)  # the form in measurement space, Rodgers 4.6
        np.testing.assert_allclose(solution.state[row], gain @ y[row], atol=1e-3)
        np.testing.assert_allclose(solution.covariance.values[row], prior - gain @ k[row] @ prior, atol=1e-6)
        np.testing.assert_allclose(solution.chi_square[row], y[row] @ np.linalg.solve(innovation, y[row]))
    assert solution.converged.all()
    assert solution.steps.tolist() == [1, 1]


def test_a_lasting_jacobian_is_renewed_only_where_the_first_step_fell_short():
    curvature, calls = np.array([[0.0], [0.05]]), []

    def bent(x, rows):
        return 30 - 3 * x - curvature[rows] * x**2, (3 + 2 * curvature[rows] * x)[..., None]

    lasting = minimise(
        bent, unit_precision(2, 1), linearity=Linearity(0.1, lasting_jacobian=True), calls=calls
    )
    assert calls[:3] == [([0, 1], True), ([0, 1], False), ([1], True)]
    assert lasting.converged.all()
    assert lasting.state == pytest.approx(minimise(bent, unit_precision(2, 1)).state, rel=1e-5)


def test_damping_rescues_a_newton_step_that_raises_the_cost():
    costs = []

    def saturating(x, rows):
        departure = -4 * np.arctan(4 * x - 3)
        costs.append((departure**2 + x**2).item())
        return departure, (16 / (1 + (4 * x - 3) ** 2))[..., None]

    solution = minimise(saturating, unit_precision(1, 1))
    assert costs[1] > costs[0]
    best = minimize_scalar(lambda x: 16 * np.arctan(4 * x - 3) ** 2 + x**2, bounds=(0, 2))
    assert solution.converged[0]
    assert solution.chi_square[0] < best.fun + 1


def test_failures_are_reported_and_spare_their_neighbours():
    y = np.array([[5.0], [1e3], [np.nan], [5.0]])
    k = np.array([2.0, 2, 2, -2])[:, None, None]  # the last Jacobian has the wrong sign
    solution = minimise(lambda x, rows: (y[rows] - 2 * x, k[rows]), unit_precision(4, 1), 1e4)
    assert solution.converged.tolist() == [True, False, False, False]
    assert solution.abandoned.tolist() == [False, True, True, False]
    assert solution.steps.tolist() == [1, 0, 0, MOST_STEPS]
    np.testing.assert_allclose(solution.state[:, 0], [2, 0, 0, 0], rtol=1e-6)
