"""The commands that answer questions from products."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from iasi_retrieval.jobs.reporting import Section
from iasi_service.cli import options, selecting
from iasi_service.cli.options import output_option, read_settings
from iasi_service.cli.terminal import progress_bars, show, warn

if TYPE_CHECKING:
    from iasi_retrieval.jobs.subsetting import Choice

_Products = Annotated[
    list[Path],
    typer.Argument(help="Products (netCDF, or EUMETSAT's BUFR), extracts, or folders of products."),
]
_MinQuality = Annotated[
    int | None, typer.Option(metavar="N", help="Only this quality or better: 0 any, 1 usable, 2 best.")
]
_Levels = Annotated[
    list[str] | None,
    typer.Option(metavar="HPA,...", help="Pressure levels. Default: the 16 standard ones, 1000 to 10 hPa."),
]
_Fields = Annotated[
    list[str] | None, typer.Option("--fields", "--field", metavar="NAME,...", help="Only these variables.")
]


class Kind(StrEnum):
    """The pictures on offer."""

    MAP = "map"
    SECTION = "section"
    SKEW_T = "skew-t"


def extract(
    products: _Products,
    output: Annotated[Path, output_option("The extract (.nc or .csv).")],
    area: selecting.Area = None,
    start: selecting.Start = None,
    end: selecting.End = None,
    near: selecting.Near = None,
    min_quality: _MinQuality = None,
    levels: _Levels = None,
    fields: _Fields = None,
) -> None:
    """Cut products by place, time and quality, onto pressure levels."""
    from iasi_retrieval.jobs.subsetting import extract_to_file

    with _choice(products, min_quality, area, start, end, near) as choice:
        summary = extract_to_file(choice, output, ",".join(levels) if levels else None, fields or None)
    show(summary)


def grid(
    products: _Products,
    output: Annotated[Path, output_option("The grid (.nc).")],
    step: Annotated[float, typer.Option(metavar="DEGREES", help="Side of a cell.")],
    passes: Annotated[
        bool, typer.Option("--passes", help="Keep ascending and descending passes apart.")
    ] = False,
    area: selecting.Area = None,
    start: selecting.Start = None,
    end: selecting.End = None,
    near: selecting.Near = None,
    min_quality: _MinQuality = None,
    levels: _Levels = None,
    fields: _Fields = None,
) -> None:
    """Average products in cells of latitude and longitude: mean, spread and count."""
    from iasi_retrieval.jobs.subsetting import grid_to_file

    with _choice(products, min_quality, area, start, end, near) as choice:
        summary = grid_to_file(
            choice, output, step, ",".join(levels) if levels else None, fields or None, passes
        )
    show(summary)


def plot(
    product: Annotated[list[Path], typer.Argument(help="Products, as extract takes them, or one grid.")],
    output: Annotated[Path, output_option("Picture (.png, .pdf, .svg or .jpg).")],
    kind: Annotated[Kind, typer.Option(help="A map, a cross-section or one footprint.")] = Kind.MAP,
    field: Annotated[str, typer.Option(help="Variable of the map or section.")] = "air_temperature",
    pressure: Annotated[float, typer.Option(min=0.01, max=1100, help="Level of the map, hPa.")] = 500,
    wavenumber: Annotated[float, typer.Option(help="Of a map of the emissivity, cm-1.")] = 900,
    limits: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Ends of the colour scale.")] = None,
    area: selecting.Area = None,
    start: selecting.Start = None,
    end: selecting.End = None,
    near: selecting.Near = None,
    min_quality: _MinQuality = None,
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
    """Draw a map, a cross-section or a skew-T diagram of products, or a map of a grid."""
    from iasi_retrieval.jobs.plotting import Picture, plot_products

    picture = Picture(
        kind=kind.value,
        field=field,
        pressure=pressure,
        wavenumber=wavenumber,
        limits=limits,
        top=top,
        scan_line=scan_line,
        field_of_view=field_of_view,
        footprint=footprint,
        sondes=sondes or [],
        max_distance=max_distance,
        max_gap=max_gap,
        bundle=read_settings(config, bundle=bundle).bundle,
    )
    with _choice(product, min_quality, area, start, end, near) as choice:
        plot_products(choice, output, picture)
    show(Section(str(output)))


@contextmanager
def _choice(products: list[Path], min_quality: int | None, *selection: str | None) -> Iterator["Choice"]:
    from iasi_retrieval.batches.selection import Selection
    from iasi_retrieval.jobs.subsetting import Choice

    with progress_bars() as progress:
        yield Choice(products, Selection.of(*selection), min_quality, warn, progress)
