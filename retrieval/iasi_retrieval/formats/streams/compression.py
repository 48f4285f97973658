"""Input files as streams of their content, whether plain, gzip, bzip2 or a zip of one file."""

import bz2
import gzip
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import cast

from iasi_retrieval.base.files import naming_lack_of_room
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.streams.damage import DamagedFile

MAX_UNPACKED_BYTES = 4_000_000_000  # nearly two orbits of native IASI
_CHUNK_BYTES = 1 << 20
_GZIP, _BZIP2, _ZIP = b"\x1f\x8b", b"BZh", b"PK\x03\x04"
_ARCHIVES = (_GZIP, _BZIP2, _ZIP, b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


class Content:
    """What a file holds, chunk by chunk. Damage to the compression ends it early and is left in `fault`."""

    def __init__(self, file: BufferedReader, size: int) -> None:
        self._file, self._size = file, size
        self._stream: BufferedIOBase = file
        if file.peek().startswith(_GZIP):
            self._stream = gzip.GzipFile(fileobj=file)
        elif file.peek().startswith(_BZIP2):
            self._stream = bz2.BZ2File(file)
        elif file.peek().startswith(_ZIP):
            self._stream = _only_member(file)
        self.is_compressed = self._stream is not file
        self.fault: str | None = None
        self._count = 0

    @property
    def fraction_read(self) -> float:
        """From 0 to 1."""
        return min(self._file.tell() / max(self._size, 1), 1.0)

    def read(self) -> bytes:
        """The next chunk, which is empty at the end."""
        if self.fault:
            return b""
        try:
            chunk = self._stream.read1(_CHUNK_BYTES)  # `read` would drop what it had unpacked before a fault
        except (EOFError, OSError, zipfile.BadZipFile, zlib.error) as error:
            if getattr(error, "errno", None):  # the disk's fault, not the content's
                raise
            self.fault = f"the compression is damaged or truncated after offset {self._count} ({error})"
            return b""
        self._count += len(chunk)
        if self.is_compressed and self._count > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        return chunk


@contextmanager
def open_content(path: Path) -> Iterator[Content]:
    """The content of a regular file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("is a folder" if path.is_dir() else "is not a regular file")
        size, file = path.stat().st_size, path.open("rb")
    except OSError as error:
        raise InputError(str(error.strerror).lower()) from error
    with file:
        yield Content(file, size)


def first_bytes(path: Path, count: int) -> bytes:
    """Of the content. An archive, or damage to the compression before any content, is refused."""
    head = b""
    with open_content(path) as content:
        while len(head) < count and (chunk := content.read()):
            head += chunk
    if head.startswith(_ARCHIVES):
        raise InputError("is an archive, or compressed other than once by gzip or bzip2; unpack it first")
    if content.fault and not head:
        raise DamagedFile(content.fault)
    return head[:count]


class Seekable:
    """For a library that must seek. `plain` is the file or, if that is compressed, a temporary copy.

    The copy lasts until `close`, or as long as this object.
    """

    def __init__(self, path: Path) -> None:
        self.path = self.plain = path
        cleanup = ExitStack()
        self.close = weakref.finalize(self, cleanup.close)
        with open_content(path) as content:
            if content.is_compressed:
                with (
                    naming_lack_of_room(),
                    tempfile.NamedTemporaryFile(prefix="iasi-l2-", delete=False) as copy,
                ):
                    self.plain = Path(copy.name)
                    cleanup.callback(self.plain.unlink, missing_ok=True)
                    copy.writelines(iter(content.read, b""))
                if content.fault:
                    raise DamagedFile(content.fault)


def _only_member(file: BufferedReader) -> BufferedIOBase:
    """EUMETSAT's Data Store zips a product together with XML files that describe it."""
    try:
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.lower().endswith((".xml", "/"))]
        if len(names) == 1:
            return cast(BufferedIOBase, archive.open(names[0]))
    except (RuntimeError, zipfile.BadZipFile) as error:
        raise DamagedFile(f"is a damaged, truncated or encrypted zip archive ({error})") from error
    raise InputError(f"is an archive of {len(names)} files; unpack it first")
