"""The product in the HDF5 layout of EUMETSAT's regional IASI service: a row for each scan line."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import kept_open, new_file, reporting_failure
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.flags import Inputs, Quality
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_VIEW, SCAN_PERIOD_MS
from iasi_retrieval.batches.soundings import LEVEL_FLAGS, Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.discovery import ACDD, Discovery
from iasi_retrieval.physics.humidity import humidity_from_dew_point

if TYPE_CHECKING:
    import h5py
else:
    h5py = LazyModule("h5py")

_SCAN_DURATION = np.timedelta64(SCAN_PERIOD_MS, "ms")
EPOCH = np.datetime64("2000-01-01", "ms")
_USED, _NOT_USED = 0, 2  # as in WMO's code table 0-40-048
# The layout has room for ten. These are the hinge points of the University of Wisconsin's emissivity atlas.
_EMISSIVITY_WAVENUMBERS = 1e4 / np.array([14.3, 12.1, 10.8, 9.3, 8.3, 7.6, 5.8, 5.0, 4.3, 3.6])

LEVEL_FLAG_DATASETS = {name: f"INFO/{name}" for name in LEVEL_FLAGS}
_FLAG_MEANINGS = "on each level: 0 not recommended, 1 use with caution, 2 best"

_Fields = dict[str, tuple[Array, str, str]]  # values, units and description by the path of the dataset


class _Disk(io.FileIO):
    """Keeps a failure to write from HDF5, which could then neither close the file nor let Python end."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size or 0

    def close(self) -> None:
        super().close()
        self.raise_failure()

    def raise_failure(self) -> None:
        failure, self.failure = self.failure, None
        if failure:
            raise failure


class Hdf5Writer:
    """An open file that grows by scan lines. The last is held back, as the next batch may continue it."""

    def __init__(self, file: h5py.File, disk: _Disk, path: Path, discovery: Discovery) -> None:
        self._file, self._disk, self._path, self._discovery = file, disk, path, discovery
        self._pieces: list[Soundings] = []
        self._columns: list[int] = []
        self._line: tuple[int, int] | None = None
        self._line_time = np.datetime64("NaT", "ms")

    def append(self, soundings: Soundings) -> None:
        """A footprint goes to the column of its field of view or, if that is unknown, to the next."""
        self._discovery.add(soundings)
        where, start = soundings.footprints, 0
        for row, view in enumerate(where.field_of_view.tolist()):
            line = where.satellite[row], where.scan_line[row]
            placed = 0 <= view < FIELDS_OF_VIEW
            column = view if placed else (self._columns[-1] + 1) % FIELDS_OF_VIEW if self._columns else 0
            later = abs(where.time[row] - self._line_time) >= _SCAN_DURATION
            if line != self._line or later or column in self._columns:
                self._pieces.append(soundings.take(slice(start, row)))
                self.finish_line()
                start, column = row, view if placed else 0
                self._line, self._line_time = line, where.time[row]
            self._columns.append(column)
        self._pieces.append(soundings.take(slice(start, None)))

    def finish_line(self) -> None:
        """Write the scan line in hand."""
        pieces, columns, self._pieces, self._columns = self._pieces, self._columns, [], []
        if not columns:
            return
        soundings = Soundings.concatenate(pieces)
        rows = _start_time(soundings.footprints.time)
        for name, (values, units, description) in _fields(soundings).items():
            gap, dtype = (_NOT_USED, "u1") if values.dtype.kind in "iu" else (np.nan, "f4")
            gap = Quality.NOT_RECOMMENDED if name in LEVEL_FLAG_DATASETS.values() else gap
            row = np.full((FIELDS_OF_VIEW, *values.shape[1:]), gap, dtype)
            row[columns] = values
            if name == "INFO/FLG_AMSUBAD":  # one AMSU-A footprint covers four of IASI
                row = row.reshape(-1, DETECTORS).min(axis=1)
            rows[name] = row, units, description
        with reporting_failure(self._path):
            for name, (row, units, description) in rows.items():
                self._add_row(name, row, units, description)
                self._disk.raise_failure()

    def _add_row(self, name: str, row: Array, units: str, description: str) -> None:
        if name not in self._file:
            chunks = (1 if row.ndim > 1 else 16, *row.shape)
            shapes = {"shape": (0, *row.shape), "maxshape": (None, *row.shape), "chunks": chunks}
            created = self._file.create_dataset(name, dtype=row.dtype, compression=1, **shapes)
            created.attrs.update(units=units, long_name=description)
        dataset = self._file[name]
        if dataset.shape[1:] != row.shape:
            raise InputError(f"one file cannot hold batches that differ in the shape of {name}")
        dataset.resize(len(dataset) + 1, axis=0)
        dataset[-1] = row


