"""The metrics of `ingest --watch`."""

from iasi_service.monitoring.metrics.gaps import GapMetrics
from iasi_service.monitoring.metrics.namespace import Namespace

_KINDS = ("iasi", "microwave")


class IngestMetrics(Namespace):
    def __init__(self) -> None:
        super().__init__("iasi_l2_ingest")
        self.gaps, counter, gauge = GapMetrics(self), self.counter, self.gauge
        self.connected = gauge("broker_connected", "1 while the broker answers, else 0.")
        self.files = counter("files", "Files that were read.", "outcome", known=("whole", "faulty"))
        self.footprints = counter(
            "footprints", "Footprints that the broker acknowledged.", "kind", known=_KINDS
        )
        self.dropped = counter("dropped_microwave_footprints", "Neither joined nor sent alone.")
        self.files_waiting = gauge("files_waiting", "Files that have come and are not yet sent.")
        self.oldest_wait = gauge("oldest_file_wait_seconds", "How long the oldest of them has waited.")
        self.background = counter("background_footprints", "By what forecast they got.", "fate")
