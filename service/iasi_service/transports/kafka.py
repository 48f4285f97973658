"""The transport on Apache Kafka."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaConnectionError,
    KafkaError,
    NoError,
    TopicAlreadyExistsError,
    for_code,
)

from iasi_service.errors import ServiceError
from iasi_service.settings import KafkaSettings
from iasi_service.transports.interface import Record, Subscription, Transport

_log = logging.getLogger(__name__)

_CLIENT_ID = "iasi-l2"
_RETRY_INTERVAL_S = 2.0
_CLOSE_TIMEOUT_S = 3.0
_MAX_REPLICAS = 3
# A fetch for idle partitions holds up the next one for busy partitions on the same broker.
_FETCH_WAIT_MS = 50


class _Subscription:
    def __init__(self, consumer: AIOKafkaConsumer, settings: KafkaSettings) -> None:
        self._consumer = consumer
        self._settings = settings

    async def receive(self, timeout_s: float | None) -> Record | None:
        give_up = None if timeout_s is None else time.monotonic() + timeout_s
        while True:
            async with _request(self._settings, "fetch messages"):
                fetched = await self._consumer.getmany(timeout_ms=200, max_records=1)
            for (message,) in fetched.values():
                arrival = message.timestamp / 1000 if message.timestamp > 0 else time.time()
                value = message.value or b""
                return Record(message.topic, message.partition, message.offset, message.key, value, arrival)
            if give_up is not None and time.monotonic() >= give_up:
                return None

    async def commit(self, record: Record) -> None:
        async with _request(self._settings, f"commit {record.origin}"):
            try:
                await self._consumer.commit(
                    {TopicPartition(record.topic, record.partition): record.offset + 1}
                )
            except (CommitFailedError, IllegalStateError):
                _log.info("%s will be delivered again: the group rebalanced", record.origin)


class _KafkaTransport:
    def __init__(self, producer: AIOKafkaProducer, settings: KafkaSettings) -> None:
        self._producer = producer
        self._settings = settings

    async def publish(self, topic: str, key: bytes | None, value: bytes) -> None:
        async with _request(self._settings, f"publish to {topic}"):
            await self._producer.send_and_wait(topic, value, key=key)

    @asynccontextmanager
    async def subscribe(self, topic: str, group: str) -> AsyncIterator[Subscription]:
        consumer = AIOKafkaConsumer(
            topic,
            bootstrap_servers=self._settings.bootstrap_servers,
            client_id=_CLIENT_ID,
            group_id=group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
        )
        try:
            try:
                await consumer.start()  # returns once the group has assigned the partitions
            except KafkaError as error:
                raise ServiceError(f"cannot join the group {group} on {topic}: {error}") from error
            yield _Subscription(consumer, self._settings)
        finally:
            await _close(consumer.stop())


@asynccontextmanager
async def connect(settings: KafkaSettings, *, patient: bool) -> AsyncIterator[Transport]:
    """Reach the broker and create the missing topics. A patient caller waits for a broker that is down."""
    while True:
        try:
            await _create_missing_topics(settings)
            break
        except _NoAnswerError as error:
            if not patient:
                raise
            _log.warning("%s; trying again", error)
            await asyncio.sleep(_RETRY_INTERVAL_S)
    producer = AIOKafkaProducer(
        bootstrap_servers=settings.bootstrap_servers, client_id=_CLIENT_ID, enable_idempotence=True
    )
    try:
        async with _request(settings, "connect"):
            await producer.start()
        yield _KafkaTransport(producer, settings)
    finally:
        await _close(producer.stop())


async def _create_missing_topics(settings: KafkaSettings) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=settings.bootstrap_servers, client_id=_CLIENT_ID)
    try:
        async with _request(settings, "connect"):
            await admin.start()
            missing = set(settings.topics) - set(await admin.list_topics())
            replicas = min(_MAX_REPLICAS, len((await admin.describe_cluster())["brokers"]))
        # The broker's own time stamp is the arrival that the latency budget runs from.
        stamped = {"message.timestamp.type": "LogAppendTime"}
        for name in sorted(missing):
            async with _request(settings, f"create the topic {name}"):
                topic = NewTopic(name, settings.partitions, replicas, topic_configs=stamped)
                ((_, code, *detail),) = (await admin.create_topics([topic])).topic_errors
                if for_code(code) not in (NoError, TopicAlreadyExistsError):
                    raise for_code(code)(*detail)
    finally:
        await _close(admin.close())


class _NoAnswerError(ServiceError):
    """A failure that may pass, as when the broker is down."""


@asynccontextmanager
async def _request(settings: KafkaSettings, action: str) -> AsyncIterator[None]:
    """A deadline, since aiokafka retries for ever with the broker down, and errors fit for a user."""
    failure = f"Kafka at {settings.bootstrap_servers}: cannot {action}"
    try:
        async with asyncio.timeout(settings.timeout_s):
            yield
    except TimeoutError as error:
        raise _NoAnswerError(f"{failure}: no answer in {settings.timeout_s:g} s") from error
    except KafkaConnectionError as error:
        raise _NoAnswerError(f"{failure}: the broker is unreachable") from error
    except KafkaError as error:
        raise (_NoAnswerError if error.retriable else ServiceError)(f"{failure}: {error}") from error


async def _close(closing: Awaitable[None]) -> None:
    with suppress(TimeoutError, KafkaError):  # nothing unacknowledged was counted as sent
        await asyncio.wait_for(closing, _CLOSE_TIMEOUT_S)
