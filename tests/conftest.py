import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of public data that docs/training.md describes."""
    folder = Path(os.environ.get("IASI_TEST_DATA", REPOSITORY.parent / "shared" / "data"))
    if not (folder / "observations").is_dir():
        reason = f"no public data in {folder}: set IASI_TEST_DATA"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def bundle():
    from iasi_retrieval.bundle import load_bundle

    return load_bundle()


@pytest.fixture(scope="session")
def processor(bundle):
    from iasi_retrieval.processor import Processor

    return Processor(bundle)
