"""The output topic to product files."""

import asyncio
import logging
from pathlib import Path

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.product_netcdf import create_product
from iasi_service.consuming import consume
from iasi_service.dead_letters import send_dead_letter
from iasi_service.kafka_settings import KafkaSettings
from iasi_service.keys import file_stem
from iasi_service.messages import MessageError, decode_soundings
from iasi_service.output_folder import check_room, remove_leftovers, until_written
from iasi_service.transports.interface import Record, Transport

_log = logging.getLogger(__name__)


async def export(
    transport: Transport, topics: KafkaSettings, folder: Path, idle_timeout_s: float | None = None
) -> None:
    """Write one file for each key. Without an idle timeout, wait for a folder that cannot be written."""

    async def handle(record: Record) -> None:
        try:
            await until_written(lambda: _write(record, folder), record, patient=idle_timeout_s is None)
        except InputError as error:
            refusal = error if isinstance(error, MessageError) else MessageError("malformed", str(error))
            await send_dead_letter(transport, topics.dead_letter_topic, record, refusal)

    await asyncio.to_thread(remove_leftovers, folder)
    async with transport.subscribe(topics.output_topic, topics.export_group) as subscription:
        _log.info("exporting %s to %s", topics.output_topic, folder)
        await consume(subscription, handle, idle_timeout_s)


def _write(record: Record, folder: Path) -> None:
    soundings, bundle_identity = decode_soundings(record.value)
    path = folder / f"{file_stem(record.key, record.value)}.nc"
    if path.is_file():
        _log.info("%s is there already, and is kept", path, extra=record.place)
        return
    check_room(folder, len(record.value))
    with create_product(path, bundle_identity) as product:
        product.append(soundings)
    _log.info("%s: %d footprints", path, len(soundings), extra=record.place)
