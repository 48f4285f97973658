"""The latency budget under backlog, overload and clock skew, and the limits that a member keeps to."""

import asyncio
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.batches.flags import Diagnostic
from iasi_service.messages.record import Record
from iasi_service.messages.schema import encode_spectra
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.pipeline import Pipeline
from iasi_service.settings.loading import Settings
from iasi_service.transports.in_process import InProcessTransport
from iasi_service.transports.kafka import connect
from iasi_service.transports.kafka.arrivals import Arrivals
from service.fakes import FAKE_RETRIEVER, numbered_lines
from service.probes import metric, require, wait_for, wait_until_ready


def test_overload_sheds_the_1dvar_but_no_footprint_and_ends_by_itself(kafka, topics, start):
    serving = start("serve", kafka=kafka, fake=0.1, workers=1, latency_budget_s=1)
    wait_until_ready(serving)
    topics.send_lines(range(100))  # ten times the work that the budget has room for
    wait_for(lambda: metric(serving, "published_messages_total") >= 100, serving)
    results = topics.results()
    shed = sum(int((result.diagnostics == Diagnostic.OUT_OF_TIME).sum()) for result in results)
    assert set(topics.published_lines()) == set(range(100))
    assert all(len(result) == 24 and result.inputs_used.all() for result in results)
    assert metric(serving, "footprints_total", outcome="shed") == shed >= 80 * 24

    analysed = metric(serving, "footprints_total", outcome="onedvar")

    def analyses_again():
        topics.send_lines([100])
        return metric(serving, "footprints_total", outcome="onedvar") > analysed

    wait_for(analyses_again, serving)


def test_a_young_message_gives_way_to_an_old_backlog_on_another_partition(kafka, topics):
    async def scenario():
        async with (
            connect(kafka, patient=False) as transport,
            transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs,
        ):
            pipeline = Pipeline(
                FAKE_RETRIEVER, transport, Settings(kafka=kafka, latency_budget_s=600), Metrics()
            )
            assert (await inputs.receive(None))[0].partition == 0
            await asyncio.to_thread(topics.send, [(b"young", young)], partition=1)
            while not inputs.status.places[1].lag:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            while (record := (await inputs.receive(None))[0]).key != b"young":  # noqa: ASYNC110
                await asyncio.sleep(0.1)  # time for the other partition's turn
            assert inputs.status.places[0].lag and time.monotonic() - record.arrival < 500
            await pipeline.handle([record])

    young = encode_spectra(numbered_lines([1]))
    topics.send([(b"old", bytes(600_000))] * 40, partition=0, timestamp=int(1000 * (time.time() - 3600)))
    asyncio.run(scenario())
    assert (topics.results()[0].diagnostics == Diagnostic.OUT_OF_TIME).all()


def test_a_young_batch_gives_way_to_an_old_one_that_waits_for_the_same_worker():
    async def scenario():
        transport, blocked = InProcessTransport(), threading.Event()
        with ThreadPoolExecutor(1) as worker:
            pipeline = Pipeline(FAKE_RETRIEVER, transport, Settings(latency_budget_s=600), metrics, worker)

            def handle(age_s):
                return pipeline.handle([Record("topic", 0, 0, None, value, time.monotonic() - age_s)])

            worker.submit(blocked.wait)
            both = asyncio.gather(handle(0), handle(3600))
            asyncio.get_running_loop().call_soon(blocked.set)
            await both
            await handle(0)

    metrics, value = Metrics(), encode_spectra(numbered_lines([1]))
    asyncio.run(scenario())
    count = metrics.registry.get_sample_value
    assert [count("iasi_l2_footprints_total", {"outcome": one}) for one in ("shed", "onedvar")] == [48, 24]


@pytest.mark.parametrize("skew_s", [-3600, 3600], ids=["behind", "ahead"])
def test_a_skewed_clock_does_not_move_a_messages_arrival(kafka, topics, skew_s):
    async def scenario():
        before = time.monotonic()
        async with (
            connect(kafka, patient=False) as transport,
            transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs,
        ):
            await asyncio.to_thread(topics.send_lines, [1], timestamp=int(1000 * (time.time() + skew_s)))
            while not any(place.lag for place in inputs.status.places.values()):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            seen_waiting = time.monotonic()
            assert before < (await inputs.receive(None))[0].arrival < seen_waiting

    asyncio.run(scenario())


@given(st.lists(st.floats(0, 20), min_size=1, max_size=9).map(sorted), st.floats(-1e6, 1e6) | st.just(0.0))
def test_arrival_is_right_to_one_look_whatever_the_skew_and_exact_without(times, skew_s):
    arrivals = Arrivals()
    for look in range(-1, 22):
        arrivals.note_ends({0: sum(one <= look for one in times)}, look, look)
    for offset, true in enumerate(times):
        assert abs(arrivals.arrival(0, offset, true + skew_s, now=500) - true) <= bool(skew_s)


def test_slow_work_and_a_backlog_neither_starve_the_heartbeats_nor_fill_the_memory(
    kafka, topics, start, tmp_path
):
    (tmp_path / "hang").touch()
    topics.send_lines(range(100), partition=0)
    serving = start("serve", kafka=kafka, fake=0, workers=2, kafka__session_timeout_s=4)
    wait_for(lambda: metric(serving, "consumer_lag_messages") == 40, serving)
    time.sleep(5)  # past the session timeout
    assert (metric(serving, "messages_in_hand"), metric(serving, "consumer_lag_messages")) == (60, 40)
    (tmp_path / "hang").unlink()
    wait_for(lambda: topics.committed(kafka.input_topic, kafka.serve_group) == 100, serving)
    assert topics.published_lines() == list(range(100))  # a member that was dropped would repeat some
    wait_for(lambda: metric(serving, "consumer_lag_messages") == 0, serving)


def test_a_member_confined_to_one_core_runs_one_worker(kafka, start):
    require("taskset")
    wrapper = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    serving = start("serve", kafka=kafka, fake=0, wrapper=wrapper)
    assert wait_for(lambda: metric(serving, "workers"), serving) == 1


def test_blas_takes_no_threads_of_its_own_in_a_worker():
    program = """
import concurrent.futures, threadpoolctl
from iasi_service.serve.retriever import load_retriever
from iasi_service.settings.loading import Settings
load_retriever(Settings())
pools = concurrent.futures.ThreadPoolExecutor().submit(threadpoolctl.threadpool_info).result()
print({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})
"""
    environment = os.environ | {"OMP_NUM_THREADS": "4", "OPENBLAS_NUM_THREADS": "4"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "{1}\n"
