"""How old the data are when they are published."""

import time
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_service.monitoring.metrics.namespace import Namespace

_SECONDS = (10, 30, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200, 10_800, 21_600, 86_400)
_CLOCK_TOLERANCE_S = 60


class FreshnessMetrics:
    """Latency from sensing, and the age of each satellite's newest footprint."""

    def __init__(self, metrics: Namespace) -> None:
        meaning = "From the sensing of a message's oldest footprint to the acknowledgement of its result."
        self._latency = metrics.histogram("sensing_latency_seconds", meaning, _SECONDS, "satellite")
        meaning = "Time since the sensing of the newest footprint published."
        self._age = metrics.gauge("newest_data_age_seconds", meaning, "satellite")
        self._newest: dict[str, float] = {}

    def count(self, times: Array, satellites: Mapping[str, Array], lengths: Sequence[int]) -> None:
        """Record the sensing times (footprint,) of published results with so many footprints each."""
        now = time.time()
        sensed = times.astype(np.int64) / 1000
        # One absurd date in the future would hide an outage for good. NaT is negative.
        credible = (sensed > 0) & (sensed < now + _CLOCK_TOLERANCE_S)
        firsts = np.cumsum([0, *lengths[:-1]])
        for satellite, own in satellites.items():
            if not (counted := own & credible).any():
                continue
            latency = self._latency.labels(satellite)
            for oldest in np.minimum.reduceat(np.where(counted, sensed, np.inf), firsts).tolist():
                if oldest < np.inf:
                    latency.observe(max(0.0, now - oldest))
            self._newest[satellite] = max(sensed[counted].max(), self._newest.get(satellite, 0.0))
            self._age.labels(satellite).set_function(partial(self._age_s, satellite))

    def _age_s(self, satellite: str) -> float:
        return max(0.0, time.time() - self._newest[satellite])
