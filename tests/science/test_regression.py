import numpy as np
import pytest

from iasi_retrieval.pwlr.model import Tree
from iasi_retrieval.pwlr.regression import Regression
from iasi_retrieval.training.regression import fit_pwlr

SIZE = 7
BY_SIGN = Tree(np.eye(SIZE)[[0]], np.zeros(1), np.array([[~0, ~1]]))


def cases(seed, count=40_000):
    """A kink at the class boundary, noise that grows with a predictor, and two related predictors."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, SIZE))
    x[:, 6] = 0.8 * x[:, 5] + 0.6 * x[:, 6]
    noise = (0.5 + 0.1 * x[:, 4]) * rng.standard_normal(count)
    return x, (3 * np.abs(x[:, 0]) + 2 * x[:, 6] + noise)[:, None]


@pytest.fixture(scope="module")
def model():
    return fit_pwlr(BY_SIGN, *cases(0))


def test_classes_follow_a_kink_and_errors_follow_the_noise(model):
    x, y = cases(1)
    prediction = Regression(model, np.eye(SIZE), np.zeros((SIZE, SIZE))).predict(x)
    assert np.std(prediction.outputs - y) == pytest.approx(0.51, abs=0.02)
    expected = np.sqrt(2 / np.pi) * (0.5 + 0.1 * x[:, 4])
    assert np.median(np.abs(prediction.errors[:, 0] / expected - 1)) < 0.05
    assert prediction.strangeness.mean() == pytest.approx(1, abs=0.1)


def test_a_missing_predictor_gives_the_regression_trained_without_it(model):
    x, y = cases(1)
    response = np.diag([1.0] * 6 + [0])
    prediction = Regression(model, response, np.zeros((SIZE, SIZE))).predict(x @ response)
    assert np.std(prediction.outputs[:, 0] - 3 * np.abs(x[:, 0]) - 1.6 * x[:, 5]) < 0.05
    assert prediction.errors.mean() == pytest.approx(np.abs(prediction.outputs - y).mean(), rel=0.05)
