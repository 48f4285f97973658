"""Retrieving only the footprints of a selection, with the results that they have in the whole."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.selection import Area, Circle, Selection
from iasi_retrieval.jobs.level1_input import Batch
from iasi_retrieval.jobs.spans import Span

EVERYTHING = Selection()


def chosen(selection: Selection, where: Footprints) -> Array:
    """A mask (footprint,)."""
    return selection.mask(where.latitude, where.longitude, where.time)


def with_neighbours(selection: Selection, batches: Iterable[Batch]) -> Iterator[Batch]:
    """The chosen spectra, and the others of their fields of regard, on which the first guess draws."""
    for path, spectra in batches:
        where = spectra.footprints
        needed = chosen(selection, where)
        if needed.any() and not needed.all():
            fields = np.column_stack([where.satellite, where.scan_line, where.field_of_view // DETECTORS])
            needed |= (where.field_of_view >= 0) & (fields[:, None] == fields[needed]).all(axis=2).any(axis=1)
        if needed.any():
            yield path, spectra.among(np.flatnonzero(needed))


def within(selection: Selection, span: Span) -> Selection | None:
    """What matters of it to footprints that are all of this `span`; None if its period leaves out all."""
    if not span:
        return selection
    first, last = np.array(span, "datetime64[ms]")
    start = None if selection.start is None or selection.start <= first else selection.start
    end = None if selection.end is None or selection.end >= last else selection.end
    if (start is not None and start > last) or (end is not None and end < first):
        return None
    return replace(selection, start=start, end=end)


def as_json(selection: Selection) -> list[Any]:
    """Of lists, text and None."""
    period = [None if time is None else str(time) for time in (selection.start, selection.end)]
    return [selection.area and list(selection.area), *period, selection.near and list(selection.near)]


def from_json(noted: list[Any]) -> Selection:
    """The inverse."""
    area, *period, near = noted
    start, end = (time and np.datetime64(time, "ms") for time in period)
    return Selection(area and Area(*area), start, end, near and Circle(*near))
