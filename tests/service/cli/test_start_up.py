"""What stops the service before it takes a message, and what a start does without."""

import asyncio
import dataclasses
import subprocess
import sys

import pytest

from formats.samples import ARCTIC
from iasi_retrieval.bundle import save_bundle
from iasi_retrieval.bundle.storage import DEFAULT_BUNDLE
from iasi_retrieval.errors import BundleError
from iasi_service.errors import ServiceError
from iasi_service.serve.retriever import load_retriever
from iasi_service.settings.loading import Settings
from iasi_service.transports.kafka import connect
from service.probes import PATIENCE_S, log_lines


def connect_with(kafka, **changes):
    async def scenario():
        async with asyncio.timeout(PATIENCE_S), connect(kafka.model_copy(update=changes), patient=True):
            pass

    asyncio.run(scenario())


def test_missing_topics_are_named_or_created(kafka):
    with pytest.raises(ServiceError, match="create_topics is off") as refusal:
        connect_with(kafka, create_topics=False)
    assert all(name in str(refusal.value) for name in kafka.topics)
    connect_with(kafka)
    connect_with(kafka, create_topics=False)


def test_a_topic_that_the_broker_will_not_create_is_named(kafka):
    with pytest.raises(ServiceError, match=r"cannot create the topic \.\.: .*InvalidTopic"):
        connect_with(kafka, dead_letter_topic="..")


def test_a_damaged_bundle_or_a_misspelt_setting_stops_serve_with_the_cause(kafka, start, tmp_path):
    content = bytearray(DEFAULT_BUNDLE.read_bytes())
    content[len(content) // 2] ^= 0xFF
    (tmp_path / "damaged.bundle").write_bytes(content)
    damaged = start("serve", kafka=kafka, bundle="damaged.bundle")
    misspelt = start("serve", kafka=kafka, latency_budget=5)
    assert damaged.wait(PATIENCE_S) == misspelt.wait(PATIENCE_S) == 1
    assert log_lines(damaged)[-1]["message"].startswith("damaged.bundle is not a usable bundle: ")
    assert misspelt.log.read_text() == "error: IASI_L2_LATENCY_BUDGET: no such setting\n"


def test_a_bundle_other_than_the_one_asked_for_is_refused(bundle):
    with pytest.raises(BundleError, match=f"has identity {bundle.identity}, but .* asks for 0123456789ab"):
        load_retriever(Settings(bundle_identity="0123456789ab"))


def test_a_bundle_whose_parts_do_not_match_is_refused(bundle, tmp_path):
    instrument = dataclasses.replace(bundle.instrument, noise=bundle.instrument.noise[:-100])
    save_bundle(dataclasses.replace(bundle, instrument=instrument), tmp_path / "mixed.bundle")
    with pytest.raises(BundleError, match=r"mixed\.bundle"):
        load_retriever(Settings(bundle=tmp_path / "mixed.bundle"))


def test_bufr_is_retrieved_without_the_slow_libraries_that_it_does_not_need(data, processor, tmp_path):
    processor.warm_up()  # compiling does need scipy
    arguments = ["retrieve", data / ARCTIC, "-o", tmp_path / "product.nc"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "iasi_service", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded
    assert not loaded & {"xarray", "pandas", "scipy.linalg", "scipy.sparse", "h5py", "rich", "paho"}


def test_decoding_can_begin_before_numba_is_loaded():
    program = "import sys, iasi_retrieval.jobs.retrieving; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
