"""Tells input files apart by their content and hands each to its reader."""

import re
from collections.abc import Iterator
from enum import Enum
from pathlib import Path

from iasi_retrieval.atmosphere import Atmosphere
from iasi_retrieval.errors import InputError
from iasi_retrieval.footprints import Footprints
from iasi_retrieval.formats.files import naming
from iasi_retrieval.formats.flat import MICROWAVE
from iasi_retrieval.formats.level1_bufr import read_level1_bufr
from iasi_retrieval.formats.netcdf_reader import open_netcdf
from iasi_retrieval.formats.spectra_netcdf import read_spectra_netcdf, read_states_netcdf
from iasi_retrieval.microwave_scans import MicrowaveScans
from iasi_retrieval.spectra import Spectra

_HEAD_BYTES = 4096  # room for a bulletin header before the first BUFR message
_NETCDF_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_COMPRESSION_SIGNATURES = (b"\x1f\x8b", b"BZh", b"PK\x03\x04", b"\xfd7zXZ")
_BUFR_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)  # then the length and the edition


class FileFormat(Enum):
    """The kinds of file that can be read."""

    BUFR = "BUFR"
    SPECTRA = "spectra (netCDF)"
    COLLOCATIONS = "spectra with states (netCDF)"
    STATES = "states (netCDF)"
    PRODUCT = "Level 2 product (netCDF)"


def detect_format(path: Path) -> FileFormat:
    """The kind of a file, whatever its name."""
    with naming(path):
        head = _head(path)
        if head.startswith(_NETCDF_SIGNATURES):
            return _netcdf_format(path)
        if head.startswith(_COMPRESSION_SIGNATURES):
            raise InputError("is compressed or an archive; unpack it first")
        if _BUFR_START.search(head):
            return FileFormat.BUFR
        raise InputError("is neither BUFR nor netCDF")


def read_level1(
    path: Path, *, iasi: bool = True, microwave: bool = True
) -> Iterator[Spectra | MicrowaveScans]:
    """The batches of a BUFR or netCDF file that are asked for. A file of another kind is refused at once."""
    match detect_format(path):
        case FileFormat.BUFR:
            return read_level1_bufr(path, iasi=iasi, microwave=microwave)
        case FileFormat.PRODUCT:
            raise InputError(f"{path}: is a Level 2 product, not Level 1C spectra")
        case FileFormat.STATES:
            raise InputError(f"{path}: holds states but no radiance")
        case _:
            return read_spectra_netcdf(path) if iasi else iter(())


def read_spectra(path: Path) -> Iterator[Spectra]:
    """The spectra of a file, in batches. A file of microwave BUFR has none."""
    return (batch for batch in read_level1(path, microwave=False) if isinstance(batch, Spectra))


def read_microwave(path: Path) -> Iterator[MicrowaveScans]:
    """The AMSU-A and MHS messages of a file, from any satellite, in batches. A file of spectra has none."""
    return (batch for batch in read_level1(path, iasi=False) if isinstance(batch, MicrowaveScans))


def read_states(path: Path) -> Iterator[tuple[Footprints, Atmosphere]]:
    """The states of a state, collocation or product file, in batches."""
    if detect_format(path) is FileFormat.BUFR:
        raise InputError(f"{path}: is BUFR, but states are read from netCDF")
    return read_states_netcdf(path)


def _head(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("is a folder" if path.is_dir() else "is not a regular file")
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(str(error.strerror).lower()) from error
    if not head:
        raise InputError("is empty")
    return head


def _netcdf_format(path: Path) -> FileFormat:
    with open_netcdf(path) as dataset:
        names = set(dataset.variables)
    if "radiance" in names or MICROWAVE in names:
        return FileFormat.COLLOCATIONS if "air_temperature" in names else FileFormat.SPECTRA
    if "first_guess_air_temperature" in names:
        return FileFormat.PRODUCT
    if "air_temperature" in names:
        return FileFormat.STATES
    raise InputError("is netCDF, but has neither radiance nor air_temperature")
