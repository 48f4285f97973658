"""The commands that make products and spectra from files, and show them."""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Section
from iasi_service.cli import options
from iasi_service.cli.options import output_option, read_settings, with_model_options
from iasi_service.cli.terminal import progress_bars, show, warn
from iasi_service.runtime.collector import sparing_the_collector

if TYPE_CHECKING:
    from iasi_retrieval.batches.footprints import Footprints


class Kind(StrEnum):
    """The pictures on offer."""

    MAP = "map"
    SECTION = "section"
    SKEW_T = "skew-t"


@with_model_options
def retrieve(
    files: Annotated[list[Path], typer.Argument(help="IASI, AMSU-A and MHS files or folders, in any order.")],
    output: Annotated[Path, output_option("Product file (.nc, .bufr or .hdf), or a folder for it.")],
    file_format: Annotated[
        str | None, typer.Option("--format", help="Of the product: netcdf, bufr, hdf5 or ioda.")
    ] = None,
    per_file: Annotated[
        bool,
        typer.Option(
            "--per-file", help="A product for each IASI file, into a folder. Resumes where it stopped."
        ),
    ] = False,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
    **model: Any,
) -> None:
    """Retrieve profiles from Level 1 files into one product file, or one for each."""
    with sparing_the_collector():
        from iasi_retrieval.base.memory import keep_freed_memory
        from iasi_retrieval.jobs.driver import Driver
        from iasi_retrieval.jobs.model import RunSettings
        from iasi_retrieval.jobs.retrieving import FileRetrieval
        from iasi_service.serve.retriever import load_retriever

        keep_freed_memory()
        settings = read_settings(config, eigenvectors=eigenvectors, **model)
        if not per_file:
            job = FileRetrieval(files, output, file_format, settings.eigenvectors, warn)

    def new_driver() -> Driver:
        # Nobody waits for the first batch, but warming up also shows whether a user's bundle is sound.
        retriever = load_retriever(settings, warm=bool(settings.bundle))
        given = settings.bundle, settings.options(), settings.eigenvectors, tuple(background or ())
        return Driver(RunSettings(*given, settings.centre, settings.workers), warn, retriever)

    def announce(summary: list[Section], product: Path, footprints: "Footprints") -> None:
        show(*summary)
        if settings.wis2.broker:
            from iasi_service.export import wis2

            wis2.announce(settings.wis2, product, footprints)

    if not per_file:
        with progress_bars() as progress:
            product, summary = job.run(new_driver, progress)
        return announce(summary, product.path, product.footprints)
    from iasi_retrieval.jobs.reprocessing import Reprocessing

    with progress_bars() as progress, closing(new_driver()) as driver:
        show(*Reprocessing(files, output, file_format, driver, warn, progress).run(None, announce))


def simulate(
    states: Annotated[Path, typer.Argument(help="State, collocation or product file (netCDF).")],
    output: Annotated[Path, output_option("Spectra and their states (.nc).")],
    bundle: options.BundlePath = None,
    co2_ppm: options.Co2 = None,
    config: options.Config = None,
) -> None:
    """Compute clear-sky spectra in all channels, without noise or bias correction."""
    from iasi_retrieval.jobs.simulating import simulate_file

    settings = read_settings(config, bundle=bundle, co2_ppm=co2_ppm)
    with progress_bars() as progress:
        show(*simulate_file(states, output, settings.bundle, settings.co2_ppm, progress))


def inspect(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Spectra, states, ascents, products or bundles, or folders of them. None: the bundle in use."
        ),
    ] = None,
    bundle: options.BundlePath = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
) -> None:
    """Describe a file or a bundle."""
    from iasi_retrieval.jobs.inspection import describe_files

    settings = read_settings(config, bundle=bundle, eigenvectors=eigenvectors)
    for section in describe_files(files or [], settings.bundle, settings.eigenvectors, warn):
        show(section)


def plot(
    product: Annotated[Path, typer.Argument(help="Product file (netCDF).")],
    output: Annotated[Path, output_option("Picture (.png, .pdf, .svg or .jpg).")],
    kind: Annotated[Kind, typer.Option(help="A swath map, a cross-section or one footprint.")] = Kind.MAP,
    field: Annotated[str, typer.Option(help="Variable of the map or section.")] = "air_temperature",
    pressure: Annotated[float, typer.Option(min=0.01, max=1100, help="Level of the map, hPa.")] = 500,
    wavenumber: Annotated[float, typer.Option(help="Of a map of the emissivity, cm-1.")] = 900,
    top: Annotated[float, typer.Option(min=0.01, max=700, help="Top of the section or skew-T, hPa.")] = 100,
    scan_line: Annotated[int | None, typer.Option(help="A section across the track.")] = None,
    field_of_view: Annotated[int | None, typer.Option(help="A section along the track.")] = None,
    footprint: Annotated[int | None, typer.Option(help="Of the skew-T, from 0. Default: the best.")] = None,
    sondes: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Ascents, of which the skew-T shows the nearest."),
    ] = None,
    max_distance: options.MaxDistance = 100.0,
    max_gap: Annotated[float, typer.Option(metavar="HOURS", min=0, help="Longest time to a launch.")] = 3.0,
    bundle: options.BundlePath = None,
    config: options.Config = None,
) -> None:
    """Draw a map, a cross-section or a skew-T diagram of a product."""
    from iasi_retrieval.jobs.plotting import plot_map, plot_section, plot_skew_t

    if sondes and kind is not Kind.SKEW_T:
        raise InputError("--sondes goes with --kind skew-t")
    settings = read_settings(config, bundle=bundle)
    if kind is Kind.MAP:
        plot_map(product, output, field, pressure, wavenumber, settings.bundle)
    elif kind is Kind.SECTION:
        plot_section(product, output, field, top, scan_line, field_of_view)
    else:
        plot_skew_t(product, output, footprint, top, sondes or [], (max_distance, max_gap), warn)
    show(Section(str(output)))
