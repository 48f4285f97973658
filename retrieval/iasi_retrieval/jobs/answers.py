"""The Python twins of the commands `extract`, `grid` and `plot`."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.selection import Moment, Numbers, Selection
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.cf import as_dataset
from iasi_retrieval.formats.products.discovery import BUNDLE_ATTRIBUTE
from iasi_retrieval.jobs import subsetting
from iasi_retrieval.jobs.subsetting import Choice, Names
from iasi_retrieval.subsets.reading import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Path = str | PathLike[str]
_Products = _Path | xr.Dataset | Iterable[_Path | xr.Dataset]


def extract(
    products: _Products,
    output: _Path | None = None,
    *,
    area: Numbers | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    near: Numbers | None = None,
    min_quality: int | None = None,
    levels: Numbers | None = None,
    fields: Names | None = None,
) -> xr.Dataset | Path:
    """The chosen footprints on pressure levels: as a dataset, or written to `output` (.nc or .csv).

    `products` is a file, a folder, a product's dataset, or several. `area` is (W, S, E, N) in degrees,
    `near` is (latitude, longitude, km), and `levels` are in hPa. Only with an `output` is memory bounded.
    """
    choice = _choice(products, Selection.of(area, start, end, near), min_quality)
    if output is None:
        return subsetting.extract_to_dataset(choice, levels, fields)
    subsetting.extract_to_file(choice, Path(output), levels, fields)
    return Path(output)


def grid(
    products: _Products,
    output: _Path | None = None,
    *,
    step: float,
    passes: bool = False,
    area: Numbers | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    near: Numbers | None = None,
    min_quality: int | None = None,
    levels: Numbers | None = None,
    fields: Names | None = None,
) -> xr.Dataset | Path:
    """The mean, spread and count in cells of `step` degrees: as a dataset, or written to `output` (.nc).

    With `passes`, ascending and descending ones are kept apart. The other arguments are those of `extract`.
    """
    choice = _choice(products, Selection.of(area, start, end, near), min_quality)
    if output is None:
        return subsetting.grid_to_dataset(choice, step, levels, fields, passes)
    subsetting.grid_to_file(choice, Path(output), step, levels, fields, passes)
    return Path(output)


def plot(
    products: _Products,
    output: _Path | None = None,
    *,
    area: Numbers | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    near: Numbers | None = None,
    min_quality: int | None = None,
    sondes: _Path | Iterable[_Path] = (),
    bundle: _Path | None = None,
    **options: Any,
) -> "Figure":
    """A picture of products or of a grid, which is also saved if there is an `output`.

    `options` are those of `iasi-l2 plot`, such as `kind`, `field`, `pressure` in hPa and `limits`.
    """
    from iasi_retrieval.jobs.plotting import Picture, plot_products  # matplotlib is slow to load

    if unknown := options.keys() - Picture.__dataclass_fields__:
        raise InputError(
            f"plot has no option {min(unknown)}; it has {', '.join(Picture.__dataclass_fields__)}"
        )
    ascents = [Path(path) for path in ([sondes] if isinstance(sondes, str | PathLike) else sondes)]
    picture = Picture(sondes=ascents, bundle=Path(bundle) if bundle else None, **options)
    choice = _choice(products, Selection.of(area, start, end, near), min_quality)
    return plot_products(choice, None if output is None else Path(output), picture)


def _choice(products: Any, selection: Selection, min_quality: int | None) -> Choice:
    is_one = isinstance(products, str | bytes | xr.Dataset | xr.DataArray) or hasattr(products, "soundings")
    given = [products] if is_one or not isinstance(products, Iterable) else products
    return Choice([_source(one) for one in given], selection, min_quality, warnings.warn)


def _source(given: Any) -> Source:
    if isinstance(given, xr.Dataset):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    if isinstance(soundings := getattr(given, "soundings", None), Soundings):
        made = soundings.provenance.attributes() | {BUNDLE_ATTRIBUTE: given.bundle_identity}
        return as_dataset(soundings, derive(soundings.best)).assign_attrs(made)
    raise InputError(f"products are paths, an xarray.Dataset or a Product, not {type(given).__name__}")
