import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import iasi_retrieval as iasi
from formats.bufr_builder import encode, subset
from formats.samples import assert_same, make_atmosphere, make_footprints
from iasi_retrieval.formats.netcdf.cf import as_dataset

CHANNELS = [200, 350, 1027, 1590, 3000]


@pytest.fixture
def states():
    return as_dataset(make_footprints(2), make_atmosphere(2))


def test_a_path_a_dataset_and_batches_give_the_same_product(tmp_path, scan_line):
    spectra = scan_line[0].take(slice(4))
    dataset, path = iasi.to_xarray(spectra), tmp_path / "spectra.nc"
    dataset.to_netcdf(path)
    expected = iasi.retrieve(spectra).soundings
    for given in (path, str(path), [path], dataset, xr.load_dataset(path, decode_cf=False), iasi.read(path)):
        assert_same(iasi.retrieve(given).soundings, expected)
    assert len(iasi.retrieve(dataset.isel(footprint=0)).soundings) == 1
    with pytest.raises(iasi.InputError, match="which the output would replace"):
        iasi.write(iasi.Product(expected, "abc"), path)


@pytest.mark.parametrize("given", [3, None, b"file", np.zeros((2, 3)), [{}]])
def test_anything_else_is_told_what_retrieve_takes(given):
    with pytest.raises(iasi.InputError, match=r"takes paths, an xarray.Dataset or the batches that read\(\)"):
        iasi.retrieve(given)


def test_the_model_is_kept_between_calls(scan_line, monkeypatch):
    spectra = scan_line[0].take(slice(1))
    first = iasi.retrieve(spectra)
    monkeypatch.setattr("iasi_retrieval.bundle.load_bundle", pytest.fail)
    monkeypatch.setattr("iasi_retrieval.chain.processor.Processor.__init__", pytest.fail)
    assert_same(iasi.retrieve(spectra).soundings, first.soundings)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("temperature", "air_temperature"),
        ("log_humidity", "specific_humidity"),
        ("log_ozone", "ozone_mass_fraction"),
        ("surface_temperature", "surface_temperature"),
    ],
)
def test_jacobians_agree_with_finite_differences(states, name, variable):
    states.specific_humidity[:, 30] = np.nan
    step = xr.ones_like(states[variable]).copy(
        data=np.random.default_rng(0).uniform(0.1, 1, states[variable].shape)
    )
    step = step * (0.05 if name.startswith("log") else 0.5)

    def radiance(change):
        changed = states[variable] * np.exp(change) if name.startswith("log") else states[variable] + change
        return iasi.simulate(states.assign({variable: changed}), channels=CHANNELS).radiance

    predicted = iasi.simulate(states, channels=CHANNELS, jacobians=True)[f"{name}_jacobian"] * step
    predicted = predicted.sum("level", skipna=False) if "level" in step.dims else predicted
    assert abs(predicted).max() > 0.1
    np.testing.assert_allclose(predicted, (radiance(step) - radiance(-step)) / 2, rtol=0.01, atol=3e-4)


def test_an_unusable_state_is_nan_and_a_wrong_request_is_refused(states):
    states.surface_pressure[1] = np.nan
    with pytest.warns(UserWarning, match="climatological profile: 2"):
        simulated = iasi.simulate(states.drop_vars("ozone_mass_fraction"), channels=[1027], jacobians=True)
    assert float(simulated.brightness_temperature[0, 0]) == pytest.approx(293, abs=3)
    assert simulated.temperature_jacobian.isnull().all(["level", "channel"]).values.tolist() == [False, True]
    with pytest.raises(iasi.InputError, match="from 1 to 8461"):
        iasi.simulate(states, channels=[901.5])
    with pytest.raises(iasi.InputError, match="ask for fewer channels"):
        iasi.simulate(states.isel(footprint=[0] * 1000), jacobians=True)


def test_xarray_opens_level_1_with_differing_channels(tmp_path):
    (tmp_path / "l1").write_bytes(encode([subset()]) + encode([subset(channels=(7, 10), counts=(100, 200))]))
    dataset = xr.open_dataset(tmp_path / "l1", engine="iasi_l2")
    assert dataset.channel.values.tolist() == [7, 10, 3340, 3341, 8461]
    np.testing.assert_allclose(dataset.radiance[:, :3], [[np.nan, 50, 4], [1, 2, np.nan]])
    assert "radiance" not in xr.open_dataset(tmp_path / "l1", engine="iasi_l2", drop_variables="radiance")


def test_the_engine_costs_other_users_of_xarray_nothing():
    program = (
        "import sys, iasi_retrieval.xarray_engine; sys.exit(bool({'numba', 'eccodes'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/simulate_and_retrieve.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert (tmp_path / "soundings.nc").exists()
