"""Keeps the four footprints of a field of regard together, since the first guess uses them all."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flat import flatten
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_VIEW
from iasi_retrieval.batches.spectra import Spectra

MAX_BYTES_HELD = 128_000_000  # of a file that is being read; a granule of three minutes has 92 MB


@dataclass(eq=False)
class _FieldOfRegard:
    name: object
    channels: bytes  # batches that agree in these can be joined
    lacking: set[int]  # detectors
    members: list[tuple[Spectra, int]] = field(default_factory=list)  # a batch, and a row of it


class _FieldsOfRegard:
    """In the order of their first footprints. A detector that comes again starts another field."""

    def __init__(self) -> None:
        self.queue: deque[_FieldOfRegard] = deque()
        self._open: dict[object, _FieldOfRegard] = {}

    def add(self, spectra: Spectra) -> None:
        where, channels = spectra.footprints, spectra.channel.tobytes()
        places = zip(
            where.satellite.tolist(), where.scan_line.tolist(), where.field_of_view.tolist(), strict=True
        )
        for row, (satellite, line, view) in enumerate(places):
            placed = line >= 0 and view >= 0 and spectra.channel.size > 0
            name, detector = (satellite, line, view // DETECTORS, channels), view % DETECTORS
            if (own := self._open.get(name)) is None or not placed or detector not in own.lacking:
                if own:
                    own.lacking.clear()
                own = self._open[name] = _FieldOfRegard(
                    name, channels, set(range(DETECTORS)) if placed else set()
                )
                self.queue.append(own)
            own.lacking.discard(detector)
            own.members.append((spectra, row))

    def pop(self) -> _FieldOfRegard:
        first = self.queue.popleft()
        if self._open.get(first.name) is first:
            del self._open[first.name]
        return first


def rows_of_messages(spectra: Spectra, most: int) -> list[Array]:
    """Divide a batch into messages of at most so many footprints, without dividing a field of regard."""
    fields = _FieldsOfRegard()
    fields.add(spectra)
    return [np.array([row for _, row in members]) for members in _packed(fields.queue, most)]


def with_whole_fields(batches: Iterable[Spectra], max_bytes: int = MAX_BYTES_HELD) -> Iterator[Spectra]:
    """The batches of one file, with no field of regard divided. An error comes after all that is held."""
    fields, held = _FieldsOfRegard(), deque[tuple[Spectra, int]]()

    def release(everything: bool) -> Iterator[Spectra]:
        ready = []
        while fields.queue:
            while held[0][0] is not fields.queue[0].members[0][0]:
                held.popleft()
            if fields.queue[0].lacking and not everything and sum(size for _, size in held) <= max_bytes:
                break
            ready.append(fields.pop())
        for _, alike in groupby(ready, lambda one: one.channels):
            for members in _packed(list(alike), FIELDS_OF_VIEW):
                runs = groupby(members, lambda member: member[0])
                yield Spectra.concatenate(
                    [batch.take(np.array([row for _, row in run])) for batch, run in runs]
                )

    try:
        for spectra in batches:
            fields.add(spectra)
            held.append((spectra, sum(array.nbytes for array in flatten(spectra).values())))
            yield from release(everything=False)
    except Exception:
        yield from release(everything=True)
        raise
    yield from release(everything=True)


def _packed(fields: Sequence[_FieldOfRegard], most: int) -> list[list[tuple[Spectra, int]]]:
    packs: list[list[tuple[Spectra, int]]] = []
    for one in fields:
        if not packs or len(packs[-1]) + len(one.members) > most:
            packs.append([])
        packs[-1] += one.members
    return packs
