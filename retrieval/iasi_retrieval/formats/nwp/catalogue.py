"""Tells NWP files from others by their content, and hands each to its reader."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, contents, open_netcdf
from iasi_retrieval.formats.nwp.archives import HEAD_BYTES, is_zip, members
from iasi_retrieval.formats.nwp.fields import Field, Found, Unusable, causes
from iasi_retrieval.formats.nwp.grib import grib_fields
from iasi_retrieval.formats.nwp.grid import AnyGrid
from iasi_retrieval.formats.nwp.netcdf import netcdf_fields
from iasi_retrieval.formats.nwp.netcdf_grids import LATITUDE_NAMES, declares_a_grid
from iasi_retrieval.formats.streams.compression import Seekable, first_bytes
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.physics.vertical import HybridLevels

_GRIB_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # the edition is the eighth byte
_NOT_ON_A_GRID = {FOOTPRINT, "along_track"}  # dimensions of spectra and of radiosondes


def is_nwp(path: Path) -> bool:
    """Whether a file is GRIB, or readable netCDF on a grid, even if compressed or in a zip."""
    try:
        return any(_sources(path)) if is_zip(path) else _format(path) is not None
    except InputError:
        return False


def find_fields(
    paths: Iterable[Path], layout: HybridLevels, grids: dict[object, AnyGrid] | None = None
) -> list[Found]:
    """The fields of use in these files and folders, with no values read yet, and those that are unusable.

    Files without any are passed over, as long as others have some. `layout` gives ECMWF's 137 levels.
    `grids` lets the fields of several calls share their grids.
    """
    named = list(paths)
    grids = {} if grids is None else grids
    found: list[Found] = []
    for path in expand_folders(named):
        with naming(path):
            sources = list(_sources(path))
            if not sources and path in named:
                raise InputError("is neither GRIB nor readable netCDF on a grid")
        for kind, source in sources:
            found += grib_fields(source, grids) if kind == "GRIB" else netcdf_fields(source, grids, layout)
    if not (fields := [one for one in found if isinstance(one, Field)]):
        raise InputError(
            causes(one for one in found if isinstance(one, Unusable))
            or f"{', '.join(map(str, named))}: holds no temperature or humidity on pressure or model levels, "
            "and no surface field, of a known name or standard name"
        )
    if len(numbers := sorted({field.member for field in fields if field.member is not None})) > 1:
        raise InputError(
            f"the NWP fields are of the ensemble members {', '.join(map(str, numbers))}; select one of them"
        )
    return found


def _sources(path: Path) -> Iterator[tuple[str, Seekable]]:
    """The file, or the members of a zip, as far as they are NWP; each after its format."""
    if is_zip(path):
        for member in members(
            path, lambda head: head.startswith(NETCDF_SIGNATURES) or _GRIB_START.search(head)
        ):
            if kind := _format(member.plain):
                yield kind, member
    elif kind := _format(path):
        yield kind, Seekable(path)


def _format(path: Path) -> str | None:
    head = first_bytes(path, HEAD_BYTES)
    if not head.startswith(NETCDF_SIGNATURES):
        return "GRIB" if _GRIB_START.search(head) else None
    variables, dimensions = contents(path)
    if dimensions & _NOT_ON_A_GRID:
        return None
    if variables & set(LATITUDE_NAMES):
        return "netCDF"
    with open_netcdf(path) as dataset:
        return "netCDF" if declares_a_grid(dataset) else None
