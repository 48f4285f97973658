"""Inputs on which a command could end well with a wrong result, a lost file or no word of a loss."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from formats.bufr_builder import encode, subset
from formats.nwp.builders import era5, saved
from formats.samples import assert_same, joined
from formats.sondes.builders import igra
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import read_product
from service.fakes import FAKE_RETRIEVER


@pytest.fixture
def quickly(monkeypatch):
    monkeypatch.setattr("iasi_service.serve.retriever.load_retriever", lambda *_, **__: FAKE_RETRIEVER)


def save(name, *batches):
    with create_spectra_file(Path(name)) as file:
        file.append(*batches)


@pytest.mark.parametrize(
    "command", ["retrieve spectra.nc", "simulate states.nc", "collocate spectra.nc fields.nc"]
)
def test_no_output_replaces_measurements(run, command):
    saved(era5(), "fields.nc")
    spectra = Path("spectra.nc").read_bytes()
    level1 = encode([subset()])
    for content in (level1, gzip.compress(level1), spectra, spectra[:3000], Path("fields.nc").read_bytes()):
        Path("first.nc").write_bytes(content)
        assert "which the output would replace" in run(*command.split(), "-o", "first.nc", status=1)
        assert Path("first.nc").read_bytes() == content


@pytest.mark.parametrize("options", ["out.nc", "out.bufr", "out.hdf", "out.nc --format ioda"])
def test_an_earlier_product_is_replaced(run, quickly, options):
    for _ in range(2):
        assert "3 footprints" in run("retrieve", "spectra.nc", "-o", *options.split())


def test_earlier_simulations_are_replaced(run):
    for _ in range(2):
        assert "3 spectra" in run("simulate", "states.nc", "-o", "out.nc")


def test_overlapping_granules_give_the_product_of_the_whole(run, scan_line):
    spectra = scan_line[0].take(slice(24))
    renumbered = replace(spectra, footprints=replace(spectra.footprints, orbit=np.full(24, 7)))
    save("whole.nc", spectra), save("first.nc", spectra.take(slice(14)))
    save("second.nc", Spectra.concatenate([renumbered.take(slice(9, 14)), spectra.take(slice(14, None))]))
    run("retrieve", "whole.nc", "-o", "expected.nc")
    assert "repeated footprints left out: 5" in run("retrieve", "first.nc", "second.nc", "-o", "out.nc")
    assert_same(joined(read_product(Path("out.nc"))), joined(read_product(Path("expected.nc"))))


def test_the_sign_of_the_zenith_angle_changes_nothing(run, scan_line):
    save("plus.nc", *(part.take(slice(4)) for part in scan_line))
    signed = xr.load_dataset("plus.nc")
    signed["satellite_zenith_angle"] *= -1
    signed.to_netcdf("minus.nc")
    for command in ("retrieve", "simulate"):
        for sign in ("plus", "minus"):
            run(command, f"{sign}.nc", "-o", f"{command}_{sign}.nc")
        xr.testing.assert_equal(*(xr.load_dataset(f"{command}_{sign}.nc") for sign in ("plus", "minus")))


def test_the_summary_and_the_warnings_say_what_was_lost_and_why(run, caplog):
    unscaled = subset(scale_bands=[(1, 3340, None), (3341, 8461, 9)], date=(2020, 2, 29, 23, 59, None))
    Path("poor").write_bytes(encode([unscaled, unscaled]) + encode([subset(date=(2021, 2, 29, 0, 0, 0))]))
    text = run("retrieve", "poor", "-o", "out.nc")
    assert "for lack of usable radiances: 2" in text
    assert "for lack of a possible time, place or angle: 1" in text
    seconds, scale = caplog.messages
    assert seconds.endswith("lacks the seconds, and is taken as the middle of its minute: 2")
    assert scale.endswith("has no scale factor, and so is not used: 2")
    assert xr.load_dataset("out.nc").time[0] == np.datetime64("2020-02-29T23:59:30")


def test_the_summary_counts_what_is_not_recommended(run, scan_line):
    spectra = scan_line[0].take(np.arange(4))
    spectra.radiance[:, ::2] *= 0.7
    save("odd.nc", spectra)
    assert "not recommended (quality 0): 4" in run("retrieve", "odd.nc", "-o", "out.nc")


def test_states_without_ozone_are_simulated_with_a_usual_profile(run):
    states = xr.load_dataset("states.nc")
    states.drop_vars("ozone_mass_fraction").to_netcdf("absent.nc")
    states.assign(ozone_mass_fraction=states.ozone_mass_fraction * np.nan).to_netcdf("blank.nc")
    for name in ("absent.nc", "blank.nc"):
        assert "got a climatological profile: 2" in run("simulate", name, "-o", "out.nc")
        simulated = xr.load_dataset("out.nc").isel(footprint=0)
        assert 1e-5 < simulated.ozone_mass_fraction.max() < 2e-5
        assert simulated.radiance.sel(channel=1640) < 0.6 * simulated.radiance.sel(channel=1270)  # 9.6 µm


@pytest.mark.slow
def test_from_spectra_and_ascents_to_a_report_and_a_picture(run, scan_line):
    spectra, truth = (part.take(slice(12)) for part in scan_line)
    Path("day").mkdir()
    save("day/l1.nc", spectra), save("launch.nc", spectra.footprints.take([0, 8]), truth.take([0, 8]))
    sondes = xr.load_dataset("launch.nc").drop_vars(
        ["ozone_mass_fraction", "surface_temperature", "satellite_zenith_angle"]
    )
    sondes.isel(level=(sondes.pressure > 2e4).all("footprint")).to_netcdf("day/sondes.nc")
    Path("far.txt").write_text(igra())
    assert "reports" in run("inspect", "far.txt")
    assert "no footprint has an ascent within 100 km" in run(
        "collocate", "day/l1.nc", "far.txt", "-o", "c.nc", status=1
    )
    assert "12 of 12 footprints" in run(
        "collocate", "day", "--sondes", "far.txt", "--max-distance", 300, "-o", "c.nc"
    )
    assert xr.load_dataset("c.nc").ascent_distance[[0, 8]].values == pytest.approx([0, 0], abs=1e-3)

    assert "12 of 12 footprints compared" in run("validate", "c.nc", "-o", "report.html")
    figures = json.loads(Path("report.json").read_text())
    everything = figures["by_layer"]["groups"]["all"]["all"]
    assert everything["profiles"] == 2
    assert everything["plain"]["temperature"]["count"][1:15:4] == [12, 12, 12, 0]  # up to 200 hPa
    assert 0 < figures["measure"]["all"]["best"]["temperature_k"] < 5

    run("retrieve", "day/l1.nc", "-o", "product.nc")
    run("plot", "product.nc", "--kind", "skew-t", "--sondes", "day/sondes.nc", "-o", "beside.png")
    assert imread("beside.png").std() > 0.05
    options = "--kind", "skew-t", "--sondes", "far.txt", "--footprint", 1, "-o", "none.png"
    assert "footprint 1 has no ascent" in run("plot", "product.nc", *options, status=1)
