"""The folder of `export`, which several members may share."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(path: Path, *, as_file: bool = False) -> Iterator[None]:
    """Keep other members out, where the file system can. NFS locks a file, but not a folder."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT if as_file else os.O_RDONLY, 0o666)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
