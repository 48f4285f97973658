"""From messages of spectra to messages of soundings, within the latency budget."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

from iasi_retrieval.base.worker_process import LOSSES
from iasi_retrieval.jobs.model import Retriever
from iasi_service.messages.keys import keys_of_parts
from iasi_service.messages.record import Message, Record
from iasi_service.messages.schema import MAX_KEY_BYTES, MessageError
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.work import Job, Report, Results, work
from iasi_service.settings.loading import Settings
from iasi_service.transports.dead_letters import send_dead_letter
from iasi_service.transports.interface import Transport

_log = logging.getLogger(__name__)

BATCH_RECORDS = 10  # at most: they share the fixed cost of a retrieval, but each waits for all
_RETRIEVAL_SHARE = 0.75  # of the budget; the rest is for the regression of what waits, and for publishing


class Pipeline:
    """Keeps nothing of a record once it is published, so any number can share a topic."""

    def __init__(
        self,
        worker: Retriever | Callable[[Job], Report],
        transport: Transport,
        settings: Settings,
        metrics: Metrics,
        threads: Executor | None = None,
    ) -> None:
        """A Retriever runs in the `threads` themselves. A function may hand each job to another process."""
        self._work = partial(work, worker) if isinstance(worker, Retriever) else worker
        self._transport = transport
        self._topics = settings.kafka
        self._budget_s = settings.latency_budget_s
        self._metrics = metrics
        self._threads = threads
        # The oldest arrival of each batch that waits for a thread, by its id.
        self._queued: dict[int, float] = {}

    async def handle(self, records: Sequence[Record], *, lost_a_worker: bool = False) -> None:
        """Publish each record's soundings, or else a dead letter, and wait for the acknowledgements."""
        self._queued[id(records)] = min(min(record.arrival, record.oldest_waiting) for record in records)
        loop = asyncio.get_running_loop()
        try:
            # In a thread, because Kafka's heartbeats share this event loop.
            results = await loop.run_in_executor(self._threads, self._process, records, lost_a_worker)
        except MessageError as error:
            await self._refuse(records, error, lost_a_worker)
            return
        values = [parts for result in results for parts in result.values]
        messages = [
            Message(key, value, record.entered)
            for record, parts in zip(records, values, strict=True)
            for key, value in zip(keys_of_parts(record.key, len(parts)), parts, strict=True)
        ]
        start = time.perf_counter()
        await self._transport.publish_all(self._topics.output_topic, messages)
        self._metrics.count_stage("publish", time.perf_counter() - start, len(records))
        now = time.monotonic()
        for result in results:
            self._metrics.count_results(result.outcomes, result.lengths)
        for record in records:
            self._report(record, now - record.arrival)

    async def _refuse(self, records: Sequence[Record], error: MessageError, lost_a_worker: bool) -> None:
        """A worker may be lost through no fault of its message, which is blamed only for the second."""
        lost = error.cause in LOSSES
        if len(records) == 1 and (lost_a_worker or not lost):
            await send_dead_letter(self._transport, self._topics.dead_letter_topic, records[0], error)
            self._metrics.dead_letters.labels(error.cause).inc()
            return
        for record in records:  # alone, so that only the one at fault is set aside
            await self.handle([record], lost_a_worker=lost)

    def _report(self, record: Record, latency_s: float) -> None:
        late = self._budget_s is not None and latency_s > self._budget_s
        self._metrics.count_published(latency_s, late=late)
        _log.log(
            logging.WARNING if late else logging.INFO,
            "%s was published %.3f s after its arrival%s",
            record.origin,
            latency_s,
            ", past the budget" if late else "",
            extra=record.place,
        )

    def _process(self, records: Sequence[Record], lost_a_worker: bool) -> list[Results]:
        # Partitions take turns, so a young message's 1DVar would be at the cost of older ones behind it.
        since = min([self._queued.pop(id(records)), *self._queued.copy().values()])
        deadline = None if self._budget_s is None else since + _RETRIEVAL_SHARE * self._budget_s
        for record in records:
            self._metrics.count_stage("wait", time.monotonic() - record.arrival, 1)
        if (longest := max(len(record.key or b"") for record in records)) > MAX_KEY_BYTES:
            raise MessageError("oversized", f"a key of {longest} bytes; the limit is {MAX_KEY_BYTES}")
        report = self._work(Job([record.value for record in records], deadline, lost_a_worker))
        for stage in report.stages:
            self._metrics.count_stage(*stage)
        if report.traceback and len(records) == 1:
            fields = records[0].place | {"traceback": report.traceback}
            _log.error("the retrieval failed on %s", records[0].origin, extra=fields)
        if report.refusal:
            raise MessageError(*report.refusal)
        return report.results
