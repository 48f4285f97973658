"""Keeps the probes and gauges of a consumer up to date."""

import asyncio
from collections.abc import Callable

from iasi_service.monitoring.health import Health
from iasi_service.monitoring.metrics.queue import QueueMetrics
from iasi_service.transports.interface import Status, Subscription

REPORT_INTERVAL_S = 0.2


class ConsumerReporter:
    """Its owner sets `subscription` once the group is joined, and beats for each finished piece of work."""

    def __init__(self, health: Health, metrics: QueueMetrics) -> None:
        self.health, self._metrics = health, metrics
        self.subscription: Subscription | None = None
        self.at_work = 0  # messages that are being handled now
        self.busy = False  # with something else that must come to an end
        self.held: Callable[[], int] = lambda: 0  # those that wait for others, as they should
        self._running = asyncio.current_task()

    async def keep_reporting(self) -> None:
        """Until cancelled."""
        try:
            while True:
                self._report()
                await asyncio.sleep(REPORT_INTERVAL_S)
        finally:
            self.health.ready = False

    def _report(self) -> None:
        status = self.subscription.status if self.subscription else Status()
        self.health.ready = status.connected and not (self._running and self._running.cancelling())
        has_work = self.at_work or self.busy or any(place.lag for place in status.places.values())
        if not (status.connected and has_work):  # waiting for the broker is not being stuck: no restart helps
            self.health.beat()
        self._metrics.describe(status, self.at_work + self.held())
