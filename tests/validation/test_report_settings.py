"""`validate` judges what `retrieve` makes with the same options."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file, read_states_netcdf
from iasi_retrieval.validation.measure import profile_errors


@pytest.fixture
def truth(run, scan_line, monkeypatch):
    """That of pairs.nc. forecast.nc is 1 K warmer than its first profile."""
    monkeypatch.setattr("iasi_retrieval.formats.products.rounding._STEP_PER_ERROR", 0)  # to compare exactly
    spectra, truth = (part.take(slice(0, 8)) for part in scan_line)
    with create_spectra_file(Path("pairs.nc")) as file:
        file.append(spectra, truth)
    first, place = truth.take(slice(1)), spectra.footprints
    levels = np.array([10, 50, 100, 200, 300, 400, 500, 700, 850, 1000.0])
    grid = {
        "time": place.time[0].astype("datetime64[ns]") + np.array([-1, 1], "timedelta64[h]"),
        "level": ("level", levels, {"units": "hPa"}),
        "latitude": place.latitude[0] + np.arange(-5.0, 6),
        "longitude": place.longitude[0] + np.arange(-8.0, 9),
    }
    ones = xr.DataArray(np.ones((2, 11, 17)), dims=("time", "latitude", "longitude"))
    fields = {"skt": ones * first.surface_temperature[0], "sp": ones * first.surface_pressure[0]}
    first = replace(first, air_temperature=first.air_temperature + 1)
    for name, values in (("t", first.air_temperature), ("q", first.specific_humidity)):
        fields[name] = (ones * xr.DataArray(first.at(100 * levels, values)[0], dims="level")).transpose(*grid)
    xr.Dataset(fields, grid).to_netcdf("forecast.nc")
    return truth


def validated(run, truth, *options):
    run("validate", "pairs.nc", "-o", "report.html", *options)
    run("retrieve", "pairs.nc", "-o", "product.nc", *options)
    figures, (_, product) = (
        json.loads(Path("report.json").read_text()),
        *read_states_netcdf(Path("product.nc")),
    )
    assert figures["measure"]["all"]["best"] == pytest.approx(profile_errors(product, truth)._asdict(), 1e-5)
    return figures


def test_options_variables_and_the_file_all_count_and_are_reported(run, truth, monkeypatch):
    Path("own.toml").write_text('first_guess = "eof"\nonedvar = "clear"\ncarbon_monoxide = false\n')
    monkeypatch.setenv("IASI_L2_FIRST_GUESS", "pwlr")
    monkeypatch.setenv("IASI_L2_CO2_PPM", "380")
    figures = validated(run, truth, "--config", "own.toml", "--no-neighbours", "--no-composition")
    assert figures["settings"] == {
        "calibration": None,
        "first_guess": "pwlr",
        "co2_ppm": 380,
        "onedvar": "clear",
        "neighbours": False,
        "prior": "first-guess",
        "composition": False,
        "carbon_monoxide": False,
        "background": [],
        "eigenvectors": None,
    }
    assert "no_data" in figures["composition"]
    assert "first_guess: pwlr; neighbours: off" in Path("report.html").read_text(encoding="utf-8")


def test_a_forecast_serves_as_the_prior_and_carbon_monoxide_stays_on(run, truth):
    figures = validated(run, truth, "--background", "forecast.nc", "--prior", "background")
    assert figures["settings"]["background"] == ["forecast.nc"]
    assert figures["background_used"]["surface"] == 8
    assert figures["background_used"]["profiles"] > 0
    assert figures["settings"]["carbon_monoxide"]


def test_bad_settings_are_refused_as_by_retrieve(run, truth, monkeypatch):
    def refusal(*options):
        return run("validate", "pairs.nc", "-o", "report.html", *options, status=1)

    assert "first_guess" in refusal("--first-guess", "best")
    assert "eigenvector files" in refusal("--eigenvectors", ".")
    monkeypatch.setenv("IASI_L2_BUNDLE_IDENTITY", "0" * 12)
    assert "bundle_identity asks for" in refusal()
    assert not Path("report.html").exists()
