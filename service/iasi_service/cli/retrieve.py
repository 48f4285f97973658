"""`iasi-l2 retrieve`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from iasi_service.cli.options import Background, Config, Eigenvectors, check_not_an_input, with_model_options
from iasi_service.cli.terminal import one_line, progress_of_one_task
from iasi_service.runtime.collector import sparing_the_collector


@with_model_options
def retrieve(
    files: Annotated[list[Path], typer.Argument(help="IASI, AMSU-A and MHS files or folders, in any order.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Product file (.nc, .bufr or .hdf), or a folder for it.")
    ],
    file_format: Annotated[
        str | None, typer.Option("--format", help="Of the product: netcdf, bufr, hdf5 or ioda.")
    ] = None,
    per_file: Annotated[
        bool,
        typer.Option(
            "--per-file", help="A product for each IASI file, into a folder. Resumes where it stopped."
        ),
    ] = False,
    background: Background = None,
    eigenvectors: Eigenvectors = None,
    config: Config = None,
    **model: Any,
) -> None:
    """Retrieve profiles from Level 1 files into one product file, or one for each."""
    with sparing_the_collector():
        from iasi_retrieval.base.memory import keep_freed_memory
        from iasi_retrieval.base.threads import begun
        from iasi_retrieval.formats.bufr.isolation import fork_decoder
        from iasi_retrieval.formats.products.destination import output_format
        from iasi_service.cli.backgrounds import open_forecasts, print_backgrounds
        from iasi_service.cli.batch_workers import BatchWorkers
        from iasi_service.cli.level1_input import Level1Input
        from iasi_service.cli.retrieval_run import retrieve_into
        from iasi_service.serve.retriever import load_retriever
        from iasi_service.settings.loading import load_settings

    keep_freed_memory()
    settings = load_settings(config, eigenvectors=eigenvectors, **model)
    profiles = settings.prior == "background"

    def start_workers() -> closing[BatchWorkers]:
        # Nobody waits for the first batch, but warming up also shows whether a user's bundle is sound.
        return closing(BatchWorkers(load_retriever(settings, warm=bool(settings.bundle)), settings.workers))

    if per_file:
        from iasi_service.cli.reprocessing import Reprocessing, files_to_reprocess

        paths, kind = files_to_reprocess(files, output), output_format(output, file_format)
        shaping = {*model, "eigenvectors", "centre"} - {"bundle"}  # the bundle counts by its identity
        forecasts = open_forecasts(background, settings, profiles=profiles)
        with start_workers() as workers:
            Reprocessing(output, kind, workers, settings, shaping, forecasts).run(paths)
        print_backgrounds(forecasts)
        return
    output_format(output, file_format)
    inputs = Level1Input(files, settings.eigenvectors)
    if inputs.is_small_bufr:  # so the start counts, and decoding goes on beside it
        fork_decoder()
    if not output.is_dir():
        with sparing_the_collector():
            check_not_an_input(output, inputs.files.usable)
    with progress_of_one_task("Reading microwave") as show:
        inputs.load_microwave()
        show(description="Loading the model")
        batches = inputs.spectra(lambda done: show(completed=int(100 * done)), or_microwave=True)
        if inputs.is_small_bufr:
            batches = begun(batches)
        with start_workers() as workers:
            forecasts = open_forecasts(background, settings, profiles=profiles)
            show(description="Retrieving")
            product, summary = retrieve_into(output, file_format, batches, workers, settings, forecasts)
    print(one_line(f"{product.path}: {summary.headline()}"))
    summary.print_details()
    print_backgrounds(forecasts)
    inputs.report_losses()
    if settings.wis2.broker:
        from iasi_service.export.wis2 import announce

        announce(settings.wis2, product.path, product.footprints)
