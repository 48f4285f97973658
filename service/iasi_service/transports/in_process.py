"""A transport without a broker: one partition for each topic, held in memory."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager

from iasi_service.messages.record import Message, Record
from iasi_service.transports.interface import Manner, Place, Status, Subscription, Transport


class _Topic:
    def __init__(self) -> None:
        self.records: dict[int, Record] = {}
        self.start = self.end = 0
        self.committed: dict[str, int] = {}
        self.grown = asyncio.Event()


class _Subscription:
    def __init__(self, topic: _Topic, group: str) -> None:
        self._topic, self._group = topic, group
        self._position = topic.committed.setdefault(group, topic.start)

    @property
    def status(self) -> Status:
        place = Place(self._position, self._topic.end, self._topic.committed[self._group])
        waiting = self._topic.records.get(self._position)
        return Status(True, {0: place}, True, read_until=waiting.arrival if waiting else time.monotonic())

    async def receive(self, timeout_s: float | None, most: int = 1) -> list[Record]:
        try:
            async with asyncio.timeout(timeout_s):
                while self._position == self._topic.end:
                    self._topic.grown.clear()
                    await self._topic.grown.wait()
        except TimeoutError:
            return []
        first, self._position = self._position, min(self._position + most, self._topic.end)
        return [self._topic.records[offset] for offset in range(first, self._position)]

    async def commit(self, record: Record) -> None:
        self._topic.committed[self._group] = record.offset + 1
        needed = min(self._topic.committed.values())
        while self._topic.start < needed:
            del self._topic.records[self._topic.start]
            self._topic.start += 1


class InProcessTransport(Transport):
    """A group has one member. A record is dropped once every group that has joined has committed it."""

    def __init__(self) -> None:
        self._topics: dict[str, _Topic] = defaultdict(_Topic)
        self._notes: dict[str, dict[bytes, bytes]] = defaultdict(dict)

    async def publish_all(self, topic: str, messages: Sequence[Message]) -> None:
        target, now = self._topics[topic], time.time()
        for key, value, entered in messages:
            target.records[target.end] = Record(
                topic, 0, target.end, key, value, time.monotonic(), stamp=now, entered=entered or now
            )
            target.end += 1
        target.grown.set()

    @asynccontextmanager
    async def subscribe(
        self, topic: str, group: str, manner: Manner = Manner.SHARING
    ) -> AsyncIterator[Subscription]:
        yield _Subscription(self._topics[topic], group)

    async def can_publish(self) -> bool:
        return True

    async def read_notes(self, topic: str) -> dict[bytes, bytes]:
        return dict(self._notes[topic])

    async def write_notes(self, topic: str, notes: Mapping[bytes, bytes]) -> None:
        self._notes[topic].update(notes)
