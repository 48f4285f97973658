"""The commands as real processes around a real Kafka."""

import shutil

import numpy as np

from formats.samples import ARCTIC, OKHOTSK, assert_same, joined, make_spectra, microwave_file
from iasi_retrieval.batches.flags import Convergence, Diagnostic
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.validation.simulated_pass import simulated_pass
from iasi_service.messages.schema import decode_spectra
from service.fakes import inputs_present
from service.probes import PATIENCE_S, assert_stop_cleanly, metric, probe, wait_for, wait_for_log


def exported(folder):
    return joined(batch for path in sorted(folder.iterdir()) for batch in read_product(path))


def test_the_arctic_scan_line_comes_through_kafka_as_retrieve_gives_it(data, broker, start, tmp_path):
    only_the_broker = {"kafka__bootstrap_servers": broker.address}
    exporting = start("export", "products", **only_the_broker)
    assert start("ingest", data / ARCTIC, **only_the_broker).wait(PATIENCE_S) == 0
    serving = start("serve", **only_the_broker, latency_budget_s="off")
    wait_for(lambda: len(list(tmp_path.glob("products/*.nc"))) == 5, serving, exporting)

    wait_for(lambda: probe(serving, "/healthz")[0] == probe(serving, "/readyz")[0] == 200, serving)
    wait_for(lambda: metric(serving, "published_messages_total") == 5, serving)
    assert_stop_cleanly(serving, exporting)

    assert start("retrieve", data / ARCTIC, "-o", "direct.nc").wait(PATIENCE_S) == 0
    streamed = exported(tmp_path / "products")
    assert len(streamed) == 120
    assert (streamed.inputs_used == 1).all()
    # BLAS may round differently for 24 rows than for 120, which can move a stated error by one stored step.
    assert_same(streamed, direct := joined(read_product(tmp_path / "direct.nc")), rtol=1e-2)
    np.testing.assert_allclose(streamed.best.air_temperature, direct.best.air_temperature, atol=0.05)


def test_with_no_time_left_clear_footprints_keep_their_regression(bundle, processor, kafka, start, tmp_path):
    spectra = joined(line for line, _ in simulated_pass(bundle, 3))
    clear = np.flatnonzero(processor.retrieve(spectra).convergence == Convergence.CONVERGED_ACCEPTED)
    assert len(clear) >= 10
    surest = clear[np.argsort(-processor.retrieve(spectra.take(clear)).clear_probability)[:10]]
    (tmp_path / "incoming").mkdir()
    (tmp_path / "incoming" / "notes.txt").write_text("not a spectrum")
    serving = start("serve", kafka=kafka, latency_budget_s=0)
    watching = start("ingest", "--watch", "incoming", kafka=kafka, microwave_wait_s=0)
    wait_for_log(watching, "notes.txt: is neither")
    with create_spectra_file(tmp_path / "incoming" / "clear.nc") as file:
        file.append(spectra.take(surest))
    wait_for(lambda: "past the budget" in serving.log.read_text(), serving, watching)
    assert_stop_cleanly(serving, watching)
    assert start("export", "products", "--idle-timeout", 1, kafka=kafka).wait(PATIENCE_S) == 0

    soundings = exported(tmp_path / "products")
    assert len(soundings) == 10
    assert (soundings.diagnostics & Diagnostic.OUT_OF_TIME).all()
    assert (soundings.convergence == Convergence.NOT_ATTEMPTED).all()
    assert (soundings.best.surface_temperature > 280).all()
    assert_same(soundings.best, soundings.first_guess)


def test_spectra_wait_for_late_microwave_and_sigterm_sends_them(data, kafka, topics, start, tmp_path):
    (tmp_path / "incoming").mkdir()
    watching = start("ingest", "--watch", "incoming", kafka=kafka, microwave_wait_s=10 * PATIENCE_S)
    for path, news in (
        (data / OKHOTSK, "59 footprints"),
        (microwave_file(data, "mhsa_55"), "1170 microwave"),
    ):
        shutil.copy(path, tmp_path / "incoming")
        wait_for(lambda news=news: news in watching.log.read_text(), watching)
    assert_stop_cleanly(watching)
    sent = joined(decode_spectra(record.value()) for record in topics.read(kafka.input_topic))
    assert inputs_present(sent).tolist() == [5] * 59


def test_ingest_sends_the_good_files_and_fails_for_the_bad(kafka, start, tmp_path):
    (tmp_path / "empty.bufr").touch()
    with create_spectra_file(tmp_path / "good.nc") as file:
        file.append(make_spectra(30))
    ingesting = start("ingest", "empty.bufr", "good.nc", kafka=kafka)
    assert ingesting.wait(PATIENCE_S) == 1
    assert "empty.bufr: is empty" in ingesting.log.read_text()
    assert "good.nc: 30 footprints sent" in ingesting.log.read_text()
