"""Chosen footprints of products on pressure levels, and their netCDF file."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import netCDF4
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import reporting_failure
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.subsets.fields import PLACE, flag_of
from iasi_retrieval.subsets.levels import levels_among, on_levels, pressure_coordinate
from iasi_retrieval.subsets.outputs import EXTRACT_TITLE, Coverage, define_variable, new_netcdf, stored_values
from iasi_retrieval.subsets.products import Products
from iasi_retrieval.subsets.reading import Source, with_shared

_CHUNK_BYTES, _MOST_CHUNK_FOOTPRINTS = 1 << 18, 4096


class Extraction:
    """`fields` are names; None stands for all numbers and profiles of a footprint but the first guess's.

    The error and the flag of a field come along. `levels` (level,) are in Pa.
    """

    def __init__(self, products: Products, levels: Array | None, fields: Sequence[str] | None) -> None:
        self.products, self.coverage = products, Coverage()
        self.levels = levels_among(levels, products.levels)
        known = {
            name: field
            for name, field in products.fields.items()
            if FOOTPRINT in field.dims and (field.dims == PROFILE or "level" not in field.dims)
        }
        if fields is None:
            plain = [name for name, field in known.items() if field.dims in (PROFILE, (FOOTPRINT,))]
            fields = [name for name in plain if not name.startswith("first_guess_")]
        products.check_fields(fields, known)
        wanted = {one for name in fields for one in (name, *_companions(name, known[name].attributes))}
        self.names = [
            name for name in with_shared(products.fields, wanted | {"satellite"}) if name != "pressure"
        ]

    def batches(self) -> Iterator[tuple[Source, xr.Dataset]]:
        """Each after its product, with the dimensions footprint and pressure."""
        near = self.products.selection.near
        for source, batch in self.products.batches(self.names):
            self.coverage.add(batch)
            arrays = on_levels(batch, self.names, self.levels)
            variables = {name: self._variable(name, values) for name, values in arrays.items()}
            if near:
                distance = near.distance_km(arrays["latitude"], arrays["longitude"]).astype("float32")
                words = f"distance from {near.latitude:g},{near.longitude:g}"
                variables["distance"] = xr.Variable(FOOTPRINT, distance, {"long_name": words, "units": "km"})
            variables["pressure"] = pressure_coordinate(self.levels)
            yield source, xr.Dataset(variables).set_coords(PLACE)

    def attributes(self) -> dict[str, str]:
        """Once all batches are read."""
        return self.coverage.attributes(EXTRACT_TITLE, self.products.attributes())

    def _variable(self, name: str, values: Array) -> xr.Variable:
        dims, _, declared, _ = self.products.fields[name]
        attributes = {key: text for key, text in declared.items() if key != "ancillary_variables"}
        if own := [one for one in _companions(name, declared) if one in self.names]:
            attributes["ancillary_variables"] = " ".join(own)
        return xr.Variable((FOOTPRINT, "pressure") if dims == PROFILE else dims, values, attributes)


def _companions(name: str, attributes: dict[str, str]) -> list[str]:
    """The names that the flag and the error of a field have, if a product has them."""
    known = attributes.get("ancillary_variables", "").split()
    is_humidity = "humidity_flag" in known  # only the dew point's error is given
    error = "dew_point_error" if is_humidity else f"{name}_error"
    return list(dict.fromkeys(filter(None, [*known, flag_of(name), error])))


def write_netcdf(extraction: Extraction, path: Path) -> None:
    with new_netcdf(path) as file:
        count = 0
        for _, batch in extraction.batches():
            rows = slice(count, count := count + batch.sizes[FOOTPRINT])
            with FILE_LOCK, reporting_failure(path):
                if not file.variables:
                    _define(file, batch)
                for name, variable in batch.variables.items():
                    if FOOTPRINT in variable.dims:
                        file.variables[str(name)][rows] = stored_values(variable.values)
        with FILE_LOCK, reporting_failure(path):
            file.setncatts(extraction.attributes())


def _define(file: netCDF4.Dataset, batch: xr.Dataset) -> None:
    file.createDimension(FOOTPRINT, None)
    # A few footprints must not make a file of whole chunks.
    longest = min(max(batch.sizes[FOOTPRINT], 256), _MOST_CHUNK_FOOTPRINTS)
    for name, variable in batch.variables.items():
        if FOOTPRINT not in variable.dims:
            define_variable(file, str(name), variable)[:] = variable.values
            continue
        row_bytes = math.prod(variable.shape[1:]) * variable.dtype.itemsize
        length = min(longest, _CHUNK_BYTES // row_bytes + 1)
        defined = define_variable(file, str(name), variable, chunksizes=(length, *variable.shape[1:]))
        defined.set_var_chunk_cache(size=2 * length * row_bytes)  # the default keeps finished chunks
        if name not in PLACE:
            defined.coordinates = " ".join(PLACE)
