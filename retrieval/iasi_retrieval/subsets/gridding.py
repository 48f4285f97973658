"""The mean, spread and count of products' values in the cells of a grid."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import reporting_failure
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.selection import is_located
from iasi_retrieval.errors import InputError
from iasi_retrieval.subsets.cells import DIRECTIONS, Cells, is_descending
from iasi_retrieval.subsets.fields import PLACE, PLUMES, flag_of
from iasi_retrieval.subsets.levels import levels_among, on_levels, pressure_coordinate
from iasi_retrieval.subsets.outputs import GRID_TITLE, Coverage, define_variable, new_netcdf, stored_values
from iasi_retrieval.subsets.products import Products

_DEFAULT_FIELDS = (
    *("air_temperature", "specific_humidity", "relative_humidity", "dew_point", "ozone_mass_fraction"),
    *("geopotential_height", "surface_temperature", "surface_air_temperature", "surface_dew_point"),
    *("total_column_water_vapour", "total_column_ozone", "total_column_carbon_monoxide"),
    *("convective_available_potential_energy", "convective_inhibition", "lifted_index", "k_index"),
    *("methane_mole_fraction", "effective_cloud_fraction", "cloud_top_pressure", *PLUMES),
)
# Clouds lower the `quality` of a sounding, so by that flag their own mean would leave them out.
_CLOUDS = ("cloud_fraction", "effective_cloud_fraction", "cloud_top_pressure", "clear_probability")
SPREAD, COUNT = "_spread", "_count"
_MOST_SUMS = 29_000_000  # of 20 bytes each: the default fields on the globe at 0.5 degrees
_MOST_IN_MEMORY = 4e9  # bytes


class _Layer(NamedTuple):
    """One map: a field, and for a profile the index of a level."""

    name: str
    level: int | None


class _Sums:
    def __init__(self, size: int) -> None:
        self.count, self.total, self.squares = np.zeros(size, np.int32), np.zeros(size), np.zeros(size)

    def add(self, cells: Array, values: Array) -> None:
        values = values.astype(float)
        np.add.at(self.count, cells, np.int32(1))
        np.add.at(self.total, cells, values)
        np.add.at(self.squares, cells, values**2)

    def results(self) -> dict[str, Array]:
        """By the ending of their names. The sums are used up, since they may be large."""
        with np.errstate(invalid="ignore"):  # an empty cell is NaN
            mean, variance = (np.divide(one, self.count, out=one) for one in (self.total, self.squares))
        single = mean.astype(np.float32)
        variance -= np.square(mean, out=mean)
        spread = np.sqrt(np.maximum(variance, 0, out=variance), out=variance).astype(np.float32)
        return {"": single, SPREAD: spread, COUNT: self.count}


class Gridding:
    """A value counts if its flag is at least the products' `min_quality`, by default 1.

    That is the flag of its level or gas, or else the sounding's. `levels` (level,) are in Pa. A grid that is
    too fine for `_MOST_SUMS` is made in parts, for each of which the products are read.
    """

    def __init__(
        self,
        products: Products,
        cells: Cells,
        levels: Array | None,
        fields: Sequence[str] | None,
        passes: bool,
    ) -> None:
        self.products, self.cells, self.levels = products, cells, levels_among(levels, products.levels)
        offered = [
            name
            for name, field in products.fields.items()
            if field.dims in (PROFILE, (FOOTPRINT,))
            and field.dtype.kind == "f"
            and name not in (*PLACE, "pressure")
        ]
        usual = [name for name in _DEFAULT_FIELDS if name in offered]
        self.names = list(dict.fromkeys(fields or usual or offered))
        products.check_fields(self.names, offered)
        self.coverage, self._passes = Coverage(), passes
        self._shape = (len(DIRECTIONS),) * passes + cells.shape
        self._least = Quality.USE_WITH_CAUTION if products.min_quality is None else products.min_quality

    def coordinates(self) -> dict[str, xr.Variable]:
        """All but the time."""
        found = {"pressure": pressure_coordinate(self.levels)} | self.cells.coordinates()
        direction = xr.Variable("direction", np.array(DIRECTIONS), {"long_name": "direction of the pass"})
        return found | ({"direction": direction} if self._passes else {})

    def empty_variables(self) -> dict[str, xr.Variable]:
        """With their shapes and attributes, but no memory for values."""
        found, sizes = {}, {name: len(one) for name, one in self.coordinates().items()}
        for name in self.names:
            field = self.products.fields[name]
            dims = ("direction",) * self._passes + ("pressure",) * (field.dims == PROFILE) + PLACE[1:]
            for ending, attributes in _described(name, field.attributes).items():
                nothing = np.zeros((), np.int32 if ending == COUNT else np.float32)
                values = np.broadcast_to(nothing, [sizes[dim] for dim in dims])
                found[name + ending] = xr.Variable(dims, values, attributes)
        return found

    def maps(self) -> Iterator[tuple[str, tuple[object, ...], Array]]:
        """The name of a variable, an index into it, and the values there."""
        layers = [
            _Layer(name, level)
            for name in self.names
            for level in (range(len(self.levels)) if self.products.fields[name].dims == PROFILE else [None])
        ]
        at_once, used = max(_MOST_SUMS // math.prod(self._shape), 1), 0
        for start in range(0, len(layers), at_once):
            sums = self._summed(layers[start : start + at_once])
            while sums:
                layer = next(iter(sums))
                used += int(sums[layer].count.sum())
                index = (...,) if layer.level is None else (..., layer.level, slice(None), slice(None))
                for ending, values in sums.pop(layer).results().items():
                    yield layer.name + ending, index, values.reshape(self._shape)
        if not self.coverage.count:
            raise InputError(f"none of the chosen footprints has a position{' and a time' * self._passes}")
        if not used:
            raise InputError(
                f"none of the chosen footprints has a value with a flag of {self._least:d} or more"
            )

    def time(self) -> xr.Variable:
        """Once the maps are made. Grids can be joined along it."""
        first, last = self.coverage.period
        attributes = {"standard_name": "time", "long_name": "middle of the sensing times"}
        attributes["units_metadata"] = "leap_seconds: none"
        return xr.Variable((), first + (last - first) // 2, attributes)

    def attributes(self) -> dict[str, str]:
        """Once the maps are made."""
        comment = f"Of the values whose flag is at least {self._least:d}; of clouds and plumes, of all."
        return self.coverage.attributes(GRID_TITLE, self.products.attributes() | {"comment": comment})

    def _summed(self, layers: list[_Layer]) -> dict[_Layer, _Sums]:
        sums = {layer: _Sums(math.prod(self._shape)) for layer in layers}
        flags = {name: self._flag(name) for name, _ in layers}
        names, self.coverage = {*flags, *filter(None, flags.values())}, Coverage()
        for _, batch in self.products.batches(names | {"satellite"}):
            time, latitude, longitude = (batch.variables[name].values for name in PLACE)
            is_placed = is_located(latitude, longitude) & ~(self._passes & np.isnat(time))
            if not is_placed.any():
                continue
            if not is_placed.all():
                batch = batch.isel({FOOTPRINT: is_placed})
                time, latitude, longitude = time[is_placed], latitude[is_placed], longitude[is_placed]
            self.coverage.add(batch)
            cells = self.cells.index(latitude, longitude)
            if self._passes:
                cells += is_descending(longitude, time) * math.prod(self.cells.shape)
            arrays = on_levels(batch, names, self.levels)
            for (name, level), one in sums.items():
                is_used = np.isfinite(values := _at(arrays[name], level))
                if flag := flags[name]:
                    is_used &= _at(arrays[flag], level) >= self._least
                one.add(cells[is_used], values[is_used])
        return sums

    def _flag(self, name: str) -> str | None:
        if name in _CLOUDS + PLUMES:
            return None
        return flag if (flag := flag_of(name)) in self.products.fields else "quality"


def _at(values: Array, level: int | None) -> Array:
    return values if values.ndim == 1 else values[:, level]


def _described(name: str, own: dict[str, str]) -> dict[str, dict[str, str]]:
    """The attributes of a field's mean, spread and count."""
    kept = {key: own[key] for key in ("standard_name", "units", "units_metadata") if key in own}
    words, companions = own["long_name"], f"{name}{SPREAD} {name}{COUNT}"
    mean = kept | {"long_name": words, "cell_methods": "area: mean", "ancillary_variables": companions}
    spread = kept | {"long_name": f"spread of the {words}", "cell_methods": "area: standard_deviation"}
    if "units_metadata" in spread:
        spread["units_metadata"] = "temperature: difference"
    count = {"long_name": f"count of the {words}", "standard_name": "number_of_observations", "units": "1"}
    return {"": mean, SPREAD: spread, COUNT: count}


