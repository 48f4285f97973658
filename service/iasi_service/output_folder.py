"""What can go wrong with the folder of `export`: no room, no permission, and what a killed writer left."""

import asyncio
import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from iasi_service.retrying import pauses
from iasi_service.transports.interface import Record

_log = logging.getLogger(__name__)

_UNFINISHED = f".{'[0-9a-f]' * 16}.part"  # as `written_atomically` names them
_ABANDONED_AFTER_S = 600  # a younger one may be another member's
_FORMAT_OVERHEAD_BYTES = 500_000


async def until_written(write: Callable[[], None], record: Record, *, patient: bool) -> None:
    """Run `write` in a thread. A patient caller tries again for as long as it raises OSError."""
    for pause_s in pauses():
        try:
            return await asyncio.to_thread(write)
        except OSError as error:
            if not patient:
                raise
            _log.error("%s cannot be written: %s; trying again", record.origin, error, extra=record.place)
        await asyncio.sleep(pause_s)


def check_room(folder: Path, content_bytes: int) -> None:
    """Raise OSError with the system's own cause. HDF5 hides that, and cannot close a file on a full disk."""
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".") as trial:
            trial.write(bytes(content_bytes + _FORMAT_OVERHEAD_BYTES))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error


def remove_leftovers(folder: Path) -> None:
    """Remove the hidden, half-written files of writers that were killed."""
    for path in folder.glob(_UNFINISHED):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                path.unlink()
