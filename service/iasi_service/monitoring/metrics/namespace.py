"""Declares metrics."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector

Series = dict[tuple[str, ...], float]  # by the values of the labels


class Namespace:
    """The metrics of one program, which share a prefix and a registry."""

    def __init__(self, prefix: str) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._shared: dict[str, Any] = {"namespace": prefix, "registry": self.registry}

    def counter(self, name: str, meaning: str, *labels: str, known: Iterable[str] = ()) -> Counter:
        """The `known` values of a single label start at zero, so an alert sees their first increase."""
        counter = Counter(name, meaning, labels, **self._shared)
        for value in known:
            counter.labels(value)
        return counter

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, **self._shared)

    def info(self, name: str, meaning: str) -> Info:
        return Info(name, meaning, **self._shared)

    def histogram(self, name: str, meaning: str, buckets: Sequence[float], *labels: str) -> Histogram:
        return Histogram(name, meaning, labels, buckets=buckets, **self._shared)


def replace_series(gauge: Gauge, series: Series) -> None:
    """These and no others, but for NaN. Unlike after `clear`, a scrape meanwhile misses none."""
    known = {labels: value for labels, value in series.items() if not math.isnan(value)}
    for labels, value in known.items():
        gauge.labels(*labels).set(value)
    for family in gauge.collect():
        for gone in {tuple(sample.labels.values()) for sample in family.samples} - known.keys():
            gauge.remove(*gone)
