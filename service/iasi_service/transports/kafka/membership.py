"""One consumer, from joining its group to leaving it."""

import asyncio
import logging
import math
import time
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
)

from iasi_service.errors import BrokerDownError
from iasi_service.messages.record import Record
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.interface import Manner, Place, Status
from iasi_service.transports.kafka.arrivals import Arrivals
from iasi_service.transports.kafka.assignors import assignors
from iasi_service.transports.kafka.headers import from_headers
from iasi_service.transports.kafka.requests import close, request
from iasi_service.transports.kafka.retention import Retention
from iasi_service.transports.kafka.tenure import Tenure

_log = logging.getLogger(__name__)

# A fetch for idle partitions holds up the next one for busy partitions on the same broker.
_FETCH_WAIT_MS = 50
_FETCH_BYTES = 16 * 2**20
_PARTITION_FETCH_BYTES = 5 * 2**20  # a full batch; aiokafka holds at most one fetch for each partition
_COMMIT_PAUSE_S = 0.1
_POLL_MS = 200
_LOOK_INTERVAL_S = 0.5
_STARTS_INTERVAL_S = 5
_HEARTBEATS_PER_SESSION = 10  # they also bring the news of a rebalance


@dataclass(frozen=True)
class Reading:
    """What is read, and what is remembered of it when the group is joined anew."""

    topic: str
    group: str
    manner: Manner
    retention: Retention
    arrivals: Arrivals = field(default_factory=Arrivals)


