"""Messages that are set aside so that their partition can move on, and their way back."""

import logging

from iasi_service.messages.record import Record
from iasi_service.messages.schema import (
    MAX_KEY_BYTES,
    DeadLetter,
    MessageError,
    decode_dead_letter,
    encode_dead_letter,
)
from iasi_service.settings.kafka import KafkaSettings
from iasi_service.transports.interface import Manner, Transport
from iasi_service.transports.replay_marks import ReplayMarks

_log = logging.getLogger(__name__)


async def send_dead_letter(transport: Transport, topic: str, record: Record, error: MessageError) -> None:
    """Set a record aside with its cause and origin."""
    fields = {**record.place, "cause": error.cause}
    _log.warning("%s goes to %s (%s): %s", record.origin, topic, error.cause, error, extra=fields)
    key = record.key and record.key[:MAX_KEY_BYTES]
    await transport.publish(topic, key, encode_dead_letter(record, error))


async def replay_dead_letters(
    transport: Transport, topics: KafkaSettings, *, dry_run: bool = False
) -> tuple[int, int]:
    """Send back those not replayed before. Returns how many were fit for that, and how many were not."""
    outcomes = []
    async with transport.subscribe(topics.dead_letter_topic, topics.replay_group, Manner.VISITING) as letters:
        places = dict(letters.status.places)
        marks = await ReplayMarks.load(transport, topics.replay_marks_topic, places)
        # Only those that are here now: a message that fails again would otherwise circle for ever.
        ends = {partition: place.end for partition, place in places.items() if place.lag}
        try:
            while ends and (records := await letters.receive(0)):
                (record,) = records
                if record.offset < ends.get(record.partition, 0):
                    if not marks.has_passed(record):
                        outcomes.append(await _replay(transport, topics, record, dry_run))
                    if not dry_run:
                        await letters.commit(record)
                        marks.advance(record)
                if record.offset + 1 >= ends.get(record.partition, 0):
                    ends.pop(record.partition, None)
        finally:
            if not dry_run:
                await marks.save()
    return outcomes.count(True), outcomes.count(False)


async def _replay(transport: Transport, topics: KafkaSettings, record: Record, dry_run: bool) -> bool:
    try:
        letter = _replayable(record, topics)
    except MessageError as error:
        _log.error("%s cannot be replayed: %s", record.origin, error, extra=record.place)
        return False
    news = record.origin, letter.topic, letter.cause, letter.detail
    _log.info("%s from %s (%s): %s", *news, extra={**record.place, "cause": letter.cause})
    if not dry_run:
        await transport.publish(letter.topic, record.key, letter.value)
    return True


def _replayable(record: Record, topics: KafkaSettings) -> DeadLetter:
    letter = decode_dead_letter(record.value)
    if letter.truncated:
        raise MessageError("oversized", f"it holds only the start of its message ({letter.detail})")
    if letter.topic not in (topics.input_topic, topics.output_topic):
        raise MessageError("malformed", f"its origin {letter.topic[:249]!r} is not one of our topics")
    return letter
