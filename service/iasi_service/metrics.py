"""The Prometheus metrics of `serve`. Every label has a few fixed values."""

from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector

from iasi_retrieval.soundings import Soundings
from iasi_service.outcomes import OUTCOMES, count_outcomes

_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 300)
_DEAD_LETTER_CAUSES = ("malformed", "oversized", "unknown_version", "retrieval_failed")


class Metrics:
    """The metrics of one pipeline, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._bundle = Info("iasi_l2_bundle", "The model bundle in use.", registry=registry)
        self._messages = Counter(
            "iasi_l2_published_messages", "Results that the broker has acknowledged.", registry=registry
        )
        self._footprints = Counter(
            "iasi_l2_footprints", "Published footprints by outcome.", ["outcome"], registry=registry
        )
        self._dead_letters = Counter(
            "iasi_l2_dead_letters", "Messages set aside, by cause.", ["cause"], registry=registry
        )
        self._budget_misses = Counter(
            "iasi_l2_budget_misses", "Results published after the latency budget.", registry=registry
        )
        self._latency = Histogram(
            "iasi_l2_arrival_latency_seconds",
            "From a message's arrival on the input topic to the acknowledgement of its result.",
            buckets=_SECONDS,
            registry=registry,
        )
        self._stages = Histogram(
            "iasi_l2_stage_duration_seconds",
            "Time that one message spends in a stage.",
            ["stage"],
            buckets=_SECONDS,
            registry=registry,
        )
        # A series that starts at zero lets an alert see its first increase.
        for outcome in OUTCOMES:
            self._footprints.labels(outcome)
        for cause in _DEAD_LETTER_CAUSES:
            self._dead_letters.labels(cause)

    def name_bundle(self, identity: str) -> None:
        """Record which model is loaded."""
        self._bundle.info({"identity": identity})

    def timing(self, stage: str) -> AbstractContextManager[object]:
        """Measure the time spent inside."""
        return self._stages.labels(stage).time()

    def count_published(self, soundings: Soundings, latency_s: float, *, late: bool) -> None:
        """Record one acknowledged result."""
        self._messages.inc()
        self._latency.observe(latency_s)
        self._budget_misses.inc(late)
        for outcome, count in count_outcomes(soundings).items():
            self._footprints.labels(outcome).inc(count)

    def count_dead_letter(self, cause: str) -> None:
        """Record one acknowledged dead letter."""
        self._dead_letters.labels(cause).inc()
