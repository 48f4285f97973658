"""The footprints and flags of the products that are made for other programs: BUFR, HDF5 and IODA."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.flags import Cloudiness, Quality
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.decoder import BufrMessage
from iasi_retrieval.formats.bufr.geolocation import read_footprints
from iasi_retrieval.formats.bufr.messages import all_messages, decoded_messages
from iasi_retrieval.formats.netcdf.reader import contents, numbers, open_groups
from iasi_retrieval.formats.netcdf.times import decoded_times
from iasi_retrieval.formats.products.bufr import FLAG_ELEMENTS, LEVEL_FLAG_CODES, LEVEL_FLAG_ELEMENT
from iasi_retrieval.formats.products.hdf5 import EPOCH, LEVEL_FLAG_DATASETS
from iasi_retrieval.formats.products.ioda import OBSERVED

_MARKS = {"HDF5": "PWLR/QTs", "IODA": "MetaData/convergence"}  # variables that no input has
_FIRST_ELEMENT, _FIRST_OPERATOR = 1007, 200_000  # BUFR descriptors
_HDF5_PLACES = {
    "latitude": "Latitude",
    "longitude": "Longitude",
    "satellite_zenith_angle": "SatZenith",
    "solar_zenith_angle": "SunZenith",
}
_IODA_PLACES = {
    "time": "dateTime",
    "latitude": "latitude",
    "longitude": "longitude",
    "satellite_zenith_angle": "sensorZenithAngle",
    "solar_zenith_angle": "solarZenithAngle",
    "satellite": "satelliteIdentifier",
}


class Summary(NamedTuple):
    """`flags` are those that the format holds, under their names in `Soundings`.

    Each is (footprint,), or has a value for each level that was retrieved.
    """

    footprints: Footprints
    flags: dict[str, Array]


def is_bufr_product(path: Path, *, whole: bool = False) -> bool:
    """By every message, since Level 1 may follow Level 2 in one file. With `whole`, none may be damaged."""
    return all_messages(path, lambda descriptors: FLAG_ELEMENTS["quality"] in descriptors, whole=whole)


def grouped_layout(path: Path) -> str | None:
    """The name of the layout, if a netCDF or HDF5 file is one of these products."""
    names = contents(path).variables
    return next((layout for layout, mark in _MARKS.items() if mark in names), None)


def summarise_bufr(path: Path) -> Iterator[Summary]:
    """One for each message. Damage raises DamagedFile after all that are sound."""
    return decoded_messages(path, _summary_of_message)


def _summary_of_message(message: BufrMessage) -> Summary:
    table = message.head(FIELDS_OF_VIEW)
    flags = {
        name: np.nan_to_num(table.first(one), nan=Cloudiness.MISSING * (name == "cloudiness")).astype(int)
        for name, one in FLAG_ELEMENTS.items()
    }
    flags["inputs_used"] >>= 1
    if LEVEL_FLAG_ELEMENT in message.descriptors:
        codes = _level_flag_codes(message)
        by_level = (codes[flags["inputs_used"] > 0, :, None] == LEVEL_FLAG_CODES).argmax(axis=2)
        flags |= dict(zip(LEVEL_FLAGS, by_level.reshape(-1, len(LEVEL_FLAGS)).T, strict=True))
    return Summary(read_footprints(table, first_field_of_view=1), flags)


def _level_flag_codes(message: BufrMessage) -> Array:
    """Shape (subset, level and flag). The covariance's new reference values are not among the values."""
    descriptors = message.descriptors
    first = np.flatnonzero(descriptors == _FIRST_ELEMENT)[0]
    message.descriptors = descriptors[first:][descriptors[first:] < _FIRST_OPERATOR]
    tables = message.tables(FIELDS_OF_VIEW)
    return np.vstack([one.values[:, one.descriptors == LEVEL_FLAG_ELEMENT] for one in tables])


def summarise_groups(path: Path) -> Iterator[Summary]:
    """One for an HDF5 or IODA product. IODA has only the footprints that were retrieved.

    HDF5 names no satellite, and gives each footprint the time of its line.
    """
    with naming(path), open_groups(path) as groups:

        def has(name: str) -> bool:
            group, variable = name.split("/")
            return group in groups and variable in groups[group].variables

        def values(name: str) -> Array:
            group, variable = name.split("/")
            if not has(name):
                raise InputError(f"lacks {name}")
            stored = groups[group].variables[variable]
            return decoded_times(name, stored) if variable == "dateTime" else numbers(name, stored)

        if "PWLR" in groups:
            places = {name: values(f"L1C/{stored}") for name, stored in _HDF5_PLACES.items()}
            rows = np.nonzero(np.isfinite(list(places.values())).any(axis=0))
            elapsed_ms = 86_400_000 * values("L1C/SensingTime_day") + values("L1C/SensingTime_msec")
            time = EPOCH + np.where(elapsed_ms > 0, elapsed_ms, np.nan).astype("timedelta64[ms]")
            where = Footprints(time=time[rows[0]], **{k: v[rows] for k, v in places.items()})
            present = np.isfinite(values("PWLR/P")[..., :-1])
            stored = {name: one for name, one in LEVEL_FLAG_DATASETS.items() if has(one)}
            yield Summary(where, {k: values(one)[..., :-1][present].astype(int) for k, one in stored.items()})
            return
        first = np.unique(values("MetaData/sequenceNumber"), return_index=True)[1]
        places = {name: values(f"MetaData/{stored}")[first] for name, stored in _IODA_PLACES.items()}
        places["satellite"] = np.nan_to_num(places["satellite"], nan=UNKNOWN)
        flags = {name: values(f"MetaData/{name}")[first] for name in ("cloudiness", "convergence")}
        if has("MetaData/quality"):
            flags["quality"] = values("MetaData/quality")[first]
            flags |= {flag: Quality.BEST - values(f"PreQC/{name}") for flag, name in OBSERVED.items()}
        else:  # version 0.1.0 gave each level that of its footprint
            flags["quality"] = Quality.BEST - values("PreQC/airTemperature")[first]
        yield Summary(Footprints(**places), {name: own.astype(int) for name, own in flags.items()})
