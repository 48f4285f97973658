"""`ingest --watch` as a service: the watch of one folder, with its probes and metrics."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from iasi_retrieval.errors import InputError
from iasi_service.errors import ServiceError
from iasi_service.ingest.folder_watcher import FolderWatch, arriving_files
from iasi_service.ingest.ledger import Ledger
from iasi_service.ingest.sender import Sender
from iasi_service.ingest.watch import Bookkeeping, Watch
from iasi_service.monitoring.health import Health
from iasi_service.monitoring.metrics.ingesting import IngestMetrics
from iasi_service.monitoring.reporting import REPORT_INTERVAL_S
from iasi_service.runtime.chores import in_background, keep_releasing_memory
from iasi_service.settings.loading import Settings
from iasi_service.transports.interface import Transport
from iasi_service.transports.kafka import connect

_log = logging.getLogger(__name__)

_PING_INTERVAL_S = 2


async def watch_folder(
    folder: Path,
    settings: Settings,
    new_sender: Callable[[Transport], Sender],
    metrics: IngestMetrics,
    health: Health,
) -> None:
    """Until cancelled."""
    kafka, running, connected = settings.kafka, asyncio.current_task(), False
    state = settings.watch_state or folder / ".iasi-l2-ingested"
    ledger = Ledger(state, f"{kafka.input_topic} at {kafka.bootstrap_servers}")
    watcher = FolderWatch(folder, ledger, subfolders=settings.watch_subfolders)
    books = Bookkeeping(
        watcher.mark_done, watcher.mark_sent, health.beat, ledger.covered, ledger.knows_spectra_of, metrics
    )

    async def keep_pinging(transport: Transport) -> None:
        nonlocal connected
        while True:
            try:
                connected = await transport.can_publish()
            except (InputError, ServiceError) as error:  # the next message will end the command with it
                _log.error("%s", error)
                connected = False
            await asyncio.sleep(_PING_INTERVAL_S)

    async def keep_reporting() -> None:
        while True:
            health.ready = connected and not (running and running.cancelling())
            if not connected:  # waiting for the broker is not being stuck: a restart would not help
                health.beat()
            metrics.connected.set(connected)
            count, wait_s = watcher.waiting()
            metrics.files_waiting.set(count)
            metrics.oldest_wait.set(wait_s)
            await asyncio.sleep(REPORT_INTERVAL_S)

    with in_background(keep_reporting(), keep_releasing_memory()):
        async with connect(kafka, patient=True, needed=[kafka.input_topic]) as transport:
            _log.info("watching %s", folder)
            with in_background(keep_pinging(transport)):
                await Watch(new_sender(transport), settings, books).run(arriving_files(watcher))
