"""Scan lines through the service's own pipeline, on the in-process transport."""

import asyncio
import logging
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from iasi_retrieval.base.files import check_writable
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness
from iasi_retrieval.batches.instrument import SCAN_PERIOD_MS
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.products.netcdf import create_product
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.jobs.reporting import Section
from iasi_retrieval.jobs.tallies import count_outcomes, describe_outcomes
from iasi_retrieval.plots import plot_pass
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.simulated_pass import simulated_pass
from iasi_service.errors import ServiceError
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.schema import decode_soundings
from iasi_service.monitoring.metrics import Metrics
from iasi_service.serve.pipeline import BATCH_RECORDS, Pipeline
from iasi_service.serve.retriever import Retriever, load_retriever
from iasi_service.settings.loading import Settings
from iasi_service.transports.consuming import consume
from iasi_service.transports.in_process import InProcessTransport

_LOADING, _STREAMING = "Loading the model (the first run compiles it)", "Simulating and retrieving scan lines"


def run_demo(
    folder: Path, scan_lines: int, seed: int, settings: Settings, progress: Progress
) -> list[Section]:
    logging.getLogger("iasi_service").setLevel(logging.WARNING)  # a line a message would bury the result
    product_path, picture_path = folder / "soundings.nc", folder / "pass.png"
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(product_path)
    progress(_LOADING, 0, 1)
    retriever = load_retriever(settings)
    progress(_LOADING, 1, 1)
    source = simulated_pass(kept_bundle(settings.bundle), scan_lines, seed)
    streaming = _stream(source, retriever, settings, lambda done: progress(_STREAMING, done, scan_lines))
    results, truths, latencies = zip(*asyncio.run(streaming), strict=True)
    soundings, truth = Soundings.concatenate(results), Atmosphere.concatenate(truths)
    with create_product(product_path, retriever.bundle_identity, settings.centre) as product:
        product.append(soundings)
    plot_pass(soundings, truth, picture_path)
    latency = f"median {statistics.median(latencies):.2f} s a scan line, worst {max(latencies):.2f} s"
    facts = {
        "footprints": f"{len(soundings)} ({describe_outcomes(count_outcomes(soundings))})",
        "latency": f"{latency} (IASI sends one every {SCAN_PERIOD_MS / 1000:g} s)",
    }
    return [
        Section("A simulated pass", facts),
        Section("RMS errors against the simulated truth (real ones are larger)", _errors(soundings, truth)),
        Section("Files", {"product": product_path, "picture": picture_path}),
    ]


async def _stream(
    scan_lines: Iterable[tuple[Spectra, Atmosphere]],
    retriever: Retriever,
    settings: Settings,
    count: Callable[[int], None],
) -> list[tuple[Soundings, Atmosphere, float]]:
    """Each line's result, its truth, and the seconds from its first part in to its last part out.

    A line is sent once the one before is out, as it would be at a satellite's pace.
    """
    kafka, transport, lines = settings.kafka, InProcessTransport(), []
    pipeline = Pipeline(retriever, transport, settings, Metrics())
    async with (
        transport.subscribe(kafka.input_topic, kafka.serve_group) as inputs,
        transport.subscribe(kafka.output_topic, kafka.export_group) as results,
    ):
        for spectra, truth in scan_lines:
            start = time.monotonic()
            for key, value in spectra_messages(spectra):
                await transport.publish(kafka.input_topic, key, value)
            await consume(inputs, pipeline.handle, idle_timeout_s=0, batch_records=BATCH_RECORDS)
            latency_s = time.monotonic() - start
            parts = []
            for record in await results.receive(0, most=len(spectra)):
                parts.append(decode_soundings(record.value)[0])
                await results.commit(record)
            if sum(map(len, parts)) != len(spectra):
                raise ServiceError("part of a scan line went to the dead letters; the log says why")
            lines.append((Soundings.concatenate(parts), truth, latency_s))
            count(len(lines))
    return lines


def _errors(soundings: Soundings, truth: Atmosphere) -> dict[str, str]:
    def describe(retrieved: Atmosphere, expected: Atmosphere) -> str:
        if not len(retrieved):
            return "no footprints"
        errors = profile_errors(retrieved, expected)
        return f"temperature {errors.temperature_k:.2f} K, humidity {errors.humidity_percent:.0f} %"

    clear = soundings.cloudiness == Cloudiness.CLEAR
    return {
        f"{sky}, {stage}": describe(state.take(rows), truth.take(rows))
        for sky, rows in (("cloudy", ~clear), ("clear", clear))
        for stage, state in (("first guess", soundings.first_guess), ("1DVar", soundings.best))
    }
