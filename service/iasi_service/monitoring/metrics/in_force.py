"""The calibration in force, for `serve` and `calibrate --follow` alike."""

import math
import time
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING

from iasi_retrieval.batches.provenance import UNCALIBRATED
from iasi_service.messages.calibrations import REFUSALS, History, Refusal
from iasi_service.monitoring.metrics.labels import CHANNEL_LABELS, satellite_label
from iasi_service.monitoring.metrics.namespace import Namespace, Series, replace_series

if TYPE_CHECKING:
    from iasi_retrieval.bundle.calibration import Calibration


class CalibrationMetrics:
    def __init__(self, metrics: Namespace) -> None:
        gauge = metrics.gauge
        self._identity = metrics.info("calibration", "The calibration in force, or none.")
        self._pinned = gauge("calibration_pinned", "1 while an operator's pin holds, else 0.")
        self._age = gauge("calibration_age_seconds", "Time since it was made; NaN without one.")
        meaning = "When the newest footprint behind it was sensed, since 1970."
        self._newest = gauge("calibration_newest_case_timestamp_seconds", meaning, "satellite")
        meaning = "1 for a microwave channel that it leaves out, else 0."
        self._left_out = gauge("calibration_channel_left_out", meaning, "satellite", "channel")
        meaning = "Messages on the topic of calibrations that were refused."
        self._refused = metrics.counter("calibrations_refused", meaning, "cause", known=REFUSALS)
        self.describe(None)

    def follow(self, history: History, refusals: Iterable[Refusal]) -> None:
        """Record the news of the topic."""
        self.describe(history.calibration)
        self._pinned.set(history.is_pinned)
        for refusal in refusals:
            self._refused.labels(refusal.cause).inc()

    def describe(self, calibration: "Calibration | None") -> None:
        made = _seconds(calibration.created) if calibration else math.nan
        self._identity.info({"identity": calibration.identity if calibration else UNCALIBRATED})
        self._age.set_function(lambda: time.time() - made)
        parts = {satellite_label(one.satellite): one for one in calibration.satellites} if calibration else {}
        replace_series(self._newest, {(name,): _seconds(part.newest_case) for name, part in parts.items()})
        left_out: Series = {
            (name, channel): float(is_out)
            for name, part in parts.items()
            for channel, is_out in zip(CHANNEL_LABELS, part.left_out, strict=True)
        }
        replace_series(self._left_out, left_out)


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
