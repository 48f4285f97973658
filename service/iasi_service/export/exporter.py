"""The output topic to product files."""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import Any

from iasi_retrieval.base.files import remove_leftovers
from iasi_service.export.gathering import Gatherer
from iasi_service.export.single_results import SingleResults
from iasi_service.export.writing import Outlet
from iasi_service.messages.record import Record
from iasi_service.monitoring.health import Health
from iasi_service.monitoring.metrics.exporting import ExportMetrics
from iasi_service.monitoring.reporting import ConsumerReporter
from iasi_service.runtime.chores import in_background, keep_releasing_memory
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.interface import Manner, Subscription, Transport

_log = logging.getLogger(__name__)

_EXTRA_WAIT_S = 60  # beyond the interval, since its second Level 1 file may come an interval after its first
_TICK_S = 0.5
_BATCH_RECORDS = 10


async def export(
    transport: Transport,
    settings: Settings,
    folder: Path,
    idle_timeout_s: float | None = None,
    metrics: ExportMetrics | None = None,
    health: Health | None = None,
) -> None:
    """Write and announce the results, in granules or singly. Without an idle timeout, outwait any failure."""
    topics, seconds = settings.kafka, settings.export_granule_s
    outlet = Outlet(folder, settings, transport, metrics or ExportMetrics(), patient=idle_timeout_s is None)
    reporter = ConsumerReporter(health or Health(settings.stuck_after_s), outlet.metrics.queue)
    wait_s = settings.export_granule_wait_s
    wait_s = (seconds or 0) + _EXTRA_WAIT_S if wait_s is None else wait_s
    manner = Manner.SOLE if seconds else Manner.SHARING
    await asyncio.to_thread(remove_leftovers, folder)
    with in_background(reporter.keep_reporting(), keep_releasing_memory()):
        async with transport.subscribe(topics.output_topic, topics.export_group, manner) as results:
            reporter.subscription = results
            _log.info("exporting %s to %s", topics.output_topic, folder)
            with in_background(_keep_counting_gaps(outlet.metrics, results, wait_s)):
                if seconds:
                    gatherer = Gatherer(outlet, results, seconds, wait_s)
                    await _export_granules(gatherer, results, reporter, idle_timeout_s)
                else:
                    await _export_singly(outlet, results, reporter, idle_timeout_s)
            if results.status.has_all:
                outlet.metrics.gaps.count(time.monotonic(), 0)


async def _export_singly(
    outlet: Outlet, results: Subscription, reporter: ConsumerReporter, idle_timeout_s: float | None
) -> None:
    files = SingleResults(outlet)

    async def handle(records: Sequence[Record]) -> None:
        outlet.metrics.gaps.follow(results.status.generation)
        await _to_its_end(files.handle(*records), reporter, 1)

    await consume(results, handle, idle_timeout_s)


async def _export_granules(
    gatherer: Gatherer, results: Subscription, reporter: ConsumerReporter, idle_timeout_s: float | None
) -> None:
    """On cancellation the open granules stay on the topic, so that a restart splits none."""
    reporter.held = lambda: gatherer.messages_held
    idle_s = math.inf if idle_timeout_s is None else idle_timeout_s
    last_record = time.monotonic()
    try:
        while True:
            records = await results.receive(min(_TICK_S, idle_s), _BATCH_RECORDS)
            generation, now = results.status.generation, time.monotonic()
            await _to_its_end(gatherer.take(records, generation), reporter, len(records))
            if records:
                last_record = time.monotonic()
            elif now - last_record >= idle_s and generation == results.status.generation:
                return await _to_its_end(gatherer.close_all(), reporter, 0)
    finally:
        gatherer.drop_all()


async def _to_its_end(work: Coroutine[Any, Any, None], reporter: ConsumerReporter, messages: int) -> None:
    """Even if the caller is cancelled meanwhile. To write a granule is work too, without any new message."""
    task = asyncio.create_task(work)
    reporter.at_work, reporter.busy = messages, True
    try:
        await asyncio.shield(task)
    finally:
        await task
        reporter.at_work, reporter.busy = 0, False
        reporter.health.beat()


async def _keep_counting_gaps(metrics: ExportMetrics, results: Subscription, patience_s: float) -> None:
    while True:
        await asyncio.sleep(_TICK_S)
        if results.status.has_all and math.isfinite(
            results.status.read_until
        ):  # a share of the partitions is full of gaps
            metrics.gaps.count(results.status.read_until, patience_s)
