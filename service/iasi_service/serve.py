"""The service: the pipeline between two Kafka topics, with its monitoring."""

import logging
import threading

from iasi_service.consuming import consume
from iasi_service.lifecycle import run_until_signal
from iasi_service.metrics import Metrics
from iasi_service.monitoring import monitoring_server
from iasi_service.pipeline import Pipeline
from iasi_service.retriever import Retriever, load_retriever
from iasi_service.settings import Settings
from iasi_service.transports.kafka import connect

_log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT."""
    metrics = Metrics()
    ready = threading.Event()
    with monitoring_server(settings.http_host, settings.http_port, metrics.registry, ready) as port:
        _log.info("monitoring on %s:%d; warming up", settings.http_host, port)
        # Before joining the group: compiling holds the GIL, and would starve the heartbeats.
        retriever = load_retriever(settings)
        metrics.name_bundle(retriever.bundle_identity)
        run_until_signal(_run(settings, retriever, metrics, ready))


async def _run(settings: Settings, retriever: Retriever, metrics: Metrics, ready: threading.Event) -> None:
    kafka = settings.kafka
    async with (
        connect(kafka, patient=True) as transport,
        transport.subscribe(kafka.input_topic, kafka.serve_group) as subscription,
    ):
        _log.info(
            "ready: %s to %s with bundle %s", kafka.input_topic, kafka.output_topic, retriever.bundle_identity
        )
        ready.set()
        try:
            await consume(subscription, Pipeline(retriever, transport, settings, metrics).handle)
        finally:
            ready.clear()
