"""A product as it is stored, seen as today's product: its variables, units and order of levels."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.derived import Derived
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.flat import check_lengths, flat_columns
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.geolocation import signed_longitude
from iasi_retrieval.formats.netcdf.cf import variable_attributes
from iasi_retrieval.formats.netcdf.reader import numbers
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.units import converted

PLACE = ("time", "latitude", "longitude")
ESSENTIAL = (*PLACE, "pressure", "surface_pressure", "quality")
DECLARED = {one.name: one for kind in (Soundings, Derived) for one in flat_columns(kind)}
_DESCRIBING = (
    "long_name",
    "standard_name",
    "units",
    "comment",
)  # what is kept of a variable that users added


class NoProduct(InputError):
    """A sound file of another kind."""


class Field(NamedTuple):
    """A variable without its values."""

    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    missing: Any = np.nan


def _declared_fields() -> Iterator[tuple[str, Field]]:
    for name, column in DECLARED.items():
        hidden = ("coordinates", "calendar", "units" if name == "time" else "")
        attributes = {key: text for key, text in variable_attributes(column).items() if key not in hidden}
        yield name, Field(column.spec.dims, column.spec.numpy_dtype, attributes, column.spec.missing)


_FIELDS = dict(_declared_fields())


class Stored:
    """Over a dataset that may be unread and packed. `fields` has all that it can give.

    A product of version 0.1.0 gets its flags by level as `Soundings` gives them. `levels` (level,) is
    the pressure in Pa of an extract, from the ground up, and None for any other product.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        if lacking := [name for name in ESSENTIAL if name not in dataset.variables]:
            raise NoProduct(f"is not a Level 2 product, since it lacks {', '.join(lacking)}")
        if dataset.variables["latitude"].ndim == 0:  # as `isel(footprint=0)` leaves it
            dataset = dataset.assign(latitude=dataset.variables["latitude"].set_dims(FOOTPRINT))
        if FOOTPRINT not in dataset.sizes:
            raise NoProduct(f"is not a Level 2 product, since it has no {FOOTPRINT} dimension")
        self.attributes, self.sizes, self.levels = dataset.attrs, dict(dataset.sizes), None
        if is_extract := "pressure" in dataset.dims:
            dataset = dataset.drop_indexes("pressure", errors="ignore").rename_dims(pressure="level")
            dataset = dataset.isel(level=np.argsort(dataset.variables["pressure"].values))
            self.sizes = dict(dataset.sizes)
        self._variables = {str(name): variable for name, variable in dataset.variables.items()}
        self.fields = {name: field for name in self._variables if (field := self._field(name))}
        if "inputs_used" in self.fields and "ozone_mass_fraction" in self.fields:
            self.fields |= {name: _FIELDS[name] for name in LEVEL_FLAGS}
        if is_extract:
            self.levels = self._values("pressure", slice(0, 1))[0, ::-1]

    def __len__(self) -> int:
        return self.sizes[FOOTPRINT]

    def read(
        self, names: Collection[str], rows: slice, chosen: Array | slice = slice(None)
    ) -> dict[str, Array]:
        """Those of these fields that it has, for the `chosen` among the `rows`."""
        found = {}
        for name in filter(self.fields.__contains__, names):
            if name in self._variables:
                values = self._values(name, rows)
                found[name] = values[chosen] if FOOTPRINT in self.fields[name].dims else values
            else:
                found[name] = self._level_flag(name, rows)[chosen]
        return found

    def _field(self, name: str) -> Field | None:
        variable = self._variables[name]
        if name in DECLARED:
            check_lengths(DECLARED[name], {str(dim): size for dim, size in variable.sizes.items()})
            if {*variable.dims, FOOTPRINT} != {*(dims := _FIELDS[name].dims), FOOTPRINT}:
                raise InputError(f"{name} has dimensions {variable.dims}, not {dims}")
            return _FIELDS[name]
        if (
            variable.dims not in ((FOOTPRINT,), PROFILE)
            or variable.dtype.kind not in "biuf"
            or name == FOOTPRINT
        ):
            return None
        attributes = {key: str(variable.attrs[key]) for key in _DESCRIBING if key in variable.attrs}
        dtype = np.dtype(np.float32 if variable.dtype == np.float32 else float)
        return Field(tuple(map(str, variable.dims)), dtype, {"long_name": name} | attributes)

    def _values(self, name: str, rows: slice) -> Array:
        field, variable = self.fields[name], self._variables[name]
        if FOOTPRINT in variable.dims:
            variable = variable[{FOOTPRINT: rows}]
        values = decoded_times(name, variable) if name == "time" else numbers(name, variable)
        if variable.dims != field.dims:
            values = _arranged(xr.Variable(variable.dims, values), field.dims, rows.stop - rows.start)
        if field.dtype.kind == "i":
            return np.nan_to_num(values, nan=field.missing).astype(field.dtype)
        units, wanted = variable.attrs.get("units"), field.attributes.get("units")
        if wanted and name in DECLARED and units != wanted:
            values = converted(values, name, units, wanted)
        return (signed_longitude(values) if name == "longitude" else values).astype(field.dtype, copy=False)

    def _level_flag(self, name: str, rows: slice) -> Array:
        is_seen = (self._values("inputs_used", rows) & Inputs.IASI.value > 0) | (name != "ozone_flag")
        return np.repeat((is_seen * self._values("quality", rows))[:, None], self.sizes["level"], axis=1)


def _arranged(variable: xr.Variable, dims: tuple[str, ...], count: int) -> Array:
    """One without footprints holds for all. One that `where` has spread over them is shared again."""
    if FOOTPRINT not in dims:
        return variable.reduce(np.fmax.reduce, FOOTPRINT).values
    return np.array(variable.set_dims({dim: variable.sizes.get(dim, count) for dim in dims}).values)
