"""Writes any batch type to CF netCDF, batch by batch, as its column declarations direct."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import new_file, reporting_failure
from iasi_retrieval.batches.columns import FOOTPRINT, Columns
from iasi_retrieval.batches.flat import FlatColumn, flatten
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.spectra import BACKGROUND_PROFILES
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.cf import global_attributes, platform_attribute, variable_attributes
from iasi_retrieval.formats.netcdf.paths import open_dataset

_NOT_A_TIME = np.iinfo(np.int64).min
_LONG_CHUNK = 20 * FIELDS_OF_VIEW  # for single values, whose short chunks would cost more than they hold


class NetcdfWriter:
    """An open file that grows along the footprint dimension."""

    def __init__(self, dataset: netCDF4.Dataset, path: Path, compressed: bool = False) -> None:
        self._dataset, self._compressed = dataset, compressed
        self._path = path
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._satellites: set[int] = set()
        self.footprint_count = 0

    def append(self, *batches: Columns) -> None:
        """Add footprints. Several batches describe the same ones, as spectra and their states do."""
        count = len(batches[0])
        if any(len(batch) != count for batch in batches):
            raise InputError("batches written side by side must have the same number of footprints")
        arrays = {
            column: array
            for batch in batches
            for column, array in flatten(batch).items()
            if "channel" not in column.spec.dims or array.shape[-1]  # to netCDF, length 0 means unlimited
        }
        with reporting_failure(self._path):
            if not self._shapes:
                self._shapes = _fixed_shapes(arrays)
                self._define(arrays)
            self._check_fit(arrays)
            # Microwave or a forecast may begin in any batch. The rows that are never written read as NaN.
            self._define({c: array for c, array in arrays.items() if c.name not in self._dataset.variables})
            rows = slice(self.footprint_count, self.footprint_count + count)
            self._put_forecast_profiles(rows, arrays)
            for column, array in arrays.items():
                if column.spec.per_footprint and column.name not in BACKGROUND_PROFILES:
                    self._dataset[column.name][rows] = _stored(array)
                if column.name == "satellite":
                    self._note_platforms(array)
        self.footprint_count += count

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Set global attributes, such as those that depend on all footprints."""
        with reporting_failure(self._path):
            self._dataset.setncatts(attributes)

    def _put_forecast_profiles(self, rows: slice, arrays: Mapping[FlatColumn, Array]) -> None:
        """Each in full, since libnetcdf may misread a variable that is short in two unlimited dimensions."""
        given = {column.name: array for column, array in arrays.items() if column.name in BACKGROUND_PROFILES}
        for name in filter(self._dataset.variables.__contains__, BACKGROUND_PROFILES):
            levels = max([self._dataset[name].shape[1], *(array.shape[1] for array in given.values())])
            values = np.full((rows.stop - rows.start, levels), np.nan, np.float32)
            if name in given:
                values[:, : given[name].shape[1]] = given[name]
            self._dataset[name][rows, :levels] = values

    def _define(self, arrays: Mapping[FlatColumn, Array]) -> None:
        if FOOTPRINT not in self._dataset.dimensions:
            self._dataset.createDimension(FOOTPRINT, None)
        for column, array in arrays.items():
            # Spectra, and profiles that are not rounded, shrink by a third at most, and slowly.
            compression = "zlib" if self._compressed or array.ndim > 2 else None
            rows = _LONG_CHUNK if self._compressed and array.ndim == 1 else FIELDS_OF_VIEW
            chunk = (rows, *array.shape[1:]) if column.spec.per_footprint else array.shape
            variable = _define_variable(
                self._dataset, column, array, compression=compression, complevel=1, chunksizes=chunk
            )
            # The default cache would keep many finished chunks of every variable in memory.
            variable.set_var_chunk_cache(size=2 * math.prod(chunk) * array.itemsize)
            variable.set_auto_maskandscale(False)
            if not column.spec.per_footprint:
                variable[:] = _stored(array)

    def _check_fit(self, arrays: Mapping[FlatColumn, Array]) -> None:
        differing = {name for name, _ in _fixed_shapes(arrays).items() ^ self._shapes.items()} or {
            column.name
            for column, array in arrays.items()
            if not column.spec.per_footprint
            and not np.array_equal(self._dataset[column.name][:], _stored(array), equal_nan=True)
        }
        if differing:
            raise InputError(f"one file cannot hold batches that differ in {', '.join(sorted(differing))}")

    def _note_platforms(self, satellite: Array) -> None:
        if not self._satellites.issuperset(satellite.tolist()):
            self._satellites.update(satellite.tolist())
            self._dataset.setncatts(platform_attribute(self._satellites))


@contextmanager
def create_netcdf(
    path: Path, attributes: Mapping[str, str], *, compressed: bool = False
) -> Iterator[NetcdfWriter]:
    """A writer whose file appears under `path` only once it is complete."""
    with new_dataset(path, attributes) as dataset:
        yield NetcdfWriter(dataset, path, compressed)


@contextmanager
def new_dataset(path: Path, attributes: Mapping[str, str]) -> Iterator[netCDF4.Dataset]:
    """The same, for a layout that is not that of the column declarations."""
    with new_file(path, lambda partial: open_dataset(partial, "w")) as dataset:
        dataset.setncatts({**global_attributes(), **attributes})
        yield dataset


def _stored(array: Array) -> Array:
    """As a file holds it, in which a time is a count of milliseconds."""
    return array.astype(np.int64) if array.dtype.kind == "M" else array


def _define_variable(
    dataset: netCDF4.Dataset, column: FlatColumn, array: Array, **storage: Any
) -> "netCDF4.Variable[Any]":
    """A column's variable with its attributes. Dimensions that the file lacks get the lengths of `array`."""
    for dim, length in zip(column.spec.dims, array.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, None if dim == "background_level" else length)
    # Integers get no fill value, for which xarray would turn them into floats.
    fill = {"f": np.nan, "M": _NOT_A_TIME}.get(array.dtype.kind, False)
    fill = False if column.spec.dims == (column.name,) else fill  # CF allows a coordinate no gaps
    variable = dataset.createVariable(
        column.name, _stored(array).dtype, column.spec.dims, fill_value=fill, **storage
    )
    variable.setncatts(variable_attributes(column))
    return variable


def _fixed_shapes(arrays: Mapping[FlatColumn, Array]) -> dict[str, tuple[int, ...]]:
    return {
        column.name: array.shape[int(column.spec.per_footprint) :]
        for column, array in arrays.items()
        if not column.is_joined
    }
