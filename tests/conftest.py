import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from selection import mark_server_tests, start_long_files_first

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Threads gain nothing on matrices this small, and on a busy machine their spinning costs minutes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)  # for a BLAS that a plugin has loaded already

REPOSITORY = Path(__file__).parent.parent
RELEASES = ("215497a", "978ea28")  # the oldest first; both call themselves 0.1.0


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes over 10 s, so `make quick` leaves it out")
    config.addinivalue_line("markers", "server: starts Kafka, Mosquitto or Prometheus; set by selection.py")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    mark_server_tests(items)  # before -m selects
    yield
    start_long_files_first(items)


def _do_without(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public data that docs/data.md describes."""
    folder = Path(os.environ.get("IASI_TEST_DATA", REPOSITORY.parent / "shared" / "data"))
    if not (folder / "observations").is_dir():
        _do_without(f"no public data in {folder}: set IASI_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def release_tree(tmp_path_factory):
    """Gives the tree of the release with a given commit, in a folder named after it."""

    @cache
    def unpacked(commit):
        if not (shutil.which("git") and (REPOSITORY / ".git").exists()):
            _do_without(f"the release {commit} is taken from git, and this is not a git clone")
        archive = subprocess.run(["git", "archive", commit], cwd=REPOSITORY, capture_output=True)
        if archive.returncode:
            _do_without(f"this clone lacks the release {commit} (is it shallow?): {archive.stderr.decode()}")
        folder = tmp_path_factory.mktemp(commit, numbered=False)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        return folder

    return unpacked


@pytest.fixture(scope="session")
def released(release_tree):
    """The tree of the oldest release."""
    return release_tree(RELEASES[0])


@pytest.fixture(scope="session", params=RELEASES)
def each_release(request, release_tree):
    """The tree of each release in turn. Its `name` is the commit."""
    return release_tree(request.param)


@pytest.fixture(scope="session")
def bundle():
    from iasi_retrieval.bundle import load_bundle

    return load_bundle()


@pytest.fixture(scope="session")
def processor(bundle):
    from iasi_retrieval.chain.processor import Processor

    return Processor(bundle)


@pytest.fixture(scope="module")
def scan_line(bundle):
    """Noisy, partly cloudy spectra and their truth. Each file gets its own, since slices are views."""
    from iasi_retrieval.validation.simulated_pass import simulated_pass

    return next(simulated_pass(bundle, 1, seed=3))


@pytest.fixture(scope="module")
def clear_cases(processor, scan_line):
    """The part of the scan line that is called clear, and that the 1DVar accepts."""
    from iasi_retrieval.batches.flags import Cloudiness, Convergence

    spectra, truth = scan_line
    soundings = processor.retrieve(spectra)
    accepted = (soundings.convergence == Convergence.CONVERGED_ACCEPTED) & (
        soundings.cloudiness == Cloudiness.CLEAR
    )
    assert accepted.sum() >= 20
    return spectra.take(accepted), truth.take(accepted)


@pytest.fixture(scope="session")
def held_out_day(data):
    from iasi_retrieval.training.scenes.population import Population

    return Population(data, np.random.default_rng(0), held_out=True)


@pytest.fixture(scope="session")
def training_days(data):
    from iasi_retrieval.training.scenes.population import Population

    return Population(data, np.random.default_rng(0))
