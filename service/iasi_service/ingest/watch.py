"""The files that arrive in a folder to the input topic, with IASI waiting for its microwave."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.level1.repeats import SpectraReader
from iasi_retrieval.jobs.microwave_supply import satellite_names
from iasi_service.ingest.microwave_alone import Fallback
from iasi_service.ingest.sender import Sender, load_microwave, pass_on_spectra
from iasi_service.ingest.waiting_room import WaitingRoom
from iasi_service.messages.spans import Spans
from iasi_service.monitoring.metrics.ingesting import IngestMetrics
from iasi_service.settings.loading import Settings

_log = logging.getLogger(__name__)


@dataclass
class Bookkeeping:
    """What the watch tells others, and what it has to know from before a restart."""

    mark_done: Callable[[list[Path]], None] = lambda _: None
    mark_sent: Callable[[list[Path]], None] = lambda _: None  # their spectra, or all that could be read
    beat: Callable[[], None] = lambda: None
    covered: Spans = field(default_factory=Spans)  # as in `Fallback`
    may_go_alone: Callable[[Path], bool] = lambda _: True
    metrics: IngestMetrics = field(default_factory=IngestMetrics)


class Watch:
    """A file is done once the broker has acknowledged all its spectra, and its microwave is too old to join.

    One with a fault never is: the cure may be a setting, and a restart.
    """

    def __init__(
        self,
        sender: Sender,
        settings: Settings,
        books: Bookkeeping,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._sender, self._supply, self._settings = sender, sender.supply, settings
        self._books, self._clock = books, clock
        self._room = WaitingRoom(sender.supply.store, self._send, settings.microwave_wait_s, clock=clock)
        self._fallback = Fallback(books.covered, sender.supply.limit)
        self._batches_up_to: dict[Path, int] = {}  # of the files not yet done: the room's count after each
        self._microwave_at: dict[Path, float] = {}

    async def run(self, arrivals: AsyncIterable[list[Path]]) -> None:
        """Send the spectra of each list of files. An empty list lets time pass. A cancel sends what waits."""
        try:
            async for paths in arrivals:
                await self._take_in(paths)
                await self._let_time_pass()
        except (asyncio.CancelledError, OSError):  # a signal, or the folder is gone
            await self._finish()
            raise
        await self._finish()

    async def _take_in(self, paths: list[Path]) -> None:
        faults = await load_microwave(paths, self._hold)
        if paths:
            await self._room.send_covered()
        for path in paths:
            self._batches_up_to.pop(path, None)
            admit = partial(self._admit, entered=_arrival(path), name=path.name)
            whole = await pass_on_spectra(
                path, SpectraReader(self._sender.bases), admit, faults.get(path), "taken in"
            )
            self._books.metrics.files.labels("whole" if whole else "faulty").inc()
            if whole:
                self._batches_up_to[path] = self._room.admitted
            if not whole or self._room.has_sent_first(self._room.admitted):
                self._books.mark_sent([path])

    async def _let_time_pass(self) -> None:
        settings, room = self._settings, self._room
        await room.send_due()
        # What is here when a batch comes must still be here when its wait ends.
        too_old = self._clock() - settings.microwave_keep_s - (settings.microwave_wait_s if len(room) else 0)
        for spectra in self._fallback.due(too_old):
            await self._send_alone(spectra)
        unused = self._supply.store.discard(added_before=too_old)
        self._note_dropped(0 if settings.microwave_alone else unused, "after microwave_keep_s")
        self._microwave_at = {path: at for path, at in self._microwave_at.items() if at >= too_old}
        sent = [path for path, count in self._batches_up_to.items() if room.has_sent_first(count)]
        self._books.mark_sent(sent)
        if done := [path for path in sent if path not in self._microwave_at]:
            await asyncio.to_thread(self._books.mark_done, done)
            for path in done:
                del self._batches_up_to[path]
        self._books.metrics.gaps.count(self._clock(), settings.microwave_wait_s)
        self._books.beat()

    async def _finish(self) -> None:
        await self._room.send_all()
        self._supply.warn_of_unused()

    def _hold(self, path: Path, scans: MicrowaveScans) -> None:
        supply, now = self._supply, self._clock()
        if len(supply.store) + len(scans) > supply.limit:
            self._note_dropped(supply.store.discard(down_to=0.9 * supply.limit - len(scans)), "to make room")
        self._microwave_at[path] = now
        supply.add(path, scans, now)
        if self._settings.microwave_alone and self._books.may_go_alone(path):
            self._fallback.add(scans, now)
        self._books.beat()

    async def _admit(self, spectra: Spectra, first_row: int, entered: float, name: str) -> None:
        await self._room.admit(spectra, first_row, entered, name)
        self._books.covered.add(spectra.footprints)
        self._books.metrics.gaps.spans.add(spectra.footprints)
        self._books.beat()

    async def _send(self, spectra: Spectra, first_row: int, entered: float | None, name: str) -> None:
        await self._sender.send(spectra, first_row, entered, name)
        kind = "iasi" if spectra.channel.size else "microwave"
        self._books.metrics.footprints.labels(kind).inc(len(spectra))
        self._books.beat()

    async def _send_alone(self, spectra: Spectra) -> None:
        where = spectra.footprints
        await self._sender.send_joined(spectra, 0)
        self._books.metrics.footprints.labels("microwave").inc(len(spectra))
        news = len(spectra), satellite_names(where.satellite.tolist()), where.time.min()
        _log.warning("%d footprints of microwave alone sent: no spectra of %s came for %sZ", *news)
        self._books.beat()

    def _note_dropped(self, count: int, when: str) -> None:
        if count:
            self._books.metrics.dropped.inc(count)
            _log.warning("%d microwave footprints dropped %s: no spectra of their overpass came", count, when)


def _arrival(path: Path) -> float:
    """When the file was last written or renamed, as a time.time() value. Copying may keep its other times."""
    with suppress(OSError):
        return min(path.stat().st_ctime, time.time())
    return time.time()
