import numpy as np
import pytest

from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.stages.first_guess.conditioning import Sensor
from iasi_retrieval.stages.first_guess.predictors import SCORES, Known, microwave_predictor
from iasi_retrieval.stages.first_guess.pwlr import Regression
from iasi_retrieval.stages.first_guess.regressions import Tree
from iasi_retrieval.training.first_guess.class_regressions import Batch, fit_pwlr, spread_of
from iasi_retrieval.training.first_guess.classes import microwave_tree

SIZE = 7
BY_SIGN = Tree(np.eye(SIZE)[[0]], np.zeros(1), np.array([[~0, ~1]]))
PARAMETERS = load_bundle().parameters.first_guess
EXACT = Sensor(np.eye(SIZE), np.zeros((SIZE, SIZE)))


def cases(seed, count=40_000):
    """A kink at the class boundary, noise that grows with a predictor, and two related predictors."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, SIZE))
    x[:, 6] = 0.8 * x[:, 5] + 0.6 * x[:, 6]
    noise = (0.5 + 0.1 * x[:, 4]) * rng.standard_normal(count)
    return x, (3 * np.abs(x[:, 0]) + 2 * x[:, 6] + noise)[:, None]


@pytest.fixture(scope="module")
def model():
    x, y = cases(0)
    batches = [Batch(x[rows], y[rows], x[rows]) for rows in np.split(np.arange(len(x)), 4)]
    return fit_pwlr(BY_SIGN, batches, spread_of(x), EXACT)


def test_classes_follow_a_kink_and_errors_follow_the_noise(model):
    x, y = cases(1)
    prediction = Regression(model, EXACT, PARAMETERS).predict(x)
    assert np.std(prediction.outputs - y) == pytest.approx(0.51, abs=0.02)
    expected = np.sqrt(2 / np.pi) * (0.5 + 0.1 * x[:, 4])
    assert np.median(np.abs(prediction.errors[:, 0] / expected - 1)) < 0.07
    assert prediction.mahalanobis.mean() == pytest.approx(1, abs=0.1)


def test_a_missing_predictor_gives_the_regression_trained_without_it(model):
    x, y = cases(1)
    sensor = EXACT._replace(response=np.diag([1.0] * 6 + [0]))
    prediction = Regression(model, sensor, PARAMETERS).predict(x @ sensor.response)
    unblended = np.abs(x[:, 0]) > model.half_widths(PARAMETERS.class_overlap)[0]
    assert np.std((prediction.outputs[:, 0] - 3 * np.abs(x[:, 0]) - 1.6 * x[:, 5])[unblended]) < 0.05
    assert prediction.errors.mean() == pytest.approx(np.abs(prediction.outputs - y).mean(), rel=0.05)


def test_the_default_bundle_has_the_regression_of_version_6(bundle):
    classes, predictors = bundle.regressions.microwave.classes.mean.shape
    assert classes == 64 + 2  # and two for lakes
    assert predictors == 111 + len([Known.LAND_FRACTION, Known.CO2])
    assert [profile.stop - profile.start for profile in bundle.layout.profiles] == [137] * 3


def test_the_open_sea_rule_is_in_radiances(bundle):
    """At 250 K in channel 4 (6.39e-3 mW), the rule's limit in channel 2 is 1.79e-3 mW, or 198 K."""
    tree = bundle.regressions.microwave.tree
    predictors = np.tile(bundle.regressions.microwave.overall.mean, (3, 1))
    predictors[:, [Known.ALTITUDE, Known.LAND_FRACTION]] = 0
    predictors[:, microwave_predictor(AMSU_A, 4)] = 250
    predictors[:, microwave_predictor(AMSU_A, 2)] = 170, 196, 200
    surface = tree.classify(predictors) // 16
    assert surface[0] == surface[1] != surface[2]


def test_a_thin_class_falls_back_on_its_parent():
    predictors = np.random.default_rng(0).normal(250, 10, (3000, SCORES.start + 90))
    predictors[:, : len(Known)] = 0
    predictors[:, microwave_predictor(AMSU_A, 2)] = 100
    predictors[:50, Known.LAND_FRACTION] = 1
    assert np.bincount(microwave_tree(predictors).classify(predictors)).tolist() == [1500, 1500]
