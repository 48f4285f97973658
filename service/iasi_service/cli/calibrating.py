"""The command that calibrates against a forecast."""

from pathlib import Path
from typing import Annotated

import typer

from iasi_retrieval.errors import InputError
from iasi_service.cli import following, options
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.streaming import exit_at_once_on_signal, kafka_settings
from iasi_service.cli.terminal import progress_bars, show, warn


def calibrate(
    files: Annotated[
        list[Path] | None, typer.Argument(help="IASI, AMSU-A and MHS files or folders, in any order.")
    ] = None,
    output: Annotated[Path | None, output_option("Calibration to write.", "FILE")] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="In place of files, follow the input topic until stopped.")
    ] = False,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    bundle: options.BundlePath = None,
    config: options.Config = None,
) -> None:
    """Find each satellite's bias and errors from Level 1 and a forecast, for --calibration."""
    if follow:
        if files or output or background or eigenvectors:
            raise InputError("--follow takes no files: spectra and forecast come from `ingest --background`")
        exit_at_once_on_signal()
        return following.follow(kafka_settings(config, bundle=bundle))
    if not (files and output):
        raise InputError("give Level 1 files, and with --output the calibration to write; or --follow")
    from iasi_retrieval.jobs.calibrating import calibrate_files
    from iasi_retrieval.jobs.model import RunSettings

    settings = read_settings(config, bundle=bundle, eigenvectors=eigenvectors)
    given = RunSettings(
        settings.bundle,
        eigenvectors=settings.eigenvectors,
        background=tuple(background or settings.background),
        bundle_identity=settings.bundle_identity,
    )
    with progress_bars() as progress:
        summary = calibrate_files(files, output, given, warn, progress)
    show(*summary)
