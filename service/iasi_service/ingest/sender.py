"""Level 1 files to the input topic."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eigenvectors import BandBasis
from iasi_retrieval.formats.level1.kinds import read_microwave
from iasi_retrieval.formats.level1.repeats import SpectraReader
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from iasi_service.ingest.regard import rows_of_messages, with_whole_fields
from iasi_service.messages.keys import message_key
from iasi_service.messages.packed_arrays import MAX_FOOTPRINTS
from iasi_service.messages.record import Message
from iasi_service.messages.schema import encode_spectra
from iasi_service.transports.interface import Transport

_log = logging.getLogger(__name__)

_LEVELS_THAT_FIT = 300  # of a forecast, in a full message with all channels

_Batch = TypeVar("_Batch")


def spectra_messages(
    spectra: Spectra, first_row: int = 0, files: Sequence[str] = ()
) -> Iterator[tuple[bytes, bytes]]:
    """Key and value of each part of a batch that starts at `first_row` of the first of its `files`."""
    is_deep = spectra.sizes["background_level"] > _LEVELS_THAT_FIT
    for rows in rows_of_messages(spectra, MAX_FOOTPRINTS // 2 if is_deep else MAX_FOOTPRINTS):
        part = spectra.take(rows)
        yield message_key(part, first_row + int(rows[0])), encode_spectra(part, files)


@dataclass
class Sender:
    """The last steps of every batch: join the microwave and any forecast, and publish.

    `bases` serve to read principal component scores.
    """

    transport: Transport
    topic: str
    bases: Sequence[BandBasis] = ()
    join_forecast: Callable[[Spectra], Spectra] | None = None
    supply: MicrowaveSupply = field(default_factory=MicrowaveSupply)

    async def send(
        self, spectra: Spectra, first_row: int, entered: float | None = None, name: str = ""
    ) -> None:
        """`entered` is as in `Message`, `name` the file's. A batch that fits no message raises InputError."""
        await self.send_joined(self.supply.join(spectra), first_row, entered, name)

    async def send_joined(
        self, spectra: Spectra, first_row: int, entered: float | None = None, name: str = ""
    ) -> None:
        """The same for spectra that have their microwave."""
        if self.join_forecast:
            spectra = await asyncio.to_thread(self.join_forecast, spectra)
        files = [name, *self.supply.names_near(spectra.footprints)]
        messages = [Message(*pair, entered) for pair in spectra_messages(spectra, first_row, files)]
        await self.transport.publish_all(self.topic, messages)

    async def send_files(self, paths: Sequence[Path]) -> int:
        """The files' spectra with their microwave, or else that alone. Returns how many had a fault."""
        supply, reader, done = self.supply, SpectraReader(self.bases), f"sent to {self.topic}"
        faults = await load_microwave(paths, supply.add)
        whole = [
            await pass_on_spectra(path, reader, partial(self.send, name=path.name), faults.get(path), done)
            for path in paths
        ]
        if not supply.met_spectra and (len(supply.store) or all(whole)):
            sent = 0
            for spectra in supply.alone():
                await self.send_joined(spectra, sent)
                sent += len(spectra)
            supply.check_met_any()
            _log.info("%d footprints of microwave alone %s", sent, done)
        supply.warn_of_unused()
        return whole.count(False)


async def load_microwave(
    paths: Sequence[Path], hold: Callable[[Path, MicrowaveScans], None]
) -> dict[Path, Exception]:
    """Hand what can be read of each file's microwave to `hold`. Returns the faults."""
    faults: dict[Path, Exception] = {}
    for path in paths:
        count = 0
        try:
            async for scans in _in_thread(read_microwave, path):
                hold(path, scans)
                count += len(scans)
        except (InputError, OSError) as error:
            faults[path] = error
        if count:
            _log.info("%s: %d microwave footprints read", path, count)
    return faults


async def pass_on_spectra(
    path: Path,
    reader: SpectraReader,
    send: Callable[[Spectra, int], Awaitable[None]],
    fault: Exception | None,
    done: str,
) -> bool:
    """Hand a file's spectra to `send`. False, with the cause logged, if it or its microwave had a fault."""
    count = 0
    try:
        async for spectra in _in_thread(lambda file: with_whole_fields(reader.read(file)), path):
            with naming(path):
                await send(spectra, count)
            count += len(spectra)
    except (InputError, OSError) as error:
        fault = error
    if fault:
        _log.error("%s (%d footprints were %s)", fault, count, done)
    elif count:
        _log.info("%s: %d footprints %s", path, count, done)
    return not fault


async def _in_thread(read: Callable[[Path], Iterator[_Batch]], path: Path) -> AsyncIterator[_Batch]:
    batches = await asyncio.to_thread(read, path)
    while (batch := await asyncio.to_thread(next, batches, None)) is not None:
        yield batch
