"""A full disk or a signal while a product is written. The process must end well too."""

import gzip
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import netCDF4
import pytest

from formats.samples import make_soundings, make_spectra
from iasi_retrieval import Product, read, write
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file

NAMES = {"netcdf": "p.nc", "bufr": "p.bufr", "hdf5": "p.hdf", "ioda": "p.nc"}
# A limit on the size of files fails a write part of the way through, as a full disk does.
FILLING = """
import os, resource, sys, warnings
from formats.samples import make_soundings
from iasi_retrieval import Product, write

warnings.simplefilter("ignore", RuntimeWarning)
(name, kind), product = sys.argv[1:], Product(make_soundings(360), "abc")
size = write(product, name, format=kind).stat().st_size
os.unlink(name)
for limit in (0, 100, 3000, *range(size // 8, size - 1, size // 8), size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        write(product, name, format=kind)
    except OSError as error:
        assert (error.filename, os.listdir()) == (name, []) and "disk full" in error.strerror, error
    else:
        sys.exit(f"written in {limit} bytes")
resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
assert write(product, name, format=kind).stat().st_size == size
"""
SWALLOWING = """
import signal, sys
from iasi_retrieval.formats.netcdf import spectra_file
from iasi_service.cli import main

def swallowing(*arguments, real=spectra_file.read_arrays):
    try:
        signal.raise_signal(int(sys.argv[1]))
    except BaseException:
        spectra_file.read_arrays = real
    return real(*arguments)

signal.signal(signal.SIGINT, signal.default_int_handler)
spectra_file.read_arrays = swallowing
main(sys.argv[2:])
"""


def python(folder, *arguments, **variables):
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path} | variables
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def spectra_file(tmp_path):
    with create_spectra_file(tmp_path / "spectra.nc") as file:
        file.append(make_spectra())
    return tmp_path / "spectra.nc"


@pytest.mark.parametrize("kind", NAMES)
def test_a_full_disk_is_named_and_leaves_nothing_wherever_it_strikes(tmp_path, kind):
    run = python(tmp_path, "-c", FILLING, NAMES[kind], kind)
    assert (run.returncode, run.stderr) == (0, "")


def test_a_full_temporary_folder_is_named(tmp_path, spectra_file):
    (tmp_path / "spectra.nc.gz").write_bytes(gzip.compress(spectra_file.read_bytes()))
    (folder := tmp_path / "scratch").mkdir()
    limited = (
        "import resource; from iasi_service.cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, -1)); main()"
    )
    run = python(tmp_path, "-Bc", limited, "inspect", "spectra.nc.gz", TMPDIR=str(folder))
    assert run.stderr == f"error: {folder}: File too large; set TMPDIR to a folder with more room\n"
    assert run.returncode == 1 and not list(folder.iterdir())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("command", ["retrieve spectra.nc -o p.nc", "inspect spectra.nc"])
def test_a_signal_that_a_library_swallows_still_ends_a_command(tmp_path, spectra_file, number, command):
    run = python(tmp_path, "-c", SWALLOWING, int(number), *command.split())
    assert (run.returncode, run.stderr) == (128 + number, "")
    assert list(tmp_path.iterdir()) == [spectra_file]


@pytest.fixture
def ctrl_c_in_netcdf(monkeypatch):
    """In the function that netCDF4 calls for each slice, where a bare `except` may swallow it."""

    def interrupted(*arguments, real=netCDF4._netCDF4._StartCountStride, **options):
        monkeypatch.undo()
        with suppress(BaseException):
            signal.raise_signal(signal.SIGINT)
        return real(*arguments, **options)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: monkeypatch.setattr(netCDF4._netCDF4, "_StartCountStride", interrupted)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("kind", ["netcdf", "ioda"])
def test_ctrl_c_inside_netcdf_reaches_the_caller_of_write(tmp_path, ctrl_c_in_netcdf, kind):
    ctrl_c_in_netcdf()
    with pytest.raises(KeyboardInterrupt):
        write(Product(make_soundings(), "abc"), tmp_path / "p.nc", format=kind)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_inside_netcdf_reaches_the_caller_of_read(spectra_file, ctrl_c_in_netcdf):
    ctrl_c_in_netcdf()
    with pytest.raises(KeyboardInterrupt):
        list(read(spectra_file))
