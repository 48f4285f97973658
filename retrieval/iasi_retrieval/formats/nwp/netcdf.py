"""The fields of a netCDF file, whatever the order of their dimensions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import numbers, open_netcdf
from iasi_retrieval.formats.nwp.fields import SURFACE, Field, Found, Level, Quantity, Unusable
from iasi_retrieval.formats.nwp.grid import AnyGrid
from iasi_retrieval.formats.nwp.names import AIR, AT_SURFACE, Meaning, by_centre
from iasi_retrieval.formats.nwp.netcdf_attributes import said
from iasi_retrieval.formats.nwp.netcdf_grids import horizontal_of
from iasi_retrieval.formats.nwp.netcdf_hybrid import levels_of
from iasi_retrieval.formats.nwp.netcdf_levels import Vertical, vertical_of
from iasi_retrieval.formats.nwp.netcdf_meanings import (
    centre_of,
    is_converted_by_cdo,
    is_known_name,
    meaning_of,
    without_levels,
)
from iasi_retrieval.formats.nwp.netcdf_times import validity
from iasi_retrieval.formats.streams.compression import Seekable
from iasi_retrieval.physics.vertical import HybridLevels

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_VERSION = "expver"  # ERA5 and its preliminary release side by side, each missing where the other is not
_MEMBER_NAMES = ("number", "realization", "member", "ensemble_member", "ens")


def netcdf_fields(source: Seekable, grids: dict[object, AnyGrid], layout: HybridLevels) -> list[Found]:
    """`grids` holds those already met, so that files share them."""
    found: list[Found] = []
    guessed: dict[str, list[Field]] = {}  # temperatures that are the skin's only by having no level
    with naming(source.path), open_netcdf(source.plain) as dataset:
        for variable in sorted(dataset.data_vars.values(), key=_precedence):
            if variable.ndim and (meaning := meaning_of(dataset, variable)):
                try:
                    fields = list(_fields(source, dataset, variable, meaning, grids, layout))
                except InputError as error:
                    found.append(Unusable(meaning.quantity, f"{source.path}: {error}"))
                    continue
                if meaning is AIR and fields and fields[0].levels == (SURFACE,):
                    guessed[str(variable.name)] = fields
                else:
                    found += fields
    if len(guessed) > 1:
        cause = f"{source.path}: {' and '.join(guessed)} state no level, so either may be the skin's"
        return [*found, Unusable(Quantity.SKIN_TEMPERATURE, cause)]
    return found + [field for fields in guessed.values() for field in fields]


def _precedence(variable: xr.DataArray) -> tuple[bool, bool]:
    """Of two variables of one quantity the first counts, so means and unknown names come last."""
    return "mean" in said(variable, "cell_methods"), not is_known_name(str(variable.name))


def _fields(
    source: Seekable,
    dataset: xr.Dataset,
    variable: xr.DataArray,
    meaning: Meaning,
    grids: dict[object, AnyGrid],
    layout: HybridLevels,
) -> Iterator[Field]:
    """One for each time; none if the variable lies where it is of no use, such as at 2 m."""
    name = str(variable.name)
    horizontal, grid = horizontal_of(dataset, variable, grids)
    times, lead_hours = validity(dataset, variable)
    vertical = vertical_of(dataset, variable, (*horizontal, *times.dims))
    spanned = [*horizontal, *times.dims, _VERSION]
    is_flat = meaning in AT_SURFACE.values()
    if vertical and (not is_flat or meaning.quantity is Quantity.SURFACE_PRESSURE):
        spanned.append(vertical.dim)
    for dim, size in variable.sizes.items():
        if size > 1 and dim not in spanned:
            raise InputError(
                f"{name} has {size} values along {dim}, which is not declared as time, place or level; "
                "select one of them"
            )

    levels: tuple[Level, ...] = (SURFACE,)
    if vertical and not is_flat and not _is_the_ground(vertical):
        if not _is_of_use(dataset, variable, meaning, vertical):
            return
        levels = levels_of(dataset, variable, vertical, layout)
    elif not is_flat:
        if meaning is not AIR or not (skin := without_levels(dataset, variable)):
            return
        meaning = skin
    meaning = by_centre(meaning, name, centre_of(dataset, variable))
    convert = meaning.reader(name, variable.attrs.get("units"))
    layered = (_VERSION, vertical.dim if vertical and is_flat else None)  # lnsp is on one of the levels
    member = _member(dataset)
    for index in np.ndindex(times.shape):
        where = dict(zip(times.dims, index, strict=True))
        read = partial(_read, source, name, where, horizontal, layered, convert)
        time, lead = np.datetime64(str(times.values[index]), "ms"), float(lead_hours.values[index])
        yield Field(meaning.quantity, time, levels, grid, read, lead, member)


def _is_the_ground(vertical: Vertical) -> bool:
    """CDO may give the surface an axis."""
    return vertical.axis.size == 1 and said(vertical.axis, "long_name") == "surface"


def _is_of_use(dataset: xr.Dataset, variable: xr.DataArray, meaning: Meaning, vertical: Vertical) -> bool:
    if vertical.axis.size == 1 and vertical.is_of_another_kind:
        return False
    if is_converted_by_cdo(dataset, variable) and not said(
        vertical.axis, "units", "standard_name", "long_name"
    ):
        return False  # a type of level that CDO does not know
    # ECMWF files the height of the ground with lnsp, under the first model level.
    beside_lnsp = "lnsp" in dataset and vertical.name in dataset["lnsp"].coords
    return not (meaning.quantity is Quantity.HEIGHT and (beside_lnsp or vertical.is_of_a_model))


def _member(dataset: xr.Dataset) -> int | None:
    """The ensemble member, of a file that has one."""
    for name, one in dataset.variables.items():
        is_member = name in _MEMBER_NAMES or said(one, "standard_name") == "realization"
        if is_member and one.size == 1 and one.dtype.kind in "iuf" and np.isfinite(one.values):
            return int(one.values.item())
    return None


def _read(
    source: Seekable,
    name: str,
    where: dict[Hashable, int],
    horizontal: tuple[Hashable, ...],
    layered: tuple[Hashable, ...],
    convert: Callable[[Array], Array],
) -> Array:
    """Along the dimensions that are `layered`, the first value that is there counts."""
    with naming(source.path), open_netcdf(source.plain) as dataset:
        variable = dataset[name].isel(where)
        variable = xr.DataArray(convert(numbers(name, variable.variable)), dims=variable.dims)
    for dim in layered:
        if dim in variable.dims:
            variable = reduce(xr.DataArray.fillna, variable.transpose(dim, ...))
    values = variable.transpose(..., *horizontal).values
    return values.reshape(-1, np.prod(values.shape[-len(horizontal) :]))
