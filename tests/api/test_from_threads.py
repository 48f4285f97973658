"""Calls that overlap. Without locks netCDF kills the interpreter, so those run in one of their own."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import iasi_retrieval as iasi
from formats.samples import assert_same
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file

PROGRAM = """
import shutil, threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import dask, numpy as np, xarray as xr
import iasi_retrieval as iasi

def use(number):
    path, folder = shutil.copy("pairs.nc", f"{number}.nc"), Path(str(number))
    folder.mkdir()
    next(iasi.read(path))  # a reader that is left unfinished
    product = iasi.retrieve(path)
    iasi.write(product, folder / f"product.{('nc', 'hdf', 'bufr')[number % 3]}")
    assert len(iasi.reprocess(path, folder, workers=1)) == 1
    return iasi.to_xarray(product).air_temperature.values, iasi.simulate(path, channels=[99]).radiance.values

def use_xarray():
    while not done.is_set():
        assert np.isfinite(own.radiance.values).all()

own, done = xr.open_dataset(shutil.copy("pairs.nc", "own.nc"), cache=False), threading.Event()
with ThreadPoolExecutor(5) as pool:
    beside = pool.submit(use_xarray)
    try:
        results = list(pool.map(use, range(6)))
    finally:
        done.set()
    beside.result()
results += dask.compute(*map(dask.delayed(use), range(6, 12)), num_workers=4)
for result in results:
    np.testing.assert_equal(result, results[0])
print(len(results))
"""


@pytest.mark.slow
def test_every_function_may_run_in_threads_and_under_dask(scan_line, tmp_path):
    with create_spectra_file(tmp_path / "pairs.nc") as file:
        file.append(*(batch.take(slice(4)) for batch in scan_line))
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "12\n"), done.stderr


def test_writing_waits_for_the_lock_of_xarray(scan_line, tmp_path, monkeypatch):
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    product, held = iasi.retrieve(scan_line[0].take(slice(1))), []
    monkeypatch.setattr(
        "iasi_retrieval.formats.netcdf.writer.NetcdfWriter.append",
        lambda *_: held.append(NETCDF4_PYTHON_LOCK.locked()),
    )
    iasi.write(product, tmp_path / "product.nc")
    assert (held, NETCDF4_PYTHON_LOCK.locked()) == ([True], False)


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_calls_that_overlap_leave_blas_as_they_found_it(scan_line):
    spectra, seen, futures = scan_line[0].take(slice(1)), [], []
    first_is_out, second_is_in = threading.Event(), threading.Event()

    def for_first():
        futures.append(pool.submit(iasi.retrieve, for_second()))
        assert second_is_in.wait(60)
        yield spectra

    def for_second():
        second_is_in.set()
        assert first_is_out.wait(60)
        seen.append(blas_threads())
        yield spectra

    iasi.retrieve(spectra)
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as pool:
        iasi.retrieve(for_first())
        first_is_out.set()
        futures[0].result()
        assert (seen, blas_threads()) == ([{1}], {2})


def test_workers_of_a_thread_give_the_serial_product_and_end_with_the_call(scan_line):
    parts, before = [scan_line[0].take(slice(start, start + 4)) for start in range(0, 16, 4)], children()
    with ThreadPoolExecutor(1) as pool:
        parallel = pool.submit(iasi.retrieve, parts, workers=2, first_guess="pwlr").result()
    assert_same(parallel.soundings, iasi.retrieve(parts, first_guess="pwlr").soundings)
    assert children() <= before


def children():
    return {child.pid for child in psutil.Process().children()}
