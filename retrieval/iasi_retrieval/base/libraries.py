"""Lets threads share the C libraries that keep one state for the whole process."""

import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

_Item = TypeVar("_Item")


class _FileLock:
    """netCDF and HDF5 crash if two threads are in them, even for different files. A thread may enter twice.

    It includes the lock under which xarray reads and writes values, if xarray is loaded.
    """

    def __init__(self) -> None:
        self.own, self._held = threading.RLock(), list[ExitStack]()

    def __enter__(self) -> None:
        with ExitStack() as locks:
            locks.enter_context(self.own)
            if not self._held:
                backend = sys.modules.get("xarray.backends.netCDF4_")
                locks.enter_context(getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext()))
            self._held.append(locks.pop_all())

    def __exit__(self, *_: object) -> None:
        self._held.pop().close()


FILE_LOCK = _FileLock()
_blas_lock, _blas_users, _blas_found = threading.Lock(), set[object](), list[tuple[LibController, int]]()


def in_turns(items: Generator[_Item, None, None]) -> Iterator[_Item]:
    """The items of a reader, each fetched under `FILE_LOCK`. So is the closing of its files."""
    try:
        with suppress(StopIteration):
            while True:
                with FILE_LOCK:
                    item = next(items)
                yield item
    finally:
        with FILE_LOCK.own:  # the garbage collector may run this while xarray holds its lock
            items.close()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On matrices as small as ours, threads only spin. The last caller to leave restores their number.

    A BLAS on OpenMP, or MKL, keeps a number for each calling thread, and is left alone.
    """
    with _blas_lock:
        if not _blas_users:
            libraries = ThreadpoolController().select(threading_layer="pthreads").lib_controllers
            _blas_found[:] = [(library, library.num_threads) for library in libraries]
            _set_threads((library, 1) for library in libraries)
        _blas_users.add(user := object())
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users.remove(user)
            _set_threads([] if _blas_users else _blas_found)


def _set_threads(counts: Iterable[tuple[LibController, int]]) -> None:
    for library, count in counts:
        library.set_num_threads(count)
        if hasattr(library, "clear_controlling_thread"):  # or threadpoolctl would ignore all other threads
            library.clear_controlling_thread()
