"""The files that arrive in a folder to the input topic, with IASI waiting for its microwave."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, Callable
from functools import partial
from pathlib import Path

from iasi_retrieval.microwave_scans import MicrowaveScans
from iasi_service.ingest import load_microwave, pass_on_spectra, send_spectra
from iasi_service.microwave_supply import MicrowaveSupply
from iasi_service.settings import Settings
from iasi_service.transports.interface import Transport
from iasi_service.waiting_room import WaitingRoom

_log = logging.getLogger(__name__)


async def ingest_arrivals(
    transport: Transport,
    settings: Settings,
    arrivals: AsyncIterable[list[Path]],
    supply: MicrowaveSupply | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> None:
    """Send the spectra of each list of files. An empty list lets time pass. Cancelling sends what waits."""
    supply = supply or MicrowaveSupply()
    store = supply.store
    send = partial(send_spectra, transport, settings.kafka.input_topic, supply)
    room = WaitingRoom(store, send, settings.microwave_wait_s, clock=clock)

    def hold(path: Path, scans: MicrowaveScans) -> None:
        if len(store) + len(scans) > supply.limit:
            _warn_dropped(store.discard(down_to=0.9 * supply.limit - len(scans)), "to make room")
        supply.add(path, scans, clock())

    try:
        async for paths in arrivals:
            faults = await load_microwave(paths, hold)
            if paths:
                await room.send_covered()
            for path in paths:
                await pass_on_spectra(path, room.admit, faults.get(path), "taken in")
            await room.send_due()
            # What is here when a batch comes must still be here when its wait ends.
            too_old = clock() - settings.microwave_keep_s - (settings.microwave_wait_s if len(room) else 0)
            _warn_dropped(store.discard(added_before=too_old), "after microwave_keep_s")
    except (asyncio.CancelledError, OSError):  # a signal, or the folder is gone
        await room.send_all()
        supply.warn_of_unused()
        raise
    await room.send_all()
    supply.warn_of_unused()


def _warn_dropped(count: int, when: str) -> None:
    if count:
        _log.warning("%d microwave footprints dropped %s: no spectra of their overpass came", count, when)
