"""A product as it is stored, seen as today's product: its variables, units and order of levels."""

from collections.abc import Collection
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.signals import signals_held
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.flat import check_lengths
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.batches.stability import Stability, stability_of
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import signed_longitude
from iasi_retrieval.formats.netcdf.reader import numbers
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.products.eumetsat_reader import DESCRIPTION
from iasi_retrieval.formats.units import converted
from iasi_retrieval.subsets.fields import COLUMNS, DECLARED, ESSENTIAL, Field

_DESCRIBING = ("long_name", "standard_name", "units", "comment")  # of a variable that a user has added
_CODING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_BEHIND_STABILITY = ("pressure", "air_temperature", "specific_humidity", "surface_pressure")


class NoProduct(InputError):
    """A sound file of another kind."""


class Stored:
    """Over a dataset or an open file, which xarray would take as long again to open.

    `fields` has all that it can give: a product of version 0.1.0 gets flags by level as `Soundings` gives
    them, and one without heights and stability gets those. `levels` (level,) is the pressure in Pa of
    an extract, from the ground up, and None for any other product.
    """

    def __init__(self, source: xr.Dataset | netCDF4.Dataset) -> None:
        self._variables: dict[str, Any] = {str(name): one for name, one in source.variables.items()}
        self._dims = {name: _dims_of(one) for name, one in self._variables.items()}
        if lacking := [name for name in ESSENTIAL if name not in self._variables]:
            raise NoProduct(f"is not a Level 2 product, since it lacks {', '.join(lacking)}")
        if self._dims["latitude"] not in ((FOOTPRINT,), ()):  # `isel(footprint=0)` leaves none
            raise NoProduct(f"is not a Level 2 product, since its latitude is not by {FOOTPRINT}")
        if isinstance(source, xr.Dataset):
            self.attributes, sizes = source.attrs, dict(source.sizes)
        else:
            source.set_auto_maskandscale(False)
            self.attributes, sizes = (
                source.__dict__,
                {name: len(dim) for name, dim in source.dimensions.items()},
            )
        self.sizes = {FOOTPRINT: 1} | {_own_name(dim): size for dim, size in sizes.items()}
        self.is_eumetsats = str(self.attributes.get("source")) == DESCRIPTION
        self.fields = {name: field for name in self._variables if (field := self._field(name))}
        self.levels: Array | None = None
        self._top_first: Array | None = None
        if "pressure" in sizes:
            pressure = self._values("pressure", slice(0, 1))[0]
            self.levels, self._top_first = np.sort(pressure)[::-1], pressure.argsort()
        else:
            self.fields |= {name: DECLARED[name] for name in self._computable()}

    def __len__(self) -> int:
        return self.sizes[FOOTPRINT]

    @signals_held()
    def read(
        self, names: Collection[str], rows: slice, chosen: Array | slice = slice(None)
    ) -> dict[str, Array]:
        """Those of these fields that it has, for the `chosen` among the `rows`."""
        found: dict[str, Array] = {}
        stability = None
        for name in filter(self.fields.__contains__, names):
            if name in self._variables:
                values = self._values(name, rows)
                found[name] = values[chosen] if FOOTPRINT in self.fields[name].dims else values
            elif name in LEVEL_FLAGS:
                found[name] = self._level_flag(name, rows)[chosen]
            else:
                stability = stability or self._stability(rows, chosen, found)
                found[name] = getattr(stability, name)
        if "pressure" in found and (np.diff(found["pressure"][:, [0, -1]]) < 0).any():
            raise InputError("its levels do not run from the top down")
        return found

    def _field(self, name: str) -> Field | None:
        variable, dims = self._variables[name], self._dims[name]
        if name in DECLARED:
            check_lengths(COLUMNS[name], {dim: self.sizes[dim] for dim in dims})
            if {*dims, FOOTPRINT} != {*DECLARED[name].dims, FOOTPRINT}:
                raise InputError(f"{name} has dimensions {dims}, not {DECLARED[name].dims}")
            return DECLARED[name]
        if (
            dims not in ((FOOTPRINT,), PROFILE)
            or np.dtype(variable.dtype).kind not in "biuf"
            or dims == (name,)
        ):
            return None
        given = variable.attrs if isinstance(variable, xr.Variable) else variable.__dict__
        attributes = {"long_name": name} | {key: str(given[key]) for key in _DESCRIBING if key in given}
        return Field(dims, np.dtype(np.float32 if variable.dtype == np.float32 else float), attributes)

    def _computable(self) -> list[str]:
        names = (
            [*LEVEL_FLAGS] if "inputs_used" in self.fields and not self.fields.keys() & LEVEL_FLAGS else []
        )
        if self.fields.keys() >= {*_BEHIND_STABILITY, "surface_altitude"}:
            names += [name for name, _ in Stability.columns()]
        # EUMETSAT's product has no height of the ground.
        return [name for name in names if not (self.is_eumetsats and name == "geopotential_height")]

    def _values(self, name: str, rows: slice) -> Array:
        field, variable = self.fields[name], self._loaded(name, rows)
        if field.dtype.kind == "i" and variable.dtype == field.dtype and not variable.attrs.keys() & _CODING:
            values = variable.values
        else:
            values = decoded_times(name, variable) if name == "time" else numbers(name, variable)
        if self._dims[name] != field.dims:
            values = _arranged(xr.Variable(self._dims[name], values), field.dims, rows.stop - rows.start)
        if self._top_first is not None and field.dims == PROFILE:
            values = values[:, self._top_first]
        if field.dtype.kind == "i" and values.dtype.kind == "f":
            return np.where(np.isnan(values), field.missing, values).astype(field.dtype)
        units, wanted = variable.attrs.get("units"), field.attributes.get("units")
        if wanted and name in DECLARED and units != wanted:
            values = converted(values, name, units, wanted)
        return (signed_longitude(values) if name == "longitude" else values).astype(field.dtype, copy=False)

    def _loaded(self, name: str, rows: slice) -> xr.Variable:
        stored, dims = self._variables[name], self._dims[name]
        try:
            part = stored[tuple(rows if dim == FOOTPRINT else slice(None) for dim in dims)]
            return (
                part.compute() if isinstance(part, xr.Variable) else xr.Variable(dims, part, stored.__dict__)
            )
        except (OSError, RuntimeError) as error:
            raise InputError(f"{name} cannot be read: {error}") from error

    def _stability(self, rows: slice, chosen: Array | slice, found: dict[str, Array]) -> Stability:
        needed = [name for name in (*_BEHIND_STABILITY, "surface_altitude") if name not in found]
        given = self.read(needed, rows, chosen) | found
        unused = {"ozone_mass_fraction": given["pressure"], "surface_temperature": given["surface_pressure"]}
        state = Atmosphere(**{name: given[name] for name in _BEHIND_STABILITY}, **unused)
        return stability_of(state, given["surface_altitude"])

    def _level_flag(self, name: str, rows: slice) -> Array:
        is_seen = (self._values("inputs_used", rows) & Inputs.IASI.value > 0) | (name != "ozone_flag")
        return np.repeat((is_seen * self._values("quality", rows))[:, None], self.sizes["level"], axis=1)


def _dims_of(variable: Any) -> tuple[str, ...]:
    return tuple(map(_own_name, variable.dims if isinstance(variable, xr.Variable) else variable.dimensions))


def _own_name(dim: object) -> str:
    return "level" if dim == "pressure" else str(dim)


def _arranged(variable: xr.Variable, dims: tuple[str, ...], count: int) -> Array:
    """One without footprints holds for all. One that `where` has spread over them is shared again."""
    if FOOTPRINT not in dims:
        return variable.reduce(np.fmax.reduce, FOOTPRINT).values
    return np.array(variable.set_dims({dim: variable.sizes.get(dim, count) for dim in dims}).values)
