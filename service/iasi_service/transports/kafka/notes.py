"""A small, compacted topic, on which the last value of each key is kept for good."""

from collections.abc import Mapping

from aiokafka import AIOKafkaConsumer, TopicPartition

from iasi_service.errors import ServiceError
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka.cluster import describe
from iasi_service.transports.kafka.contact import Contact
from iasi_service.transports.kafka.requests import close, request
from iasi_service.transports.kafka.topics import create_topic


async def read_notes(settings: KafkaSettings, broker: Contact, topic: str) -> dict[bytes, bytes]:
    """Outside any group. Empty if the topic is missing."""
    notes: dict[bytes, bytes] = {}
    if not (count := await _partitions(settings, broker, topic)):
        return notes
    consumer = AIOKafkaConsumer(**broker.options, auto_offset_reset="earliest", fetch_max_wait_ms=10)
    try:
        async with request(settings, f"read {topic}", right=f"Read on the topic {topic}"):
            await consumer.start()
            consumer.assign(partitions := [TopicPartition(topic, number) for number in range(count)])
            for one, end in (await consumer.end_offsets(partitions)).items():
                while await consumer.position(one) < end:
                    fetched = await consumer.getmany(one, timeout_ms=100)
                    notes |= {
                        note.key: note.value for note in fetched.get(one, []) if note.key and note.value
                    }
    finally:
        await close(consumer.stop())
    return notes


async def ensure_notes_topic(
    settings: KafkaSettings, broker: Contact, topic: str, config: Mapping[str, str] = {}
) -> int:
    """Create it if it is missing, or raise ServiceError. Returns the number of its partitions."""
    if count := await _partitions(settings, broker, topic):
        return count
    if not settings.create_topics:
        raise ServiceError(f"the topic {topic} is missing, and kafka.create_topics is off")
    await create_topic(settings, broker, topic, 1, {"cleanup.policy": "compact", **config})
    return 1


async def _partitions(settings: KafkaSettings, broker: Contact, topic: str) -> int:
    async with request(settings, f"look for {topic}"):
        found = (await describe(broker.connection, [topic])).topics[topic]
    if found.forbidden:
        raise ServiceError(
            f"Kafka at {settings.bootstrap_servers}: the login has no ACL on the topic {topic}"
        )
    return found.partitions
