"""`retrieve` and `inspect` with microwave files."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from formats.samples import OKHOTSK, joined, microwave_file
from iasi_retrieval.batches.flags import Diagnostic
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from service.fakes import FAKE_RETRIEVER


@pytest.fixture
def faked(monkeypatch):
    monkeypatch.setattr("iasi_service.serve.retriever.load_retriever", lambda *_, **__: FAKE_RETRIEVER)


@pytest.fixture(params=["faked", "bundle"])
def either_retriever(request):
    request.getfixturevalue(request.param)


@pytest.mark.parametrize("step", [1, -1])
def test_iasi_gets_its_mhs_in_either_order(run, data, either_retriever, step):
    text = run("retrieve", *[data / OKHOTSK, microwave_file(data, "mhsa_55")][::step], "-o", "out.nc")
    soundings = joined(read_product(Path("out.nc")))
    assert soundings.inputs_used.tolist() == [5] * 59
    np.testing.assert_array_equal(
        soundings.footprints.time, joined(read_spectra(data / OKHOTSK)).footprints.time
    )
    assert "IASI: 59; AMSU-A: 0; MHS: 59" in text
    assert "IASI: 59; AMSU-A: 0; MHS: 59" in run("inspect", "out.nc")


def test_microwave_alone_is_retrieved_on_the_footprints_of_amsu_a(run, data, either_retriever):
    text = run("retrieve", microwave_file(data, "mhse_55"), microwave_file(data, "amse_55"), "-o", "out.nc")
    soundings = joined(read_product(Path("out.nc")))
    line = soundings.footprints.scan_line
    assert set(soundings.inputs_used[line <= 4]) == {6}
    assert set(soundings.inputs_used[line >= 8]) == {2}
    assert set(soundings.inputs_used) == {2, 6}
    assert (soundings.diagnostics & Diagnostic.NO_USABLE_RADIANCES).all()
    assert "630 footprints (microwave alone: 630)" in text


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("amsa_55", "none of the AMSU-A input was joined: it has no good value at the time and place"),
        ("mhsb_55", "none of the MHS input was joined: it is from Metop-B, and the spectra from Metop-A"),
        ("aaen_55", "aaen_55.bufr: microwave left out"),
    ],
)
def test_microwave_that_is_not_joined_gets_one_warning(run, data, faked, caplog, name, warning):
    assert "AMSU-A: 0; MHS: 0" in run("retrieve", data / OKHOTSK, microwave_file(data, name), "-o", "out.nc")
    (message,) = caplog.messages
    assert warning in message


def test_spectra_of_an_unknown_satellite_get_no_microwave(run, data, faked, caplog):
    spectra = joined(read_spectra(data / OKHOTSK))
    with create_spectra_file(Path("nameless.nc")) as file:
        file.append(
            dataclasses.replace(spectra, footprints=dataclasses.replace(spectra.footprints, satellite=None))
        )
    assert "MHS: 0" in run("retrieve", "nameless.nc", microwave_file(data, "mhsa_55"), "-o", "out.nc")
    assert "the spectra do not name their satellite" in caplog.text


def test_another_satellite_alone_is_an_error_and_leaves_no_file(run, data, faked):
    assert "nothing to retrieve" in run("retrieve", microwave_file(data, "aaen_55"), "-o", "out.nc", status=1)
    assert not Path("out.nc").exists()


def test_more_microwave_than_the_limit_is_refused(data):
    path, supply = microwave_file(data, "mhsa_55"), MicrowaveSupply(limit=1000)
    with pytest.raises(ValueError, match=r"mhsa_55\.bufr: over 1,000 microwave footprints"):
        supply.add(path, joined(read_microwave(path)))


def test_inspect_describes_microwave_files(run, data):
    text = run("inspect", *(microwave_file(data, name) for name in ("AMSUA", "metop_mhs", "aaen_55")))
    for fact in ("AMSU-A: 1350", "14 of 15, without 7", "MHS: 6030", "5 of 5", "Metop-A", "WMO 209"):
        assert fact in text
