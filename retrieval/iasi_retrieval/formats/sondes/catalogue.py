"""Tells files of ascents from others by their content, and hands each to its reader."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flat import MICROWAVE
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.outline import BUFR_START, bufr_messages, outline
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, contents, open_netcdf
from iasi_retrieval.formats.netcdf.spectra_file import NOT_MEASURED, states_in
from iasi_retrieval.formats.sondes.ascent import Ascent, Levels
from iasi_retrieval.formats.sondes.igra import igra_ascents, is_igra
from iasi_retrieval.formats.sondes.temp import is_temp, temp_ascents
from iasi_retrieval.formats.streams.compression import first_bytes, open_content
from iasi_retrieval.formats.streams.damage import DamagedFile, Findings
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.formats.streams.framing import Frame, Window

_Reader = Callable[[Path, Findings], Iterator[Ascent]]
_Warn = Callable[[str], None]

_PROFILES = ("pressure", "air_temperature", "specific_humidity", "ozone_mass_fraction")
_LEVELS = (*_PROFILES, "surface_pressure", "surface_temperature")  # in the order of `Levels`
_NOT_PLACED = "ascents without a time or a place, which are paired with no footprint"
_HEAD_BYTES = 4096
_FIRST_MESSAGES = 3  # looked at, of a file that is not said to hold ascents
_NOT_OF_SONDES = {"radiance", MICROWAVE, "first_guess_air_temperature"}


def is_sonde_file(path: Path) -> bool:
    """Whether a file is IGRA text, starts with TEMP messages, or is netCDF with nothing but states."""
    try:
        reader = _reader(path)
        if reader is temp_ascents:
            with open_content(path) as content:
                messages = islice(bufr_messages(Window(content)), _FIRST_MESSAGES)
                return any(isinstance(one, Frame) and is_temp(outline(one.content)) for one in messages)
        if reader is _netcdf_ascents:
            return not contents(path).variables & _NOT_OF_SONDES
    except InputError:
        return False
    return reader is not None


def find_ascents(paths: Iterable[Path], warn: _Warn, remark: _Warn | None = None) -> list[Ascent]:
    """Those of files and folders. Damage goes to `warn`, as does a file of another kind in a folder.

    So do the counts of what sound files give in vain, unless `remark` is there for them.
    """
    named = list(paths)
    ascents: list[Ascent] = []
    for path in expand_folders(named):
        findings, before, tell = Findings(), len(ascents), partial(_tell, remark or warn, path)
        try:
            with naming(path):
                if not (reader := _reader(path)):
                    raise InputError(
                        "is neither TEMP BUFR, IGRA 2 text nor netCDF with profiles"
                        if path.stat().st_size
                        else "is empty"
                    )
                ascents.extend(replace(one, warn=tell) for one in reader(path, findings))
                findings.raise_damage()
        except InputError as error:
            if path in named and len(ascents) == before and not isinstance(error, DamagedFile):
                raise
            warn(str(error))
        findings.remarks[_NOT_PLACED] = sum(not one.is_placed for one in ascents[before:])
        for text in findings.remark_texts():
            tell(text)
    if not ascents:
        raise InputError(f"{', '.join(map(str, named))}: holds no ascent with temperatures")
    return ascents


def _tell(warn: _Warn, path: Path, text: str) -> None:
    warn(f"{path}: {text}")


def _reader(path: Path) -> _Reader | None:
    head = first_bytes(path, _HEAD_BYTES)
    if head.startswith(NETCDF_SIGNATURES):
        variables, dimensions = contents(path)
        return _netcdf_ascents if "air_temperature" in variables and FOOTPRINT in dimensions else None
    return temp_ascents if BUFR_START.search(head) else igra_ascents if is_igra(head) else None


def _text(name: object) -> str:
    return (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip()


def _netcdf_ascents(path: Path, _: Findings) -> Iterator[Ascent]:
    with open_netcdf(path) as dataset:
        names = dataset.variables.get("station")
        stations = iter(map(_text, names.values) if names is not None and names.dims == (FOOTPRINT,) else ())
        for where, states in states_in(dataset, optional=NOT_MEASURED):
            places = zip(where.time, where.latitude, where.longitude, strict=True)
            columns = zip(*(getattr(states, name) for name in _LEVELS), strict=True)
            for place, levels in zip(places, columns, strict=True):
                yield Ascent(next(stations, ""), *place, partial(Levels, *levels))
