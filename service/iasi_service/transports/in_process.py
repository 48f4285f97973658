"""A transport without a broker: one partition for each topic, held in memory."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from iasi_service.transports.interface import Record, Subscription


class _Topic:
    def __init__(self) -> None:
        self.records: dict[int, Record] = {}
        self.end = 0
        self.committed: dict[str, int] = {}
        self.grown = asyncio.Event()


class _Subscription:
    connected = True

    def __init__(self, topic: _Topic, group: str) -> None:
        self._topic = topic
        self._group = group
        self._position = topic.committed.setdefault(group, min(topic.records, default=topic.end))

    @property
    def lag(self) -> dict[int, int]:
        return {0: self._topic.end - self._position}

    async def receive(self, timeout_s: float | None) -> Record | None:
        try:
            async with asyncio.timeout(timeout_s):
                while self._position == self._topic.end:
                    self._topic.grown.clear()
                    await self._topic.grown.wait()
        except TimeoutError:
            return None
        self._position += 1
        return self._topic.records[self._position - 1]

    async def commit(self, record: Record) -> None:
        self._topic.committed[self._group] = record.offset + 1
        needed = min(self._topic.committed.values())
        self._topic.records = {
            offset: kept for offset, kept in self._topic.records.items() if offset >= needed
        }


class InProcessTransport:
    """A group has one member. A record is dropped once every group that has joined has committed it."""

    def __init__(self) -> None:
        self._topics: dict[str, _Topic] = defaultdict(_Topic)

    async def publish(self, topic: str, key: bytes | None, value: bytes) -> None:
        target = self._topics[topic]
        target.records[target.end] = Record(topic, 0, target.end, key, value, time.monotonic())
        target.end += 1
        target.grown.set()

    @asynccontextmanager
    async def subscribe(self, topic: str, group: str) -> AsyncIterator[Subscription]:
        yield _Subscription(self._topics[topic], group)
