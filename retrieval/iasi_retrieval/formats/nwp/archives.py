"""The members of a zip of several files, as the Copernicus Climate Data Store delivers its netCDF."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from iasi_retrieval.base.files import naming_lack_of_room
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.streams.compression import MAX_UNPACKED_BYTES, Seekable
from iasi_retrieval.formats.streams.damage import DamagedFile

_ZIP = b"PK\x03\x04"
MOST_MEMBERS = 1000
HEAD_BYTES = 256  # room for a bulletin header


def is_zip(path: Path) -> bool:
    """False also for what cannot be opened, whose reader names the cause."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_ZIP)) == _ZIP
    except OSError:
        return False


def members(path: Path, is_wanted: Callable[[bytes], object]) -> Iterator[Seekable]:
    """Temporary copies of those members whose first bytes are wanted. Each lasts as long as its object."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) > MOST_MEMBERS or sum(one.file_size for one in entries) > MAX_UNPACKED_BYTES:
                limits = f"{MOST_MEMBERS} files or {MAX_UNPACKED_BYTES:,} bytes"
                raise InputError(f"unpacks to more than the limit of {limits}; unpack it first")
            for entry in entries:
                with archive.open(entry) as member:
                    if not is_wanted(head := member.read(HEAD_BYTES)):
                        continue
                    with (
                        naming_lack_of_room(),
                        tempfile.NamedTemporaryFile(prefix="iasi-l2-", delete=False) as copy,
                    ):
                        try:
                            copy.write(head)
                            shutil.copyfileobj(member, copy)
                            copy.flush()
                            source = Seekable(Path(copy.name))
                        except BaseException:
                            Path(copy.name).unlink()
                            raise
                weakref.finalize(source, source.plain.unlink, missing_ok=True)
                source.path = Path(f"{path}/{entry.filename}")  # only ever shown
                yield source
    except (EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise DamagedFile(f"is a damaged, truncated or encrypted zip archive ({error})") from error
