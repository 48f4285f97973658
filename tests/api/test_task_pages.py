"""The code of the pages on products, assimilating and reprocessing, run as it is printed."""

import doctest
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import iasi_retrieval as iasi
from formats.samples import OKHOTSK, microwave_file
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from jobs.dask_cluster import Cluster
from service.probes import PATIENCE_S

REPOSITORY = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_a_folder_with_products(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("products").mkdir()


@pytest.fixture
def orbits(data, processor):
    Path("orbits").mkdir()
    shutil.copyfile(data / OKHOTSK, "orbits/iasi")
    shutil.copyfile(microwave_file(data, "mhsa_55"), "orbits/mhs")
    processor.warm_up()  # or each worker would compile


def run_page(name):
    """Gives the names that its code has set."""
    text = (REPOSITORY / "docs" / name).read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    failed, attempted = doctest.DocTestRunner().run(examples, clear_globs=False)
    assert (failed, attempted) == (0, text.count("\n>>> "))
    return examples.globs


def test_open_mfdataset_joins_products_of_which_one_lacks_the_newer_variables(scan_line):
    whole = iasi.to_xarray(iasi.retrieve(scan_line[0].take(slice(12)), error_covariance=True))
    iasi.write(whole.isel(footprint=slice(4)), "products/a.nc")
    iasi.write(whole.isel(footprint=slice(4, 9)), "products/b.nc")
    whole.isel(footprint=slice(9, 12)).drop_vars(["k_index", "ozone_flag"]).to_netcdf("products/c.nc")
    with run_page("products.md")["day"] as day:
        assert day.field_of_view.values.tolist() == list(range(12))
        assert abs(day.air_temperature - whole.air_temperature).max() < 0.01
        assert day.k_index.notnull().values.tolist() == [True] * 9 + [False] * 3
        assert (day.state_basis.dims, day.air_temperature.chunks[0]) == (("state", "state_level"), (4, 5, 3))


def test_the_truth_smoothed_as_the_page_on_assimilating_says_is_close_to_the_product(scan_line):
    spectra, truth = (one.take(slice(24)) for one in scan_line)
    for name, batches in {"spectra.nc": [spectra], "model.nc": [spectra.footprints, truth]}.items():
        with create_spectra_file(Path(name)) as file:
            file.append(*batches)
    found = run_page("assimilating.md")
    assert found["innovation"].std() > 0.5
    assert 0 < abs(found["in_kelvin"].where(found["product"].state_pressure > 1e4)).mean() < 0.5


def test_reprocessing_from_python(orbits):
    cluster = Cluster(Path.cwd())
    try:
        cluster.start_scheduler()
        worker = cluster.start_worker("--no-nanny")
        assert run_page("reprocessing.md")["products"] == list(Path.cwd().glob("products/W_*"))
        assert cluster.loads() == [worker.pid]
    finally:
        cluster.stop()


@pytest.mark.slow
def test_the_slurm_script_runs_and_clears_up_with_a_stand_in_for_srun(orbits):
    Path("bin").mkdir()
    Path("bin/srun").write_text('#!/bin/sh\nexec "$@"\n')
    Path("bin/srun").chmod(0o755)
    path = os.pathsep.join(
        [str(Path("bin").absolute()), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
    done = subprocess.run(
        ["bash", REPOSITORY / "examples" / "reprocess.sbatch", "orbits/", "-o", "products/"],
        env=os.environ | {"PATH": path, "INTERFACE": "lo"},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 0 and "MHS: 59" in done.stdout, done.stderr
    assert len(list(Path("products").glob("W_*"))) == 1 and not list(Path().glob("dask.*"))


def test_the_kubernetes_example_fits_the_schema():
    items = yaml.safe_load((REPOSITORY / "examples" / "reprocess-on-kubernetes.yaml").read_text())["items"]
    command = [sys.executable, "-m", "kubernetes_validate", "--strict", "-"]
    done = subprocess.run(command, input=yaml.safe_dump_all(items), capture_output=True, text=True)
    assert (done.returncode, done.stdout.count(" passed for ")) == (0, 5), done.stdout + done.stderr
