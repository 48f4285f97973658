"""The results of one satellite and interval, which wait on disk until their file is written."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.formats.batching import BATCH_FOOTPRINTS
from iasi_service.export.layouts import Layout
from iasi_service.export.scan_pattern import SEEN, is_complete, scan_order
from iasi_service.messages.identities import numbered_ids
from iasi_service.messages.record import Record
from iasi_service.messages.schema import decode_soundings

_UNDATED = np.iinfo(np.int64).min


class Interval(NamedTuple):
    """Times are in milliseconds since 1970. Footprints without a time have an interval of their own."""

    satellite: int
    start: int
    end: int

    def __str__(self) -> str:
        name = SATELLITE_NAMES.get(self.satellite, f"satellite {self.satellite}")
        return f"the granule of {name} at {np.datetime64(self.start, 'ms')}"


def intervals_of(where: Footprints, seconds: int) -> dict[Interval, Array]:
    """Each interval that these footprints fall in, with their rows."""
    length, rows = 1000 * seconds, dict[Interval, list[int]]()
    times = where.time.astype(np.int64).tolist()
    for row, (satellite, time) in enumerate(zip(where.satellite.tolist(), times, strict=True)):
        start = max(_UNDATED, time - time % length)
        rows.setdefault(Interval(satellite, start, start + length), []).append(row)
    return {interval: np.array(own) for interval, own in rows.items()}


def seen_of(where: Footprints, ids: Array) -> Array:
    """The footprints as an array of SEEN."""
    seen = np.empty(len(ids), SEEN)
    seen["id"], seen["time"], seen["field_of_view"] = ids, where.time.astype(np.int64), where.field_of_view
    return seen


@dataclass(eq=False)
class Piece:
    """The footprints that one message gives to a granule. `record` lacks the value, which is on disk."""

    record: Record
    place: tuple[int, int]  # the length and the offset of the value in the granule's file
    bundle_identity: str
    layout: Layout
    rows: Array
    seen: Array
    scan_line: Array
    numbered_ids: Array

    def keep(self, wanted: Array) -> None:
        """Leave out the footprints that are not in this mask."""
        self.rows, self.seen, self.scan_line = self.rows[wanted], self.seen[wanted], self.scan_line[wanted]
        self.numbered_ids = self.numbered_ids[wanted]


class Granule:
    """Its file on disk has no name, so a crash leaves nothing: the messages are still on the topic."""

    def __init__(self, interval: Interval, written: Array, folder: Path, opened: float) -> None:
        """`written` are the interval's footprints that earlier files hold."""
        self.interval, self.seen, self.pieces = interval, written, list[Piece]()
        self.opened = self.last_arrival = opened
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._layouts: list[Layout] = []
        self.size = 0

    @property
    def is_complete(self) -> bool:
        """With what earlier files hold."""
        return is_complete(self.seen, self.interval.start, self.interval.end)

    def add(self, record: Record, soundings: Soundings, identity: str, rows: Array, seen: Array) -> None:
        """Raises OSError, and then has changed nothing."""
        done = 0
        while done < len(record.value):
            done += os.pwrite(self._file.fileno(), record.value[done:], self.size + done)
        own = Layout.of(soundings)
        if not (layout := next((one for one in self._layouts if one.take_in(own)), None)):
            self._layouts.append(layout := own)
        where = soundings.footprints
        numbers = where.scan_line[rows], numbered_ids(where, record.key)[rows]
        self.pieces.append(
            Piece(replace(record, value=b""), (done, self.size), identity, layout, rows, seen, *numbers)
        )
        self.size += done
        self.seen = np.concatenate([self.seen, seen])
        self.last_arrival = max(self.last_arrival, record.arrival)

    def by_layout(self) -> list[list[Piece]]:
        """The pieces that can share a file. That is nearly always all of them."""
        return [[piece for piece in self.pieces if piece.layout is layout] for layout in self._layouts]

    def record(self, piece: Piece) -> Record:
        """With its value."""
        return replace(piece.record, value=os.pread(self._file.fileno(), *piece.place))

    def in_scan_order(self, pieces: Sequence[Piece]) -> Iterator[Soundings]:
        """The footprints of pieces of one layout, in small batches."""

        @lru_cache(maxsize=8)
        def decoded(number: int) -> Soundings:
            return pieces[number].layout.fill(decode_soundings(self.record(pieces[number]).value)[0])

        seen, rows, lines = (
            np.concatenate([getattr(piece, name) for piece in pieces])
            for name in ("seen", "rows", "scan_line")
        )
        owners = np.repeat(np.arange(len(pieces)), [len(piece.rows) for piece in pieces])
        order = scan_order(seen["time"], lines, seen["field_of_view"])
        for batch in np.split(order, range(BATCH_FOOTPRINTS, len(order), BATCH_FOOTPRINTS)):
            runs = np.split(batch, np.flatnonzero(np.diff(owners[batch])) + 1)
            yield Soundings.concatenate([decoded(int(owners[run[0]])).take(rows[run]) for run in runs])

    def close(self) -> None:
        """Free the room on disk."""
        self._file.close()
