"""The horizontal coordinates of a netCDF variable, by sections 4.1, 4.2 and 5 of the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import numbers
from iasi_retrieval.formats.nwp.grid import AnyGrid
from iasi_retrieval.formats.nwp.mesh import grid_of, unrotated
from iasi_retrieval.formats.nwp.netcdf_attributes import companions, said
from iasi_retrieval.formats.units import converted, factor_of

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

LATITUDE_NAMES = ("latitude", "lat", "grid_yt")
_ROTATED = "rotated_latitude_longitude"
_CYLINDRICAL = ("", "latitude_longitude", "mercator", "lambert_cylindrical_equal_area")


class _Axis(NamedTuple):
    standard_name: str
    units: str  # a pattern
    names: tuple[str, ...]
    rotated_name: str
    letter: str


_AXES = (
    _Axis("latitude", r"degrees?[_ ]?n(orth)?", LATITUDE_NAMES, "rlat", "y"),
    _Axis("longitude", r"degrees?[_ ]?e(ast)?", ("longitude", "lon", "grid_xt"), "rlon", "x"),
)


class Horizontal(NamedTuple):
    """The dimensions along which a variable's grid points lie, in the order in which they are counted."""

    dims: tuple[Hashable, ...]
    grid: AnyGrid


def declares_a_grid(dataset: xr.Dataset) -> bool:
    """Whether a variable has a grid mapping, or latitude and longitude that span two dimensions."""
    return any(
        "grid_mapping" in variable.attrs
        or len(_dims(_true_axes(companions(dataset, variable), variable))) == 2
        for variable in dataset.data_vars.values()
    )


def horizontal_of(dataset: xr.Dataset, variable: xr.DataArray, grids: dict[object, AnyGrid]) -> Horizontal:
    """`grids` holds those already met, so that variables and files share them."""
    near = companions(dataset, variable)
    mapping_name = str(variable.attrs.get("grid_mapping", "")).split(":")[0].strip()
    mapping = dataset.variables.get(mapping_name, xr.Variable((), 0))
    kind = said(mapping, "grid_mapping_name") or _ROTATED * ("rotated" in mapping_name.lower())
    axes, pole = _true_axes(near, variable), None
    # Beside a projection, axes that have a dimension each are the grid's own, whatever they are called.
    if kind not in _CYLINDRICAL and (
        not axes or len({axis.dims for axis in axes.values() if axis.ndim == 1}) == 2
    ):
        axes, pole = (_rotated_axes(near) or axes, _pole(mapping)) if kind == _ROTATED else ({}, None)
    if not axes:
        if _rotated_axes(near) and not kind:
            raise InputError(f"{variable.name} is on a rotated grid, but no grid_mapping gives the pole")
        where = f"is on a {kind} grid without each point's" if kind else "has no"
        raise InputError(f"{variable.name} {where} latitude and longitude; add them, or regrid it")

    points = [_degrees(name, axis) for name, axis in axes.items()]
    sizes = {dim: size for axis in points for dim, size in axis.sizes.items()}
    if len(sizes) > 2:
        raise InputError(f"{variable.name} has a grid of {len(sizes)} dimensions; regrid it")
    if (key := (pole, *((axis.dims, axis.shape, axis.values.tobytes()) for axis in points))) not in grids:
        latitude, longitude = (np.atleast_1d(axis.set_dims(sizes).values) for axis in points)
        if pole:
            latitude, longitude = unrotated(latitude, longitude - pole[2], pole[:2])
        grids[key] = grid_of(latitude, longitude)
    return Horizontal(tuple(sizes), grids[key])


def _dims(axes: dict[str, xr.Variable]) -> set[Hashable]:
    return {dim for axis in axes.values() for dim in axis.dims}


def _true_axes(near: dict[str, xr.Variable], variable: xr.DataArray) -> dict[str, xr.Variable]:
    """Latitude and longitude, or nothing. The variable's own win, and then those of more dimensions."""
    axes = {}
    for axis in _AXES:
        ranks = {}
        for name, one in near.items():
            standard_name = said(one, "standard_name")
            declared = standard_name == axis.standard_name or re.fullmatch(axis.units, said(one, "units"))
            is_other = re.search("^(grid|projection)_|rotated", said(one, "standard_name", "long_name"))
            if one.ndim and not is_other and (declared or name.lower() in axis.names):
                is_own = name in variable.coords or name.lower() in axis.names
                ranks[name] = is_own, one.ndim, bool(declared), name.lower() != axis.names[-1]
        if not ranks:
            return {}
        best = max(ranks, key=ranks.__getitem__)
        axes[best] = near[best]
    return axes


def _rotated_axes(near: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    axes = {}
    for axis in _AXES:
        for name, one in near.items():
            described = said(one, "standard_name", "long_name")
            is_rotated = axis.standard_name in described and re.search("^grid_|rotated", described)
            is_projected = f"projection_{axis.letter}" in described and factor_of(
                said(one, "units"), "degree"
            )
            if is_rotated or is_projected or name.lower() == axis.rotated_name:
                axes[name] = one
                break
    return axes if len(axes) == len(_AXES) else {}


def _pole(mapping: xr.Variable) -> tuple[float, float, float]:
    """The latitude and longitude of the grid's north pole, and the true pole's longitude on the grid."""
    try:
        return (
            float(mapping.attrs["grid_north_pole_latitude"]),
            float(mapping.attrs["grid_north_pole_longitude"]),
            float(mapping.attrs.get("north_pole_grid_longitude", 0)),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("its grid_mapping does not give the place of the rotated pole") from error


def _degrees(name: str, axis: xr.Variable) -> xr.Variable:
    # Longitudes are often shifted to another convention and keep the old range.
    attributes = {key: value for key, value in axis.attrs.items() if not key.startswith("valid_")}
    values, units = numbers(name, xr.Variable(axis.dims, axis.data, attributes)), said(axis, "units")
    if factor_of(units, "degree") or factor_of(units, "m"):  # metres are refused
        values = converted(values, name, units, "degree")
    # WRF and others repeat the coordinates along a time of length one.
    lone = [dim for dim, size in axis.sizes.items() if size == 1 and axis.ndim > 2]
    return xr.Variable(axis.dims, values).squeeze(lone)
