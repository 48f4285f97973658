"""The commands that answer questions from products."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Section
from iasi_service.cli import options
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.terminal import show, warn


class Kind(StrEnum):
    """The pictures on offer."""

    MAP = "map"
    SECTION = "section"
    SKEW_T = "skew-t"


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


COMMANDS: list[Callable[..., None]] = [plot]
