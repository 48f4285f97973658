"""The output topic to product files."""

import asyncio
import logging
from pathlib import Path

from iasi_retrieval.formats.product_netcdf import create_product
from iasi_service.consuming import consume, send_dead_letter
from iasi_service.keys import file_stem
from iasi_service.messages import MessageError, decode_soundings
from iasi_service.settings import KafkaSettings
from iasi_service.transports.interface import Record, Transport

_log = logging.getLogger(__name__)


async def export(
    transport: Transport, topics: KafkaSettings, folder: Path, idle_timeout_s: float | None = None
) -> None:
    """Write one file for each result. One that is delivered again replaces its own file."""

    async def handle(record: Record) -> None:
        try:
            await asyncio.to_thread(_write, record, folder)
        except MessageError as error:
            await send_dead_letter(transport, topics.dead_letter_topic, record, error)

    async with transport.subscribe(topics.output_topic, topics.export_group) as subscription:
        _log.info("exporting %s to %s", topics.output_topic, folder)
        await consume(subscription, handle, idle_timeout_s)


def _write(record: Record, folder: Path) -> None:
    soundings, bundle_identity = decode_soundings(record.value)
    path = folder / f"{file_stem(record.key, record.value)}.nc"
    with create_product(path, bundle_identity) as product:
        product.append(soundings)
    _log.info("%s: %d footprints", path, len(soundings))
