import numpy as np
import pytest

from iasi_retrieval.flags import Convergence
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.simulated_pass import simulated_pass


@pytest.fixture(scope="session")
def scan_line(bundle):
    """Noisy, partly cloudy spectra and their truth."""
    return next(simulated_pass(bundle, 1, seed=3))


@pytest.fixture(scope="session")
def clear_cases(processor, scan_line):
    """The part of the scan line that the 1DVar accepts."""
    spectra, truth = scan_line
    accepted = processor.retrieve(spectra).convergence == Convergence.CONVERGED_ACCEPTED
    assert accepted.sum() >= 20
    return spectra.take(accepted), truth.take(accepted)


@pytest.fixture(scope="session")
def held_out_day(data):
    return Population(data, np.random.default_rng(0), held_out=True)


@pytest.fixture(scope="session")
def training_days(data):
    return Population(data, np.random.default_rng(0))