@contextmanager
def create_hdf5(path: Path, bundle_identity: str, centre: Centre | None = None) -> Iterator[Hdf5Writer]:
    """A writer whose file appears under `path` only once it is complete."""
    with (
        new_file(path, lambda partial: _Disk(partial, "w+")) as disk,
        kept_open(path, lambda: h5py.File(disk, "w")) as file,
    ):
        yield (writer := Hdf5Writer(file, disk, path, discovery := Discovery(bundle_identity, centre)))
        writer.finish_line()
        with reporting_failure(path):
            file.attrs.update(discovery.attributes(), Conventions=ACDD)


def _start_time(times: Array) -> _Fields:
    """Zero if no footprint of the line has a time."""
    day, rest = divmod(np.fmax(np.fmin.reduce(times), EPOCH) - EPOCH, np.timedelta64(1, "D"))
    return {
        "L1C/SensingTime_day": (np.array(day).astype("u2"), "days", "day of the line, from 2000-01-01"),
        "L1C/SensingTime_msec": (np.array(rest).astype("u4"), "ms", "start of the line, from midnight"),
    }


def _fields(soundings: Soundings) -> _Fields:
    where, best, derived = soundings.footprints, soundings.best, derive(soundings.best)
    unknown = np.full(len(soundings), np.nan)
    with np.errstate(all="ignore"):  # an impossible dew point gives NaN, or air that is all vapour
        surface_humidity = humidity_from_dew_point(soundings.surface_dew_point, best.surface_pressure)
        humidity = np.column_stack([best.specific_humidity, surface_humidity])
        ozone = np.column_stack([best.ozone_mass_fraction, best.ozone_mass_fraction[:, -1]])
        water_ratio, ozone_ratio = humidity / (1 - humidity), ozone / (1 - humidity)
    pressure = np.column_stack([best.pressure, best.surface_pressure])
    temperature = np.column_stack([best.air_temperature, soundings.surface_air_temperature])

    def at_ten_wavenumbers(spectra: Array) -> Array:
        if not spectra.size:
            return np.full((len(soundings), len(_EMISSIVITY_WAVENUMBERS)), np.nan)
        return np.array(
            [np.interp(_EMISSIVITY_WAVENUMBERS, soundings.emissivity_wavenumber, one) for one in spectra]
        )

    def usage(instrument: Inputs) -> tuple[Array, str, str]:
        return np.where(soundings.inputs_used & instrument, _USED, _NOT_USED), "1", "0 used, 2 not used"

    def down_to_the_surface(flag: str) -> tuple[Array, str, str]:
        return np.pad(getattr(soundings, flag), ((0, 0), (0, 1)), "edge"), "1", _FLAG_MEANINGS

    return {
        "L1C/Latitude": (where.latitude, "degrees_north", "latitude"),
        "L1C/Longitude": (where.longitude, "degrees_east", "longitude"),
        "L1C/SatZenith": (where.satellite_zenith_angle, "degrees", "satellite zenith angle"),
        "L1C/SunZenith": (where.solar_zenith_angle, "degrees", "solar zenith angle"),
        "Maps/Height": (where.surface_altitude, "m", "surface height"),
        "INFO/FLG_IASIBAD": usage(Inputs.IASI),
        "INFO/FLG_AMSUBAD": usage(Inputs.AMSU_A),
        "INFO/FLG_MHSBAD": usage(Inputs.MHS),
        **{dataset: down_to_the_surface(flag) for flag, dataset in LEVEL_FLAG_DATASETS.items()},
        "PWLR/P": (pressure / 100, "hPa", "pressure; the last level is the surface"),
        "PWLR/T": (temperature, "K", "temperature"),
        "PWLR/W": (water_ratio, "kg/kg", "water vapour mixing ratio"),
        "PWLR/O": (ozone_ratio, "kg/kg", "ozone mixing ratio"),
        "PWLR/Ts": (best.surface_temperature, "K", "skin temperature"),
        "PWLR/WC": (derived.total_column_water_vapour, "mm", "total column water vapour"),
        "PWLR/OC": (derived.total_column_ozone, "kg/m2", "total column ozone"),
        "PWLR/QT": (soundings.temperature_quality, "K", "predicted error of the temperature"),
        "PWLR/QW": (soundings.humidity_quality, "K", "predicted error of the dew point"),
        "PWLR/QTs": (soundings.surface_temperature_error, "K", "predicted error of the skin temperature"),
        "PWLR/QP": (soundings.surface_pressure_error / 100, "hPa", "predicted error of the surface pressure"),
        "PWLR/E": (
            at_ten_wavenumbers(soundings.surface_emissivity),
            "1",
            f"emissivity at {', '.join(f'{one:.0f}' for one in _EMISSIVITY_WAVENUMBERS)} cm-1",
        ),
        "PWLR/QE": (
            at_ten_wavenumbers(soundings.surface_emissivity_error).mean(axis=1),
            "1",
            "mean predicted error of the emissivity",
        ),
        # Readers of the layout expect these, for which the product has no values.
        **dict.fromkeys(
            ("L1C/SatAzimuth", "L1C/SunAzimuth", "Maps/HeightStd", "INFO/OmC", "PWLR/QO"),
            (unknown, "1", "not provided"),
        ),
    }
