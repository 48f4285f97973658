"""Level 1 files to the input topic."""

import asyncio
import logging
from collections.abc import Iterator
from pathlib import Path

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.files import naming
from iasi_retrieval.formats.inputs import read_spectra
from iasi_retrieval.spectra import Spectra
from iasi_service.keys import message_key
from iasi_service.messages import MAX_FOOTPRINTS, encode_spectra
from iasi_service.transports.interface import Transport

_log = logging.getLogger(__name__)


def spectra_messages(spectra: Spectra, first_row: int = 0) -> Iterator[tuple[bytes, bytes]]:
    """Key and value of each part of a batch that starts at `first_row` of its file."""
    for start in range(0, len(spectra), MAX_FOOTPRINTS):
        part = spectra.take(slice(start, start + MAX_FOOTPRINTS))
        yield message_key(part, first_row + start), encode_spectra(part)


async def ingest_file(transport: Transport, topic: str, path: Path) -> bool:
    """Send a file's spectra. False, with the cause logged, if not all of the file could be read."""
    sent = 0
    try:
        batches = await asyncio.to_thread(read_spectra, path)
        while (spectra := await asyncio.to_thread(next, batches, None)) is not None:
            with naming(path):
                for key, value in spectra_messages(spectra, sent):
                    await transport.publish(topic, key, value)
            sent += len(spectra)
    except (InputError, OSError) as error:
        _log.error("%s (%d footprints were sent)", error, sent)
        return False
    _log.info("%s: %d footprints sent to %s", path, sent, topic)
    return True
