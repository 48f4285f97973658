"""The command that scores retrievals against a reference."""

from pathlib import Path
from typing import Annotated, Any

import typer

from iasi_service.cli import options
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.terminal import progress_bars, show, warn


@options.with_model_options
def validate(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="Spectra with states, as `collocate` writes. With --against, products: ours or EUMETSAT's."
        ),
    ],
    output: Annotated[Path, output_option("Report to write (.html); its figures go beside it (.json).")],
    against: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Ascents, weather fields, collocations or another product, or a folder. May be repeated.",
        ),
    ] = None,
    max_distance: Annotated[
        float | None,
        typer.Option(
            metavar="KM", min=0, help="With --against, the longest distance in a pair. Default: 100."
        ),
    ] = None,
    max_gap: Annotated[
        float | None,
        typer.Option(metavar="HOURS", min=0, help="With --against, the longest time in a pair. Default: 3."),
    ] = None,
    sample: Annotated[
        int,
        typer.Option(
            min=1, help="Of more footprints than this, evenly spread scan lines are used, or random pairs."
        ),
    ] = 30_000,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
    **model: Any,
) -> None:
    """Compare retrievals with the states of collocations, or existing products --against a reference.

    Of collocations it also looks for instrument artefacts. It retrieves them as `retrieve` does with the same
    options and settings, but adds CO unless that is turned off.
    """
    from iasi_retrieval.jobs.comparing import check_use, compare_files, summary_of
    from iasi_retrieval.jobs.validating import validate_files

    limits = {"max_distance": max_distance, "max_gap": max_gap}
    of_retrieval = model | {"bundle": None, "background": background or None, "eigenvectors": eigenvectors}
    check_use(bool(against), _spelled(limits), _spelled(of_retrieval))
    settings = read_settings(config, eigenvectors=eigenvectors, **model)
    if against:
        with progress_bars() as progress:
            figures = compare_files(
                files, against, output, sample, progress, warn, bundle=settings.bundle, **limits
            )
        show(*summary_of(figures, output))
        return
    chosen = {name: value for name, value in settings.options().items() if name in settings.model_fields_set}
    with progress_bars() as progress:
        summary = validate_files(
            files,
            output,
            settings.bundle,
            sample,
            progress,
            options=chosen,
            background=background or (),
            eigenvectors=settings.eigenvectors,
            bundle_identity=settings.bundle_identity,
            warn=warn,
        )
    show(summary)


def _spelled(values: dict[str, Any]) -> dict[str, Any]:
    return {f"--{name.replace('_', '-')}": value for name, value in values.items()}
