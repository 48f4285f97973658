"""The metrics of `calibrate --follow`."""

from collections.abc import Mapping

from iasi_retrieval.batches.footprints import SATELLITE_NAMES
from iasi_retrieval.training.calibrating.calibrator import Outcome, Verdict
from iasi_service.monitoring.metrics.in_force import CalibrationMetrics
from iasi_service.monitoring.metrics.instrument import InstrumentMetrics
from iasi_service.monitoring.metrics.labels import satellite_label
from iasi_service.monitoring.metrics.namespace import Namespace


class CalibrateMetrics(Namespace):
    def __init__(self) -> None:
        super().__init__("iasi_l2_calibrate")
        self.in_force, self.instrument = CalibrationMetrics(self), InstrumentMetrics(self)
        counter, gauge = self.counter, self.gauge
        self.connected = gauge("broker_connected", "1 while the broker answers, else 0.")
        self.lag = gauge("consumer_lag_messages", "Messages not yet taken.")
        fates = "used", "skipped", "unreadable"
        self.messages = counter("messages", "Messages of spectra, by their fate.", "fate", known=fates)
        self.compared = counter("compared_footprints", "Footprints that were compared with their forecast.")
        self.published = counter("published_calibrations", "Calibrations that the broker acknowledged.")
        self.failures = counter("failures", "Steps that raised an error, which is a bug.")
        self._verdicts = counter("verdicts", "Tries at a new calibration.", "satellite", "outcome")
        for code in SATELLITE_NAMES:
            for outcome in Outcome:
                self._verdicts.labels(satellite_label(code), outcome)

    def count_verdicts(self, verdicts: Mapping[int, Verdict]) -> None:
        for code, verdict in verdicts.items():
            self._verdicts.labels(satellite_label(code), verdict.outcome).inc()
