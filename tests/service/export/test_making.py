"""How soundings were made travels from `serve` to what `export` writes, and no repeat comes of it."""

import asyncio
import json
from dataclasses import replace

import msgpack
import numpy as np
import pytest
import xarray as xr

from formats.samples import make_soundings
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.batches.provenance import Provenance
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.jobs.model import Retriever, with_provenance
from iasi_retrieval.jobs.tallies import Outcomes
from iasi_service.export.exporter import export
from iasi_service.messages.schema import encode_soundings, encode_spectra
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.work import Job, work
from iasi_service.settings.loading import Settings
from iasi_service.transports.in_process import InProcessTransport
from service.fakes import fake_retrieve, scan

FORMATS = "netcdf,bufr,hdf5,ioda,twt"


def exported(folder, values, **settings):
    """The content of each file by its name, after a run on these results."""

    async def scenario():
        transport, given = InProcessTransport(), Settings(**settings)
        for key, value in values:
            await transport.publish(given.kafka.output_topic, key, value)
        await export(transport, given, folder, 0)

    folder.mkdir(exist_ok=True)
    asyncio.run(scenario())
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def results():
    """Of two messages from two files, which were retrieved together."""
    spectra = scan([0])
    values = [encode_spectra(spectra.take(slice(4 * n, 4 * n + 4)), [f"{n}.bufr"]) for n in range(2)]
    retriever = Retriever(with_provenance(fake_retrieve, {"onedvar": "clear"}), "abc")
    (together,) = work(retriever, Job(values, None)).results
    return [(b"key%d" % n, value) for n, (value,) in enumerate(together.values)]


def test_the_file_of_a_result_has_its_own_input_and_the_options_of_serve(results, tmp_path):
    exported(tmp_path, results)
    product = xr.load_dataset(tmp_path / "key1.nc")
    assert product.input_files == "1.bufr"
    assert json.loads(product.processing_options)["onedvar"] == "clear"
    assert product.date_created == msgpack.unpackb(results[1][1])["date_created"]


def test_a_granule_tells_of_all_its_results_and_gives_those_of_a_release_their_quality(results, tmp_path):
    old = replace(fake_retrieve(scan([0]).take(slice(8, 12))), quality=[2, 1, 0, 2])
    message = msgpack.unpackb(encode_soundings(old, "old"))
    message["arrays"] = {name: one for name, one in message["arrays"].items() if name not in LEVEL_FLAGS}
    names = exported(tmp_path, [*results, (b"old", msgpack.packb(message))], export_granule_s=8)
    (product,) = (xr.load_dataset(tmp_path / name) for name in names)
    assert product.input_files == "0.bufr\n1.bufr"
    assert product.processing_options.split("\n")[1:] == ["unknown"]
    assert (product.humidity_flag[8:].values.T == [2, 1, 0, 2]).all()
    np.testing.assert_array_equal(product.humidity_flag[:8], make_soundings(8).humidity_flag)


@pytest.mark.parametrize("granule_s", [None, 8])
def test_the_same_results_give_the_same_bytes_at_any_time(results, tmp_path, monkeypatch, granule_s):
    """So a notification's id, which follows from them, is the same too."""
    settings = {"export_formats": FORMATS} | ({"export_granule_s": granule_s} if granule_s else {})
    first = exported(tmp_path / "first", results, **settings)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    assert len(first) >= 4 and exported(tmp_path / "second", results, **settings) == first


def test_a_result_that_was_retrieved_twice_is_written_once_and_another_is_not_lost(tmp_path):
    def result(soundings, created):
        value = encode_soundings(soundings.made(Provenance(created=created)), "abc")
        return exported(tmp_path, [(b"any key", value)], export_formats="hdf5,ioda")

    first = result(make_soundings(), "2024-04-01T07:35:10Z")
    assert len(first) == 2 and result(make_soundings(), "2024-04-01T07:39:00Z") == first
    assert len(result(make_soundings(seed=1), "2024-04-01T07:35:10Z")) == 4


def test_total_kernels_that_were_shed_are_counted():
    shed, metrics = Diagnostic.NO_TIME_FOR_TOTAL_KERNEL, Metrics()
    soundings = replace(make_soundings(), diagnostics=[shed, 0, shed | Diagnostic.NO_TIME_FOR_GASES])
    metrics.count_results(Outcomes.of(soundings), [3])
    assert metrics.registry.get_sample_value("iasi_l2_total_kernels_shed_total") == 2
