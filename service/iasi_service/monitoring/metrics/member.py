"""How the messages flow through one member."""

import math
from collections.abc import Sequence

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.worker_process import LOSSES
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.jobs.tallies import Outcomes
from iasi_service.messages.schema import CAUSES
from iasi_service.monitoring.metrics.drift import DriftMetrics
from iasi_service.monitoring.metrics.freshness import FreshnessMetrics
from iasi_service.monitoring.metrics.in_force import CalibrationMetrics
from iasi_service.monitoring.metrics.labels import satellite_label
from iasi_service.monitoring.metrics.namespace import Namespace
from iasi_service.monitoring.metrics.queue import QueueMetrics
from iasi_service.monitoring.metrics.retrievals import RetrievalMetrics

_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 300)
_CAUSES = (*CAUSES, "retrieval_failed", *LOSSES)


class Metrics(Namespace):
    """The metrics of one pipeline."""

    def __init__(self) -> None:
        super().__init__("iasi_l2")
        counter, gauge, histogram = self.counter, self.gauge, self.histogram
        self._retrievals, self._drift = RetrievalMetrics(self), DriftMetrics(self)
        self._freshness, self.queue = FreshnessMetrics(self), QueueMetrics(self)
        self._bundle = self.info("bundle", "The model bundle in use.")
        self.calibration = CalibrationMetrics(self)
        self._budget = gauge("latency_budget_seconds", "The latency budget; +Inf when it is off.")
        self._messages = counter("published_messages", "Results that the broker has acknowledged.")
        self.dead_letters = counter("dead_letters", "Messages set aside, by cause.", "cause", known=_CAUSES)
        self._budget_misses = counter("budget_misses", "Results published after the latency budget.")
        meaning = "From a message's arrival on the input topic to the acknowledgement of its result."
        self._latency = histogram("arrival_latency_seconds", meaning, _SECONDS)
        self._stages = histogram(
            "stage_duration_seconds", "Time of one message in a stage.", _SECONDS, "stage"
        )
        self._stages.labels("wait")
        self._workers = gauge("workers", "Processes that retrieve.")
        # Sums over the workers, which Prometheus's own `process_*` metrics do not cover.
        self.replaced = counter("workers_replaced", "Workers that died or overran.", "cause", known=LOSSES)
        self.worker_cpu = counter("worker_cpu_seconds", "CPU time of the workers' finished jobs.")
        self.worker_memory = gauge("worker_private_memory_bytes", "Memory that workers do not share.")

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
        satellites = _by_satellite(outcomes.footprints)
        self._retrievals.count(outcomes)
        self._freshness.count(outcomes.footprints.time, satellites, lengths)
        self._drift.count(outcomes, satellites)

    def count_published(self, latency_s: float, *, late: bool) -> None:
        """Record one acknowledged result."""
        self._latency.observe(latency_s)
        self._budget_misses.inc(late)
        self._messages.inc()


def _by_satellite(footprints: Footprints) -> dict[str, Array]:
    """The labels `satellite` that occur, with the masks of their footprints."""
    masks: dict[str, Array] = {}
    for code in set(footprints.satellite.tolist()):
        label = satellite_label(code)
        masks[label] = (footprints.satellite == code) | masks.get(label, False)
    return masks
