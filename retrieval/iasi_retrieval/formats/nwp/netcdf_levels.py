"""The vertical coordinate of a netCDF variable, by section 4.3 of the CF conventions or else by its name."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import numbers
from iasi_retrieval.formats.nwp.netcdf_attributes import companions, formula_terms, said
from iasi_retrieval.formats.units import factor_of

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_NAMED_AS_PRESSURE = ("plev", "pres", "isobaric")
_NAMES = ("lev", "mlev", "model_level", "hybrid", "pfull", "sigma", *_NAMED_AS_PRESSURE)
_COEFFICIENTS = ("hyam", "hyai", "ap", "a", "ak", "p0", "ptop")
_OTHER_KINDS = re.compile(r"height|altitude|depth|theta|potential|isentrop|tropopause|sleve|ocean")
_NO_UNITS = re.compile(r"|1|-|~|none|unknown|dimensionless|eta|(\w+[ _])?(level|layer)s?")
_HIGHEST_HPA = 1100
_LEAST_REACH = 5e4  # Pa; levels without units that end above it may as well be metres


class Vertical(NamedTuple):
    """`dim` is None for a single level that is kept as a scalar or an attribute."""

    name: str
    dim: Hashable | None
    axis: xr.Variable  # NaN where a dimension has no coordinate

    @property
    def values(self) -> Array:
        """Unpacked, shape (level,)."""
        return np.ravel(numbers(self.name, self.axis)).astype(float)

    @property
    def described(self) -> str:
        return f"{self.name.lower()} {said(self.axis, 'standard_name', 'long_name', 'units')}"

    @property
    def pascals(self) -> float | None:
        """In one of its units, if those are of pressure."""
        return factor_of(said(self.axis, "units").removesuffix("s"), "Pa")

    @property
    def is_of_another_kind(self) -> bool:
        """Whether it is declared as something that is neither a pressure nor follows from one."""
        if self.pascals:  # but not a layer that is counted from the ground
            return bool(re.search("difference|above.?ground", self.described))
        units = said(self.axis, "units")
        if factor_of(units, "m") or factor_of(units, "K") or "orog" in formula_terms(self.axis):
            return True
        if self.is_of_a_model:  # whose units and descriptions are of every sort
            return bool(_OTHER_KINDS.search(said(self.axis, "standard_name")))
        return not _NO_UNITS.fullmatch(units) or bool(_OTHER_KINDS.search(self.described))

    @property
    def is_of_a_model(self) -> bool:
        """Whether the levels are declared, named or described as a model's own."""
        if self.pascals and said(self.axis, "standard_name") == "air_pressure" and self.name != "pfull":
            return bool(formula_terms(self.axis))
        return bool(formula_terms(self.axis) or re.search("hybrid|model|pfull|sigma", self.described))


def vertical_of(dataset: xr.Dataset, variable: xr.DataArray, others: Collection[Hashable]) -> Vertical | None:
    """`others` are the dimensions of place and time."""
    near = companions(dataset, variable)
    terms = {name for axis in near.values() for name in formula_terms(axis).values()}

    def beside(dims: tuple[Hashable, ...]) -> dict[str, xr.Variable]:
        """Hybrid coefficients lie there too, and are in Pa."""
        return {
            name: one
            for name, one in near.items()
            if one.dims == dims and (name in variable.coords or said(one, "standard_name") == "air_pressure")
            if formula_terms(one) or not (name in terms or name.lower() in _COEFFICIENTS)
        }

    for dim in sorted(
        (dim for dim in variable.dims if dim not in others), key=lambda d: variable.sizes[d] < 2
    ):
        bare = xr.Variable((dim,), np.full(variable.sizes[dim], np.nan))
        own = Vertical(str(dim), dim, near.get(str(dim), bare))
        choices = [Vertical(name, dim, one) for name, one in beside((dim,)).items() if _is_declared(one)]
        if _is_declared(own.axis) or _is_named(own.name):
            choices.insert(0, own)
        if choices:  # heights or bare numbers may have their pressures beside them
            return min(choices, key=_rank)
    if said(variable, "GRIB_typeOfLevel") == "surface":  # a scalar is then that of other variables
        return None
    if level := re.fullmatch(r"(\d+\.?\d*) (mb|hpa)", said(variable, "level")):  # wgrib2's way
        return Vertical("level", None, xr.Variable((), float(level[1]), {"units": level[2]}))
    scalars = (
        Vertical(name, None, one) for name, one in beside(()).items() if _is_declared(one) or _is_named(name)
    )
    return min(scalars, key=_rank, default=None)


def _rank(one: Vertical) -> tuple[bool, ...]:
    return one.is_of_another_kind, not formula_terms(one.axis), not one.is_of_a_model, not one.pascals


def _is_named(name: str) -> bool:
    return name.lower().startswith(_NAMES) or bool(_OTHER_KINDS.search(name.lower()))


def _is_declared(axis: xr.Variable) -> bool:
    return bool(
        said(axis, "positive", "formula_terms")
        or said(axis, "axis") == "z"
        or factor_of(said(axis, "units"), "Pa")
        or re.search(
            "^air_pressure$|^atmosphere_.*coordinate$|^model_level|^(height|altitude)$",
            said(axis, "standard_name"),
        )
    )


def pressures_of(vertical: Vertical, model_levels: int) -> Array | None:
    """Pa, shape (level,), or None for levels that are counted. A model has up to `model_levels` of those."""
    values = vertical.values
    if vertical.pascals:
        return values * vertical.pascals
    if np.isnan(values).all() or (len(values) > 1 and np.all(np.abs(np.diff(values)) == 1)):
        return None
    is_named = any(word in vertical.described for word in _NAMED_AS_PRESSURE)
    is_height = not is_named and (
        said(vertical.axis, "positive") == "up" or _HIGHEST_HPA < values.max() < _LEAST_REACH
    )
    if values.max() <= model_levels or is_height:
        other = "heights" if is_height else "model levels"
        raise InputError(f"{vertical.name} may be pressures or {other}; give it the units hPa or Pa")
    return values * (100 if values.max() <= _HIGHEST_HPA else 1)
