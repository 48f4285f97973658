"""The service: the pipeline between two Kafka topics, with its monitoring."""

import asyncio
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from iasi_retrieval.base.memory import release_memory
from iasi_retrieval.base.threads import usable_cores
from iasi_retrieval.jobs.model import Retriever
from iasi_service.messages.record import Record
from iasi_service.monitoring.endpoints import monitoring_server
from iasi_service.monitoring.health import Health
from iasi_service.monitoring.metrics import Metrics
from iasi_service.monitoring.ports import claim_port
from iasi_service.monitoring.reporting import ConsumerReporter
from iasi_service.runtime.chores import in_background, keep_releasing_memory
from iasi_service.runtime.lifecycle import run_until_signal
from iasi_service.serve.calibrated import MemberCalibration
from iasi_service.serve.pipeline import BATCH_RECORDS, Pipeline
from iasi_service.serve.retriever import load_retriever
from iasi_service.serve.work import Job, Report
from iasi_service.serve.worker_pool import MonitoredPool
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.kafka import connect

_log = logging.getLogger(__name__)

_BATCHES_PER_WORKER = 3  # one being published, one being computed and one waiting
_CHECK_INTERVAL_S = 1


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT."""
    metrics, health = Metrics(), Health(settings.stuck_after_s)
    claim_port(settings.http_port)
    with monitoring_server(settings.http_host, settings.http_port, metrics.registry, health) as port:
        _log.info("monitoring on %s:%d; warming up", settings.http_host, port)
        # Before the workers are forked, so that they share the bundle and the kernels.
        retriever = load_retriever(settings.uncalibrated())
        release_memory()
        run_until_signal(_Member(settings, retriever, metrics, health).run(), settings.shutdown_grace_s)


class _Member:
    """One member of the consumer group."""

    def __init__(self, settings: Settings, retriever: Retriever, metrics: Metrics, health: Health) -> None:
        self._settings, self._metrics, self._health = settings, metrics, health
        self._identity, self._workers = retriever.bundle_identity, settings.workers or usable_cores()
        self._calibration = MemberCalibration(settings, retriever, metrics.calibration)
        self._pool = MonitoredPool(self._calibration.work, settings.worker_timeout_s, metrics, health.beat)
        self._pool.fill(self._workers)
        metrics.describe_member(self._identity, self._workers, settings.latency_budget_s)

    async def run(self) -> None:
        kafka, workers = self._settings.kafka, self._workers
        reporter = ConsumerReporter(self._health, self._metrics.queue)
        threads = ThreadPoolExecutor(workers, "retrieval")  # each waits for one worker's answer
        try:
            with in_background(reporter.keep_reporting(), keep_releasing_memory(), self._keep_pool_whole()):
                async with (
                    connect(kafka, patient=True) as transport,
                    self._calibration.kept_current(),  # before the first batch
                    transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs,
                ):
                    pipeline = Pipeline(self._work, transport, self._settings, self._metrics, threads)
                    reporter.subscription, self._health.ready = inputs, True
                    news = kafka.input_topic, kafka.output_topic, self._identity, workers
                    _log.info("ready: %s to %s with bundle %s, workers: %d", *news)
                    await consume(
                        inputs,
                        partial(self._handle, pipeline, reporter),
                        batches_in_hand=_BATCHES_PER_WORKER * workers,
                        batch_records=BATCH_RECORDS,
                    )
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            self._pool.close()

    def _work(self, job: Job) -> Report:
        return self._pool.work(self._calibration.named(job))

    async def _handle(
        self, pipeline: Pipeline, reporter: ConsumerReporter, records: Sequence[Record]
    ) -> None:
        # With nothing else in hand, latency counts for more than the cost of a call, and all workers share.
        shares = 1 if reporter.at_work else min(self._workers, len(records))
        reporter.at_work += len(records)
        await asyncio.gather(*(pipeline.handle(records[first::shares]) for first in range(shares)))
        reporter.at_work -= len(records)
        self._health.beat()

    async def _keep_pool_whole(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_INTERVAL_S)
            self._pool.fill(self._workers)
