"""From message to message on one core: the pipeline of `serve`, with its metrics and logs, but no broker."""

import asyncio
import logging
import multiprocessing
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, redirect_stderr
from functools import partial
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_service.cli.logs import start_logging
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.record import Message
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.pipeline import BATCH_RECORDS, Pipeline
from iasi_service.serve.retriever import Retriever, load_retriever
from iasi_service.serve.work import Job, work
from iasi_service.serve.worker_pool import MonitoredPool
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.in_process import InProcessTransport
from timing.baseline import Baseline, baseline
from timing.commands import on_one_core
from timing.row import Row
from timing.scenes import LINE, mixed_lines, sea_lines

_REPEATS = 7
_FIRST_GUESS_TARGET = 0.7  # of the release's rate


def measure(data: Path) -> list[Row]:
    """Rates are by the CPU time of the member and its workers, which take turns with the release."""
    overcast, regression = 2 * sea_lines(0.0), {"first_guess": "pwlr", "composition": False}
    cases = {
        "first guess alone": (overcast, {"onedvar": "clear"}),
        "the same with `--first-guess pwlr --no-composition`": (overcast, {"onedvar": "clear"} | regression),
        "all clear": (sea_lines(1.0)[:4], {}),
        "mixed skies": (mixed_lines(data)[:4], {}),
    }
    with on_one_core(), logging_as_a_member(), baseline() as release:
        return [_rate(name, *case, release) for name, case in cases.items()]


def _rate(name: str, lines: list[Spectra], options: dict[str, object], release: Baseline) -> Row:
    settings = Settings(latency_budget_s="off", **options)
    messages, retriever = [one for line in lines for one in spectra_messages(line)], prepared(settings, lines)
    turns = [
        (*asyncio.run(serve_backlog(messages, retriever, settings))[1:], release.backlog_seconds(messages))
        for _ in range(_REPEATS)
    ]
    whole_s, outside_s, before_s = np.transpose(turns) / (LINE * len(lines))
    result = (
        f"{1 / np.median(whole_s):,.0f} footprints/s; {1e6 * np.median(outside_s):.0f} µs outside the chain"
    )
    row = Row(f"message to message, {name}", result, release=f"{1 / np.median(before_s):,.0f}")
    if "onedvar" not in options:
        return row
    share = float(np.median(before_s / whole_s))
    row = row._replace(result=f"{share:.2f} of the release: {result}")
    if "first_guess" in options:
        return row
    return row._replace(target=str(_FIRST_GUESS_TARGET), met=share >= _FIRST_GUESS_TARGET)


def prepared(settings: Settings, lines: list[Spectra]) -> Retriever:
    """One that has met all the regression's classes in these lines, as a member soon has."""
    retriever = load_retriever(settings)
    for line in lines:
        retriever.retrieve(line)
    return retriever


@contextmanager
def logging_as_a_member() -> Iterator[None]:
    handlers = logging.root.handlers[:]
    try:
        with Path(os.devnull).open("w") as nowhere, redirect_stderr(nowhere):
            start_logging(as_json=True)
            yield
    finally:
        logging.root.handlers[:] = handlers
        logging.captureWarnings(False)


async def serve_backlog(
    messages: list[tuple[bytes, bytes]], retriever: Retriever, settings: Settings, workers: int = 1
) -> tuple[float, float, float]:
    """Seconds for a backlog of these messages: by the clock, of CPU, and of CPU outside the chain."""
    kafka, transport, metrics = settings.kafka, _Forgetful(), Metrics()
    chain_s = multiprocessing.get_context("fork").Value("d")

    def timed_retrieve(spectra: Spectra, deadline: float | None = None) -> Soundings:
        start = time.thread_time()
        soundings = retriever.retrieve(spectra, deadline)
        with chain_s.get_lock():
            chain_s.value += time.thread_time() - start
        return soundings

    timed = Retriever(timed_retrieve, retriever.bundle_identity)
    pool = MonitoredPool(partial(work, timed), settings.worker_timeout_s, metrics, lambda: None)
    pool.fill(workers)
    with ThreadPoolExecutor(workers) as threads:  # a new worker first copies the pages that it writes to
        list(threads.map(pool.work, [Job([value for _, value in messages[:BATCH_RECORDS]], None)] * workers))
    count, chain_s.value = metrics.registry.get_sample_value, 0
    warming_s = count("iasi_l2_worker_cpu_seconds_total")
    for key, value in messages:
        await transport.publish(kafka.input_topic, key, value)
    with closing(pool), ThreadPoolExecutor(workers) as threads:
        pipeline = Pipeline(pool.work, transport, settings, metrics, threads)
        async with transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs:
            start, by_the_clock = time.process_time(), time.perf_counter()
            await consume(
                inputs, pipeline.handle, 0, batches_in_hand=2 * workers, batch_records=BATCH_RECORDS
            )
            whole_s, clock_s = time.process_time() - start, time.perf_counter() - by_the_clock
    whole_s += count("iasi_l2_worker_cpu_seconds_total") - warming_s
    if count("iasi_l2_published_messages_total") != len(messages):
        raise RuntimeError("not every message was published")
    return clock_s, whole_s, whole_s - chain_s.value


class _Forgetful(InProcessTransport):
    """Results leave the process, as they would for a broker, instead of piling up in it."""

    async def publish_all(self, topic: str, messages: Sequence[Message]) -> None:
        if topic == Settings.model_fields["kafka"].default.input_topic:
            await super().publish_all(topic, messages)
