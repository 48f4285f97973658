"""The vertical coordinate of a netCDF variable: pressure levels, or model levels with their coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.fields import Level, full_levels, hybrid_level, pressure_level
from iasi_retrieval.formats.nwp.names import PRESSURE_UNITS, spelled
from iasi_retrieval.physics.vertical import HybridLevels

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_VERTICAL = ("lev", "plev", "mlev", "pressure", "isobaric", "model_level", "hybrid", "pfull")
_FULL_LEVEL_NAMES = (("hyam", "hybm"), ("ap", "b"))
_HALF_LEVEL_NAMES = (("hyai", "hybi"), ("ak", "bk"))
_HIGHEST_HPA = 1100


def vertical_dimension(variable: xr.DataArray) -> str | None:
    return next((str(dim) for dim in variable.dims if str(dim).lower().startswith(_VERTICAL)), None)


def is_on_model_levels(variable: xr.DataArray, dim: str) -> bool:
    """Whether the levels are named or described as a model's own."""
    attributes = variable[dim].attrs
    described = f"{dim} {attributes.get('long_name')} {attributes.get('standard_name')}".lower()
    return any(word in described for word in ("hybrid", "model", "pfull"))


def levels_of(
    dataset: xr.Dataset, variable: xr.DataArray, dim: str, layout: HybridLevels
) -> tuple[Level, ...]:
    """`layout` stands in for the coefficients that files on ECMWF's 137 levels leave out."""
    axis = variable[dim]
    values, units = axis.values.astype(float), spelled(axis.attrs.get("units"))
    coefficients = _coefficients(dataset, variable)
    numbered = dim in dataset.variables and np.all((values == values.round()) & (values >= 1))
    counting = len(values) > 1 and np.all(np.abs(np.diff(values)) == 1)
    if not is_on_model_levels(variable, dim):
        if units in PRESSURE_UNITS:
            return tuple(map(pressure_level, values * PRESSURE_UNITS[units]))
        if not counting and values.max() > len(layout.a):
            return tuple(map(pressure_level, values * (100 if values.max() <= _HIGHEST_HPA else 1)))
        if not counting:
            raise InputError(f"{dim} may be pressures or model levels; give it the units hPa or Pa")

    if coefficients is None:
        if not numbered or values.max() != len(layout.a):
            raise InputError(
                f"{variable.name} is on model levels without coefficients (hyam and hybm, or hyai and hybi), "
                f"and they do not end at level {len(layout.a)}, as ECMWF's do"
            )
        coefficients = np.array([layout.a, layout.b])
    if numbered and values.max() <= coefficients.shape[1] and not _lies_on(dataset, dim):
        coefficients = coefficients[:, values.astype(int) - 1]
    if coefficients.shape[1] != len(values):
        raise InputError(
            f"{dim} has {len(values)} levels, but there are coefficients for {coefficients.shape[1]}"
        )
    return tuple(hybrid_level(a, b) for a, b in coefficients.T)


def _lies_on(dataset: xr.Dataset, dim: str) -> bool:
    """Whether the coefficients are stored along the levels themselves, not by level number."""
    return any(a in dataset.variables and dataset[a].dims == (dim,) for a, _ in _FULL_LEVEL_NAMES)


def _coefficients(dataset: xr.Dataset, variable: xr.DataArray) -> Array | None:
    """Of the full levels, shape (2, level): a in Pa, and b."""
    for a, b in (*_FULL_LEVEL_NAMES, *_HALF_LEVEL_NAMES):
        if a in dataset.variables and b in dataset.variables:
            # Some models give a as a share of a reference pressure.
            unit = PRESSURE_UNITS.get(spelled(dataset[a].attrs.get("units"))) or float(dataset.get("P0", 1))
            pair = np.array([dataset[a].values * unit, dataset[b].values], float)
        elif a in dataset.attrs and b in dataset.attrs:
            pair = np.array([dataset.attrs[a], dataset.attrs[b]], float)
        else:
            continue
        return full_levels(pair) if (a, b) in _HALF_LEVEL_NAMES else pair
    if "GRIB_pv" in variable.attrs:
        return full_levels(np.reshape(variable.attrs["GRIB_pv"], (2, -1)))
    return None
