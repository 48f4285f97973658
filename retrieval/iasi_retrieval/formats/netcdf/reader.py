"""Reads any batch type from netCDF, as its column declarations direct."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from itertools import compress, repeat
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import netCDF4
import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.base.signals import signals_held
from iasi_retrieval.batches.columns import FOOTPRINT, Columns
from iasi_retrieval.batches.flat import FlatColumn, check_lengths, flat_columns
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.batching import BATCH_FOOTPRINTS, first_batch_length
from iasi_retrieval.formats.bufr.geolocation import signed_longitude
from iasi_retrieval.formats.netcdf.classic import check_classic_length
from iasi_retrieval.formats.netcdf.packing import CUSTOMARY_FILLS, unpacked_values
from iasi_retrieval.formats.netcdf.paths import open_dataset
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.streams.compression import Seekable
from iasi_retrieval.formats.units import converted

if TYPE_CHECKING:
    import xarray as xr

NETCDF_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_UNWRITTEN = 9.9e36  # netCDF's default fill, which outlives its declaration and its type in copies of a file
_FREELY_NAMED = ("background_level", "emissivity_wavenumber")  # dimensions that a file may call anything
_SMALL_BYTES = 16e6  # its caches stay small, and limiting them would take half as long as opening it
_COVERS = ("cloud_fraction", "land_fraction")
FULLEST_COVER = 1.001  # with room for rounding


class TruncatedNetcdf(InputError):
    """A netCDF file that is damaged or has lost its end."""


class Contents(NamedTuple):
    """Names. That of a variable in a group is "group/variable"."""

    variables: frozenset[str]
    dimensions: frozenset[str]


@contextmanager
def open_file(path: Path) -> Iterator[netCDF4.Dataset]:
    """For a reader of many files, to which xarray's view of each costs as much again."""
    with _opened(path) as (file, _):
        yield file


@contextmanager
def open_groups(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    """The root of a file as "", and the groups in it, with no array read or unpacked yet."""
    import xarray as xr  # slow to load, and BUFR and EPS need none of it

    with _opened(path) as (file, plain):
        with _opening(plain):
            groups = {
                name: xr.open_dataset(
                    xr.backends.NetCDF4DataStore(group, lock=FILE_LOCK),
                    engine="store",
                    cache=False,
                    mask_and_scale=False,
                    decode_times=False,
                    decode_timedelta=False,
                    create_default_indexes=False,
                )
                for name, group in {"": file, **file.groups}.items()
            }
        yield groups


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """The file, with no array read or unpacked yet."""
    with open_groups(path) as groups:
        yield groups[""]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[netCDF4.Dataset, Path]]:
    """With the path of its unpacked content."""
    with closing(Seekable(path)) as source, ExitStack() as stack:
        with _opening(source.plain):
            file = stack.enter_context(open_dataset(source.plain))
            if source.plain.stat().st_size > _SMALL_BYTES:
                _limit_chunk_caches(file)
        yield file, source.plain


def _limit_chunk_caches(file: netCDF4.Dataset) -> None:
    """By default each variable would keep tens of megabytes of batches that are done with."""
    for variable in file.variables.values():
        chunk = variable.chunking()
        if not (isinstance(chunk, list) and variable.dimensions[0] == FOOTPRINT):
            continue
        if chunk[0] <= BATCH_FOOTPRINTS or variable.ndim == 1:
            needed = 2 * chunk[0] * math.prod(variable.shape[1:]) * np.dtype(variable.dtype).itemsize
            variable.set_var_chunk_cache(size=min(needed, variable.get_var_chunk_cache()[0]))


def contents(path: Path) -> Contents:
    """Remembered while the file stays the same, since each step of reading it asks anew."""
    status = path.stat()
    return _contents(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=256)
