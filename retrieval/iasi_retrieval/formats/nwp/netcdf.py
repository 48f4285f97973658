"""The fields of a netCDF file, whatever the order of their dimensions."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import numbers, open_netcdf
from iasi_retrieval.formats.nwp.fields import SURFACE, Field, Level, Quantity
from iasi_retrieval.formats.nwp.grid import Grid
from iasi_retrieval.formats.nwp.names import Meaning, meaning_of
from iasi_retrieval.formats.nwp.netcdf_levels import is_on_model_levels, levels_of, vertical_dimension
from iasi_retrieval.formats.nwp.netcdf_times import validity
from iasi_retrieval.formats.streams.compression import Seekable
from iasi_retrieval.physics.vertical import HybridLevels

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

LATITUDE_NAMES, _LONGITUDE_NAMES = ("latitude", "lat", "grid_yt"), ("longitude", "lon", "grid_xt")
_VERSION = "expver"  # ERA5 and its preliminary release side by side, each missing where the other is not
_MEMBER_NAMES = ("number", "realization", "member")


def netcdf_fields(source: Seekable, grids: dict[object, Grid], layout: HybridLevels) -> Iterator[Field]:
    """`grids` holds those already met, so that files share them."""
    with naming(source.path), open_netcdf(source.plain) as dataset:
        horizontal = tuple({dim: None for axis in _axes(dataset) for dim in axis.dims})
        for variable, vertical, meaning in _variables_of_use(dataset, horizontal):
            name, grid, member = str(variable.name), _grid(dataset, grids), _member(dataset)
            levels: tuple[Level, ...] = (SURFACE,)
            if vertical and meaning.quantity is not Quantity.SURFACE_PRESSURE:
                levels = levels_of(dataset, variable, vertical, layout)
            factor = meaning.factor(name, variable.attrs.get("units"))
            times, lead_hours = validity(dataset, variable)
            for dim, size in variable.sizes.items():
                if size > 1 and dim not in (*horizontal, *times.dims, vertical, _VERSION):
                    raise InputError(f"{name} has {size} values along {dim}; select one of them")
            for index in np.ndindex(times.shape):
                where = dict(zip(times.dims, index, strict=True))
                read = partial(_read, source, name, where, horizontal, meaning, factor)
                time, lead = np.datetime64(str(times.values[index]), "ms"), float(lead_hours.values[index])
                yield Field(meaning.quantity, time, levels, grid, read, lead, member)


def _variables_of_use(
    dataset: xr.Dataset, horizontal: tuple[Hashable, ...]
) -> Iterator[tuple[xr.DataArray, str | None, Meaning]]:
    """Each with its vertical dimension."""
    centre = str(dataset.attrs.get("GRIB_centre", "ecmf"))
    for name, variable in dataset.data_vars.items():
        if not set(horizontal) <= set(variable.dims):
            continue
        vertical = vertical_dimension(variable)
        if vertical is None and meaning_of(str(name), True, centre):
            variable, vertical = _with_scalar_level(variable)
        if (meaning := meaning_of(str(name), vertical is not None, centre)) is None:
            continue
        if vertical is None and variable.attrs.get("GRIB_typeOfLevel", "surface") != "surface":
            continue
        if vertical and meaning.quantity is Quantity.HEIGHT:
            # ECMWF files the height of the ground with lnsp, under the first model level.
            beside_lnsp = "lnsp" in dataset and vertical in dataset["lnsp"].coords
            if beside_lnsp or is_on_model_levels(variable, vertical):
                continue
        yield variable, vertical, meaning


def _member(dataset: xr.Dataset) -> int | None:
    """The ensemble member, of a file that has one."""
    for name in _MEMBER_NAMES:
        if (
            (found := dataset.variables.get(name)) is not None
            and found.size == 1
            and found.dtype.kind in "iu"
        ):
            return int(found.values.item())
    return None


def _with_scalar_level(variable: xr.DataArray) -> tuple[xr.DataArray, str | None]:
    """A file of one level may keep it as a scalar, and its `t` must not pass for the skin temperature."""
    for name, coordinate in variable.coords.items():
        if not coordinate.ndim and (dim := vertical_dimension(expanded := variable.expand_dims([name]))):
            return expanded, dim
    return variable, None


def _axes(dataset: xr.Dataset) -> list[xr.Variable]:
    axes = []
    for names in (LATITUDE_NAMES, _LONGITUDE_NAMES):
        if not (found := [name for name in names if name in dataset.variables]):
            raise InputError(f"has no {names[0]}")
        axes.append(dataset.variables[found[0]])
    return axes


def _grid(dataset: xr.Dataset, grids: dict[object, Grid]) -> Grid:
    axes = _axes(dataset)
    for axis in axes:  # longitudes are often shifted to another convention and keep the old range
        axis.attrs = {name: value for name, value in axis.attrs.items() if not name.startswith("valid_")}
    axes = [xr.Variable(axis.dims, numbers("a coordinate", axis)) for axis in axes]
    sizes = {dim: size for axis in axes for dim, size in axis.sizes.items()}
    if (key := tuple(axis.values.tobytes() for axis in axes)) not in grids:
        grids[key] = Grid(*(axis.set_dims(sizes).values.ravel() for axis in axes))
    return grids[key]


def _read(
    source: Seekable,
    name: str,
    where: dict[Hashable, int],
    horizontal: tuple[Hashable, ...],
    meaning: Meaning,
    factor: float,
) -> Array:
    with naming(source.path), open_netcdf(source.plain) as dataset:
        variable = dataset[name].isel(where)
        vertical = vertical_dimension(variable)
        variable = xr.DataArray(
            meaning.converted(numbers(name, variable.variable), factor), dims=variable.dims
        )
    # lnsp has a value on only one of the model levels.
    for dim in (_VERSION, vertical if meaning.quantity is Quantity.SURFACE_PRESSURE else None):
        if dim in variable.dims:
            variable = reduce(xr.DataArray.fillna, variable.transpose(dim, ...))
    values = variable.transpose(..., *horizontal).values
    return values.reshape(-1, np.prod(values.shape[-len(horizontal) :]))
