"""The metrics of `export`."""

import time
from collections.abc import Iterable

from iasi_service.messages.schema import CAUSES
from iasi_service.monitoring.metrics.gaps import GapMetrics
from iasi_service.monitoring.metrics.namespace import Namespace
from iasi_service.monitoring.metrics.queue import QueueMetrics

_SECONDS = (1, 2, 5, 10, 20, 30, 60, 120, 180, 240, 300, 450, 600, 900, 1800, 3600, 10_800)
_CLOSINGS, _ACTIONS = ("complete", "waited", "early"), ("write", "announce")


class ExportMetrics(Namespace):
    def __init__(self) -> None:
        super().__init__("iasi_l2_export")
        self.queue, self.gaps, counter = QueueMetrics(self), GapMetrics(self), self.counter
        self.repeats = counter("repeated_footprints", "Footprints passed over as repeats.")
        self.granules = counter(
            "granules", "Granules written, by why they were closed.", "closed", known=_CLOSINGS
        )
        self.open_granules = self.gauge("open_granules", "Granules that wait for more footprints.")
        self.failures = counter("failures", "Tries that failed.", "action", known=_ACTIONS)
        self.dead_letters = counter("dead_letters", "Messages set aside, by cause.", "cause", known=CAUSES)
        self._files = counter("files", "Product files written.")
        self._footprints = counter("footprints", "Footprints written, each counted once.")
        meaning = "From the arrival of a message's Level 1 file until its product is on disk."
        self._latency = self.histogram("latency_seconds", meaning, _SECONDS)

    def count_written(self, files: int, footprints: int, entered: Iterable[float | None]) -> None:
        """`entered` has the time.time() value at which the data of each message entered the service."""
        self._files.inc(files)
        self._footprints.inc(footprints)
        for start in filter(None, entered):
            self._latency.observe(max(0.0, time.time() - start))
