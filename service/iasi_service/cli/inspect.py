"""`iasi-l2 inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from iasi_service.cli.options import BundlePath, Config
from iasi_service.cli.terminal import print_facts


def inspect(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Spectra, states, products or bundles. None: the bundle in use."),
    ] = None,
    bundle: BundlePath = None,
    config: Config = None,
) -> None:
    """Describe a file or a bundle."""
    from iasi_retrieval.bundle import describe_bundle, is_bundle, load_bundle
    from iasi_service.describing import describe_file
    from iasi_service.settings import load_settings

    if not files:
        chosen = load_settings(config, bundle=bundle).bundle
        print_facts(str(chosen or "The default bundle"), describe_bundle(load_bundle(chosen)))
    for path in files or []:
        holds_bundle = path.is_file() and is_bundle(path)
        print_facts(str(path), describe_bundle(load_bundle(path)) if holds_bundle else describe_file(path))
