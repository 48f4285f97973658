"""A product file to a picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iasi_retrieval.base.files import naming, written_atomically
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.formats.level1.kinds import open_product
from iasi_retrieval.formats.sondes.catalogue import find_ascents
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.pairing.sondes import SondeMatcher
from iasi_retrieval.plots.nearest_sonde import nearest_sonde
from iasi_retrieval.plots.section import draw_section, section_rows
from iasi_retrieval.plots.skew_t import draw_skew_t
from iasi_retrieval.plots.swath import draw_map


def plot_map(
    product: Path, output: Path, field: str, pressure_hpa: float, wavenumber: float, bundle: Path | None
) -> None:
    surface = load_bundle(bundle).surface_map
    with _picture(product, output, (9, 6)) as (axes, dataset), naming(product):
        draw_map(axes, dataset, field, pressure_hpa, surface, wavenumber)


def plot_section(
    product: Path, output: Path, field: str, top_hpa: float, scan_line: int | None, field_of_view: int | None
) -> None:
    with _picture(product, output, (9, 6)) as (axes, dataset), naming(product):
        rows = section_rows(dataset, scan_line, field_of_view)
        draw_section(axes, dataset.isel(footprint=rows), field, top_hpa)


def plot_skew_t(
    product: Path,
    output: Path,
    footprint: int | None,
    top_hpa: float,
    sondes: list[Path],
    limits: tuple[float, float],
    warn: Warn,
) -> None:
    """With the nearest of the `sondes` within the `limits`, which are km and hours."""
    matcher, sonde = SondeMatcher(find_ascents(sondes, warn), *limits) if sondes else None, None
    with _picture(product, output, (7, 7)) as (axes, dataset), naming(product):
        if matcher:
            footprint, sonde = nearest_sonde(dataset, footprint, matcher)
        draw_skew_t(axes, dataset, footprint, top_hpa, sonde)


@contextmanager
def _picture(product: Path, output: Path, inches: tuple[int, int]) -> Iterator[tuple[Axes, xr.Dataset]]:
    check_suffix(output, ".png", ".pdf", ".svg", ".jpg")
    check_output(output, [product])
    figure = Figure(figsize=inches, layout="compressed")
    with open_product(product) as dataset:
        yield figure.add_subplot(), dataset
    with written_atomically(output) as partial:
        figure.savefig(partial, format=output.suffix[1:].lower(), dpi=130, bbox_inches="tight")
