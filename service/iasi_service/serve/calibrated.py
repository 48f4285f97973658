"""The calibration of a member: which one is in force, and how its workers come to use it."""

import gc
import logging
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from iasi_retrieval.jobs.model import Retriever, calibrated_retriever, kept_bundle
from iasi_service.messages.calibrations import History, Refusal
from iasi_service.monitoring.metrics.in_force import CalibrationMetrics
from iasi_service.serve.work import Job, Report, work
from iasi_service.settings.loading import Settings
from iasi_service.transports.kafka.calibration_topic import following_calibrations

if TYPE_CHECKING:  # it loads numba, for which the probes should not wait
    from iasi_retrieval.bundle.calibration import Calibration

_log = logging.getLogger(__name__)


class MemberCalibration:
    """None, that of a file, or that in force on the topic. `work` is what the workers do with a job."""

    def __init__(self, settings: Settings, plain: Retriever, metrics: CalibrationMetrics) -> None:
        self._settings, self._metrics = settings, metrics
        self._data: bytes | None = None
        self.work: Callable[[Job], Report] = partial(work, plain)
        if not settings.calibration:
            return
        self._bundle, options = kept_bundle(settings.bundle), settings.uncalibrated().options()
        self.work = CalibratedWork(plain, partial(calibrated_retriever, self._bundle, options))
        if not settings.follows_calibration:
            from iasi_retrieval.bundle.calibration import calibration_bytes, load_calibration

            calibration = load_calibration(settings.calibration)
            calibration.check_fits(self._bundle)
            self._data = calibration_bytes(calibration)
            metrics.describe(calibration)
            _log.info("in force: calibration %s, of %s", calibration.identity, settings.calibration)

    def named(self, job: Job) -> Job:
        """With the calibration that is in force now."""
        return job._replace(calibration=self._data)

    def kept_current(self) -> AbstractAsyncContextManager[None]:
        """From its entry on."""
        if not self._settings.follows_calibration:
            return nullcontext()
        return following_calibrations(self._settings.kafka, History(self._bundle, kept=1), self._take_up)

    def _take_up(self, history: History, refusals: list[Refusal]) -> None:
        self._data = history.in_force.data if history.in_force else None
        self._metrics.follow(history, refusals)


class CalibratedWork:
    """Each job brings its calibration, so a worker that is new, or was busy at a change, needs no telling."""

    def __init__(self, plain: Retriever, calibrated: Callable[["Calibration"], Retriever]) -> None:
        self._plain, self._calibrated = plain, calibrated
        self._data: bytes | None = None
        self._calibration: Calibration | None = None
        self._retriever = plain

    def __call__(self, job: Job) -> Report:
        if job.calibration != self._data:
            from iasi_retrieval.bundle.calibration import parse_calibration

            self._calibration = parse_calibration(job.calibration) if job.calibration else None
            self._retriever = self._calibrated(self._calibration) if self._calibration else self._plain
            self._data = job.calibration
            gc.collect()  # the stages that were prepared for the last one refer to each other
        return work(self._retriever, job, self._calibration)
