"""The commands that need no broker."""

import bz2
import gzip
import subprocess
import sys
from pathlib import Path

import eccodes
import h5py
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from formats.samples import (
    ANTARCTIC,
    ARCTIC,
    OKHOTSK,
    TROPICAL,
    assert_same,
    joined,
    microwave_file,
)
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.formats.products.netcdf import read_bundle_identity, read_product
from service.fakes import FAKE_RETRIEVER


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "iasi_service", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "retrieve" in result.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "xarray", "aiokafka", "eccodes", "pydantic", "rich", "asyncio"}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("retrieve [red]gone[/x] -o out.nc", "[red]gone[/x]: no such file"),
        ("retrieve spectra.nc -o products/ --format bufr", "products is no existing folder"),
        ("retrieve spectra.nc -o out.csv", "unsupported output suffix '.csv'"),
        ("retrieve spectra.nc -o ./spectra.nc", "the output is also an input"),
        ("retrieve spectra.nc -o gone/out.nc", "gone: no such folder"),
        ("retrieve spectra.nc states.nc -o out.nc", "states.nc: holds states but no radiance"),
        ("retrieve spectra.nc -o out.nc --co2-ppm 4", "co2_ppm"),
        ("retrieve spectra.nc -o out.nc --config gone.toml", "gone.toml: No such file"),
        ("retrieve spectra.nc -o out.nc --bundle gone.bundle", "gone.bundle"),
        ("retrieve spectra.nc -o out.nc --format bufr", "the suffix is not that of bufr"),
        ("retrieve spectra.nc -o . --format grib", "unknown format 'grib'"),
        ("retrieve spectra.nc -o out.nc --eigenvectors gone", "gone: is not a folder with eigenvector"),
        ("plot spectra.nc -o out.png", "spectra.nc: is spectra (netCDF), not a netCDF product"),
        ("plot spectra.nc -o out.gif", "unsupported output suffix '.gif'"),
        ("simulate spectra.nc -o out.nc", "spectra.nc: lacks pressure"),
        ("ingest", "either files or --watch"),
        ("ingest --watch gone", "gone: no such folder"),
        ("serve", "IASI_L2_KAFKA__BOOTSTRAP_SERVERS"),
        ("build-bundle gone -o out.bundle", "gone: no such folder"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(run, tmp_path, command, cause):
    (line,) = run(*command.split(), status=1).splitlines()
    assert line.startswith("error: ")
    assert cause in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["spectra.nc", "states.nc"]


def test_the_bundle_variable_is_honoured(run, monkeypatch):
    monkeypatch.setenv("IASI_L2_BUNDLE", "elsewhere.bundle")
    assert "elsewhere.bundle" in run("retrieve", "spectra.nc", "-o", "out.nc", status=1)


def test_files_of_different_channels_go_into_one_product_in_order(run, data, bundle):
    files = [data / name for name in (OKHOTSK, TROPICAL, ANTARCTIC, ARCTIC)]
    assert "211 footprints" in run("retrieve", *files, "-o", "out.nc")
    soundings = joined(read_product(Path("out.nc")))
    inputs = joined(spectra.footprints for path in files for spectra in read_spectra(path))
    np.testing.assert_array_equal(soundings.footprints.time, inputs.time)
    np.testing.assert_array_equal(soundings.footprints.latitude, inputs.latitude)
    assert np.isfinite(soundings.best.surface_temperature).all()
    assert read_bundle_identity(Path("out.nc")) == bundle.identity
    assert "iasi: 211" in run("inspect", "out.nc")


def test_a_folder_as_it_arrives_gives_the_product_of_the_clean_files(run, data, caplog):
    iasi, mhs = (path.read_bytes() for path in (data / OKHOTSK, microwave_file(data, "mhsa_55")))
    Path("in/late").mkdir(parents=True)
    Path("in/1").write_bytes(gzip.compress(b"IEQX01 EUMP 310000\r\r\n" + mhs + iasi[:3000] + iasi))
    Path("in/late/again.nc").write_bytes(bz2.compress(iasi))
    Path("in/empty").touch()
    run("retrieve", data / OKHOTSK, microwave_file(data, "mhsa_55"), "-o", "clean.nc")
    text = run("retrieve", "in", "-o", "out.nc")
    assert_same(joined(read_product(Path("out.nc"))), joined(read_product(Path("clean.nc"))))
    assert "repeated footprints left out: 59" in text
    damage = f"in/1: the BUFR message at offset {21 + len(mhs)} is damaged or truncated"
    assert caplog.messages == ["in/empty: is empty", damage]
    assert damage in run("inspect", "in/1", status=1)


def test_a_band_without_its_scale_factor_flags_its_footprints(run, data):
    with (data / ANTARCTIC).open("rb") as stream:
        handle = eccodes.codes_bufr_new_from_file(stream)
    Path("whole").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_set(handle, "unpack", 1)
    eccodes.codes_set_missing(handle, "#1#channelScaleFactor")
    eccodes.codes_set(handle, "pack", 1)
    Path("unscaled").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    run("retrieve", "whole", "unscaled", "-o", "out.nc")
    whole, unscaled = np.split(joined(read_product(Path("out.nc"))).diagnostics, 2)
    assert not (whole & Diagnostic.CHANNELS_MISSING).any()
    assert (unscaled & Diagnostic.CHANNELS_MISSING).all()


def test_the_suffix_or_the_format_option_chooses_the_output(run, monkeypatch):
    monkeypatch.setattr("iasi_service.serve.retriever.load_retriever", lambda *_, **__: FAKE_RETRIEVER)
    monkeypatch.setenv("IASI_L2_CENTRE__CODE", "78")
    monkeypatch.setenv("IASI_L2_CENTRE__DESIGNATOR", "EDZW")
    run("retrieve", "spectra.nc", "-o", "out.hdf")
    with h5py.File("out.hdf") as file:
        assert file["PWLR/T"].shape == (1, 120, 138)
    text = run("retrieve", "spectra.nc", "-o", ".", "--format", "bufr")
    (path,) = Path().glob("W_*_C_EDZW_20210304050607_*.bin")
    assert text.startswith(f"{path}: 3 footprints")
    assert path.read_bytes()[12:14] == (78).to_bytes(2)  # the centre in section 1


def test_simulate_writes_a_collocation_file_that_retrieve_reads(run):
    assert "1 are NaN" in run("simulate", "states.nc", "-o", "simulated.nc")
    (spectra,) = read_spectra(Path("simulated.nc"))
    assert np.isfinite(spectra.radiance).sum(axis=1).tolist() == [8461, 0, 8461]
    assert_same(next(read_states(Path("simulated.nc")))[1], next(read_states(Path("states.nc")))[1])

    run("retrieve", "simulated.nc", "-o", "out.nc", "--error-covariance")
    with xr.open_dataset("out.nc") as product:
        assert product.inputs_used.values.tolist() == [1, 0, 1]
        assert product.error_covariance.shape == (3, 57, 57)


def test_the_co2_option_reaches_the_forward_model(run):
    for ppm in (300, 500):
        run("simulate", "states.nc", "-o", f"{ppm}.nc", "--co2-ppm", ppm)
    less, more = (joined(read_spectra(Path(f"{ppm}.nc"))).radiance[0] for ppm in (300, 500))
    wing = slice(300, 400)  # 720 to 745 cm-1, where more CO2 lifts the emission into colder air
    assert more[wing].mean() < less[wing].mean() - 1


def test_inspect_describes_each_kind_of_file(run, data, bundle):
    text = run("inspect", data / OKHOTSK, "states.nc")
    for fact in ("BUFR", "Metop-A", "300, from 16 to 3518", "2012-10-31T00:00:06.076", "states (netCDF)"):
        assert fact in text
    assert bundle.identity in run("inspect")


def test_demo_leaves_a_product_and_a_picture(run):
    text = run("demo", "--scan-lines", 2)
    assert "latency" in text
    assert "simulated truth" in text
    assert len(joined(read_product(Path("demo-output/soundings.nc")))) == 240
    assert imread("demo-output/pass.png").std() > 0.1
