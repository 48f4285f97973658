"""The commands that make a bundle your own."""

from pathlib import Path
from typing import Annotated

import typer

from iasi_retrieval.errors import InputError
from iasi_service.cli import options
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.terminal import progress_bars, show, warn

CollocationPaths = Annotated[
    list[Path], typer.Argument(metavar="COLLOCATIONS...", help="Spectra with states, as `collocate` writes.")
]
BundleOutput = Annotated[Path, typer.Option("--output", "-o", help="Bundle to write.")]
BanNonGaussian = Annotated[
    bool, typer.Option("--ban-non-gaussian", help="Never use the channels whose departures are not Gaussian.")
]


def collocate(
    files: Annotated[
        list[Path], typer.Argument(help="IASI, AMSU-A, MHS, and NWP or sonde files or folders, in any order.")
    ],
    output: Annotated[Path, output_option("Collocation file to write (.nc).")],
    nwp: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="NWP fields, GRIB or netCDF. May be repeated.")
    ] = None,
    sondes: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Ascents: TEMP BUFR, IGRA 2 text or netCDF. May be repeated."),
    ] = None,
    max_gap: Annotated[
        float,
        typer.Option(metavar="HOURS", min=0, help="Longest time from a footprint to a field or a launch."),
    ] = 3.0,
    max_distance: options.MaxDistance = 100.0,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    bundle: options.BundlePath = None,
    config: options.Config = None,
) -> None:
    """Pair Level 1 spectra with the fields of a weather model, or with radiosondes."""
    from iasi_retrieval.jobs.collocation import collocate_files

    settings = read_settings(config, bundle=bundle, eigenvectors=eigenvectors)
    given = files, nwp or [], sondes or [], background or []
    with progress_bars() as progress:
        summary = collocate_files(
            *given, output, max_distance, max_gap, settings.bundle, settings.eigenvectors, warn, progress
        )
    show(*summary)


def tune(
    files: CollocationPaths,
    output: BundleOutput,
    bundle: options.BundlePath = None,
    ban: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNELS", help="Channels never to use, as in 5790-5810,6000."),
    ] = None,
    ban_non_gaussian: BanNonGaussian = False,
    config: options.Config = None,
) -> None:
    """Fit the bias correction and the error covariances to collocations."""
    from iasi_retrieval.jobs.bundle_making import tune_on_files

    bundle = read_settings(config, bundle=bundle).bundle
    with progress_bars(lasting=True) as progress:
        summary = tune_on_files(files, output, bundle, ",".join(ban or []), ban_non_gaussian, progress)
    show(summary)


def train(
    files: CollocationPaths,
    output: BundleOutput,
    bundle: options.BundlePath = None,
    eigenvectors: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take the signal space from EUMETSAT's three eigenvector files."),
    ] = None,
    ban_non_gaussian: BanNonGaussian = False,
    config: options.Config = None,
) -> None:
    """Train the signal space, the first guess and the quality indicators on collocations, then tune."""
    from iasi_retrieval.jobs.bundle_making import train_on_files

    bundle = read_settings(config, bundle=bundle).bundle
    with progress_bars(lasting=True) as progress:
        summary = train_on_files(files, output, bundle, eigenvectors, ban_non_gaussian, progress)
    show(summary)


def build_bundle(
    data: Annotated[Path, typer.Argument(help="Folder of spectroscopy, atmospheres and surfaces.")],
    output: BundleOutput,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Folder of finished stages, to resume from.", show_default="~/.cache/iasi-l2"
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the training scenes.")] = 0,
    further_weather: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    weather: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILES...", help="NWP files or folders to train on too, as `collocate` reads them."
        ),
    ] = None,
    keep_forward_model: Annotated[
        bool,
        typer.Option(
            "--keep-forward-model", help="Take it from the built-in bundle, and skip the spectroscopy."
        ),
    ] = False,
) -> None:
    """Train a model bundle from public data. This takes about an hour, and needs the extra `train`."""
    from iasi_retrieval.jobs.bundle_making import build_from_data

    if further_weather and not weather:  # they are what a shell makes of `--weather era5/*.nc`
        raise InputError(f"{further_weather[0]}: give one data folder, and weather files after --weather")
    fields = [*(weather or []), *(further_weather or [])]
    with progress_bars(lasting=True) as progress:
        summary = build_from_data(data, output, cache, seed, fields, keep_forward_model, progress)
    show(summary)
