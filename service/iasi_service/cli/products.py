"""The commands that make products and spectra from files, and describe them."""

from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Section
from iasi_service.cli import options, selecting
from iasi_service.cli.options import output_option, read_settings, with_model_options
from iasi_service.cli.terminal import progress_bars, show, warn
from iasi_service.runtime.collector import sparing_the_collector

if TYPE_CHECKING:
    from iasi_retrieval.batches.footprints import Footprints


@with_model_options
def retrieve(
    files: Annotated[list[Path], typer.Argument(help="IASI, AMSU-A and MHS files or folders, in any order.")],
    output: Annotated[Path, output_option("Product file (.nc, .bufr or .hdf), or a folder for it.")],
    file_format: Annotated[
        str | None, typer.Option("--format", help="Of the product: netcdf, bufr, hdf5, ioda or twt.")
    ] = None,
    per_file: Annotated[
        bool,
        typer.Option(
            "--per-file", help="A product for each IASI file, into a folder. Resumes where it stopped."
        ),
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="With --per-file: a Dask scheduler, or its scheduler file (.json)."
        ),
    ] = None,
    area: selecting.Area = None,
    start: selecting.Start = None,
    end: selecting.End = None,
    near: selecting.Near = None,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
    **model: Any,
) -> None:
    """Retrieve profiles from Level 1 files into one product file, or one for each."""
    if scheduler is not None and not per_file:
        raise InputError("--scheduler needs --per-file, since each file is one task")
    with sparing_the_collector():
        from iasi_retrieval.base.memory import keep_freed_memory
        from iasi_retrieval.batches.selection import Selection
        from iasi_retrieval.jobs.driver import Driver
        from iasi_retrieval.jobs.model import RunSettings
        from iasi_retrieval.jobs.retrieving import FileRetrieval
        from iasi_service.serve.retriever import load_retriever

        keep_freed_memory()
        selection = Selection.of(area, start, end, near)
        settings = read_settings(config, eigenvectors=eigenvectors, **model)
        if not per_file:
            job = FileRetrieval(files, output, file_format, settings.eigenvectors, warn)

    def for_workers(path: Path) -> Path:
        """Those of a cluster have another working folder."""
        return path if scheduler is None else path.absolute()

    def new_driver() -> Driver:
        # Nobody waits for the first batch, but warming up also shows whether a user's bundle is sound.
        retriever = load_retriever(settings, warm=bool(settings.bundle))
        bundle, bases = (path and for_workers(path) for path in (settings.bundle, settings.eigenvectors))
        given = bundle, settings.options(), bases, tuple(map(for_workers, background or ()))
        return Driver(RunSettings(*given, settings.centre, settings.workers), warn, retriever, selection)

    def announce(summary: list[Section], product: Path, footprints: "Footprints") -> None:
        show(*summary)
        if settings.wis2.broker and file_format != "twt":  # whatever its name, it is not for exchange
            from iasi_service.export import wis2

            wis2.announce(settings.wis2, product, footprints)

    if not per_file:
        with progress_bars() as progress:
            product, summary = job.run(new_driver, progress)
        return announce(summary, product.path, product.footprints)
    from iasi_retrieval.jobs.cluster import connected
    from iasi_retrieval.jobs.reprocessing import Reprocessing

    with progress_bars() as progress, closing(new_driver()) as driver:
        files, folder = [*map(for_workers, files)], for_workers(output)
        reprocessing = Reprocessing(files, folder, file_format, driver, warn, progress)
        with nullcontext() if scheduler is None else connected(scheduler, warn) as executor:
            show(*reprocessing.run(executor, announce))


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
