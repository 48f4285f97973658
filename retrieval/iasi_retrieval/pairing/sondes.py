"""Pairs footprints with the radiosonde ascents near them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import Columns, column
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave_scans import is_placed
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.sondes.ascent import Ascent, state_from
from iasi_retrieval.pairing.microwave_matching import unit_vectors
from iasi_retrieval.pairing.nearness import Limits

_STATES_HELD = 4096


@dataclass(frozen=True, kw_only=True, eq=False)
class Matches(Columns):
    """How each footprint lies to its ascent."""

    ascent: Array = column("number of the ascent, in order of launch", dtype="int32")
    ascent_distance: Array = column("distance from the launch site", "km")
    time_after_launch: Array = column("sensing time minus launch time", "s")


class SondeMatcher:
    """A footprint gets the nearest ascent within both limits, with distance and time as shares of those.

    Reports of the same time and place are the parts of one ascent.
    """

    def __init__(self, ascents: Iterable[Ascent], max_distance_km: float, max_gap_hours: float) -> None:
        self.limits = Limits(max_distance_km, max_gap_hours)
        parts = defaultdict(list)
        for one in ascents:
            if one.is_placed:
                parts[one.time, round(one.latitude, 2), round(one.longitude % 360, 2)].append(one)
        if not parts:
            raise InputError("no ascent has a time and a place")
        self._parts = [parts[key] for key in sorted(parts)]
        self.ascents = [own[0] for own in self._parts]
        self._times = np.array([one.time for one in self.ascents])
        self._places = unit_vectors(*np.array([(one.latitude, one.longitude) for one in self.ascents]).T)
        self.humidities_too_high: dict[int, int] = {}  # levels, of each ascent that was read
        self.state = lru_cache(_STATES_HELD)(self._read)

    def match(self, footprints: Footprints) -> tuple[Array, Matches]:
        """The rows of the footprints that have an ascent with temperatures, and how they lie to it."""
        rows = np.flatnonzero(is_placed(footprints))
        best: dict[int, tuple[int, float, float]] = {}
        for _, row, ascent, distance, hours in sorted(self._candidates(footprints.take(rows))):
            if row not in best and _is_profile(self.state(ascent)):
                best[row] = ascent, distance, 3600 * hours
        numbers, distances, seconds = np.reshape([best[row] for row in sorted(best)], (-1, 3)).T
        return rows[sorted(best)], Matches(
            ascent=numbers, ascent_distance=distances, time_after_launch=seconds
        )

    def states(self, matches: Matches) -> Atmosphere:
        """One for each of one or more matches."""
        return Atmosphere.concatenate([self.state(number) for number in matches.ascent.tolist()])

    def _read(self, number: int) -> Atmosphere:
        ascent, left_out = self.ascents[number], Counter[str]()
        parts = [part.read() for part in self._parts[number]]
        state = state_from(parts, left_out)
        # Nearly every ascent has some, so they are worth a sum but no warning.
        self.humidities_too_high[number] = sum(part.humidities_too_high for part in parts)
        losses = [f"{cause}: {count}" for cause, count in left_out.items()]
        if not _is_profile(state):
            losses.append("the whole ascent, for want of two levels with a temperature")
        if losses and ascent.warn:
            launch = f"{ascent.station} {ascent.time.astype('datetime64[m]')}".strip()
            ascent.warn(f"left out of the ascent {launch}: {'; '.join(losses)}")
        return state

    def _candidates(self, where: Footprints) -> Iterable[tuple[float, int, int, float, float]]:
        """Remoteness, row, ascent, km and hours of each pair within the limits."""
        if not len(where):
            return ()
        margin = np.timedelta64(self.limits.gap_ms, "ms")
        first, last = self._times.searchsorted([where.time.min() - margin, where.time.max() + margin])
        footprints, sites = KDTree(unit_vectors(where.latitude, where.longitude)), self._places[first:last]
        pairs = self.limits.pairs(footprints, where.time, KDTree(sites), self._times[first:last])
        return zip(*(one.tolist() for one in pairs._replace(other=first + pairs.other)), strict=True)


def _is_profile(state: Atmosphere) -> bool:
    return bool(np.isfinite(state.air_temperature).sum() >= 2)
