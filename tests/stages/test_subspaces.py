import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.stages.onedvar.measurement import whitening
from iasi_retrieval.stages.onedvar.statistics import Scene
from iasi_retrieval.stages.subspace.intersection import canonical_pairs, pick_channels, reconstruction
from iasi_retrieval.stages.subspace.scores import ScoreEstimator

seeds = st.integers(0, 2**16)


def random_basis(rng, directions, channels):
    return np.linalg.qr(rng.standard_normal((channels, directions)))[0].T


@given(seeds)
def test_canonical_angles_are_found_in_any_basis(seed):
    rng, angles = np.random.default_rng(seed), np.array([5.0, 40, 59, 75])
    signal, outside = np.split(random_basis(rng, 8, 30), 2)
    model = np.cos(np.radians(angles))[:, None] * signal + np.sin(np.radians(angles))[:, None] * outside
    pairs = canonical_pairs(random_basis(rng, 4, 4) @ signal, random_basis(rng, 4, 4) @ model)
    np.testing.assert_allclose(pairs.angles, angles)
    np.testing.assert_allclose(pairs.shared.T @ pairs.shared, model[:3].T @ model[:3], atol=1e-9)


def test_the_filter_removes_what_the_model_cannot_make():
    directions = random_basis(np.random.default_rng(0), 6, 40)
    signal, model = directions[:5], directions[[0, 1, 2, 3, 5]]
    channels, matrix = reconstruction(signal, canonical_pairs(signal, model).shared)
    atmosphere, artefact = directions[:4].sum(axis=0), 7 * directions[4]
    np.testing.assert_allclose(matrix @ signal @ (atmosphere + artefact), atmosphere[channels], atol=1e-9)


def test_picked_channels_are_better_conditioned_than_evenly_spaced_ones(bundle):
    basis = bundle.signal.bands[0].basis.astype(float)
    evenly = np.linspace(0, basis.shape[1] - 1, len(basis)).astype(int)
    assert np.linalg.cond(basis[:, pick_channels(basis)]) < min(30, np.linalg.cond(basis[:, evenly]) / 5)


@given(seeds)
def test_the_cost_is_the_same_in_scores_and_in_reconstructed_radiances(bundle, seed):
    matrix, covariance = bundle.onedvar.reconstruction, bundle.onedvar.observation_covariance(Scene.CLEAR_SEA)
    departure = np.random.default_rng(seed).standard_normal(len(covariance))
    in_radiances = np.sum((whitening(matrix @ covariance @ matrix.T) @ matrix @ departure) ** 2)
    kept = np.linalg.svd(matrix, full_matrices=False)[2]  # an orthonormal basis of the filtered scores
    in_scores = kept @ departure @ np.linalg.solve(kept @ covariance @ kept.T, kept @ departure)
    assert in_radiances == pytest.approx(in_scores, rel=1e-6)


def test_about_as_many_channels_are_reconstructed_as_in_the_papers(bundle):
    first, second = np.histogram(bundle.onedvar.channels, [1, 1998, 5117])[0]
    assert abs(first - 62) <= 10
    assert abs(second - 77) <= 10


def test_the_leading_scores_alone_are_the_same_and_give_any_large_residual_exactly(bundle, scan_line):
    instrument, signal = bundle.instrument, bundle.signal
    radiance, (first, *_) = scan_line[0].radiance[:3].copy(), instrument.bands
    radiance[1, first] += 300 * signal.bands[0].basis[50] * instrument.noise[first]  # odd, but signal
    radiance[2, first] += 5 * (-1) ** np.arange(first.stop) * instrument.noise[first]
    estimator = ScoreEstimator(instrument, signal, np.ones(len(instrument.noise), bool))
    (scores, exact), (leading, bound) = (estimator.estimate(radiance, leading=few) for few in (False, True))
    np.testing.assert_allclose(leading, scores[:, signal.leading], atol=0.01)
    np.testing.assert_allclose(bound[1:, 0], exact[1:, 0], rtol=0.01)
    assert exact[0, 0] < bound[0, 0] < 1.5
    assert exact[1, 0] < 1.5 < 4 < exact[2, 0]


@pytest.mark.parametrize("step", [28, 14])
def test_a_subsets_scores_have_the_error_that_it_states(bundle, step):
    rng, instrument, signal = np.random.default_rng(0), bundle.instrument, bundle.signal
    present = np.arange(len(instrument.noise)) % step == 0
    bands = [b.origin + rng.normal(0, b.variance**0.5, (300, len(b.basis))) @ b.basis for b in signal.bands]
    off_space = rng.normal(0, 0.5**0.5, (300, len(present)))
    radiance = (np.hstack(bands) + off_space) * instrument.noise + instrument.draw_noise(rng, 300)

    subset = ScoreEstimator(instrument, signal, present)
    whole, residual = ScoreEstimator(instrument, signal, np.ones_like(present)).estimate(radiance)
    error = subset.estimate(radiance[:, present])[0] - whole @ subset.response.T
    np.testing.assert_allclose(error.std(axis=0), np.diag(subset.extra_covariance) ** 0.5, rtol=0.2)
    np.testing.assert_allclose(residual.mean(axis=0), 1.5**0.5, rtol=0.03)
