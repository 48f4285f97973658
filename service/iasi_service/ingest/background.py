"""Joins a forecast to the spectra, and takes in newer ones as they arrive."""

import logging
import time
from collections import Counter

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.pairing.forecasts import FATES, Forecasts
from iasi_service.monitoring.metrics.ingesting import IngestMetrics
from iasi_service.settings.loading import Settings

_log = logging.getLogger(__name__)

_REFRESH_INTERVAL_S = 1


class BackgroundStep:
    """Whatever goes wrong with a forecast, the spectra go on without it."""

    def __init__(self, settings: Settings, metrics: IngestMetrics) -> None:
        bundle = kept_bundle(settings.bundle)
        self._forecasts = Forecasts(settings.background, bundle.layout, bundle.surface_map, _log.warning)
        self._fates, self._refreshed = metrics.background, time.monotonic()
        for fate in FATES:
            self._fates.labels(fate)

    def __call__(self, spectra: Spectra) -> Spectra:
        forecasts, before = self._forecasts, self._forecasts.counts.copy()
        try:
            if time.monotonic() > self._refreshed + _REFRESH_INTERVAL_S:
                if forecasts.refresh():
                    _log.info("the forecast files have changed")
                self._refreshed = time.monotonic()
            spectra, fates = forecasts.join(spectra), forecasts.counts - before
        except Exception:
            _log.exception("a forecast could not be joined")
            fates = Counter(unreadable=len(spectra))
        for fate, count in fates.items():
            self._fates.labels(fate).inc(count)
        return spectra
