"""The command that scores retrievals against a reference."""

from pathlib import Path
from typing import Annotated, Any

import typer

from iasi_service.cli import options
from iasi_service.cli.models import CollocationPaths
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.terminal import progress_bars, show, warn


@options.with_model_options
def validate(
    files: CollocationPaths,
    output: Annotated[Path, output_option("Report to write (.html); its figures go beside it (.json).")],
    sample: Annotated[
        int, typer.Option(min=1, help="Of more footprints than this, evenly spread scan lines are used.")
    ] = 30_000,
    background: options.Background = None,
    eigenvectors: options.Eigenvectors = None,
    config: options.Config = None,
    **model: Any,
) -> None:
    """Compare retrievals with the states of collocations, and look for instrument artefacts.

    It retrieves as `retrieve` does with the same options and settings, but adds CO unless that is turned off.
    """
    from iasi_retrieval.jobs.validating import validate_files

    settings = read_settings(config, eigenvectors=eigenvectors, **model)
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
