"""What all readers and writers share: errors that name the file, and files that appear whole."""

import errno
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from iasi_retrieval.base.signals import exit_if_signalled, signals_held
from iasi_retrieval.errors import InputError

_FORMAT_OVERHEAD_BYTES = 500_000
_SCRATCH_NAME = re.compile(r"\.[0-9a-f]{16}(-(?P<machine>[0-9a-f]+)-(?P<process>\d+))?\.part(\.\w+)?")
_ABANDONED_AFTER_S = 600  # a younger scratch file may still be in use


@contextmanager
def naming(source: Path | str | None) -> Iterator[None]:
    """Put `source` in front of the text of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if source:  # the error keeps its class, by which callers tell damage from refusal
            error.args = (f"{source}: {error}",)
        raise


def check_writable(path: Path) -> None:
    """Raise OSError now if `path` could not be written after the work is done."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder", str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "the folder is not writable", str(path.parent))


def check_room(folder: Path, content_bytes: int) -> None:
    """Raise OSError with the system's own cause. HDF5 hides that, and cannot close a file on a full disk."""
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".") as trial:
            trial.write(bytes(content_bytes + _FORMAT_OVERHEAD_BYTES))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error


@contextmanager
def scratch_file(folder: Path, suffix: str = "") -> Iterator[Path]:
    """A hidden path, which readers of the folder pass over. What is under it at the end is removed."""
    path = folder / f".{secrets.token_hex(8)}-{_machine()}-{os.getpid()}.part{suffix}"
    try:
        yield path
    finally:
        _remove(path)


def remove_leftovers(folder: Path) -> None:
    """Remove the scratch files of killed writers: at once if they ran here, else once they are old."""
    for path in folder.glob(".*.part*"):
        with suppress(OSError):
            if name := _SCRATCH_NAME.fullmatch(path.name):
                is_orphan = name["machine"] == _machine() and not Path("/proc", name["process"]).exists()
                if is_orphan or time.time() - _last_change(path) > _ABANDONED_AFTER_S:
                    _remove(path)


def _last_change(path: Path) -> float:
    return max(one.stat().st_mtime for one in [path, *(path.iterdir() if path.is_dir() else ())])


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _machine() -> str:
    """The same wherever a process id means the same process. Only Linux tells; elsewhere none is the same."""
    with suppress(OSError):
        boot, ids = Path("/proc/sys/kernel/random/boot_id").read_text(), Path("/proc/self/ns/pid").stat()
        return f"{boot[:8]}{ids.st_ino:x}"
    return secrets.token_hex(8)


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """A hidden path to write to, which becomes `path` on success and is removed on failure."""
    check_writable(path)
    with scratch_file(path.parent) as partial, naming_lack_of_room(path):
        yield partial
        _flush(partial)
        exit_if_signalled()
        rename_durably(partial, path)


@contextmanager
def new_file(path: Path, opener: Callable[[Path], Any]) -> Iterator[Any]:
    """The same for a file that `opener` opens."""
    with written_atomically(path) as partial:
        try:
            with kept_open(path, lambda: opener(partial)) as file:
                yield file
        except OSError:
            with suppress(OSError):  # netCDF cannot close a file on a full disk, and would keep its room
                os.truncate(partial, 0)
            raise


@contextmanager
def kept_open(path: Path, opener: Callable[[], Any]) -> Iterator[Any]:
    """A file that is written for `path`. After a failure, one to close it does not hide the cause."""
    file = None
    try:
        with reporting_failure(path):
            file = opener()
        yield file
        with reporting_failure(path):
            finished, file = file, None
            finished.close()
    except BaseException:
        if file is not None:
            with suppress(OSError, RuntimeError):
                file.close()
        raise


def write_atomically(path: Path, content: bytes | bytearray) -> None:
    """The same for content that is ready. An OSError names `path`."""
    with written_atomically(path) as partial:
        try:
            partial.write_bytes(content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error


def rename_durably(old: Path, new: Path) -> None:
    """Within one file system, replacing any file of the new name."""
    old.replace(new)
    _flush(new.parent)


@contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    """Turn the failure of a library that writes into an OSError that names the file."""
    try:
        with signals_held():
            yield
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise OSError(errno.EIO, f"writing failed ({cause}); is the disk full?", str(path)) from error


@contextmanager
def naming_lack_of_room(path: Path | None = None) -> Iterator[None]:
    """The system does not say where a write found no room. That is at `path`, or else in TMPDIR."""
    try:
        yield
    except OSError as error:
        if error.filename or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        cause = f"{error.strerror}{'' if path else '; set TMPDIR to a folder with more room'}"
        raise OSError(error.errno, cause, str(path or tempfile.gettempdir())) from error


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
