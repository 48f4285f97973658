"""From a closed granule to its files."""

import hashlib
import logging
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from iasi_retrieval.base.files import check_room, check_writable
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.formats.products.destination import create_output
from iasi_service.export.granule import Granule, Piece
from iasi_service.export.journal import Delivery, Journal
from iasi_service.export.writing import Outlet

_log = logging.getLogger(__name__)

_TAG = re.compile(r"(?<=[_+])[0-9a-f]{16}(?=[_.])")  # the digest in the name of a product


class GranuleFiles:
    """Writes each footprint once, whatever other members do in the same folder."""

    def __init__(self, outlet: Outlet, journal: Journal) -> None:
        self._outlet, self._journal = outlet, journal

    async def write(self, granule: Granule) -> None:
        """Returns once each footprint is on disk and announced, or its message is set aside."""
        for pieces in granule.by_layout():
            await self._write(granule, pieces)

    async def deliver(self) -> bool:
        """Bring into view and announce all that the journal has entered, also for a killed member.

        Returns whether there was any.
        """

        def move() -> list[Delivery]:
            with self._journal.lock():
                self._journal.forget_old()
                return self._journal.deliver()

        deliveries = await self._outlet.until_written(move, "a granule")
        for delivery in deliveries:
            for path in delivery.paths:
                _log.info("%s: %d footprints", path, len(delivery.footprints))
                await self._outlet.until_announced(path, delivery.footprints)
            await self._outlet.until_written(partial(self._journal.conclude, delivery), "the journal")
        return bool(deliveries)

    async def _write(self, granule: Granule, pieces: Sequence[Piece]) -> None:
        outlet = self._outlet
        try:
            count = await outlet.until_written(partial(self._stage, granule, pieces), str(granule.interval))
        except OSError:
            raise
        except Exception as error:
            await self._write_around_fault(granule, pieces, error)
            return
        if not await self.deliver() and count and not len(self._journal.written(granule.interval)):
            await self._write(granule, pieces)  # the journal was removed, with the staged files in it
        elif count:
            files = len(set(outlet.settings.export_formats))
            outlet.metrics.count_written(files, count, (piece.record.entered for piece in pieces))

    async def _write_around_fault(self, granule: Granule, pieces: Sequence[Piece], error: Exception) -> None:
        """Set aside the messages that a format cannot hold. If none fails alone, write the halves."""
        if len(pieces) == 1:
            await self._outlet.set_aside(granule.record(pieces[0]), error)
            return
        sound = []
        for piece in pieces:
            try:
                trial = partial(self._stage, granule, [piece], trial=True)
                await self._outlet.until_written(trial, str(granule.interval))
                sound.append(piece)
            except OSError:
                raise
            except Exception as own_error:
                await self._outlet.set_aside(granule.record(piece), own_error)
        half = len(sound) // 2
        for part in filter(None, [sound] if len(sound) < len(pieces) else [sound[:half], sound[half:]]):
            await self._write(granule, part)

    def _stage(self, granule: Granule, pieces: Sequence[Piece], trial: bool = False) -> int:
        """Returns the number of footprints that were still new."""
        journal, satellite = self._journal, granule.interval.satellite
        check_writable(self._outlet.folder / "granule")
        with journal.lock():
            written = journal.written(granule.interval)["id"]
            for piece in pieces:
                repeated = np.isin(piece.seen["id"], written) | np.isin(piece.numbered_ids, written)
                self._outlet.pass_over(piece.record, int(repeated.sum()))
                piece.keep(~repeated)
            if not (pieces := [piece for piece in pieces if len(piece.rows)]):
                return 0
            seen = np.concatenate([piece.seen for piece in pieces])
            with journal.staging(satellite, seen) as staging:
                where = self._write_formats(granule, pieces, staging)
                if not trial:
                    journal.enter(staging, satellite, seen, where)
        return len(seen)

    def _write_formats(self, granule: Granule, pieces: Sequence[Piece], staging: Path) -> Footprints:
        settings = self._outlet.settings
        identity = ",".join(sorted({piece.bundle_identity for piece in pieces}))
        for kind in dict.fromkeys(settings.export_formats):
            check_room(staging, min(sum(piece.place[0] for piece in pieces), 2**25))
            with create_output(staging, identity, settings.centre, kind) as product:
                for soundings in granule.in_scan_order(pieces):
                    product.append(soundings)
            # The name follows from times and places, which a further file may share with the first.
            path = product.path
            while (self._outlet.folder / path.name).exists():
                path = path.with_name(_next_name(path.name))
            product.path.rename(path)
        return product.footprints


def _next_name(name: str) -> str:
    return _TAG.sub(lambda tag: hashlib.sha256(tag[0].encode()).hexdigest()[:16], name, count=1)
