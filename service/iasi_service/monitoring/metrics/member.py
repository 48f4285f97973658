"""How the messages flow through one member."""

import math
from collections.abc import Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector

from iasi_retrieval.base.worker_process import LOSSES
from iasi_retrieval.jobs.tallies import Outcomes
from iasi_service.monitoring.metrics.drift import DriftMetrics
from iasi_service.monitoring.metrics.freshness import FreshnessMetrics
from iasi_service.monitoring.metrics.queue import QueueMetrics
from iasi_service.monitoring.metrics.retrievals import RetrievalMetrics
from iasi_service.monitoring.metrics.satellites import by_satellite

_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 300)
_DEAD_LETTER_CAUSES = ("malformed", "oversized", "unknown_version", "retrieval_failed", *LOSSES)


class Metrics:
    """The metrics of one pipeline, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._retrievals, self._drift = RetrievalMetrics(registry), DriftMetrics(registry)
        self._freshness = FreshnessMetrics(registry)
        self.queue = QueueMetrics(registry, "iasi_l2")
        ours: dict[str, Any] = {"namespace": "iasi_l2", "registry": registry}
        self._bundle = Info("bundle", "The model bundle in use.", **ours)
        self._workers = Gauge("workers", "Processes that retrieve.", **ours)
        # Sums over the workers, which Prometheus's own `process_*` metrics do not cover.
        self.workers_replaced = Counter(
            "workers_replaced", "Workers that died or overran.", ["cause"], **ours
        )
        self.worker_cpu = Counter("worker_cpu_seconds", "CPU time of the workers' finished jobs.", **ours)
        self.worker_memory = Gauge("worker_private_memory_bytes", "Memory that workers do not share.", **ours)
        for cause in LOSSES:
            self.workers_replaced.labels(cause)
        self._budget = Gauge("latency_budget_seconds", "The latency budget; +Inf when it is off.", **ours)
        self._messages = Counter("published_messages", "Results that the broker has acknowledged.", **ours)
        self._dead_letters = Counter("dead_letters", "Messages set aside, by cause.", ["cause"], **ours)
        self._budget_misses = Counter("budget_misses", "Results published after the latency budget.", **ours)
        self._latency = Histogram(
            "arrival_latency_seconds",
            "From a message's arrival on the input topic to the acknowledgement of its result.",
            buckets=_SECONDS,
            **ours,
        )
        self._stages = Histogram(
            "stage_duration_seconds", "Time of one message in a stage.", ["stage"], buckets=_SECONDS, **ours
        )
        self._stages.labels("wait")
        # A series that starts at zero lets an alert see its first increase.
        for cause in _DEAD_LETTER_CAUSES:
            self._dead_letters.labels(cause)

    def describe_member(self, bundle_identity: str, workers: int, budget_s: float | None) -> None:
        """Record what stays the same while the member runs."""
        self._bundle.info({"identity": bundle_identity})
        self._workers.set(workers)
        self._budget.set(math.inf if budget_s is None else budget_s)

    def count_stage(self, stage: str, seconds: float, messages: int) -> None:
        """Share the time of a stage between so many messages."""
        histogram = self._stages.labels(stage)
        for _ in range(messages):
            histogram.observe(seconds / messages)

    def count_results(self, outcomes: Outcomes, lengths: Sequence[int]) -> None:
        """Record what acknowledged results hold. `lengths` gives the footprints of each."""
        satellites = by_satellite(outcomes.footprints)
        self._retrievals.count(outcomes)
        self._freshness.count(outcomes.footprints.time, satellites, lengths)
        self._drift.count(outcomes, satellites)

    def count_published(self, latency_s: float, *, late: bool) -> None:
        """Record one acknowledged result."""
        self._latency.observe(latency_s)
        self._budget_misses.inc(late)
        self._messages.inc()

    def count_dead_letter(self, cause: str) -> None:
        """Record one acknowledged dead letter."""
        self._dead_letters.labels(cause).inc()
