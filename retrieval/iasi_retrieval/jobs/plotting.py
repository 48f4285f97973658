"""Products or a grid to a picture."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming, written_atomically
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.selection import Numbers, listed_numbers
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.cf import platform_attribute
from iasi_retrieval.formats.netcdf.reader import open_netcdf
from iasi_retrieval.formats.sondes.catalogue import find_ascents
from iasi_retrieval.jobs.subsetting import Choice
from iasi_retrieval.pairing.sondes import SondeMatcher
from iasi_retrieval.plots.grid_map import draw_grid
from iasi_retrieval.plots.labelled_fields import WINDOW, Limits, check_drawable
from iasi_retrieval.plots.nearest_sonde import nearest_sonde
from iasi_retrieval.plots.section import draw_section, section_rows
from iasi_retrieval.plots.skew_t import draw_skew_t
from iasi_retrieval.plots.swath import dots_of, draw_dots
from iasi_retrieval.subsets.fields import flag_of
from iasi_retrieval.subsets.levels import levels_among, parse_levels
from iasi_retrieval.subsets.outputs import GRID_TITLE, title_of
from iasi_retrieval.subsets.reading import Source, joined, name_of

KINDS = ("map", "section", "skew-t")
_MOST_FOOTPRINTS, _MOST_COLUMNS = 4_000_000, 12_000  # three satellites' day; one's, along the track


@dataclass(frozen=True, kw_only=True)
class Picture:
    """The options of `iasi-l2 plot` that say what to draw. Pressures are in hPa."""

    kind: str = "map"
    field: str = "air_temperature"
    pressure: float = 500
    wavenumber: float = WINDOW
    limits: Numbers | None = None
    top: float = 100
    scan_line: int | None = None
    field_of_view: int | None = None
    footprint: int | None = None
    sondes: Sequence[Path] = ()
    max_distance: float = 100.0
    max_gap: float = 3.0
    bundle: Path | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f"the kind must be {', '.join(KINDS[:-1])} or {KINDS[-1]}, not {self.kind!r:.40}"
            )
        if self.sondes and self.kind != "skew-t":
            raise InputError("--sondes goes with --kind skew-t")
        if self.ends() and self.kind == "skew-t":
            raise InputError("--limits goes with a map or a section")
        for name in ("pressure", "top", "wavenumber", "max_distance", "max_gap"):
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"{name} must be a number, not {value!r:.40}")
        parse_levels([self.pressure, self.top])

    def ends(self) -> Limits:
        """Of the colour scale."""
        if self.limits is None:
            return None
        form = "LOW,HIGH in the field's units, such as 230,270"
        low, high = listed_numbers("limits", self.limits, form, ["", ""])
        if low >= high:
            raise InputError(f"limits must be {form}; {low:g} is not below {high:g}")
        return low, high


def plot_products(choice: Choice, output: Path | None, picture: Picture) -> Figure:
    """The figure, which is also saved if there is an `output`."""
    if output:
        choice.check_output(output, ".png", ".pdf", ".svg", ".jpg")
    figure = Figure(figsize=(7, 7) if picture.kind == "skew-t" else (9, 6), layout="compressed")
    if any(map(_is_grid, choice.sources)):
        _grid(figure, choice, picture)
    else:
        draw = {"map": _map, "section": _section, "skew-t": _skew_t}[picture.kind]
        draw(figure, _Drawn(choice), picture)
    if output:
        with written_atomically(output) as partial:
            figure.savefig(partial, format=output.suffix[1:].lower(), dpi=130, bbox_inches="tight")
    return figure


class _Drawn:
    """The chosen footprints, of which a picture holds a little of all, or all of a few."""

    def __init__(self, choice: Choice) -> None:
        self.choice, self.products = choice, choice.products()
        self.name = name_of(choice.sources[0]) if len(choice.sources) == 1 else "the input"

    def with_flag(self, field: str) -> list[str]:
        with naming(self.name):
            check_drawable(field, self.products.fields)
        return [field, flag_of(field) or "quality"]

    def gathered(
        self,
        names: Collection[str] | None,
        reduce: Callable[[xr.Dataset], xr.Dataset],
        rows: Array | None = None,
    ) -> xr.Dataset:
        """What `reduce` leaves of each batch, as one dataset."""
        parts, count, satellites = [], 0, set()
        for _, batch in self.products.batches(names and [*names, "satellite"], rows):
            if (count := count + batch.sizes[FOOTPRINT]) > _MOST_FOOTPRINTS:
                raise InputError(
                    f"over {_MOST_FOOTPRINTS:,} footprints are chosen; choose fewer, or draw their grid"
                )
            satellites.update(np.unique(batch.get("satellite", -1)).tolist())
            with naming(self.name):
                parts.append(reduce(batch))
        return joined(parts).assign_attrs(platform_attribute(satellites))

    def places(self) -> xr.Dataset:
        """Enough to pick footprints by."""
        names = [*dict(Footprints.columns()), "temperature_quality", "inputs_used"]
        return self.gathered(names, lambda batch: batch.drop_vars("pressure"))

    def taken(self, names: Collection[str] | None, rows: Array) -> xr.Dataset:
        """`rows` (row,) count the chosen footprints, and increase."""
        return self.gathered(names, lambda batch: batch, rows).assign_coords({FOOTPRINT: rows})


def _map(figure: Figure, drawn: _Drawn, picture: Picture) -> None:
    names, least = drawn.with_flag(picture.field), drawn.choice.min_quality
    least = Quality.USE_WITH_CAUTION if least is None else least
    if "level" in drawn.products.fields[picture.field].dims:
        levels_among(parse_levels([picture.pressure]), drawn.products.levels)
    dots = drawn.gathered(
        names, lambda one: dots_of(one, picture.field, picture.pressure, picture.wavenumber, least)
    )
    surface, area = load_bundle(picture.bundle).surface_map, drawn.choice.selection.area
    with naming(drawn.name):
        draw_dots(figure.add_subplot(), dots, picture.field, surface, area, picture.ends())


def _section(figure: Figure, drawn: _Drawn, picture: Picture) -> None:
    names, places = drawn.with_flag(picture.field), drawn.places()
    unknown = {
        name: (FOOTPRINT, np.full(places.sizes[FOOTPRINT], -1)) for name in ("scan_line", "field_of_view")
    }
    places = places.assign({name: values for name, values in unknown.items() if name not in places})
    with naming(drawn.name):
        if len(rows := section_rows(places, picture.scan_line, picture.field_of_view)) > _MOST_COLUMNS:
            raise InputError(
                f"its section would have {len(rows):,} columns, and the limit is {_MOST_COLUMNS:,}"
            )
    product = drawn.taken(names, rows)
    with naming(drawn.name):
        draw_section(figure.add_subplot(), product, picture.field, picture.top, picture.ends())


def _skew_t(figure: Figure, drawn: _Drawn, picture: Picture) -> None:
    drawn.products.check_fields(["air_temperature", "specific_humidity"], drawn.products.fields)
    places, footprint, sonde = drawn.places(), picture.footprint, None
    with naming(drawn.name):
        if footprint is not None and footprint not in range(count := places.sizes[FOOTPRINT]):
            raise InputError(f"has no footprint {footprint}; they run from 0 to {count - 1}")
    if picture.sondes:
        with FILE_LOCK:
            ascents = find_ascents(list(picture.sondes), drawn.choice.warn)
            matcher = SondeMatcher(ascents, picture.max_distance, picture.max_gap)
            with naming(drawn.name):
                footprint, sonde = nearest_sonde(places, footprint, matcher)
    product = drawn.taken(None, np.array([_best(places, drawn.choice) if footprint is None else footprint]))
    with naming(drawn.name):
        draw_skew_t(figure.add_subplot(), product, 0, picture.top, sonde)


def _best(places: xr.Dataset, choice: Choice) -> int:
    """The retrieved footprint that is nearest to a chosen place, or else has the smallest predicted error."""
    quality = places["quality"].values
    if near := choice.selection.near:
        rank = near.distance_km(places["latitude"].values, places["longitude"].values)
    else:  # EUMETSAT predicts no error for its best soundings
        error = places["temperature_quality"].values if "temperature_quality" in places else quality * np.nan
        rank = np.where(np.isnan(error), np.where(quality == Quality.BEST, 0, 1e3 - quality), error)
    is_retrieved = places["inputs_used"].values > 0 if "inputs_used" in places else quality > 0
    return int(np.where(is_retrieved, rank, np.inf).argmin())


def _is_grid(source: Source) -> bool:
    return title_of(source) == GRID_TITLE if isinstance(source, Path) else "latitude" in source.dims


def _grid(figure: Figure, choice: Choice, picture: Picture) -> None:
    (source, *others), selection = choice.sources, choice.selection
    if others or picture.kind != "map":
        raise InputError("a grid is drawn alone, and as a map")
    if choice.min_quality is not None or replace(selection, area=None):
        raise InputError(
            "a grid has no footprints to choose by time, distance or quality; give those to grid"
        )
    surface = load_bundle(picture.bundle).surface_map
    with ExitStack() as stack, naming(name_of(source)):
        if isinstance(source, Path):
            stack.enter_context(FILE_LOCK)
            source = xr.decode_cf(stack.enter_context(open_netcdf(source)), decode_timedelta=False)
        draw_grid(figure, source, picture.field, picture.pressure, surface, selection.area, picture.ends())
