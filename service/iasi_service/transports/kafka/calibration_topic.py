"""Reads the topic of calibrations, once or for as long as a program runs."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from itertools import chain

from iasi_retrieval.errors import InputError
from iasi_service.errors import ServiceError
from iasi_service.messages.calibrations import History, Refusal
from iasi_service.messages.record import Message, Record
from iasi_service.runtime.chores import in_background
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.kafka.cluster import topic_settings
from iasi_service.transports.kafka.connection import connect
from iasi_service.transports.kafka.contact import Contact
from iasi_service.transports.kafka.notes import ensure_notes_topic
from iasi_service.transports.kafka.requests import request
from iasi_service.transports.kafka.tail import Tail
from iasi_service.transports.kafka.topics import warn_of_frail_topics

_log = logging.getLogger(__name__)

# Kafka compacts only segments that are closed. At its own 1 GB a starting member would read that much.
_CONFIG = {"segment.bytes": str(50 * 2**20)}
_RECORDS_AT_ONCE = 4
_RETRY_S = 30

Report = Callable[[History, list[Refusal]], None]


async def read_calibrations(settings: KafkaSettings, history: History) -> list[Refusal]:
    """Fill `history` with all that is on the topic now."""
    async with _tail(settings, patient=False) as tail:
        return await _catch_up(tail, history)


async def write_to_calibrations(settings: KafkaSettings, message: Message, history: History) -> None:
    """Publish it, and bring `history` up to date."""
    async with connect(settings, patient=False, needed=[]) as transport:
        await transport.publish_all(settings.calibration_topic, [message])
    await read_calibrations(settings, history)


@asynccontextmanager
async def following_calibrations(
    settings: KafkaSettings, history: History, report: Report
) -> AsyncIterator[None]:
    """`history` is complete on entry, and is kept so. `report` is called then, and after each message."""
    async with _tail(settings, patient=True) as tail:
        _tell(history, await _catch_up(tail, history), report, None)
        with in_background(_keep_following(tail, history, report)):
            yield


async def _catch_up(tail: Tail, history: History) -> list[Refusal]:
    """Of what Kafka has yet to compact, the last two of each key are held, in case one is refused."""
    by_key: dict[bytes | None, list[Record]] = {}
    while tail.lag:
        for record in await tail.receive(_RECORDS_AT_ONCE):
            by_key[record.key] = [*by_key.get(record.key, [])[-1:], record]
    return history.take(sorted(chain(*by_key.values()), key=lambda record: record.offset))


async def _keep_following(tail: Tail, history: History, report: Report) -> None:
    while True:
        try:
            records = await tail.receive(_RECORDS_AT_ONCE)
        except (InputError, ServiceError) as error:  # such as a right that was taken away: no reason to stop
            _log.error("%s; in force stays %s", error, history.describe())
            await asyncio.sleep(_RETRY_S)
            continue
        if records:
            before = history.describe()
            _tell(history, history.take(records), report, before)


def _tell(history: History, refusals: list[Refusal], report: Report, before: str | None) -> None:
    for one in refusals:
        fields = one.place | {"cause": one.cause}
        _log.error(
            "the calibration at %s is refused (%s): %s", one.origin, one.cause, one.detail, extra=fields
        )
    if history.describe() != before:
        _log.info("in force: %s", history.describe())
    report(history, refusals)


def _tail(settings: KafkaSettings, *, patient: bool) -> Tail:
    return Tail(settings, settings.calibration_topic, partial(_prepare, settings), patient=patient)


async def _prepare(settings: KafkaSettings, broker: Contact) -> None:
    topic = settings.calibration_topic
    if (count := await ensure_notes_topic(settings, broker, topic, _CONFIG)) > 1:
        raise ServiceError(f"{topic} has {count} partitions, but needs just one to keep its order")
    await warn_of_frail_topics(settings, broker, [topic])
    async with request(settings, f"look at {topic}"):
        config = await topic_settings(broker.connection, topic, "cleanup.policy")
    if "delete" in config.get("cleanup.policy", ""):
        _log.warning("%s lacks cleanup.policy=compact, so retention will delete calibrations and pins", topic)
