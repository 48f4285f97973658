"""Pairs footprints with the nearest of very many profiles, such as those of another retrieval."""

from functools import cached_property, lru_cache
from typing import IO, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming_lack_of_room
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave_scans import is_placed
from iasi_retrieval.pairing.microwave_matching import unit_vectors
from iasi_retrieval.pairing.nearness import Limits, Pairs

_SAME_KM, _SAME_HOURS = 1.0, 10 / 3600  # EUMETSAT gives a footprint the time of its scan line
_TREES_HELD = 64


class Nearest(NamedTuple):
    """For the footprints in `rows`, each (row,): km, hours after the profile, and whether it is their own."""

    rows: Array
    states: Atmosphere
    distance: Array
    hours: Array
    is_same: Array


class _Places(NamedTuple):
    tree: KDTree
    time: Array
    number: Array  # in the order of the input
    is_usable: Array
    states_offset: int


class ProfileStore:
    """Keeps the profiles in `file`, and in memory only the outline of each batch.

    A footprint gets the profile of the same footprint, whatever its state. Without one it gets the nearest
    usable profile within the limits, with distance and time as shares of those.
    """

    def __init__(self, file: IO[bytes], limits: Limits) -> None:
        self._file, self._limits = file, limits
        self._offsets: list[int] = []
        self._outlines: list[Array] = []
        self._added = self._asked = 0
        self._places = lru_cache(_TREES_HELD)(self._read_places)

    def add(self, where: Footprints, states: Atmosphere, is_usable: Array, is_wanted: Array) -> None:
        """A batch, of which those in the mask `is_wanted` are kept. All come before the first `match`."""
        rows = np.flatnonzero(is_wanted & is_placed(where))
        numbers, self._added = self._added + rows, self._added + len(where)
        if not rows.size:
            return
        vectors, time = unit_vectors(where.latitude[rows], where.longitude[rows]), where.time[rows]
        self._offsets.append(self._file.tell())
        self._outlines.append(_outline(vectors, time))
        with naming_lack_of_room():
            profiles = (getattr(states, name)[rows] for name, _ in Atmosphere.columns())
            for array in (vectors, time, numbers, is_usable[rows], *profiles):
                np.save(self._file, array)
            self._file.flush()

    def match(self, where: Footprints) -> Nearest | None:
        """None if no footprint has a profile."""
        placed = np.flatnonzero(is_placed(where))
        numbers, self._asked = self._asked + placed, self._asked + len(where)
        if not (placed.size and self._offsets):
            return None
        vectors, time = unit_vectors(where.latitude[placed], where.longitude[placed]), where.time[placed]
        tree, best = KDTree(vectors), np.empty((0, 8))
        for batch in self._batches_near(_outline(vectors, time)):
            places = self._places(batch)
            pairs = self._limits.pairs(tree, time, places.tree, places.time)
            best = _best(np.vstack([best, _ranked(pairs, numbers, places, batch)]))
        if not len(best):
            return None
        row, _, _, batches, other, distance, hours, is_same = best.T
        states = self._states(batches.astype(int), other.astype(int))
        return Nearest(placed[row.astype(int)], states, distance, hours, is_same > 0)

    def _batches_near(self, own: Array) -> list[int]:
        first, last, radius = self._all_outlines[:, 3:].T
        apart = np.linalg.norm(self._all_outlines[:, :3] - own[:3], axis=1) - radius - own[5]
        gap = np.maximum(first - own[4], own[3] - last)
        return np.flatnonzero((apart <= self._limits.chord) & (gap <= self._limits.gap_ms)).tolist()

    @cached_property
    def _all_outlines(self) -> Array:
        return np.array(self._outlines)

    def _read_places(self, batch: int) -> _Places:
        self._file.seek(self._offsets[batch])
        vectors, time, number, is_usable = (np.load(self._file) for _ in range(4))
        return _Places(KDTree(vectors), time, number, is_usable, self._file.tell())

    def _states(self, batches: Array, rows: Array) -> Atmosphere:
        """Those with fewer levels than others are padded with NaN."""
        parts = []
        for batch in np.unique(batches).tolist():
            self._file.seek(self._places(batch).states_offset)
            whole = Atmosphere(**{name: np.load(self._file) for name, _ in Atmosphere.columns()})
            parts.append(whole.take(rows[batches == batch]))
        levels = max(part.sizes["level"] for part in parts)
        joined = Atmosphere.concatenate([_padded(part, levels) for part in parts])
        return joined.take(np.argsort(np.argsort(batches, kind="stable")))


def _outline(vectors: Array, time: Array) -> Array:
    """The centre (3), the first and last time in ms, and the radius around the centre that holds all."""
    centre, ms = vectors.mean(axis=0), time.astype(np.int64)
    return np.array([*centre, ms.min(), ms.max(), np.linalg.norm(vectors - centre, axis=1).max()])


def _ranked(pairs: Pairs, numbers: Array, places: _Places, batch: int) -> Array:
    """A line for each pair that may be chosen. Its first three columns are the row and the order of choice.

    Of profiles at one place and time, as simulations have them, that at the same place in its file wins.
    """
    is_same = (pairs.distance <= _SAME_KM) & (np.abs(pairs.hours) <= _SAME_HOURS)
    order = pairs.remoteness - 2 * is_same, np.abs(numbers[pairs.row] - places.number[pairs.other])
    found = np.full(len(is_same), batch), pairs.other, pairs.distance, pairs.hours, is_same
    return np.column_stack([pairs.row, *order, *found])[is_same | places.is_usable[pairs.other]]


def _best(lines: Array) -> Array:
    """The first line of each row."""
    order = np.lexsort(lines[:, 2::-1].T)
    return lines[order[np.unique(lines[order, 0], return_index=True)[1]]]


def _padded(states: Atmosphere, levels: int) -> Atmosphere:
    extra = (0, 0), (0, levels - states.sizes["level"])
    return Atmosphere(
        **{
            name: np.pad(own, extra, constant_values=np.nan) if spec.dims == PROFILE else own
            for name, spec in states.columns()
            for own in [getattr(states, name)]
        }
    )
