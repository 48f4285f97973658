"""The stretches of time in which a satellite's scan lines follow each other without a gap."""

import bisect
import itertools

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.batches.instrument import SCAN_PERIOD_MS

# With a line missing, 9.7 s pass between two footprints. Some producers give a whole line one time.
NO_GAP_MS = SCAN_PERIOD_MS + 400
_MOST_SPANS = 1000  # for each satellite; those that were touched longest ago are forgotten


class Spans:
    """For each Metop, triples of first time, last time (ms since 1970) and when it was last touched."""

    def __init__(self, saved: dict[str, list[list[int]]] | None = None) -> None:
        self._spans: dict[int, list[tuple[int, int, int]]] = {code: [] for code in SATELLITE_NAMES}
        self._additions = 0
        for satellite, spans in (saved or {}).items():
            for first, last in spans:
                self._join(int(satellite), int(first), int(last))

    def saved(self) -> dict[str, list[list[int]]]:
        """What JSON can hold, and the constructor takes."""
        return {str(code): [list(span[:2]) for span in spans] for code, spans in self._spans.items()}

    def add(self, where: Footprints) -> None:
        """Footprints of other satellites, or without a time, play no part."""
        for satellite in self._spans:
            self.add_times(satellite, where.time[where.satellite == satellite])

    def add_times(self, satellite: int, times: Array) -> None:
        """The same for the times of one satellite."""
        known = np.unique(times[~np.isnat(times)]).astype(np.int64)
        if known.size and satellite in self._spans:
            for run in np.split(known, np.flatnonzero(np.diff(known) > NO_GAP_MS) + 1):
                self._join(satellite, int(run[0]), int(run[-1]))

    def gaps(self) -> list[tuple[int, int, int]]:
        """The satellite, and the times of the footprints before and after each gap."""
        return [
            (satellite, before[1], after[0])
            for satellite, spans in self._spans.items()
            for before, after in itertools.pairwise(spans)
        ]

    def distance_ms(self, where: Footprints) -> Array:
        """From each footprint to the nearest span of its satellite, (footprint,). Infinite without any."""
        distance, times = np.full(len(where), np.inf), where.time.astype(np.int64).astype(float)
        for satellite, spans in self._spans.items():
            own = where.satellite == satellite
            firsts = np.array([-np.inf, *(span[0] for span in spans), np.inf])
            lasts = np.array([-np.inf, *(span[1] for span in spans), np.inf])
            before = np.searchsorted(firsts, times[own], "right") - 1
            distance[own] = np.minimum(times[own] - lasts[before], firsts[before + 1] - times[own]).clip(0)
        return distance

    def _join(self, satellite: int, first: int, last: int) -> None:
        spans = self._spans[satellite]
        start = bisect.bisect_left(spans, first - NO_GAP_MS, key=lambda span: span[1])
        stop = bisect.bisect_right(spans, last + NO_GAP_MS, key=lambda span: span[0])
        if start < stop:
            first, last = min(first, spans[start][0]), max(last, spans[stop - 1][1])
        self._additions += 1
        spans[start:stop] = [(first, last, self._additions)]
        if len(spans) > _MOST_SPANS:
            spans.remove(min(spans, key=lambda span: span[2]))
