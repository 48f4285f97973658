"""From files to a calibration, a calibrated product and a report."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.validation.simulated_forecast import with_forecast
from iasi_retrieval.validation.simulated_pass import simulated_pass

pytestmark = pytest.mark.slow


@pytest.fixture
def biased(run, bundle):
    """pass.nc: two simulated lines on two days, the second sunlit, whose first band is 0.6 K too warm."""
    band, rng = bundle.instrument.bands[0], np.random.default_rng(0)
    wavenumber = bundle.instrument.wavenumber[band]
    with create_spectra_file(Path("pass.nc")) as file:
        for day, (spectra, truth) in enumerate(simulated_pass(bundle, 2, seed=3)):
            temperature = temperature_from_radiance(wavenumber, spectra.radiance[:, band])
            spectra.radiance[:, band] += 0.6 * radiance_per_kelvin(wavenumber, temperature)
            spectra.footprints.time[:] += np.timedelta64(day, "D")
            spectra.footprints.solar_zenith_angle[:] = 130 - 60 * day
            file.append(with_forecast(bundle, spectra, truth, rng), truth)


def test_a_calibration_is_made_used_named_and_shown_in_the_report(run, biased):
    identity = re.search(r"today: calibration (\w{12})", run("calibrate", "pass.nc", "-o", "today"))[1]
    assert re.search(r"Metop-B +\d+ clear cases", run("inspect", "today"))
    run("retrieve", "pass.nc", "-o", "product.nc", "--calibration", "today")
    assert xr.load_dataset("product.nc").calibration_identity == identity
    run("extract", "product.nc", "-o", "extract.nc")
    assert xr.load_dataset("extract.nc").calibration_identity == identity

    run("validate", "pass.nc", "-o", "report.html", "--calibration", "today")
    figures = json.loads(Path("report.json").read_text())
    assert (figures["settings"]["calibration"], figures["minus_forecast"]["reference"]) == (
        identity,
        "forecast",
    )
    found = figures["minus_forecast"]["satellites"]["Metop-B"]
    assert found["all"]["infrared"]["bias"][0] == pytest.approx(0.6, abs=0.2)
    assert found["all"]["infrared_corrected"]["bias"][0] == pytest.approx(0, abs=0.25)  # 120 cases
    assert [one["group"] for one in found["day"]] == ["2024-04-01", "2024-04-02"]
    assert [one["group"] for one in found["scan_position"]] == list(range(1, 31))
    assert [one["group"] for one in found["latitude"]] == [22.5]
    by_sun = {one["group"]: one["infrared"]["count"][2] > 0 for one in found["day_or_night"]}
    assert by_sun == {"day": False, "night": True}  # the last band is sunlit
    assert "calibrated mean" in Path("report.html").read_text()


def test_the_forecast_may_come_as_weather_fields(run, bundle, clear_cases):
    spectra, truth = (part.take(np.zeros(40, int)) for part in clear_cases)
    spectra = replace(
        spectra, radiance=spectra.radiance + bundle.instrument.draw_noise(np.random.default_rng(0), 40)
    )
    spectra.footprints.time[:] += np.arange(40) * np.timedelta64(8, "s")
    with create_spectra_file(Path("bare.nc")) as file:
        file.append(spectra)
    place, levels = spectra.footprints, np.r_[10, 30, 50, 70, 100:1001:50].astype(float)
    grid = {
        "time": place.time[0].astype("datetime64[ns]") + np.array([-1, 1], "timedelta64[h]"),
        "level": ("level", levels, {"units": "hPa"}),
        "latitude": place.latitude[0] + np.arange(-1.0, 2),
        "longitude": place.longitude[0] + np.arange(-1.0, 2),
    }
    ones = xr.DataArray(np.ones((2, 3, 3)), dims=("time", "latitude", "longitude"))
    fields = {"skt": ones * truth.surface_temperature[0], "sp": ones * truth.surface_pressure[0]}
    for name, values in (("t", truth.air_temperature), ("q", truth.specific_humidity)):
        fields[name] = (ones * xr.DataArray(truth.at(100 * levels, values)[0], dims="level")).transpose(*grid)
    xr.Dataset(fields, grid).to_netcdf("forecast.nc")

    assert "give it with --background" in run("calibrate", "bare.nc", "-o", "today", status=1)
    assert not Path("today").exists()
    assert "has IASI's bias" in run("calibrate", "bare.nc", "--background", "forecast.nc", "-o", "today")


def test_mistakes_are_named_and_replace_nothing(run):
    before = Path("states.nc").read_bytes()
    assert "is no calibration" in run("calibrate", "spectra.nc", "-o", "states.nc", status=1)
    assert Path("states.nc").read_bytes() == before
    assert "--output" in run("calibrate", "spectra.nc", status=1)
    said = run("retrieve", "spectra.nc", "-o", "product.nc", "--calibration", "states.nc", status=1)
    assert "states.nc is not a usable calibration" in said
