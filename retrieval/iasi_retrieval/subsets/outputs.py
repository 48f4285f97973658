"""What the netCDF files of extracts and grids share."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.cf import global_attributes, platform_attribute
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, open_netcdf
from iasi_retrieval.formats.netcdf.writer import new_dataset
from iasi_retrieval.formats.streams.compression import first_bytes

EXTRACT_TITLE, GRID_TITLE = "IASI Level 2 soundings on pressure levels", "IASI Level 2 soundings on a grid"
_TIME = {"units": "milliseconds since 1970-01-01 00:00:00", "calendar": "standard"}


class Coverage:
    """Follows the footprints that go into a file."""

    def __init__(self) -> None:
        self.count, self.period, self._satellites = 0, np.full(2, "NaT", "datetime64[ms]"), set[int]()

    def add(self, batch: xr.Dataset) -> None:
        times = np.concatenate([batch.variables["time"].values, self.period])
        self.count += len(times) - 2
        self.period = np.array([np.fmin.reduce(times), np.fmax.reduce(times)])
        if "satellite" in batch:
            self._satellites.update(np.unique(batch.variables["satellite"].values).tolist())

    def attributes(self, title: str, of_products: Mapping[str, Any]) -> dict[str, Any]:
        """All global attributes of the file."""
        found = global_attributes() | {"title": title, **of_products} | platform_attribute(self._satellites)
        if not np.isnat(self.period).any():
            found |= {"time_coverage_start": f"{self.period[0]}Z", "time_coverage_end": f"{self.period[1]}Z"}
        return found


def title_of(path: Path) -> str | None:
    """That of a netCDF file, and None for any other."""
    try:
        if not first_bytes(path, max(map(len, NETCDF_SIGNATURES))).startswith(NETCDF_SIGNATURES):
            return None
        with FILE_LOCK, open_netcdf(path) as dataset:
            return str(dataset.attrs.get("title", ""))
    except (InputError, OSError):
        return None


@contextmanager
def new_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    """`new_dataset`, with `FILE_LOCK` held only to open and close it: an input may be xarray's to read."""
    with ExitStack() as held:
        held.enter_context(FILE_LOCK)
        with new_dataset(path, {}) as file:
            held.close()
            try:
                yield file
            finally:
                held.enter_context(FILE_LOCK)


def define_variable(
    file: netCDF4.Dataset, name: str, variable: xr.Variable, **storage: Any
) -> "netCDF4.Variable[Any]":
    """With its attributes, and those of its dimensions that the file lacks, but without its values."""
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(str(dim), size)
    kind = variable.dtype.kind
    # xarray would turn integers with a fill value into floats, and CF allows a coordinate none.
    fill = {"f": np.nan, "M": np.iinfo(np.int64).min}.get(kind, False)
    fill = False if variable.dims == (name,) or name.endswith("_bounds") else fill
    dtype = str if kind == "U" else stored_values(np.empty(0, variable.dtype)).dtype
    defined = file.createVariable(name, dtype, tuple(map(str, variable.dims)), fill_value=fill, **storage)
    defined.setncatts(variable.attrs | (_TIME if kind == "M" else {}))
    defined.set_auto_maskandscale(False)
    return defined


def stored_values(values: Array) -> Array:
    """A time is a count of milliseconds."""
    return values.astype("datetime64[ms]").astype(np.int64) if values.dtype.kind == "M" else values
