"""Publishing, with a producer that is replaced when its broker stops answering."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from aiokafka import AIOKafkaProducer

from iasi_service.errors import BrokerDownError
from iasi_service.messages.record import Message
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.interface import Manner, Subscription, Transport
from iasi_service.transports.kafka.contact import Contact, contact
from iasi_service.transports.kafka.headers import to_headers
from iasi_service.transports.kafka.membership import Reading
from iasi_service.transports.kafka.notes import ensure_notes_topic, read_notes
from iasi_service.transports.kafka.requests import close, persist, request
from iasi_service.transports.kafka.retention import Retention
from iasi_service.transports.kafka.subscription import subscribe
from iasi_service.transports.kafka.topics import ensure_topics, warn_of_frail_topics

_SILENCE = "a broker is down, or fewer replicas are in sync than the topic's min.insync.replicas"


@asynccontextmanager
async def connect(
    settings: KafkaSettings, *, patient: bool, needed: Collection[str] | None = None
) -> AsyncIterator[Transport]:
    """Reach the broker and create the missing topics. A patient caller sits out any outage, now or later.

    `needed` names the topics that the caller uses, by default all. It need have no right to the others.
    """
    transport = _KafkaTransport(settings, patient, settings.topics if needed is None else needed)
    try:
        await persist(transport.look_around, patient=patient)
        yield transport
    finally:
        await transport.discard_producer()


class _KafkaTransport(Transport):
    """The producer starts with the first message, so that only those who publish need the right to."""

    def __init__(self, settings: KafkaSettings, patient: bool, needed: Collection[str]) -> None:
        self._settings, self._patient, self._needed = settings, patient, needed
        self._producer: AIOKafkaProducer | None = None
        self._starting = asyncio.Lock()
        self._failing = False

    async def look_around(self) -> None:
        async with self._reach() as broker:
            await warn_of_frail_topics(self._settings, broker, self._needed)

    async def publish_all(self, topic: str, messages: Sequence[Message]) -> None:
        async def attempt() -> None:
            producer = None
            try:
                producer = await self._started_producer(topic)
                right = f"Write on the topic {topic}"
                async with request(self._settings, f"publish to {topic}", right=right, silence=_SILENCE):
                    await asyncio.gather(
                        *(
                            producer.send_and_wait(topic, value, key, headers=to_headers(entered))
                            for key, value, entered in messages
                        )
                    )
                self._failing = False
            except BrokerDownError:
                self._failing = True
                if producer is self._producer:
                    await self.discard_producer()
                raise

        await persist(attempt, patient=self._patient)

    def subscribe(
        self, topic: str, group: str, manner: Manner = Manner.SHARING
    ) -> AbstractAsyncContextManager[Subscription]:
        reading = Reading(topic, group, manner, Retention(topic, group))
        return subscribe(self._settings, self._reach, reading, patient=self._patient)

    async def can_publish(self) -> bool:
        if self._failing:
            return False
        try:
            producer = await self._started_producer(", ".join(self._needed))
        except BrokerDownError:
            return False
        try:
            async with request(self._settings, "look at the cluster"):
                answered = await producer.client.force_metadata_update()
        except BrokerDownError:
            answered = False
        if not answered and producer is self._producer:  # the next one starts from the bootstrap servers
            await self.discard_producer()
        return answered

    async def read_notes(self, topic: str) -> dict[bytes, bytes]:
        async with contact(self._settings) as broker:
            return await read_notes(self._settings, broker, topic)

    async def write_notes(self, topic: str, notes: Mapping[bytes, bytes]) -> None:
        async with contact(self._settings) as broker:
            await ensure_notes_topic(self._settings, broker, topic)
        await self.publish_all(topic, [Message(key, value) for key, value in notes.items()])

    async def discard_producer(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await close(producer.stop())

    @asynccontextmanager
    async def _reach(self) -> AsyncIterator[Contact]:
        async with contact(self._settings) as broker:
            await ensure_topics(self._settings, broker, self._needed)
            yield broker

    async def _started_producer(self, topic: str) -> AIOKafkaProducer:
        async with self._starting:
            if self._producer is None:
                async with self._reach() as broker:
                    producer = AIOKafkaProducer(**broker.options, enable_idempotence=True)
                try:
                    async with request(
                        self._settings, f"publish to {topic}", right=f"Write on the topic {topic}"
                    ):
                        await producer.start()
                except BaseException:
                    await close(producer.stop())
                    raise
                self._producer = producer
            return self._producer
