"""A reader of a whole topic that belongs to no group, and so leaves no trace and waits for no rebalance."""

import math
import random
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from iasi_service.errors import BrokerDownError, ServiceError
from iasi_service.messages.record import Record
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka.cluster import describe
from iasi_service.transports.kafka.contact import Contact, contact
from iasi_service.transports.kafka.requests import close, persist, request

_FETCH_BYTES, _PARTITION_FETCH_BYTES = 8 * 2**20, 2 * 2**20
_POLL_MS = 500
_LOOK_INTERVAL_S = 2


class Tail:
    """Begins at the earliest message, and goes on where it was when the broker has been away.

    `prepare` sees that the topic exists. A reader that needs only a sample gives limits in messages: it never
    looks further back than `most_behind`, and takes one in every n while n times `whole_up_to` are waiting.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        topic: str,
        prepare: Callable[[Contact], Awaitable[None]],
        *,
        patient: bool,
        most_behind: int = sys.maxsize,
        whole_up_to: int = sys.maxsize,
    ) -> None:
        self._settings, self._topic, self._prepare = settings, topic, prepare
        self._patient, self._most_behind, self._whole_up_to = patient, most_behind, whole_up_to
        self._random = random.Random(0)
        self._consumer: AIOKafkaConsumer | None = None
        self._positions: dict[TopicPartition, int] = {}
        self._ends: dict[TopicPartition, int] = {}
        self._stamps: dict[TopicPartition, int] = {}  # of the last message received
        self._look_due = -math.inf
        self.connected, self._skipped = False, 0

    async def __aenter__(self) -> Self:
        try:
            await self.receive(0)
        except BaseException:
            await self._leave()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._leave()

    @property
    def lag(self) -> int:
        """Messages that were there at the last look, and have not been received."""
        return sum(max(0, end - self._positions[one]) for one, end in self._ends.items())

    def take_skipped(self) -> int:
        """The number of messages that were skipped since the last call."""
        skipped, self._skipped = self._skipped, 0
        return skipped

    async def receive(self, most: int) -> list[Record]:
        """The next records, if any come in a moment."""
        return await persist(lambda: self._receive(most), patient=self._patient)

    async def _receive(self, most: int) -> list[Record]:
        try:
            consumer = self._consumer or await self._open()
            async with self._request():
                if time.monotonic() >= self._look_due:  # a fetch does not tell that the broker is gone
                    await self._look(consumer)
                self.connected = True
                return await self._fetch(consumer, most) if most else []
        except ServiceError:
            await self._leave()
            raise

    async def _fetch(self, consumer: AIOKafkaConsumer, most: int) -> list[Record]:
        """From the partition that is furthest back in time, so that a backlog comes roughly in its order."""
        waiting = [one for one, end in self._ends.items() if self._positions[one] < end]
        first = sorted(waiting, key=lambda one: self._stamps.get(one, 0))[:1]
        fetched, now = await consumer.getmany(*first, timeout_ms=_POLL_MS, max_records=most), time.monotonic()
        self._positions |= {one: await consumer.position(one) for one in self._ends}
        for one, messages in fetched.items():
            self._ends[one] = max(self._ends[one], consumer.last_stable_offset(one) or 0)
            self._stamps[one] = messages[-1].timestamp
            self._hop(consumer, one, len(messages))
        if first and not fetched:  # its broker may be down, which must not hold up the others
            self._stamps[first[0]] = 1 + max(self._stamps.values(), default=0)
        return [_record(message, now) for messages in fetched.values() for message in messages]

    async def _open(self) -> AIOKafkaConsumer:
        async with contact(self._settings) as broker:
            await self._prepare(broker)
            async with self._request():
                count = (await describe(broker.connection, [self._topic])).topics[self._topic].partitions
        if not count:
            raise BrokerDownError(f"Kafka at {self._settings.bootstrap_servers}: {self._topic} has gone")
        self._consumer = consumer = AIOKafkaConsumer(
            **broker.options,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=_POLL_MS,
            fetch_max_bytes=_FETCH_BYTES,
            max_partition_fetch_bytes=_PARTITION_FETCH_BYTES,
        )
        async with self._request():
            await consumer.start()
            await self._assign(consumer, count)
        return consumer

    async def _assign(self, consumer: AIOKafkaConsumer, count: int) -> None:
        consumer.assign(partitions := [TopicPartition(self._topic, number) for number in range(count)])
        for one, start in (await consumer.beginning_offsets(partitions)).items():
            self._move(consumer, one, max(start, self._positions.get(one, 0)))
        self._look_due = -math.inf

    async def _look(self, consumer: AIOKafkaConsumer) -> None:
        if (count := len(consumer.partitions_for_topic(self._topic) or ())) > len(consumer.assignment()):
            await self._assign(consumer, count)
        self._ends = await consumer.end_offsets(list(consumer.assignment()))
        self._look_due = time.monotonic() + _LOOK_INTERVAL_S
        for one, end in self._ends.items():
            if self._positions[one] > end:  # the topic was created anew
                self._move(consumer, one, 0)
        if (lag := self.lag) > self._most_behind:
            for one, end in self._ends.items():
                self._move(consumer, one, end - (end - self._positions[one]) * self._most_behind // lag)
            self._skipped += lag - self.lag

    def _hop(self, consumer: AIOKafkaConsumer, partition: TopicPartition, taken: int) -> None:
        """Rounded by lot, since a fixed stride could fall in step with the scan."""
        step = int(taken * (self.lag / self._whole_up_to - 1) + self._random.random())
        if (step := min(step, self._ends[partition] - self._positions[partition])) > 0:
            self._move(consumer, partition, self._positions[partition] + step)
            self._skipped += step

    def _move(self, consumer: AIOKafkaConsumer, partition: TopicPartition, offset: int) -> None:
        consumer.seek(partition, offset)
        self._positions[partition] = offset

    def _request(self) -> AbstractAsyncContextManager[None]:
        return request(self._settings, f"read {self._topic}", right=f"Read on the topic {self._topic}")

    async def _leave(self) -> None:
        consumer, self._consumer, self.connected = self._consumer, None, False
        if consumer:
            await close(consumer.stop())


def _record(message: ConsumerRecord, now: float) -> Record:
    content = message.topic, message.partition, message.offset, message.key, message.value or b""
    return Record(*content, now, stamp=message.timestamp / 1000)
