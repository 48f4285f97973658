"""Lets threads share the C libraries that keep one state for the whole process."""

import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

_Item = TypeVar("_Item")

FILE_LOCK = threading.RLock()  # netCDF and HDF5 crash if two threads are in them, even for different files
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
        with FILE_LOCK:
            items.close()


@contextmanager
def writing_files() -> Iterator[None]:
    """`FILE_LOCK`, and the lock under which xarray reads values, if it is loaded. Call no xarray inside."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    with FILE_LOCK, getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext()):
        yield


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
