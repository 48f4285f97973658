"""The pressures of a model's own levels in netCDF: by CF's appendix D, or by customary names."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import numbers
from iasi_retrieval.formats.nwp.fields import Level, full_levels, hybrid_level, pressure_level
from iasi_retrieval.formats.nwp.netcdf_attributes import formula_terms, said
from iasi_retrieval.formats.nwp.netcdf_levels import Vertical, pressures_of
from iasi_retrieval.formats.units import converted, factor_of
from iasi_retrieval.physics.constants import STANDARD_PRESSURE
from iasi_retrieval.physics.vertical import HybridLevels

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = LazyModule("xarray")

_FULL_LEVEL_NAMES = (("hyam", "hybm"), ("ap", "b"))
_HALF_LEVEL_NAMES = (("hyai", "hybi"), ("ak", "bk"), ("pk", "bk"))
_HIGHEST_HPA = 1100
_AGREEMENT, _SAME = 0.2, 0.03  # in ln p, between a level's label and its coefficients


class _Coefficients(NamedTuple):
    pair: Array  # of full levels, shape (2, level): a in Pa, and b
    on_axis: bool  # stored along the levels themselves, so that they are sorted and selected with them


def levels_of(
    dataset: xr.Dataset, variable: xr.DataArray, vertical: Vertical, layout: HybridLevels
) -> tuple[Level, ...]:
    """`layout` stands in for the coefficients that files on ECMWF's 137 levels leave out."""
    if vertical.is_of_another_kind:
        units, kind = vertical.axis.attrs.get("units"), said(vertical.axis, "standard_name")
        declared = " and ".join([f"is {kind}"] * bool(kind) + [f"has the units {units!r}"] * bool(units))
        raise InputError(
            f"{variable.name} is on the axis {vertical.name}, which {declared or 'is no pressure'}; "
            "interpolate it to pressure levels"
        )
    values, terms = vertical.values, formula_terms(vertical.axis)
    if "lev" in terms and "p0" in terms:
        reference = _reference(dataset, terms["p0"], f"{vertical.name} is a logarithm of pressure")
        return tuple(map(pressure_level, reference * np.exp(-_term(dataset, terms["lev"]))))
    if "sigma" in terms:
        return _sigma_levels(dataset, vertical)
    is_hybrid = vertical.is_of_a_model or _is_hybrid_unsaid(dataset, variable, vertical)
    if not is_hybrid and (pressures := pressures_of(vertical, len(layout.a))) is not None:
        return tuple(map(pressure_level, pressures))
    if (coefficients := _coefficients(dataset, variable, vertical)) is None:
        is_pure = "hybrid" not in vertical.described and not {"hyam", "hybm"} & set(dataset.variables)
        if "sigma" in vertical.described and is_pure and values.max() <= 1:
            return _sigma_levels(dataset, vertical)
        if not _are_numbers(values, len(layout.a)) or values.max() != len(layout.a):
            raise InputError(
                f"{variable.name} is on model levels without coefficients (hyam and hybm, or hyai and hybi), "
                f"and they do not end at level {len(layout.a)}, as ECMWF's do"
            )
        pair = np.array([layout.a, layout.b])[:, values.astype(int) - 1]
    else:
        is_labelled = vertical.pascals and values.max() > len(values)
        is_sure = coefficients.on_axis and not is_labelled
        pair = coefficients.pair if is_sure else _matched(coefficients.pair, vertical)
    return tuple(hybrid_level(a, b) for a, b in pair.T)


def _is_hybrid_unsaid(dataset: xr.Dataset, variable: xr.DataArray, vertical: Vertical) -> bool:
    """Whether the file's coefficients are those of these levels, and not left over from an interpolation."""
    if said(vertical.axis, "standard_name") == "air_pressure":
        return False
    if any(a in dataset.variables and dataset[a].dims == (vertical.dim,) for a, _ in _FULL_LEVEL_NAMES):
        return True
    with suppress(InputError):
        found = _coefficients(dataset, variable, vertical)
        if found and found.pair.shape[1] == vertical.axis.size:
            return _labels_agree(_top_first(found.pair), np.sort(vertical.values), _SAME)
    return False


def _sigma_levels(dataset: xr.Dataset, vertical: Vertical) -> tuple[Level, ...]:
    name, top = formula_terms(vertical.axis).get("sigma", ""), _top(dataset, vertical)
    sigma = _term(dataset, name) if name in dataset.variables else vertical.values
    return tuple(hybrid_level(top * (1 - one), one) for one in sigma)


def _top(dataset: xr.Dataset, vertical: Vertical) -> float:
    """Pa, where sigma is 0. A term that is left out is zero."""
    terms = formula_terms(vertical.axis)
    if "ptop" in terms or _named(dataset, "ptop") is not None:
        return _reference(dataset, terms.get("ptop", "ptop"), f"{vertical.name} is sigma", is_top=True)
    for name, one in dataset.data_vars.items():
        if not terms and not one.ndim and factor_of(said(one, "units"), "Pa"):
            raise InputError(
                f"{vertical.name} is sigma, but has no formula_terms to say if {name} is its top"
            )
    return 0


def _are_numbers(values: Array, count: int) -> bool:
    return bool(np.all((values == values.round()) & (values >= 1) & (values <= count)))


def _nominal(pair: Array) -> Array:
    return pair[0] + pair[1] * STANDARD_PRESSURE


def _top_first(pair: Array) -> Array:
    return pair[:, np.argsort(_nominal(pair))]


