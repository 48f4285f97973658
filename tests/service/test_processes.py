"""The commands as real processes around a real Kafka."""

import asyncio
import re
import shutil

import pytest

from formats.samples import ARCTIC, OKHOTSK, TROPICAL, assert_same, joined, make_spectra, microwave_file
from iasi_retrieval.flags import Convergence, Diagnostic
from iasi_retrieval.formats.product_netcdf import read_product
from iasi_retrieval.formats.spectra_netcdf import create_spectra_file
from iasi_service.errors import ServiceError
from iasi_service.messages import decode_spectra
from iasi_service.transports.kafka import connect
from service.fakes import inputs_present, read_topic
from service.probes import PATIENCE_S, get, wait_for


def variables(kafka):
    return {f"kafka__{name}": value for name, value in kafka.model_dump().items()}


def exported(folder):
    return joined(batch for path in sorted(folder.iterdir()) for batch in read_product(path))


def assert_stop_cleanly(*processes):
    for process in processes:
        process.terminate()
    for process in processes:
        assert process.wait(PATIENCE_S) == 0
        assert "Traceback" not in process.log.read_text()


def test_the_arctic_scan_line_comes_through_kafka_as_retrieve_gives_it(data, broker, start, tmp_path):
    only_the_broker = {"kafka__bootstrap_servers": broker.address}
    exporting = start("export", "products", **only_the_broker)
    assert start("ingest", data / ARCTIC, **only_the_broker).wait(PATIENCE_S) == 0
    serving = start("serve", **only_the_broker, http_port=0, latency_budget_s="off")
    wait_for(lambda: len(list(tmp_path.glob("products/*.nc"))) == 5, serving, exporting)

    port = int(re.search(r"monitoring on 127\.0\.0\.1:(\d+)", serving.log.read_text())[1])
    assert get(port, "/healthz")[0] == get(port, "/readyz")[0] == 200
    wait_for(lambda: "iasi_l2_published_messages_total 5.0" in get(port, "/metrics")[1], serving)
    assert_stop_cleanly(serving, exporting)

    assert start("retrieve", data / ARCTIC, "-o", "direct.nc").wait(PATIENCE_S) == 0
    streamed = exported(tmp_path / "products")
    assert len(streamed) == 120
    assert (streamed.inputs_used == 1).all()
    # BLAS may round differently for 24 rows than for 120.
    assert_same(streamed, joined(read_product(tmp_path / "direct.nc")), rtol=1e-3)


def test_with_no_time_left_clear_footprints_keep_their_regression(data, kafka, start, tmp_path):
    (tmp_path / "incoming").mkdir()
    (tmp_path / "incoming" / "notes.txt").write_text("not a spectrum")
    serving = start("serve", **variables(kafka), http_port=0, latency_budget_s=0)
    watching = start("ingest", "--watch", "incoming", **variables(kafka), microwave_wait_s=0)
    wait_for(lambda: "notes.txt: is neither BUFR nor netCDF" in watching.log.read_text(), watching)
    shutil.copy(data / TROPICAL, tmp_path / "incoming")
    wait_for(lambda: "past the budget" in serving.log.read_text(), serving, watching)
    assert_stop_cleanly(serving, watching)
    assert start("export", "products", "--idle-timeout", 2, **variables(kafka)).wait(PATIENCE_S) == 0

    soundings = exported(tmp_path / "products")
    assert (soundings.diagnostics & Diagnostic.OUT_OF_TIME).all()
    assert (soundings.convergence == Convergence.NOT_ATTEMPTED).all()
    assert (soundings.best.surface_temperature > 280).all()
    assert_same(soundings.best, soundings.first_guess)


def test_spectra_wait_for_late_microwave_and_sigterm_sends_them(data, kafka, start, tmp_path):
    async def read_input():
        async with connect(kafka, patient=False) as transport:
            return await read_topic(transport, kafka.input_topic, idle_s=3)

    (tmp_path / "incoming").mkdir()
    watching = start("ingest", "--watch", "incoming", **variables(kafka), microwave_wait_s=10 * PATIENCE_S)
    for path, news in (
        (data / OKHOTSK, "59 footprints"),
        (microwave_file(data, "mhsa_55"), "1170 microwave"),
    ):
        shutil.copy(path, tmp_path / "incoming")
        wait_for(lambda news=news: news in watching.log.read_text(), watching)
    assert_stop_cleanly(watching)
    sent = joined(decode_spectra(record.value) for record in asyncio.run(read_input()))
    assert inputs_present(sent).tolist() == [5] * 59


def test_ingest_sends_the_good_files_and_fails_for_the_bad(kafka, start, tmp_path):
    (tmp_path / "empty.bufr").touch()
    with create_spectra_file(tmp_path / "good.nc") as file:
        file.append(make_spectra(30))
    ingesting = start("ingest", "empty.bufr", "good.nc", **variables(kafka))
    assert ingesting.wait(PATIENCE_S) == 1
    assert "empty.bufr: is empty" in ingesting.log.read_text()
    assert "good.nc: 30 footprints sent" in ingesting.log.read_text()


def test_a_broker_that_is_down_is_reported_or_waited_for_and_keeps_its_data(broker, kafka, start):
    async def lose_the_broker():
        async with connect(kafka, patient=False) as transport:
            await transport.publish(kafka.input_topic, b"key", b"kept")
        async with connect(kafka.model_copy(update={"timeout_s": 3}), patient=True) as transport:
            await asyncio.to_thread(broker.stop)
            with pytest.raises(ServiceError, match="cannot publish"):
                await transport.publish(kafka.input_topic, b"key", b"unacknowledged")

    async def read_back():
        async with connect(kafka, patient=True) as transport:
            return await read_topic(transport, kafka.input_topic, idle_s=3)

    try:
        asyncio.run(lose_the_broker())
        stopped, waiting = (start("export", "products", **variables(kafka)) for _ in range(2))
        impatient = start("ingest", "any.bufr", **variables(kafka))
        assert impatient.wait(PATIENCE_S) == 1
        assert impatient.log.read_text().splitlines() == [
            f"error: Kafka at {broker.address}: cannot connect: the broker is unreachable"
        ]
        wait_for(lambda: all("trying again" in one.log.read_text() for one in (stopped, waiting)), waiting)
        assert_stop_cleanly(stopped)
    finally:
        broker.start()
    assert broker.address == kafka.bootstrap_servers
    wait_for(lambda: "exporting" in waiting.log.read_text(), waiting)
    assert_stop_cleanly(waiting)
    assert [record.value for record in asyncio.run(read_back())] == [b"kept"]
