"""Soundings in JEDI's IODA layout, as its operators for profiles take them: a location for each level."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import reporting_failure
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.footprints import UNKNOWN
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.writer import new_dataset
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.discovery import ACDD, Discovery
from iasi_retrieval.formats.products.ioda_transformed import (
    STATE,
    Variables,
    state_variables,
    transformed_variables,
)
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR, MOLAR_MASS_OZONE
from iasi_retrieval.physics.humidity import dew_point_from_humidity, log_humidity_per_kelvin

OBSERVED = dict(zip(LEVEL_FLAGS, ("airTemperature", "specificHumidity", "ozoneProfile"), strict=True))
_LOCATION = "Location"
_CHUNK, _CHUNK_OF_ROWS = 16_384, 2048  # locations
_DEVIATION_PER_MEAN_ERROR = np.sqrt(np.pi / 2)  # of a Gaussian


class IodaWriter:
    """Footprints that were not retrieved have no locations, and leave a gap in `sequenceNumber`."""

    def __init__(self, dataset: netCDF4.Dataset, path: Path, discovery: Discovery) -> None:
        self._dataset, self._path, self._discovery = dataset, path, discovery
        self._footprints = self._locations = 0
        self._defined: set[str] = set()
        dataset.createDimension(_LOCATION, None)

    def append(self, soundings: Soundings) -> None:
        """Add footprints."""
        present = np.isfinite(soundings.best.pressure)
        rows = slice(self._locations, self._locations + int(present.sum()))
        variables = _variables(soundings, self._footprints + np.arange(len(soundings), dtype=np.int32))
        with reporting_failure(self._path):
            self._put(_LOCATION, rows, np.arange(rows.start, rows.stop), None)
            if soundings.transformed_operator.size:
                variables |= transformed_variables(soundings)
                self._put_state(soundings)
            for name, (values, units) in variables.items():
                by_level = values if values.ndim > 1 else np.broadcast_to(values[:, None], present.shape)
                self._put(name, rows, by_level[present], units)
        self._footprints, self._locations = self._footprints + len(soundings), rows.stop
        self._discovery.add(soundings)

    def _put_state(self, soundings: Soundings) -> None:
        for name, (values, units, dims) in state_variables(soundings).items():
            for dim, length in zip(dims, values.shape, strict=True):
                if dim not in self._dataset.dimensions:  # IODA wants a variable for each dimension
                    self._dataset.createDimension(dim, length)
                    self._dataset.createVariable(dim, np.int32, dim)[:] = np.arange(1, length + 1)
            if name not in self._defined:
                self._defined.add(name)
                variable = self._dataset.createVariable(name, np.float32, dims)
                variable[:], variable.units = values, units
            elif not np.array_equal(self._dataset[name][:], values, equal_nan=True):
                raise InputError(f"one file cannot hold batches that differ in {name}")

    def _put(self, name: str, rows: slice, values: Array, units: str | None) -> None:
        """`values` is (location,) or (location, state)."""
        dtype = np.dtype(np.float32 if values.dtype.kind == "f" else f"i{max(values.itemsize, 4)}")
        if name not in self._defined:
            self._defined.add(name)
            fill = None if name == _LOCATION else netCDF4.default_fillvals[dtype.str[1:]]
            dims = (_LOCATION, STATE)[: values.ndim]
            chunk = [_CHUNK] if values.ndim == 1 else [_CHUNK_OF_ROWS, values.shape[1]]
            variable = self._dataset.createVariable(
                name, dtype, dims, compression="zlib", complevel=1, chunksizes=chunk, fill_value=fill
            )
            variable.set_var_chunk_cache(size=4 * math.prod(chunk) * dtype.itemsize)
            variable.setncatts({"units": units} if units else {})
        if len(values):
            unknown = ~np.isfinite(values) if dtype.kind == "f" else values == UNKNOWN
            self._dataset[name][rows] = np.ma.array(values.astype(dtype), mask=unknown)


@contextmanager
def create_ioda(path: Path, bundle_identity: str, centre: Centre | None = None) -> Iterator[IodaWriter]:
    """A writer whose file appears under `path` only once it is complete."""
    with new_dataset(path, {}) as dataset:
        dataset.setncatts({"_ioda_layout": "ObsGroup", "_ioda_layout_version": np.int32(0)})
        yield IodaWriter(dataset, path, discovery := Discovery(bundle_identity, centre))
        with reporting_failure(path):
            dataset.setncatts(discovery.attributes() | {"Conventions": ACDD})


def _variables(soundings: Soundings, numbers: Array) -> Variables:
    """Each (footprint,) or (footprint, level)."""
    where, best = soundings.footprints, soundings.best
    seconds = (where.time + np.timedelta64(500, "ms")).astype("datetime64[s]").astype(np.int64)
    variables: Variables = {
        "MetaData/dateTime": (seconds, "seconds since 1970-01-01T00:00:00Z"),
        "MetaData/latitude": (where.latitude, "degrees_north"),
        "MetaData/longitude": (where.longitude, "degrees_east"),
        "MetaData/pressure": (best.pressure, "Pa"),
        "MetaData/sequenceNumber": (numbers, None),
        "MetaData/satelliteIdentifier": (where.satellite, None),
        "MetaData/scanLineNumber": (where.scan_line, None),
        "MetaData/sensorScanPosition": (where.field_of_view + (where.field_of_view != UNKNOWN), None),
        "MetaData/sensorZenithAngle": (where.satellite_zenith_angle, "degree"),
        "MetaData/solarZenithAngle": (where.solar_zenith_angle, "degree"),
        "MetaData/heightOfSurface": (where.surface_altitude, "m"),
        "MetaData/cloudiness": (soundings.cloudiness, None),
        "MetaData/convergence": (soundings.convergence, None),
        "MetaData/quality": (soundings.quality, None),
    }
    per_kelvin = log_humidity_per_kelvin(dew_point_from_humidity(best.specific_humidity, best.pressure))
    humidity_error = best.specific_humidity * per_kelvin * soundings.dew_point_error
    ozone = best.ozone_mass_fraction * (MOLAR_MASS_AIR / MOLAR_MASS_OZONE)
    for name, values, error, units in (
        ("airTemperature", best.air_temperature, soundings.air_temperature_error, "K"),
        ("specificHumidity", best.specific_humidity, humidity_error, "kg kg-1"),
        ("ozoneProfile", ozone, ozone * soundings.ozone_error, "mol mol-1"),
    ):
        variables[f"ObsValue/{name}"] = values, units
        variables[f"ObsError/{name}"] = _DEVIATION_PER_MEAN_ERROR * error, units
    for flag, name in OBSERVED.items():
        variables[f"PreQC/{name}"] = Quality.BEST.value - getattr(soundings, flag), None
    return variables
