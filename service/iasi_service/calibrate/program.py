"""From messages of spectra to calibrations. It keeps nothing on disk: a restart samples the topic anew."""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from iasi_retrieval.base.memory import release_memory
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration
from iasi_retrieval.training.calibrating.calibrator import Calibrator, Outcome
from iasi_service.calibrate.pacing import Pace
from iasi_service.messages.calibrations import History
from iasi_service.messages.record import Record
from iasi_service.messages.schema import MessageError, decode_spectra_together
from iasi_service.monitoring.health import Health
from iasi_service.monitoring.metrics.calibrating import CalibrateMetrics
from iasi_service.monitoring.metrics.labels import satellite_label
from iasi_service.monitoring.reporting import REPORT_INTERVAL_S
from iasi_service.runtime.chores import in_background, keep_releasing_memory
from iasi_service.settings.loading import Settings
from iasi_service.transports.interface import Transport
from iasi_service.transports.kafka import connect
from iasi_service.transports.kafka.calibration_topic import following_calibrations
from iasi_service.transports.kafka.tail import Tail
from iasi_service.transports.kafka.topics import ensure_topics

_log = logging.getLogger(__name__)

_RECORDS_AT_ONCE = 5
_MESSAGES_PER_S = 2  # of three satellites
_BURST = 400  # messages that are all taken: a granule of 3 minutes from each of three satellites
_WATCH_INTERVAL_S = 10
_CATCHING_UP_S = 600  # that a try waits for the newest cases, if the feed never lets up
_FIT_GRACE_S = 1800  # before `stuck_after_s` begins: on a crowded node a fit takes minutes
_FIRST_TRIES_S = 60  # between tries while no satellite has cases enough, which is quickly found

_Result = TypeVar("_Result")


