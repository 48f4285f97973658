"""Scan lines that never came, between others that did."""

import logging
import math
from functools import partial

import numpy as np

from iasi_retrieval.batches.footprints import SATELLITE_NAMES
from iasi_retrieval.batches.instrument import SCAN_PERIOD_MS
from iasi_service.messages.spans import NO_GAP_MS, Spans
from iasi_service.monitoring.metrics.namespace import Namespace

_log = logging.getLogger(__name__)

_LONGEST_GAP_MS = 30 * 60_000  # more is the time between two passes over a station, or an outage


class GapMetrics:
    """Its owner adds footprints to `spans`. They come in any order, so a gap counts once it has lasted."""

    def __init__(self, metrics: Namespace) -> None:
        counter = partial(metrics.counter, known=[name.lower() for name in SATELLITE_NAMES.values()])
        self._gaps = counter("scan_line_gaps", "Gaps of up to 30 minutes in the scan lines.", "satellite")
        self._lines = counter("missing_scan_lines", "Scan lines that those gaps lack.", "satellite")
        self.spans, self._generation = Spans(), 0
        self._seen_at: dict[tuple[int, int, int], float] = {}  # infinite once it is counted

    def follow(self, generation: int) -> None:
        """For a consumer, which starts afresh after a rebalance: another member may have read on."""
        if generation != self._generation:
            self._generation, self.spans, self._seen_at = generation, Spans(), {}

    def count(self, now: float, patience_s: float) -> None:
        """Count and log the gaps that have stayed as they are for `patience_s`."""
        before, self._seen_at = self._seen_at, {}
        for gap in self.spans.gaps():
            satellite, start, end = gap
            if end - start > _LONGEST_GAP_MS:
                continue
            if gap not in before and any(  # what is left of one that was counted, and then filled in part
                at == math.inf and old[0] == satellite and old[1] <= start and end <= old[2]
                for old, at in before.items()
            ):
                before[gap] = math.inf
            self._seen_at[gap] = before.get(gap, now)
            if now - self._seen_at[gap] >= patience_s:
                self._seen_at[gap] = math.inf
                name, lines = (
                    SATELLITE_NAMES[satellite],
                    math.ceil((end - start - NO_GAP_MS) / SCAN_PERIOD_MS),
                )
                self._gaps.labels(name.lower()).inc()
                self._lines.labels(name.lower()).inc(lines)
                times = (np.datetime64(time, "ms") for time in (start, end))
                _log.warning("a gap of %d scan lines of %s, between %sZ and %sZ", lines, name, *times)
