import shutil
from pathlib import Path

import pytest
import xarray as xr

from formats.bufr_builder import encode, subset
from formats.samples import OKHOTSK, microwave_file
from iasi_service.serve.retriever import Retriever
from service.fakes import FAKE_RETRIEVER

COMMAND = "retrieve", "orbits", "--per-file", "-o", "orbits/products"


@pytest.fixture
def orbits(run):
    Path("orbits/products").mkdir(parents=True)
    for day in (1, 2, 3):
        Path(f"orbits/{day}").write_bytes(encode([subset(date=(2020, 1, day, 0, 0, 0))] * day))


def products():
    return {path: path.stat().st_mtime_ns for path in sorted(Path("orbits/products").glob("W_*"))}


def test_a_run_goes_past_bad_files_and_resumes_where_it_stopped(run, orbits, monkeypatch, caplog):
    def stop_at_the_third(spectra):
        if len(spectra) == 3:
            raise SystemExit(143)  # as SIGTERM does
        return FAKE_RETRIEVER.retrieve(spectra)

    def use(retrieve):
        retriever = Retriever(retrieve, FAKE_RETRIEVER.bundle_identity)
        monkeypatch.setattr("iasi_service.serve.retriever.load_retriever", lambda *_, **__: retriever)

    Path("orbits/1a").write_bytes(encode([subset()])[:-9])
    Path("orbits/1b").write_text("a note")
    use(stop_at_the_third)
    monkeypatch.setenv("IASI_L2_WORKERS", "1")  # it is the command that the signal stops, not a worker
    run(*COMMAND, status=143)
    monkeypatch.delenv("IASI_L2_WORKERS")
    before = products()
    assert (len(before), "orbits/1b: is neither" in caplog.text) == (2, True)

    use(FAKE_RETRIEVER.retrieve)
    text = " ".join(run(*COMMAND).split())
    assert "5 files had their product already 2 failed (see the warnings) 2 gave a product 1" in text
    assert before.items() < products().items()
    assert [xr.load_dataset(path).sizes["footprint"] for path in products()] == [1, 2, 3]

    min(products()).unlink()
    Path("orbits/2").write_bytes(Path("orbits/2").read_bytes() + bytes(8))
    assert "gave a product 2" in " ".join(run(*COMMAND).split())
    assert "gave a product 3" in " ".join(run(*COMMAND, "--co2-ppm", 400).split())


def test_microwave_that_comes_later_renews_the_product_of_its_time_only(run, orbits, data):
    shutil.copyfile(data / OKHOTSK, "orbits/iasi")
    assert "MHS: 0" in run(*COMMAND)
    shutil.copyfile(microwave_file(data, "mhsa_55"), "orbits/mhs")
    text = run(*COMMAND)
    assert ("IASI: 59; AMSU-A: 0; MHS: 59" in text, len(products())) == (True, 4)


def test_a_run_that_can_make_nothing_fails(run, orbits):
    assert "needs an existing folder" in run("retrieve", "orbits", "--per-file", "-o", "out.nc", status=1)
    assert "no product was made" in run("retrieve", "states.nc", "--per-file", "-o", ".", status=1)