class Program:
    """The calibrator works in one thread, so that the event loop stays free for Kafka and the probes."""

    def __init__(
        self,
        settings: Settings,
        bundle: Bundle,
        calibrator: Calibrator,
        metrics: CalibrateMetrics,
        health: Health,
    ) -> None:
        self._settings, self._calibrator, self._metrics, self._health = settings, calibrator, metrics, health
        self._history = History(bundle, kept=1)
        self._in_use: Calibration | None = None
        self._thread = ThreadPoolExecutor(1, "calibrator")
        self._beats_until = math.inf  # to rest, or to wait for the broker, is not to be stuck
        kafka = settings.kafka
        prepare = partial(ensure_topics, kafka, needed=[kafka.input_topic])
        limits = {
            "most_behind": math.ceil(_MESSAGES_PER_S * settings.calibrate_span_s),
            "whole_up_to": _BURST,
        }
        self._inputs = Tail(kafka, kafka.input_topic, prepare, patient=True, **limits)
        self._compared = self._compared_at_last_try = 0
        self._has_news_to_show = False
        self._try_at, self._watch_at = time.monotonic(), -math.inf

    async def run(self) -> None:
        """Until cancelled."""
        kafka = self._settings.kafka
        try:
            with in_background(self._keep_reporting(), keep_releasing_memory()):
                async with (
                    connect(kafka, patient=True, needed=[kafka.input_topic]) as transport,
                    following_calibrations(kafka, self._history, self._metrics.in_force.follow),
                    self._inputs,
                ):
                    _log.info("ready: %s to %s", kafka.input_topic, kafka.calibration_topic)
                    await self._keep_calibrating(transport)
        finally:
            self._thread.shutdown(wait=False)

    async def _keep_calibrating(self, transport: Transport) -> None:
        pace, inputs = Pace(self._settings.calibrate_core_share), self._inputs
        while True:
            records = await inputs.receive(_RECORDS_AT_ONCE)
            self._metrics.messages.labels("skipped").inc(inputs.take_skipped())
            if (calibration := self._history.calibration) is not self._in_use:
                self._in_use, self._has_news_to_show = calibration, True
                await self._in_thread(self._renew_stages)
            if records and (compared := await self._in_thread(partial(self._offer, records))):
                self._compared, self._has_news_to_show = self._compared + compared, True
            if self._has_news_to_show and time.monotonic() >= self._watch_at:
                await self._show_instruments()
            overdue_s = _CATCHING_UP_S if records or inputs.lag else 0
            if self._compared > self._compared_at_last_try and time.monotonic() >= self._try_at + overdue_s:
                await self._try_to_improve(transport)
            await asyncio.sleep(pace.rest_s())

    def _renew_stages(self) -> None:
        """For the calibration in force. The last ones take much memory, and refer to each other."""
        self._calibrator.use(self._in_use)
        gc.collect()
        release_memory()

    def _offer(self, records: Sequence[Record]) -> int:
        compared = sum(self._calibrator.offer(spectra) for spectra in self._decoded(records))
        self._metrics.compared.inc(compared)
        return compared

    def _decoded(self, records: Sequence[Record]) -> list[Spectra]:
        """What cannot be read is left to `serve`, which sets it aside."""
        try:
            batches = decode_spectra_together([record.value for record in records])
        except MessageError as error:
            if len(records) > 1:
                return [spectra for record in records for spectra in self._decoded([record])]
            _log.warning("%s is passed over: %s", records[0].origin, error, extra=records[0].place)
            self._metrics.messages.labels("unreadable").inc()
            return []
        self._metrics.messages.labels("used").inc(len(records))
        return [spectra for spectra, _ in batches]

    async def _show_instruments(self) -> None:
        await self._in_thread(lambda: self._metrics.instrument.describe(self._calibrator.watch()))
        self._has_news_to_show = False
        self._watch_at = time.monotonic() + min(_WATCH_INTERVAL_S, self._settings.calibrate_interval_s)

    async def _try_to_improve(self, transport: Transport) -> None:
        """Also under a pin, so that the verdicts tell whether it is still the best."""
        await self._show_instruments()  # as they were before any correction
        await self._in_thread(self._renew_stages)  # the fit needs their room
        proposal = await self._in_thread(self._calibrator.propose, _FIT_GRACE_S)
        await self._in_thread(release_memory)
        verdicts, pause_s = proposal.verdicts if proposal else {}, self._settings.calibrate_interval_s
        if proposal and all(one.outcome == Outcome.TOO_FEW_CASES for one in verdicts.values()):
            pause_s = min(pause_s, _FIRST_TRIES_S)
        self._compared_at_last_try, self._try_at = self._compared, time.monotonic() + pause_s
        for code, verdict in verdicts.items():
            fields = {"satellite": satellite_label(code), "outcome": str(verdict.outcome)}
            level = logging.WARNING if verdict.outcome == Outcome.BEYOND_LIMITS else logging.INFO
            _log.log(level, "%s: %s: %s", *fields.values(), verdict.detail, extra=fields)
        if proposal and (calibration := proposal.calibration):
            if self._history.is_pinned or self._history.calibration is not self._in_use:
                _log.info("the new calibration is not published, as in force is %s", self._history.describe())
            else:
                message = self._history.message_for(calibration)
                await transport.publish_all(self._settings.kafka.calibration_topic, [message])
                self._metrics.published.inc()
                _log.info("published calibration %s", calibration.identity)
        self._metrics.count_verdicts(verdicts)
        news = self._compared, pause_s
        _log.info(
            "%d footprints compared so far; the next try is in %g s", *news, extra={"compared": news[0]}
        )

    async def _in_thread(self, step: Callable[[], _Result], grace_s: float = 0) -> _Result | None:
        """None if it fails: a restart would meet the same spectra again."""
        self._beats_until = time.monotonic() + grace_s
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, step)
        except Exception:
            _log.exception("a step of the calibrator failed")
            self._metrics.failures.inc()
            return None
        finally:
            self._beats_until = math.inf
            self._health.beat()

    async def _keep_reporting(self) -> None:
        try:
            while True:
                self._health.ready = self._inputs.connected
                if time.monotonic() < self._beats_until:
                    self._health.beat()
                self._metrics.connected.set(self._inputs.connected)
                self._metrics.lag.set(self._inputs.lag)
                await asyncio.sleep(REPORT_INTERVAL_S)
        finally:
            self._health.ready = False