def gridded(gridding: Gridding) -> xr.Dataset:
    """The grid in memory."""
    empty = gridding.empty_variables()
    if (size := sum(variable.nbytes for variable in empty.values())) > _MOST_IN_MEMORY:
        raise InputError(
            f"this grid would take {size / 1e9:.0f} GB; give an output file, or fewer fields or levels"
        )
    variables = {name: variable.copy(data=np.array(variable.values)) for name, variable in empty.items()}
    for name, index, values in gridding.maps():
        variables[name].values[index] = values  # type: ignore[index]
    grid = xr.Dataset(gridding.coordinates() | variables, attrs=gridding.attributes())
    return grid.assign_coords(time=gridding.time())


def write_grid(gridding: Gridding, path: Path) -> None:
    with new_netcdf(path) as file:
        with FILE_LOCK, reporting_failure(path):
            for name, variable in gridding.coordinates().items():
                define_variable(file, name, variable)[:] = variable.values
            for name, variable in gridding.empty_variables().items():
                chunk = (1,) * (variable.ndim - 2) + tuple(min(size, 720) for size in variable.shape[-2:])
                defined = define_variable(
                    file, name, variable, compression="zlib", complevel=1, chunksizes=chunk
                )
                defined.set_var_chunk_cache(size=1)  # each chunk is written once
                defined.coordinates = "time"
        for name, index, values in gridding.maps():
            with FILE_LOCK, reporting_failure(path):
                file.variables[name][index] = values
        with FILE_LOCK, reporting_failure(path):
            define_variable(file, "time", gridding.time())[...] = stored_values(gridding.time().values)
            file.setncatts(gridding.attributes())