def _matched(pair: Array, vertical: Vertical) -> Array:
    """Coefficients that are stored apart stay as they were when the levels are sorted or selected."""
    values, count = vertical.values, pair.shape[1]
    top_first = _top_first(pair)
    positive = "down" if vertical.pascals else said(vertical.axis, "positive")
    ordered = {"down": top_first, "up": top_first[:, ::-1]}.get(positive, pair)
    if _are_numbers(values, count):
        return ordered[:, values.astype(int) - 1]
    if len(values) == count:
        if np.isnan(values).any():
            return pair
        by_rank = np.argsort(np.argsort(values))
        if positive or _are_numbers(values + 1, count):
            return ordered[:, by_rank]
        return top_first[:, by_rank] if _labels_agree(top_first[:, by_rank], values) else pair
    if vertical.pascals and len(values) < count:
        nearest = np.abs(_nominal(pair) - values[:, None] * vertical.pascals).argmin(axis=1)
        if len(set(nearest)) == len(values) and _labels_agree(pair[:, nearest], values):
            return pair[:, nearest]
    raise InputError(f"{vertical.name} has {len(values)} levels, but there are coefficients for {count}")


def _labels_agree(pair: Array, labels: Array, within: float = _AGREEMENT) -> bool:
    """Whether the labels are the levels' pressures over sea: in Pa, in hPa or as a share."""
    with np.errstate(all="ignore"):
        misfit = np.log(_nominal(pair) / labels / np.array([[1], [100], [STANDARD_PRESSURE]]))
    return bool((np.abs(misfit) < within).all(axis=1).any())


def _named(dataset: xr.Dataset, name: str) -> xr.Variable | None:
    """A variable, or else a global attribute, in any case of letters."""
    if name in dataset.variables:
        return dataset.variables[name]
    for key, one in (*dataset.variables.items(), *dataset.attrs.items()):
        if str(key).lower() == name.lower() and not isinstance(one, str):
            return one if isinstance(one, xr.Variable) else xr.Variable(("stated",), np.ravel(one))
    return None


def _term(dataset: xr.Dataset, name: str) -> Array:
    """Unpacked, shape (level,). Files that were joined in time may repeat it for each time."""
    if (variable := _named(dataset, name)) is None:
        raise InputError(f"formula_terms names {name}, which the file lacks")
    values = np.atleast_1d(numbers(name, variable)).astype(float)
    for axis in range(values.ndim):
        first = values.take([0], axis)
        values = first if values.ndim > 1 and np.all(values == first) else values
    if values.size != max(values.shape):
        raise InputError(f"{name} has the dimensions {variable.dims}; it may vary only with the level")
    return values.ravel()


def _reference(dataset: xr.Dataset, name: str, need: str, *, is_top: bool = False) -> float:
    """A single pressure, in Pa. One near the ground tells its units by its size; a model's top does not."""
    if (variable := _named(dataset, name)) is None:
        raise InputError(f"{need}, but the reference pressure {name} is absent")
    value, units = _term(dataset, name)[:1], said(variable, "units")
    if is_top and not units and 0 < value[0] <= _HIGHEST_HPA:
        raise InputError(f"{name} may be in Pa or hPa; give it units")
    assumed = 100 if value[0] <= _HIGHEST_HPA else 1
    return float((converted(value, name, units, "Pa") if units else value * assumed)[0])


def _coefficients(dataset: xr.Dataset, variable: xr.DataArray, vertical: Vertical) -> _Coefficients | None:
    terms = formula_terms(vertical.axis)
    declared = (terms.get("ap", terms.get("a", "")), terms.get("b", ""))
    along = {name for name, one in dataset.variables.items() if vertical.dim in one.dims}
    customary = sorted(_FULL_LEVEL_NAMES + _HALF_LEVEL_NAMES, key=lambda names: names[0] not in along)
    for names in (declared, *customary):
        stored, other = (_named(dataset, name) for name in names)
        if stored is None or other is None:
            continue
        a, b = (_term(dataset, name) for name in names)
        if len(a) != len(b):
            raise InputError(f"{names[0]} has {len(a)} values, but {names[1]} has {len(b)}")
        on_axis = vertical.dim in stored.dims or (vertical.dim is None and not stored.ndim)
        is_half = not on_axis and (
            names in _HALF_LEVEL_NAMES or (len(b) == vertical.axis.size + 1 and b.max() == 1)
        )
        pair = np.array([a * _pascals_in(dataset, names[0], a, b, vertical), b])
        return _Coefficients(full_levels(pair) if is_half else pair, on_axis)
    if "GRIB_pv" in variable.attrs and np.size(variable.attrs["GRIB_pv"]) % 2 == 0:
        return _Coefficients(full_levels(np.reshape(variable.attrs["GRIB_pv"], (2, -1))), False)
    return None


def _pascals_in(dataset: xr.Dataset, name: str, a: Array, b: Array, vertical: Vertical) -> float:
    """In one of the coefficient a, which some models give as a share of a reference pressure."""
    terms, stored = formula_terms(vertical.axis), _named(dataset, name)
    units = "" if stored is None else said(stored, "units")
    is_small, pascals = 0 < a.max() <= 1, factor_of(units, "Pa")
    if is_small and ("p0" in terms or not pascals):
        return _reference(dataset, terms.get("p0", "P0"), f"{name} is a share of a pressure")
    if pascals:
        return pascals
    if 0 < a.max() <= _HIGHEST_HPA and np.ptp(b) > 0.5:  # in Pa, those of a whole column are far larger
        labels = np.sort(vertical.values)
        for unit in (1.0, 100.0):
            pair = np.array([a * unit, b])
            pair = full_levels(pair) if len(a) == len(labels) + 1 else pair
            if pair.shape[1] == len(labels) and _labels_agree(_top_first(pair), labels):
                return unit
        raise InputError(f"{name} may be in Pa or hPa; give it units")
    return 1.0
