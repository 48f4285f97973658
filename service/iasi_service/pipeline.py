"""From a message of spectra to a message of soundings, within the latency budget."""

import asyncio
import logging
import time
from concurrent.futures import Executor

from iasi_retrieval.errors import InputError
from iasi_retrieval.soundings import Soundings
from iasi_service.dead_letters import send_dead_letter
from iasi_service.messages import MAX_KEY_BYTES, MessageError, decode_spectra, encode_soundings
from iasi_service.metrics import Metrics
from iasi_service.retriever import Retriever
from iasi_service.settings import Settings
from iasi_service.transports.interface import Record, Transport

_log = logging.getLogger(__name__)

_RETRIEVAL_SHARE = 0.9  # of the budget; the rest is for the 1DVar under way and for publishing


class Pipeline:
    """Keeps no state between records, so any number can share a topic."""

    def __init__(
        self,
        retriever: Retriever,
        transport: Transport,
        settings: Settings,
        metrics: Metrics,
        threads: Executor | None = None,
    ) -> None:
        self._retriever = retriever
        self._transport = transport
        self._topics = settings.kafka
        self._budget_s = settings.latency_budget_s
        self._metrics = metrics
        self._threads = threads

    async def handle(self, record: Record) -> None:
        """Publish the record's soundings, or else a dead letter, and wait for the acknowledgement."""
        # Partitions take turns, so a young message's 1DVar would be at the cost of older ones on others.
        since = min(record.arrival, record.oldest_waiting)
        deadline = None if self._budget_s is None else since + _RETRIEVAL_SHARE * self._budget_s
        loop = asyncio.get_running_loop()
        try:
            # In a thread, because Kafka's heartbeats share this event loop.
            soundings, value = await loop.run_in_executor(self._threads, self._process, record, deadline)
        except MessageError as error:
            await send_dead_letter(self._transport, self._topics.dead_letter_topic, record, error)
            self._metrics.count_dead_letter(error.cause)
            return
        with self._metrics.timing("publish"):
            await self._transport.publish(self._topics.output_topic, record.key, value)
        latency_s = time.monotonic() - record.arrival
        late = self._budget_s is not None and latency_s > self._budget_s
        self._metrics.count_published(soundings, latency_s, late=late)
        _log.log(
            logging.WARNING if late else logging.INFO,
            "%s was published %.3f s after its arrival%s",
            record.origin,
            latency_s,
            ", past the budget" if late else "",
            extra=record.place,
        )

    def _process(self, record: Record, deadline: float | None) -> tuple[Soundings, bytes]:
        self._metrics.count_wait(time.monotonic() - record.arrival)
        if record.key and len(record.key) > MAX_KEY_BYTES:
            raise MessageError("oversized", f"a key of {len(record.key)} bytes; the limit is {MAX_KEY_BYTES}")
        with self._metrics.timing("decode"):
            spectra = decode_spectra(record.value)
        try:
            with self._metrics.timing("retrieve"):
                soundings = self._retriever.retrieve(spectra, deadline)
        except InputError as error:
            raise MessageError("malformed", str(error)) from error
        except Exception as error:  # one spectrum that trips a bug must not block its partition for good
            _log.exception("the retrieval failed on %s", record.origin, extra=record.place)
            raise MessageError("retrieval_failed", f"{type(error).__name__}: {error}") from error
        with self._metrics.timing("encode"):
            return soundings, encode_soundings(soundings, self._retriever.bundle_identity)