def _contents(path: Path, _version: tuple[int, ...]) -> Contents:
    with closing(Seekable(path)) as source, _opening(source.plain), open_dataset(source.plain) as file:
        grouped = (
            f"{name}/{variable}" for name, group in file.groups.items() for variable in group.variables
        )
        return Contents(frozenset([*file.variables, *grouped]), frozenset(file.dimensions))


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        check_classic_length(path)
        yield
    except (IndexError, KeyError, OSError, OverflowError, RuntimeError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise TruncatedNetcdf(f"damaged or truncated netCDF: {cause}") from error


def batch_rows(dataset: xr.Dataset, wanted: Iterable[bool] | None = None) -> Iterator[slice]:
    """The footprints of a file, in batches of about a scan line; only those batches that are `wanted`."""
    if FOOTPRINT not in dataset.sizes:
        raise InputError(f"has no {FOOTPRINT} dimension")
    count = dataset.sizes[FOOTPRINT]
    if count == 0:
        raise InputError("holds no footprints")
    _check_covers(dataset)
    line, view = (
        np.nan_to_num(numbers(name, dataset.variables[name]))
        if name in dataset.variables and dataset.variables[name].dims == (FOOTPRINT,)
        else np.broadcast_to(0, count)
        for name in ("scan_line", "field_of_view")
    )

    def all_rows() -> Iterator[slice]:
        stop = 0
        while (start := stop) < count:
            stop += first_batch_length(line[start:], view[start:])
            yield slice(start, stop)

    yield from compress(all_rows(), wanted or repeat(True))


def _check_covers(dataset: xr.Dataset) -> None:
    """Once for the whole file, since in a clear batch percentages would pass for fractions."""
    for name in _COVERS:
        if name in dataset.variables and not str(dataset.variables[name].attrs.get("units", "")).strip():
            values = numbers(name, dataset.variables[name])
            if (large := values[(values > FULLEST_COVER) & (values <= 100)]).size:
                raise InputError(f"{name} reaches {large.max():g} but has no units; give it the units % or 1")


def numbers(name: str, variable: xr.Variable) -> Array:
    """The values of a variable in floating point, NaN where missing."""
    if variable.dtype.kind not in "biuf":
        raise InputError(f"{name} is not numeric")
    with _reading(name):
        return unpacked_values(variable)


def values_in(units: str, name: str, variable: xr.Variable) -> Array:
    """Those of a physical quantity, converted from the units that the variable declares."""
    return converted(without_fills(numbers(name, variable)), name, variable.attrs.get("units"), units)


def without_fills(values: Array) -> Array:
    """In double precision, with NaN for the fill values that files use without declaring them."""
    values = values.astype(np.float64)
    is_fill = np.isfinite(values) & (np.abs(values) > _UNWRITTEN) | np.isin(values, CUSTOMARY_FILLS)
    return np.where(is_fill, np.nan, values)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with signals_held():
            yield
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {error}") from error


def read_arrays(dataset: xr.Dataset, kind: type[Columns], rows: slice) -> dict[str, Array]:
    """Those columns of `kind` that the file has, in their declared units and order of dimensions."""
    return {
        column.name: _convert(column, _select(column, dataset.variables[column.name], rows))
        for column in flat_columns(kind)
        if column.name in dataset.variables
    }


def _select(column: FlatColumn, variable: xr.Variable, rows: slice) -> xr.Variable:
    dims = column.spec.dims
    if dims[-1] in _FREELY_NAMED and len(set(variable.dims) - {FOOTPRINT}) == 1:
        variable = variable.copy(deep=False).to_base_variable()
        variable.dims = tuple(dim if dim == FOOTPRINT else dims[-1] for dim in variable.dims)
    if set(variable.dims) not in (set(dims), set(dims) - {FOOTPRINT}):
        raise InputError(f"{column.name} has dimensions {variable.dims}, not {dims}")
    check_lengths(column, {str(dim): length for dim, length in variable.sizes.items()})
    with _reading(column.name):
        variable = variable.isel({FOOTPRINT: rows}, missing_dims="ignore").compute()
    # A variable without the footprint dimension, such as fixed pressure levels, holds for all footprints.
    return variable.set_dims({dim: variable.sizes.get(dim, rows.stop - rows.start) for dim in dims})


def _convert(column: FlatColumn, variable: xr.Variable) -> Array:
    kind = np.dtype(column.spec.dtype).kind
    if kind == "M":
        return decoded_times(column.name, variable)
    values, units = numbers(column.name, variable), variable.attrs.get("units")
    if column.name == "radiance" and values.dtype == np.float32 and _is_free_of_fills(values):
        with np.errstate(over="ignore"):  # the bulk of a file, which is spared the passes below
            return converted(np.ascontiguousarray(values), column.name, units, column.spec.units)
    values = without_fills(values)
    if kind == "f":
        values = converted(values, column.name, units, column.spec.units)
        if column.name == "longitude":
            values = signed_longitude(values)
        elif column.name in _COVERS:
            values = np.where((values >= 0) & (values <= FULLEST_COVER), np.minimum(values, 1), np.nan)
        return values
    values[np.isnan(values)] = column.spec.missing
    limits = np.iinfo(column.spec.dtype)
    if not np.all((values == np.round(values)) & (values >= limits.min) & (values <= limits.max)):
        raise InputError(f"{column.name} must hold whole numbers that fit {column.spec.dtype}")
    return values


def _is_free_of_fills(values: Array) -> bool:
    least, most = (extreme.reduce(values, axis=None, initial=0) for extreme in (np.fmin, np.fmax))
    return bool(least > max(CUSTOMARY_FILLS) and most <= _UNWRITTEN)