class Membership(ConsumerRebalanceListener):
    """Commits, and looks at the topic's end, in the background. `fetch` raises what goes wrong there."""

    def __init__(self, settings: KafkaSettings, options: dict[str, Any], reading: Reading) -> None:
        self._settings, self._reading = settings, reading
        self._consumer = AIOKafkaConsumer(
            **options,
            group_id=reading.group,
            partition_assignment_strategy=assignors(reading.manner),
            enable_auto_commit=False,
            auto_offset_reset="none",  # "earliest" would step over deleted messages without a word
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            fetch_max_bytes=_FETCH_BYTES,
            max_partition_fetch_bytes=_PARTITION_FETCH_BYTES,
            session_timeout_ms=round(1000 * settings.session_timeout_s),
            heartbeat_interval_ms=round(1000 * settings.session_timeout_s / _HEARTBEATS_PER_SESSION),
        )
        self._consumer.subscribe([reading.topic], listener=self)
        self._done: dict[int, int] = {}
        self._more_done, self._placing = asyncio.Event(), asyncio.Lock()
        self._chores: list[asyncio.Task[None]] = []
        self._starts: dict[TopicPartition, int] = {}
        self._starts_due = -math.inf
        self.tenure = Tenure()

    def on_partitions_revoked(self, revoked: object) -> None:
        """The tenure lasts, since the consumer keeps its positions until it has the new partitions."""

    def on_partitions_assigned(self, assigned: object) -> None:
        self.tenure = Tenure()

    @property
    def status(self) -> Status:
        tenure, connected = (
            self.tenure,
            bool(self._chores) and not any(chore.done() for chore in self._chores),
        )
        has_all = tenure.places.keys() == self._consumer.partitions_for_topic(self._reading.topic)
        return Status(
            connected,
            tenure.places,
            has_all,
            tenure.generation,
            tenure.read_until,
            self._reading.retention.lost,
        )

    async def join(self) -> None:
        async with self._request(f"join the group {self._reading.group}"):
            await self._consumer.start()  # returns once the group has assigned the partitions
        while not await self._look():  # noqa: ASYNC110
            await asyncio.sleep(_COMMIT_PAUSE_S)
        self._chores = [
            asyncio.create_task(chore) for chore in (self._keep_looking(), self._keep_committing())
        ]

    async def leave(self) -> None:
        connected = self.status.connected
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)
        try:
            with suppress(BrokerDownError):  # what is not committed is delivered again
                if connected:
                    await self._store_commits()
        finally:
            await close(self._consumer.stop())

    async def fetch(self, most: int) -> list[Record]:
        """The next records, if any come in a moment."""
        for chore in self._chores:
            if chore.done():
                chore.result()
        async with self._request(f"fetch from {self._reading.topic}"):
            with suppress(IllegalStateError):  # a rebalance has taken the partition away
                try:
                    fetched = await self._consumer.getmany(timeout_ms=_POLL_MS, max_records=most)
                    return [self._take(message) for messages in fetched.values() for message in messages]
                except NoOffsetForPartitionError:
                    await self._find_places(self.tenure, self._consumer.assignment())
                except OffsetOutOfRangeError as error:
                    await self._get_back_in_range(self.tenure, *error.args[0].popitem())
        return []

    def commit(self, record: Record) -> None:
        self.tenure.note_done(record)
        self._mark(record.partition, record.offset + 1)

    async def caught_up(self) -> bool:
        return await self._look() and not any(place.lag for place in self.tenure.places.values())

    def _request(self, action: str) -> AbstractAsyncContextManager[None]:
        """With time for a rebalance on the way."""
        rebalance_s, right = 2 * self._settings.session_timeout_s, f"Read on the topic {self._reading.topic}"
        return request(self._settings, action, rebalance_s, right=right)

    def _mark(self, partition: int, offset: int) -> None:
        if self.tenure.is_ahead(partition, offset) and offset > self._done.get(partition, -1):
            self._done[partition] = offset
            self._more_done.set()

    def _take(self, message: ConsumerRecord) -> Record:
        now, wall, stamp = time.monotonic(), time.time(), message.timestamp / 1000
        age_s = wall - stamp if stamp > 0 else 0.0
        arrival = self._reading.arrivals.arrival(message.partition, message.offset, now - age_s, now)
        entered = from_headers(message.headers) or wall - (now - arrival)
        content = message.topic, message.partition, message.offset, message.key, message.value or b""
        record = Record(*content, arrival, self.tenure.oldest_waiting, stamp, entered)
        self.tenure.note_taken(record)
        self._reading.retention.note_size(len(record.value))
        return record

    async def _find_places(self, tenure: Tenure, own: set[TopicPartition]) -> None:
        """Ask for the group's offsets. A partition without one is read from its earliest message."""
        async with self._placing:
            for one in (one for one in own if one.partition not in tenure.stored):
                if (stored := await self._consumer.committed(one)) is None:
                    start = (await self._consumer.beginning_offsets([one]))[one]
                    if tenure is not self.tenure:
                        return
                    self._consumer.seek(one, start)
                    self._reading.retention.note_first_start(one.partition, start)
                tenure.stored[one.partition] = stored

    async def _get_back_in_range(self, tenure: Tenure, one: TopicPartition, wanted: int) -> None:
        start = (await self._consumer.beginning_offsets([one]))[one]
        end = (await self._consumer.end_offsets([one]))[one]
        if tenure is self.tenure:
            self._consumer.seek(one, self._reading.retention.resume_at(one.partition, wanted, start, end))
            if wanted > end:
                tenure.stored[one.partition] = None
                self._done.pop(one.partition, None)

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_INTERVAL_S)
            await self._look()

    async def _look(self) -> bool:
        """Measure the lag. False if a rebalance got in the way."""
        topic, tenure, own, asked = (
            self._reading.topic,
            self.tenure,
            self._consumer.assignment(),
            time.monotonic(),
        )
        async with request(self._settings, f"find the end of {topic}", right=f"Read on the topic {topic}"):
            # A member without partitions must also learn whether the broker is there.
            ends = await self._consumer.end_offsets(list(own) or [TopicPartition(topic, 0)])
            answered = time.monotonic()
            if own and (answered > self._starts_due or own != self._starts.keys()):
                self._starts = await self._consumer.beginning_offsets(list(own))
                self._starts_due = answered + _STARTS_INTERVAL_S
        self._reading.arrivals.note_ends({one.partition: end for one, end in ends.items()}, asked, answered)
        async with self._request(f"find the place of {self._reading.group}"):
            try:
                await self._find_places(tenure, own)
                if tenure is not self.tenure or own != self._consumer.assignment():
                    return False
                positions = {one: await self._consumer.position(one) for one in own}
            except IllegalStateError:
                return False
        if tenure is self.tenure:
            self._note_places(positions, ends, asked)
        return tenure is self.tenure

    def _note_places(
        self, positions: dict[TopicPartition, int], ends: dict[TopicPartition, int], asked: float
    ) -> None:
        tenure, now = self.tenure, time.monotonic()
        tenure.places, tenure.oldest_waiting, tenure.read_until = {}, math.inf, asked
        for one, position in positions.items():
            partition, end, head = one.partition, ends[one], now
            if position < end:  # a message that is not fetched yet came no sooner than the one before it
                before = tenure.last_arrival.get(partition)
                head = self._reading.arrivals.arrival(partition, position, before or now, now)
                tenure.oldest_waiting = min(tenure.oldest_waiting, head)
                tenure.read_until = min(tenure.read_until, -math.inf if before is None else head)
            oldest, since = (in_hand := tenure.oldest_in_hand(partition)) or (position, head)
            used = self._reading.retention.used(partition, self._starts.get(one, 0), oldest, end, now - since)
            tenure.places[partition] = Place(position, end, tenure.stored.get(partition), used)
            # What was stepped over, such as the end of a transaction, must not look unread to others.
            if not in_hand and self._reading.manner is not Manner.VISITING:
                self._mark(partition, position)

    async def _keep_committing(self) -> None:
        while await self._more_done.wait():
            self._more_done.clear()
            await self._store_commits()
            await asyncio.sleep(_COMMIT_PAUSE_S)  # one request then serves all that were done meanwhile

    async def _store_commits(self) -> None:
        marks, tenure, own = dict(self._done), self.tenure, self._consumer.assignment()
        if offsets := {one: marks[one.partition] for one in own if one.partition in marks}:
            async with self._request(f"commit for {self._reading.group}"):
                try:
                    await self._consumer.commit(offsets)
                    tenure.stored.update((one.partition, offset) for one, offset in offsets.items())
                except (CommitFailedError, IllegalStateError):
                    _log.info("the group rebalanced: some messages of %s may come again", self._reading.topic)
        self._done = {number: offset for number, offset in self._done.items() if marks.get(number) != offset}
