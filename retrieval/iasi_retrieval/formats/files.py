"""What all readers and writers share: errors that name the file, and files that appear whole."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iasi_retrieval.errors import InputError


@contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Put `source` in front of the text of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{source}: {error}",)  # it keeps its class, by which callers tell damage from refusal
        raise


def check_writable(path: Path) -> None:
    """Raise OSError now if `path` could not be written after the work is done."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder", str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "the folder is not writable", str(path.parent))


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """A hidden path to write to, which becomes `path` on success and is removed on failure."""
    check_writable(path)
    partial = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        yield partial
        _flush(partial)
        rename_durably(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def rename_durably(old: Path, new: Path) -> None:
    """Within one folder, replacing any file of the new name."""
    old.replace(new)
    _flush(new.parent)


@contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    """Turn the failure of a library that writes into an OSError that names the file."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise OSError(errno.EIO, f"writing failed ({cause}); is the disk full?", str(path)) from error


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
