"""Observed minus calculated brightness temperatures, in which a drifting instrument shows first."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.jobs.tallies import Outcomes
from iasi_service.monitoring.metrics.namespace import Namespace

_MEMORY = 1000  # clear footprints of one detector: a quarter of an hour of one satellite, at 30 % clear
_LABELS = ("satellite", "band", "detector")


class DriftMetrics:
    """A plain mean of the first footprints, which then turns into an exponentially weighted one."""

    def __init__(self, metrics: Namespace) -> None:
        meaning = f"Running mean departure of the last {_MEMORY} or so clear spectra from their calculation."
        self._mean = metrics.gauge("observed_minus_calculated_kelvin", meaning, *_LABELS)
        meaning = "Clear footprints that have entered the running mean."
        self._footprints = metrics.counter("observed_minus_calculated_footprints", meaning, *_LABELS)
        self._running: dict[tuple[str, int, int], tuple[float, int]] = {}

    def count(self, outcomes: Outcomes, satellites: Mapping[str, Array]) -> None:
        """Record published results. Footprints without a scan position have no detector."""
        position, departures = outcomes.footprints.field_of_view, outcomes.observed_minus_calculated
        series: dict[tuple[str, int, int], list[float]] = defaultdict(list)
        for satellite, own in satellites.items():
            rows, bands = np.nonzero(np.isfinite(departures) & (own & (position >= 0))[:, None])
            found = bands.tolist(), (position[rows] % DETECTORS).tolist(), departures[rows, bands].tolist()
            for band, detector, departure in zip(*found, strict=True):
                series[satellite, band + 1, detector].append(departure)
        for labels, values in series.items():
            self._add(labels, values)

    def _add(self, labels: tuple[str, int, int], departures: list[float]) -> None:
        mean, count = self._running.get(labels, (0.0, 0))
        for departure in departures:
            count += count < _MEMORY
            mean += (departure - mean) / count
        self._running[labels] = mean, count
        self._mean.labels(*labels).set(mean)
        self._footprints.labels(*labels).inc(len(departures))
