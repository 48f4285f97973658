"""The commands that stream: through Kafka, or for the demo within one process."""

import os
import signal
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from iasi_retrieval.errors import InputError
from iasi_service.cli import options
from iasi_service.cli.logs import start_logging
from iasi_service.cli.options import output_option, read_settings, with_model_options
from iasi_service.cli.terminal import progress_bars, show

if TYPE_CHECKING:
    from iasi_service.settings.loading import Settings


def demo(
    output: Annotated[Path, output_option("Folder for the product and the picture.", "DIR")] = Path(
        "demo-output"
    ),
    scan_lines: Annotated[int, typer.Option(min=1, max=200, help="Length of the pass.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulated weather and noise.")] = 0,
    bundle: options.BundlePath = None,
    config: options.Config = None,
) -> None:
    """Send a simulated pass through the streaming pipeline. Needs no data and no broker."""
    from iasi_service.cli.demo import run_demo

    with progress_bars(lasting=True) as progress:
        summary = run_demo(output, scan_lines, seed, read_settings(config, bundle=bundle), progress)
    show(*summary)


def ingest(
    files: Annotated[
        list[Path] | None, typer.Argument(help="IASI, AMSU-A and MHS files or folders, in any order.")
    ] = None,
    watch: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Send the files of this folder, then those that arrive."),
    ] = None,
    subfolders: Annotated[
        bool | None, typer.Option("--subfolders", "--recursive", help="With --watch, follow subfolders too.")
    ] = None,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
) -> None:
    """Send Level 1 files to the input topic."""
    if bool(files) == bool(watch):
        raise InputError("give either files or --watch DIR")
    if watch:
        if not watch.is_dir():
            raise InputError(f"{watch}: no such folder")
        exit_at_once_on_signal()
    settings = kafka_settings(
        config, eigenvectors=eigenvectors, watch_subfolders=subfolders, background=background or None
    )
    kafka = settings.kafka

    import asyncio

    from iasi_retrieval.formats.eigenvectors import load_bases
    from iasi_retrieval.formats.streams.folders import expand_folders
    from iasi_service.ingest.sender import Sender
    from iasi_service.ingest.watched_folder import watch_folder
    from iasi_service.monitoring.health import Health
    from iasi_service.monitoring.metrics.ingesting import IngestMetrics
    from iasi_service.monitoring.ports import guest_monitoring
    from iasi_service.runtime.lifecycle import run_until_signal
    from iasi_service.transports.kafka import connect

    bases = load_bases(settings.eigenvectors)
    files = files and expand_folders(files)
    metrics, health, forecasts = IngestMetrics(), Health(settings.stuck_after_s), None
    if settings.background:
        from iasi_service.ingest.background import BackgroundStep

        forecasts = BackgroundStep(settings, metrics)
    new_sender = partial(Sender, topic=kafka.input_topic, bases=bases, join_forecast=forecasts)

    async def send(paths: list[Path]) -> int:
        async with connect(kafka, patient=False, needed=[kafka.input_topic]) as transport:
            return await new_sender(transport).send_files(paths)

    if watch:
        with guest_monitoring("ingest", settings, metrics.registry, health):
            run_until_signal(
                watch_folder(watch, settings, new_sender, metrics, health), settings.shutdown_grace_s
            )
    elif files and (faulty := asyncio.run(send(files))):
        raise InputError(f"{faulty} of {len(files)} files could not be read whole")


@with_model_options
def serve(config: options.Config = None, **model: Any) -> None:
    """Retrieve profiles from the input topic to the output topic, until stopped."""
    exit_at_once_on_signal()
    settings = kafka_settings(config, **model)

    from iasi_service.serve import server as service

    service.serve(settings)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the product files.")],
    idle_timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=1, help="Stop once no result has come for so long.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", help="netcdf (the default), bufr, hdf5, ioda or twt; may be repeated."),
    ] = None,
    granule: Annotated[
        int | None,
        typer.Option(
            metavar="SECONDS", min=1, max=86_400, help="Write one file for each satellite and interval."
        ),
    ] = None,
    granule_wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="Close a granule that has had no new footprint for so long; by default its length plus 60.",
        ),
    ] = None,
    config: options.Config = None,
) -> None:
    """Write the results on the output topic to product files."""
    exit_at_once_on_signal()
    settings = kafka_settings(
        config, export_formats=formats or None, export_granule_s=granule, export_granule_wait_s=granule_wait
    )
    if granule_wait is not None and not settings.export_granule_s:
        raise InputError("--granule-wait needs --granule")
    kafka = settings.kafka

    from iasi_retrieval.base.files import check_writable
    from iasi_service.export.exporter import export as export_results
    from iasi_service.monitoring.health import Health
    from iasi_service.monitoring.metrics.exporting import ExportMetrics
    from iasi_service.monitoring.ports import guest_monitoring
    from iasi_service.runtime.lifecycle import run_until_signal
    from iasi_service.transports.kafka import connect

    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / "product.nc")
    metrics, health = ExportMetrics(), Health(settings.stuck_after_s)

    async def run() -> None:
        needed = [kafka.output_topic, kafka.dead_letter_topic]
        async with connect(kafka, patient=idle_timeout is None, needed=needed) as transport:
            await export_results(transport, settings, folder, idle_timeout, metrics, health)

    with guest_monitoring("export", settings, metrics.registry, health):
        run_until_signal(run(), settings.shutdown_grace_s)


def replay(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only list the dead letters that are waiting.")
    ] = False,
    config: options.Config = None,
) -> None:
    """Send the dead letters back to the topics that they came from."""
    kafka = kafka_settings(config).kafka

    import asyncio

    from iasi_service.transports.dead_letters import replay_dead_letters
    from iasi_service.transports.kafka import connect

    async def run() -> tuple[int, int]:
        async with connect(kafka, patient=False, needed=[kafka.dead_letter_topic]) as transport:
            return await replay_dead_letters(transport, kafka, dry_run=dry_run)

    sent, unfit = asyncio.run(run())
    print(f"dead letters {'to replay' if dry_run else 'replayed'}: {sent}")
    if unfit:
        raise InputError(f"dead letters that cannot be replayed: {unfit}")


def exit_at_once_on_signal() -> None:
    """For start-up, when no message is in hand. An exception could be swallowed inside the compiler."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))


def kafka_settings(config: Path | None, **given: Any) -> "Settings":
    settings = read_settings(config, **given)
    if settings.kafka.bootstrap_servers is None:
        raise InputError("no broker is named: set IASI_L2_KAFKA__BOOTSTRAP_SERVERS to its host:port")
    start_logging(as_json={"json": True, "text": False, "auto": not sys.stderr.isatty()}[settings.log_format])
    return settings
