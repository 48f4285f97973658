"""Tells input files apart by their content and hands each to its reader."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flat import MICROWAVE
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.outline import BUFR_START, bufr_messages
from iasi_retrieval.formats.bufr.stream import read_level1_bufr
from iasi_retrieval.formats.centres import data_store, ioda
from iasi_retrieval.formats.eigenvectors import BandBasis
from iasi_retrieval.formats.eps.records import EPS_START
from iasi_retrieval.formats.eps.stream import read_level1_eps, scan_lines
from iasi_retrieval.formats.measurements import is_impossible
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, TruncatedNetcdf, contents, open_netcdf
from iasi_retrieval.formats.netcdf.spectra_file import read_states_netcdf, spectra_in
from iasi_retrieval.formats.streams.compression import first_bytes, open_content
from iasi_retrieval.formats.streams.damage import IMPOSSIBLE, DamagedFile, Findings, Remark
from iasi_retrieval.formats.streams.framing import Fault, Window

Progress = Callable[[float], None]  # is told the fraction of a file that has been read

_HEAD_BYTES = 1 << 22  # room for padding, or a damaged message, before the first good one


class FileFormat(Enum):
    """The kinds of file that can be read."""

    BUFR = "BUFR"
    EPS = "EPS native"
    IODA = "IODA (netCDF)"
    DATA_STORE = "EUMETSAT Data Store (netCDF)"
    SPECTRA = "spectra (netCDF)"
    COLLOCATIONS = "spectra with states (netCDF)"
    STATES = "states (netCDF)"
    PRODUCT = "Level 2 product (netCDF)"

    @property
    def is_netcdf(self) -> bool:
        """The others are streams of messages or records."""
        return self not in (FileFormat.BUFR, FileFormat.EPS)


def detect_format(path: Path) -> FileFormat:
    """The kind of a file, whatever its name and compression."""
    with naming(path):
        if first_bytes(path, max(map(len, NETCDF_SIGNATURES))).startswith(NETCDF_SIGNATURES):
            return _netcdf_format(path)
        with open_content(path) as content:
            head = Window(content).peek(_HEAD_BYTES)
        if EPS_START.search(head):
            return FileFormat.EPS
        if BUFR_START.search(head):
            return FileFormat.BUFR
        if content.fault:
            raise DamagedFile(content.fault)
        raise InputError("is neither BUFR, EPS native nor netCDF" if head else "is empty")


def is_unfinished(path: Path) -> bool:
    """Whether a file is empty or ends inside a message, as one does that is still being written."""
    try:
        kind = detect_format(path)
        if kind.is_netcdf:
            return False
        with open_content(path) as content:
            find = bufr_messages if kind is FileFormat.BUFR else scan_lines
            last = deque(find(Window(content)), maxlen=1)
        return bool(content.fault) or any(isinstance(one, Fault) and one.unfinished for one in last)
    except InputError as error:
        return isinstance(error, DamagedFile | TruncatedNetcdf) or not path.stat().st_size


def read_level1(
    path: Path,
    *,
    iasi: bool = True,
    microwave: bool = True,
    bases: Sequence[BandBasis] = (),
    progress: Progress = lambda _: None,
    warn: Callable[[str], None] = lambda _: None,
) -> Iterator[Spectra | MicrowaveScans]:
    """The batches of a file that are asked for. `bases` serve for principal component scores.

    A file of another format is refused at once. Damage raises DamagedFile after all good batches.
    At the end `warn` is told, with counts, why sound messages gave less than they might.
    """
    findings = Findings()

    def read_stream(kind: FileFormat) -> Iterator[Spectra | MicrowaveScans | Remark]:
        with open_content(path) as content:
            window = Window(content)
            if kind is FileFormat.BUFR:
                yield from read_level1_bufr(
                    window, findings, iasi=iasi, microwave=microwave, bases=bases, progress=progress
                )
            else:
                for batch in read_level1_eps(window, findings, iasi=iasi, microwave=microwave):
                    progress(window.fraction_read)
                    yield batch
            if content.fault:
                findings.note_fault(content.fault)

    def sifted(found: Iterator[Spectra | MicrowaveScans | Remark]) -> Iterator[Spectra | MicrowaveScans]:
        with naming(path):
            for one in found:
                if isinstance(one, Remark):
                    findings.remarks[one.text] += one.number
                else:
                    yield one
            for text in findings.remark_texts():
                warn(f"{path}: {text}")
            if not kind.is_netcdf:
                findings.conclude()

    match kind := detect_format(path):
        case FileFormat.BUFR | FileFormat.EPS:
            return sifted(read_stream(kind))
        case FileFormat.IODA:
            return sifted(ioda.read_ioda(path, iasi, microwave, progress))
        case FileFormat.DATA_STORE:
            return sifted(data_store.read_data_store(path, progress)) if iasi else iter(())
        case FileFormat.PRODUCT:
            raise InputError(f"{path}: is a Level 2 product, not Level 1C spectra")
        case FileFormat.STATES:
            raise InputError(f"{path}: holds states but no radiance")
        case _:
            return sifted(_read_spectra_file(path, progress)) if iasi else iter(())


def _read_spectra_file(path: Path, progress: Progress) -> Iterator[Spectra | Remark]:
    with open_netcdf(path) as dataset:
        for spectra in spectra_in(dataset, progress):
            yield spectra
            yield Remark(
                IMPOSSIBLE, int(is_impossible(spectra.microwave_brightness_temperature).any(axis=1).sum())
            )


def read_spectra(
    path: Path,
    bases: Sequence[BandBasis] = (),
    progress: Progress = lambda _: None,
    warn: Callable[[str], None] = lambda _: None,
) -> Iterator[Spectra]:
    """The spectra of a file, in batches. A file of AMSU-A or MHS scans has none."""
    batches = read_level1(path, microwave=False, bases=bases, progress=progress, warn=warn)
    return (batch for batch in batches if isinstance(batch, Spectra))


def read_microwave(path: Path, warn: Callable[[str], None] = lambda _: None) -> Iterator[MicrowaveScans]:
    """The AMSU-A and MHS scans of a file, from any satellite, in batches. A file of spectra has none."""
    return (batch for batch in read_level1(path, iasi=False, warn=warn) if isinstance(batch, MicrowaveScans))


def read_states(path: Path) -> Iterator[tuple[Footprints, Atmosphere]]:
    """The states of a state, collocation or product file, in batches."""
    if not (kind := detect_format(path)).is_netcdf:
        raise InputError(f"{path}: is {kind.value}, but states are read from netCDF")
    return read_states_netcdf(path)


def _netcdf_format(path: Path) -> FileFormat:
    names = contents(path).variables
    if ioda.MEASUREMENTS & {name.replace("_", "").lower() for name in names}:
        return FileFormat.IODA
    if data_store.SPECTRUM in names:
        return FileFormat.DATA_STORE
    if "radiance" in names or MICROWAVE in names:
        return FileFormat.COLLOCATIONS if "air_temperature" in names else FileFormat.SPECTRA
    if "first_guess_air_temperature" in names:
        return FileFormat.PRODUCT
    if "air_temperature" in names:
        return FileFormat.STATES
    raise InputError("is netCDF or HDF5, but has neither radiance nor air_temperature")
