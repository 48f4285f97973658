"""Declares metrics."""

from collections.abc import Iterable, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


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

    def histogram(self, name: str, meaning: str, buckets: Sequence[float], *labels: str) -> Histogram:
        return Histogram(name, meaning, labels, buckets=buckets, **self._shared)
