"""Membership of a consumer group, which is taken up anew when the broker stops answering."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from iasi_retrieval.errors import InputError
from iasi_service.errors import BrokerDownError, ServiceError
from iasi_service.messages.record import Record
from iasi_service.runtime.chores import in_background
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.interface import Status, Subscription
from iasi_service.transports.kafka.cluster import topic_settings
from iasi_service.transports.kafka.contact import Contact, contact
from iasi_service.transports.kafka.membership import Membership, Reading
from iasi_service.transports.kafka.requests import persist, request
from iasi_service.transports.kafka.retention import LIMITS

_log = logging.getLogger(__name__)

_LIMITS_INTERVAL_S = 60

Reach = Callable[[], AbstractAsyncContextManager[Contact]]


@asynccontextmanager
async def subscribe(
    settings: KafkaSettings, reach: Reach, reading: Reading, *, patient: bool
) -> AsyncIterator[Subscription]:
    """Join the group, by way of the broker that `reach` finds. Leaving stores the last commits."""
    subscription = _KafkaSubscription(settings, reach, reading, patient)
    try:
        await persist(subscription.join, patient=patient)
        with in_background(subscription.keep_reading_limits()):
            yield subscription
    finally:
        await subscription.leave()


class _KafkaSubscription:
    def __init__(self, settings: KafkaSettings, reach: Reach, reading: Reading, patient: bool) -> None:
        self._settings, self._reach, self._reading, self._patient = settings, reach, reading, patient
        self._membership: Membership | None = None

    @property
    def status(self) -> Status:
        return self._membership.status if self._membership else Status(lost=self._reading.retention.lost)

    async def receive(self, timeout_s: float | None, most: int = 1) -> list[Record]:
        return await persist(lambda: self._receive(timeout_s, most), patient=self._patient)

    async def commit(self, record: Record) -> None:
        if self._membership:
            self._membership.commit(record)

    async def join(self) -> Membership:
        await self.leave()
        async with self._reach() as broker:
            await self._read_limits(broker)
        self._membership = Membership(self._settings, broker.options, self._reading)
        await self._membership.join()
        return self._membership

    async def leave(self) -> None:
        if self._membership:
            await self._membership.leave()
            self._membership = None

    async def keep_reading_limits(self) -> None:
        while True:
            await asyncio.sleep(_LIMITS_INTERVAL_S)
            with suppress(InputError, ServiceError):  # the consumer meets the same, and reports it
                async with contact(self._settings) as broker:
                    await self._read_limits(broker)

    async def _read_limits(self, broker: Contact) -> None:
        topic = self._reading.topic
        async with request(self._settings, f"find the retention of {topic}"):
            self._reading.retention.note_limits(await topic_settings(broker.connection, topic, *LIMITS))

    async def _receive(self, timeout_s: float | None, most: int) -> list[Record]:
        try:
            if not (membership := self._membership):
                membership = await self.join()
                _log.info("back in the group %s", self._reading.group)
            give_up = None if timeout_s is None else time.monotonic() + timeout_s
            while not (records := await membership.fetch(most)):
                # Silence alone may mean a slow broker, or none.
                if give_up is not None and time.monotonic() >= give_up and await membership.caught_up():
                    break
            return records
        except BrokerDownError:
            await self.leave()
            raise
