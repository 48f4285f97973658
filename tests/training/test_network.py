import numpy as np
import pytest

from iasi_retrieval.stages.first_guess.auxiliary import AUXILIARY_COUNT
from iasi_retrieval.stages.first_guess.conditioning import Sensor
from iasi_retrieval.stages.first_guess.network import NetworkMember
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.training.network.fitting import NetworkRecipe, fit_network
from iasi_retrieval.training.network.minibatches import Examples, PredictorErrors
from iasi_retrieval.training.progress import silent


@pytest.mark.slow
def test_a_network_learns_a_kink_its_noise_and_to_average_its_neighbours(bundle):
    """The skin is |x|, which the four footprints share; the 2 m air is y, which each measures with noise."""
    rng, count, size = np.random.default_rng(0), 40_000, 113
    predictors = np.zeros((count, size), "f4")
    x, y = np.repeat(rng.standard_normal((2, count // 4)), 4, axis=1)
    predictors[:, 30], predictors[:, 31] = 3 * x, y + rng.standard_normal(count)
    outputs = np.tile(bundle.climate.mean, (count, 1))
    outputs[:, Scalar.SKIN_TEMPERATURE], outputs[:, Scalar.SURFACE_AIR_TEMPERATURE] = 5 * np.abs(x), 5 * y
    examples = Examples(
        predictors,
        np.zeros((count, 4), "f4"),
        np.zeros(count),
        outputs,
        np.zeros((count, AUXILIARY_COUNT), "f4"),
        True,
    )
    noise, exact = 1e-4 * np.eye(size), Sensor(np.eye(size), np.zeros((size, size)))
    recipe = NetworkRecipe(width=32, hidden=32, blocks=4, steps=900, fields=64, rate=0.01)
    network = fit_network(
        rng, examples, bundle.layout, [exact], PredictorErrors(noise, noise), recipe, silent
    )

    sensor, rows = exact._replace(noise=2 * noise), np.arange(2000)
    member = NetworkMember(network, bundle.layout, sensor, bundle.parameters.first_guess)
    given = (
        predictors[rows] + rng.normal(0, 0.014, (2000, size)),
        Surroundings(*np.zeros((4, 2000))),
        np.zeros(2000),
    )
    pairs = np.array(np.nonzero((rows[:, None] // 4 == rows // 4) & (rows[:, None] != rows)))
    alone, together = (member.predict(*given, own) for own in (pairs[:, :0], pairs))
    missed, helped = (np.abs(one.outputs - outputs[rows]).mean(axis=0) for one in (alone, together))
    air = Scalar.SURFACE_AIR_TEMPERATURE
    assert missed[Scalar.SKIN_TEMPERATURE] < 1  # a straight line misses by 2.4
    assert helped[air] < 0.8 * missed[air]  # at best 0.63
    assert alone.errors[:, air].mean() == pytest.approx(missed[air], rel=0.2)
