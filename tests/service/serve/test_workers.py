"""Worker processes that crash, hang or are killed."""

import asyncio
import dataclasses

import msgpack
import numpy as np
import psutil
import pytest

from formats.samples import assert_same, joined, make_atmosphere, make_soundings, make_spectra, with_microwave
from iasi_retrieval.batches.soundings import Soundings
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.schema import MAX_MESSAGE_BYTES, decode_soundings, encode_spectra
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.pipeline import Pipeline
from iasi_service.serve.retriever import Retriever
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.kafka import connect
from service.fakes import fake_retrieve
from service.probes import assert_stop_cleanly, metric, probe, wait_for, wait_until_ready
from service.stand_in import CRASHING, HANGING


def workers(serving):
    return psutil.Process(serving.pid).children()


def test_a_message_that_crashes_or_hangs_its_worker_is_set_aside_alone(kafka, topics, start):
    topics.send_lines([1, CRASHING, 2, HANGING, 3], partition=0)
    serving = start("serve", kafka=kafka, fake=0, workers=1, worker_timeout_s=2)
    wait_for(lambda: topics.committed(kafka.input_topic, kafka.serve_group) == 5, serving)
    letters = [msgpack.unpackb(one.value()) for one in topics.read(kafka.dead_letter_topic)]
    assert sorted((one["origin"]["offset"], one["cause"], one["detail"]) for one in letters) == [
        (1, "worker_crashed", "the worker died of SIGSEGV"),
        (3, "worker_timed_out", "the worker gave no answer in 2 s"),
    ]
    assert topics.published_lines() == [1, 2, 3]
    assert metric(serving, "dead_letters_total") == 2 <= metric(serving, "workers_replaced_total")
    assert (len(workers(serving)), probe(serving, "/healthz")[0]) == (1, 200)
    assert_stop_cleanly(serving)


def test_workers_that_are_killed_or_stopped_from_outside_cost_no_message(kafka, topics, start, tmp_path):
    serving = start("serve", kafka=kafka, fake=0, workers=2, worker_timeout_s=3)
    wait_until_ready(serving)
    workers(serving)[0].kill()
    wait_for(lambda: metric(serving, "workers_replaced_total") == 1 and len(workers(serving)) == 2, serving)
    for line, fault in enumerate([psutil.Process.kill, psutil.Process.suspend]):
        (tmp_path / "hang").touch()
        topics.send_lines([line])
        wait_for(lambda: metric(serving, "messages_in_hand"), serving)
        for worker in workers(serving):
            fault(worker)
        (tmp_path / "hang").unlink()
        wait_for(lambda line=line: line in topics.published_lines(), serving)
        wait_for(lambda: not metric(serving, "messages_in_hand"), serving)
    assert topics.read(kafka.dead_letter_topic) == []

    orphans = workers(serving)
    orphans[0].suspend()
    serving.kill()
    wait_for(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in orphans))


def test_workers_share_the_memory_of_the_bundle(kafka, topics, start, scan_line):
    serving = start("serve", kafka=kafka, workers=2, latency_budget_s="off")
    topics.send(spectra_messages(scan_line[0]))
    wait_for(lambda: metric(serving, "published_messages_total") == 5, serving)
    member = psutil.Process(serving.pid).memory_info().rss
    private = [worker.memory_full_info().uss for worker in workers(serving)]
    assert len(private) == 2 and max(private) < member / 3
    assert metric(serving, "worker_private_memory_bytes") == pytest.approx(sum(private), rel=0.5)
    assert metric(serving, "worker_cpu_seconds_total") > 0


def serve_with(kafka, retrieve):
    async def scenario():
        async with (
            connect(kafka, patient=False) as transport,
            transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs,
        ):
            pipeline = Pipeline(
                Retriever(retrieve, "0123456789ab"), transport, Settings(kafka=kafka), Metrics()
            )
            await consume(inputs, pipeline.handle, 0, batch_records=10)

    asyncio.run(scenario())


@pytest.mark.parametrize("components", [24, 57], ids=["as built", "larger"])
def test_a_result_with_every_variable_comes_whole_in_two_messages(kafka, topics, components):
    sizes = {"footprint": 24, "level": 137, "band": 3, "emissivity_wavenumber": 63, "state_level": 101}
    sizes |= dict.fromkeys(["state", "state_2"], 57) | dict.fromkeys(["gas_layer", "gas_layer_2"], 8)
    sizes["component"] = components
    everything = {name: np.ones([sizes[dim] for dim in spec.dims]) for name, spec in Soundings.columns()}
    soundings = dataclasses.replace(make_soundings(24), **everything)
    topics.send([(b"key", encode_spectra(make_spectra(24)))])
    serve_with(kafka, lambda spectra, deadline: soundings)
    records = sorted(topics.read(kafka.output_topic), key=lambda record: record.key())
    parts = [decode_soundings(record.value())[0] for record in records]
    assert max(len(record.value()) for record in records) <= MAX_MESSAGE_BYTES
    assert len({record.key() for record in records}) == len(records) == 2 and records[0].key() == b"key"
    assert all(len(part) % 4 == 0 for part in parts)
    assert_same(joined(parts), soundings)


@pytest.mark.parametrize(("levels", "messages"), [(137, 1), (1000, 2)])
def test_spectra_with_and_without_a_forecast_fit_their_messages_and_meet_in_one_batch(
    kafka, topics, levels, messages
):
    def retrieve(spectra, deadline):
        seen.extend(np.isfinite(spectra.background_surface_pressure).tolist())
        return fake_retrieve(spectra)

    plain, seen = with_microwave(make_spectra(24, range(1, 8462))), []
    with_forecast = list(spectra_messages(plain.with_background(make_atmosphere(24, levels))))
    topics.send([*with_forecast, *spectra_messages(plain)], partition=0)
    serve_with(kafka, retrieve)
    assert (len(with_forecast), seen) == (messages, [True] * 24 + [False] * 24)
