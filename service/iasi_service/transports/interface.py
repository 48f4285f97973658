"""What the pipeline needs of a transport."""

from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Record:
    """A message as it was received. `arrival` is when it reached its topic, in seconds since 1970."""

    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes
    arrival: float

    @property
    def origin(self) -> str:
        """Topic, partition and offset, for a log."""
        return f"{self.topic}[{self.partition}]@{self.offset}"


class Subscription(Protocol):
    """A consumer group's view of one topic, from its last commit or else from the earliest message."""

    async def receive(self, timeout_s: float | None) -> Record | None:
        """The next record, or None if there is none within the timeout. None waits for ever."""

    async def commit(self, record: Record) -> None:
        """Mark this record, and those before it in its partition, as done."""


class Transport(Protocol):
    """A connection to the topics."""

    async def publish(self, topic: str, key: bytes | None, value: bytes) -> None:
        """Returns once the message is acknowledged. Raises ServiceError if it is not."""

    def subscribe(self, topic: str, group: str) -> AbstractAsyncContextManager[Subscription]:
        """Join a consumer group."""
