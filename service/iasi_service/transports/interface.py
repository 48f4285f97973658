"""What the programs need of a transport."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from enum import Enum, auto
from typing import NamedTuple, Protocol

from iasi_service.messages.record import Message, Record


class Manner(Enum):
    """How a member takes part in its group."""

    SHARING = auto()  # the partitions are dealt out among the members
    SOLE = auto()  # one member gets them all, and the others stand by
    VISITING = auto()  # as SHARING, but no offset is stored unless `commit` is called


class Place(NamedTuple):
    """A member's place in one partition, when it last looked."""

    position: int  # the next offset that it will receive
    end: int  # the offset after the last one that can be read
    stored: int | None  # the group's commit, if it has one
    retention_used: float = 0.0  # at 1, the oldest message that is not committed is due for deletion

    @property
    def lag(self) -> int:
        """Messages not yet received."""
        return max(0, self.end - self.position)


class Status(NamedTuple):
    """What a member knows of its part in the group. The defaults are those of one that has not joined."""

    connected: bool = False  # the broker answers
    places: Mapping[int, Place] = {}  # for each partition of this member
    has_all: bool = False  # it has every partition of the topic
    generation: int = 0  # changes when the partitions are dealt out anew; what is not committed comes again
    read_until: float = -math.inf  # all that had arrived by this time.monotonic() value has been received
    lost: int = 0  # messages that were deleted before the group had read them, as found by this member


class Subscription(Protocol):
    """A consumer group's view of one topic, from its last commit or else from the earliest message."""

    @property
    def status(self) -> Status: ...

    async def receive(self, timeout_s: float | None, most: int = 1) -> list[Record]:
        """The next record and, up to `most`, those that are here already.

        Empty if the timeout passes with none left on the topic. None waits for ever.
        """

    async def commit(self, record: Record) -> None:
        """Mark this record, and those before it in its partition, as done.

        The mark is stored soon after, and at the latest on leaving the group.
        """


class Transport(Protocol):
    """A connection to the topics."""

    async def publish(self, topic: str, key: bytes | None, value: bytes) -> None:
        """Returns once the message is acknowledged. Raises ServiceError if it is not."""
        await self.publish_all(topic, [Message(key, value)])

    async def publish_all(self, topic: str, messages: Sequence[Message]) -> None:
        """The same for several, which travel together."""

    def subscribe(
        self, topic: str, group: str, manner: Manner = Manner.SHARING
    ) -> AbstractAsyncContextManager[Subscription]:
        """Join a consumer group."""

    async def can_publish(self) -> bool:
        """Whether the broker answers, and no message is being sent again and again."""

    async def read_notes(self, topic: str) -> dict[bytes, bytes]:
        """The last value of each key on a small topic that is kept for good. Empty if there is none."""

    async def write_notes(self, topic: str, notes: Mapping[bytes, bytes]) -> None:
        """Add to such a topic, which is created if need be."""
