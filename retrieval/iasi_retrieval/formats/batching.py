"""Batches of about a scan line, however the input was cut, that keep each field of regard together.

The first guess of a footprint draws on the three others of its field of regard, if they are in its batch.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_VIEW
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError

BATCH_FOOTPRINTS = FIELDS_OF_VIEW
_Source = TypeVar("_Source")


def first_batch_length(scan_line: Array, field_of_view: Array) -> int:
    """Of the footprints with these numbers: up to the end of a scan line, or else of a field of regard."""
    if len(scan_line) <= BATCH_FOOTPRINTS:
        return len(scan_line)
    line, view = scan_line[: BATCH_FOOTPRINTS + 1], field_of_view[: BATCH_FOOTPRINTS + 1]
    for numbers in (line, view // DETECTORS):
        if (changes := np.flatnonzero(np.diff(numbers))).size:
            return int(changes[-1]) + 1
    return BATCH_FOOTPRINTS


def rebatched(pieces: Iterable[tuple[_Source, Spectra]]) -> Iterator[tuple[_Source, Spectra]]:
    """The same footprints in order, each batch with the source of its last piece.

    What came before an error is given before the error is.
    """
    held: list[tuple[_Source, Spectra]] = []

    def release(everything: bool) -> Iterator[tuple[_Source, Spectra]]:
        if not held:
            return
        source, first = held[-1][0], held[0][1]
        spectra = Spectra.concatenate([piece for _, piece in held]) if held[1:] else first
        held.clear()
        while len(spectra) > BATCH_FOOTPRINTS:
            length = first_batch_length(spectra.footprints.scan_line, spectra.footprints.field_of_view)
            yield source, spectra.take(slice(length))
            spectra = spectra.take(slice(length, None))
        if everything or _is_whole_line(spectra):
            yield source, spectra
        else:
            held.append((source, spectra))

    try:
        for source, spectra in pieces:
            if held and (_is_whole_line(spectra) or not _can_join(held[-1][1], spectra)):
                yield from release(everything=True)
            held.append((source, spectra))
            if sum(len(piece) for _, piece in held) >= BATCH_FOOTPRINTS:
                yield from release(everything=False)
    except Exception:
        yield from release(everything=True)
        raise
    yield from release(everything=True)


def _is_whole_line(spectra: Spectra) -> bool:
    return np.array_equal(spectra.footprints.field_of_view, np.arange(FIELDS_OF_VIEW))


def _can_join(one: Spectra, other: Spectra) -> bool:
    """Not if they differ in what a batch shares, such as its channels."""
    try:
        Spectra.concatenate([one.take(slice(0)), other.take(slice(0))])
    except InputError:
        return False
    return True
