"""`iasi-l2 demo`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from iasi_service.cli.options import BundlePath, Config, output_option, read_settings
from iasi_service.cli.terminal import progress_bars, show


def demo(
    output: Annotated[Path, output_option("Folder for the product and the picture.", "DIR")] = Path(
        "demo-output"
    ),
    scan_lines: Annotated[int, typer.Option(min=1, max=200, help="Length of the pass.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulated weather and noise.")] = 0,
    bundle: BundlePath = None,
    config: Config = None,
) -> None:
    """Send a simulated pass through the streaming pipeline. Needs no data and no broker."""
    from iasi_service.cli.demo_pipeline import run_demo

    logging.getLogger("iasi_service").setLevel(logging.WARNING)  # a line a message would bury the result
    with progress_bars(lasting=True) as progress:
        summary = run_demo(output, scan_lines, seed, read_settings(config, bundle=bundle), progress)
    show(*summary)
