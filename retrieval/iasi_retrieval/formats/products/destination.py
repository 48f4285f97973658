"""Writes a product in the format that is asked for, to a given file or under a name made for it."""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from iasi_retrieval.base.files import check_writable, rename_durably, scratch_file
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.bufr import create_bufr, wmo_message
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.file_names import product_name
from iasi_retrieval.formats.products.hdf5 import create_hdf5
from iasi_retrieval.formats.products.ioda import create_ioda
from iasi_retrieval.formats.products.netcdf import create_product
from iasi_retrieval.formats.products.twt import twt_message

_BY_NAME_ALONE = {"ioda": (".nc", ".nc4", ".hdf", ".h5"), "twt": (".bufr", ".bin")}  # with their suffixes
_FORMATS = {".nc": "netcdf", ".bufr": "bufr", ".bin": "bufr", ".hdf": "hdf5", ".h5": "hdf5"}


class _Writer(Protocol):
    def append(self, soundings: Soundings) -> None: ...


class Output:
    """A product being written. `path` is that of the file once it is complete."""

    def __init__(self, writer: _Writer, path: Path) -> None:
        self._writer, self.path = writer, path
        self._footprints: list[Footprints] = []

    def append(self, soundings: Soundings) -> None:
        """Add footprints."""
        self._writer.append(soundings)
        self._footprints.append(soundings.footprints)

    @property
    def footprints(self) -> Footprints:
        """All that were added."""
        if not sum(map(len, self._footprints)):
            raise InputError("there are no soundings to write")
        return Footprints.concatenate(self._footprints)


def output_format(target: Path, asked: str | None = None) -> str:
    """The format of a file by its suffix; in a folder, the one asked for. Refuses what cannot be written."""
    if asked not in (None, *_BY_NAME_ALONE, *_FORMATS.values()):
        raise InputError(f"unknown format {asked!r}; use netcdf, bufr, hdf5, ioda or twt")
    if target.is_dir():
        check_writable(target / secrets.token_hex(8))
        return asked or "netcdf"
    if not target.suffix:
        raise InputError(f"{target} is no existing folder, and lacks a suffix: .nc, .bufr or .hdf")
    suffix = target.suffix.lower()
    if not (by_suffix := asked if suffix in _BY_NAME_ALONE.get(asked or "", ()) else _FORMATS.get(suffix)):
        raise InputError(
            f"{target}: unsupported output suffix {target.suffix!r}; use .nc, .bufr, .hdf or a folder"
        )
    if asked not in (None, by_suffix):
        raise InputError(f"{target}: the suffix is not that of {asked}")
    check_writable(target)
    return by_suffix


@contextmanager
def create_output(
    target: Path, bundle_identity: str, centre: Centre, asked: str | None = None
) -> Iterator[Output]:
    """`target` is a file, or a folder in which the file gets a WMO name."""
    kind = output_format(target, asked)
    if not target.is_dir():
        with _create(kind, target, bundle_identity, centre) as writer:
            yield Output(writer, target)
        return
    with scratch_file(target) as unnamed:  # the name depends on all footprints
        with _create(kind, unnamed, bundle_identity, centre) as writer:
            yield (output := Output(writer, unnamed))
        output.path = target / product_name(kind, output.footprints, centre)
        rename_durably(unnamed, output.path)


def _create(kind: str, path: Path, bundle_identity: str, centre: Centre) -> AbstractContextManager[_Writer]:
    if kind in ("bufr", "twt"):
        return create_bufr(path, bundle_identity, centre, twt_message if kind == "twt" else wmo_message)
    if kind == "ioda":
        return create_ioda(path, bundle_identity, centre)
    if kind == "hdf5":
        return create_hdf5(path, bundle_identity, centre)
    return create_product(path, bundle_identity, centre)
