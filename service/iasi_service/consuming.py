"""The order that `serve` and `export` both keep: handle a record, then commit it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from iasi_service.messages import MAX_KEY_BYTES, MessageError, encode_dead_letter
from iasi_service.transports.interface import Record, Subscription, Transport

_log = logging.getLogger(__name__)


async def consume(
    subscription: Subscription,
    handle: Callable[[Record], Awaitable[None]],
    idle_timeout_s: float | None = None,
) -> None:
    """Handle records until cancelled, or until none has come for `idle_timeout_s`.

    A record is committed only after `handle` has returned, so whatever fails or is cut short is
    delivered again. On cancellation the record in hand is finished first.
    """

    async def handle_and_commit(record: Record) -> None:
        await handle(record)
        await subscription.commit(record)

    while record := await subscription.receive(idle_timeout_s):
        work = asyncio.create_task(handle_and_commit(record))
        try:
            await asyncio.shield(work)
        except asyncio.CancelledError:
            await work
            raise


async def send_dead_letter(transport: Transport, topic: str, record: Record, error: MessageError) -> None:
    """Set a record aside with its cause, so that its partition can move on."""
    _log.warning("%s goes to %s (%s): %s", record.origin, topic, error.cause, error)
    key = record.key and record.key[:MAX_KEY_BYTES]
    await transport.publish(topic, key, encode_dead_letter(record, error))
