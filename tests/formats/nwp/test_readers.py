import eccodes
import numpy as np
import pytest
import xarray as xr

from formats.nwp.builders import (
    GROUND,
    HALF_A,
    HALF_B,
    LAYOUT,
    collocator,
    era5,
    pattern,
    places,
    saved,
    write_grib,
)
from iasi_retrieval.errors import InputError

WHERE = places([-89.0, -33.3, 12.0, 61.0], [10.0, -179.9, 359.0, 100.0])
AIR = pattern(WHERE.latitude, WHERE.longitude)[:, None] + np.arange(3)
PRESSURE_LEVELS = [1e4, 5e4, 8.5e4]
MODEL_LEVELS = [1e4 + 0.05 * GROUND, 1.5e4 + 0.4 * GROUND, 5e3 + 0.85 * GROUND]


def assert_weather(paths, pressure):
    state, _ = collocator(*paths).states(WHERE)
    np.testing.assert_allclose(state.pressure[:, :3], np.tile(pressure, (4, 1)), rtol=1e-5)
    np.testing.assert_allclose(state.air_temperature[:, :3], AIR, atol=0.03)
    np.testing.assert_allclose(state.specific_humidity[:, :3], AIR * 1e-5, rtol=2e-4)
    np.testing.assert_allclose(state.surface_temperature, AIR[:, 0] + 30, atol=0.03)
    np.testing.assert_allclose(state.surface_pressure, GROUND, rtol=1e-5)
    assert np.isnan(state.air_temperature[:, 3:]).all()  # 1000 hPa is below ground
    return state


@pytest.mark.parametrize(
    "sample", ["reduced_gg_pl_32_grib1", "reduced_gg_pl_32_grib2", "regular_gg_pl_grib2"]
)
@pytest.mark.parametrize("hybrid", [False, True])
def test_grib(tmp_path, sample, hybrid):
    path = write_grib(tmp_path / "fields", sample, hybrid)
    state = assert_weather([path], MODEL_LEVELS if hybrid else PRESSURE_LEVELS)
    assert np.isnan(state.ozone_mass_fraction).all()


def test_of_two_forecasts_for_one_time_the_shorter_counts(tmp_path):
    paths = [write_grib(tmp_path / f"{step}", "reduced_gg_pl_32_grib2", step=step) for step in (12, 0)]
    assert collocator(paths[0]).states(WHERE)[0].air_temperature[0, 0] == pytest.approx(
        AIR[0, 0] + 12, abs=0.03
    )
    assert_weather(paths, PRESSURE_LEVELS)


def old_cds(fields):
    fields = fields.rename(valid_time="time", pressure_level="level")
    fields = xr.concat([fields.where(False), fields], "expver")
    fields.level.attrs["units"] = "millibars"
    fields.t.encoding = {"dtype": "int16", "scale_factor": 0.002, "add_offset": 250, "_FillValue": -32767}
    return fields


def gfs_thredds(fields):
    names = {"t": "Temperature_isobaric", "q": "Specific_humidity_isobaric", "skt": "Temperature_surface"}
    fields = fields.rename(names).rename(
        sp="Pressure_surface", valid_time="time1", latitude="lat", longitude="lon"
    )
    fields = fields.rename(pressure_level="isobaric")
    return fields.assign_coords(isobaric=("isobaric", 100.0 * fields.isobaric.values, {"units": "Pa"}))


def turned_over(fields):
    return fields.isel(valid_time=0, pressure_level=slice(None, None, -1)).transpose()


def as_points(fields):
    return fields.stack(values=("latitude", "longitude")).reset_index("values")


@pytest.mark.parametrize("form", [xr.Dataset.copy, old_cds, gfs_thredds, turned_over, as_points])
def test_netcdf_on_pressure_levels(tmp_path, form):
    state = assert_weather([saved(form(era5()), tmp_path / "fields")], PRESSURE_LEVELS)
    np.testing.assert_allclose(state.ozone_mass_fraction[:, :3], AIR * 1e-9, rtol=2e-4)


def test_variables_and_levels_may_be_spread_over_files_and_grids(tmp_path):
    air = era5()[["t", "q"]]
    parts = [air.isel(pressure_level=0), air.isel(pressure_level=[1, 2, 3])]
    parts.append(era5(hours=(0, 1), longitude=np.arange(-180.0, 180, 4))[["sp", "skt"]])
    assert_weather([saved(part, tmp_path / f"{n}") for n, part in enumerate(parts)], PRESSURE_LEVELS)


def on_model_levels(numbers):
    fields = era5(levels=numbers).rename(pressure_level="model_level")
    fields.model_level.attrs.clear()
    lnsp = xr.full_like(fields.t, np.log(GROUND)).where(fields.model_level == numbers[0])
    return fields.drop_vars("sp").assign(lnsp=lnsp.assign_attrs(units="~"))


def test_model_levels_take_the_coefficients_of_the_file(tmp_path):
    fields = on_model_levels([1, 2, 3]).assign(hyai=("nhyi", HALF_A), hybi=("nhyi", HALF_B))
    assert_weather([saved(fields, tmp_path / "fields")], MODEL_LEVELS)


def test_ecmwf_model_levels_need_no_coefficients(tmp_path):
    rows = np.array([60, 100, 137]) - 1
    assert_weather(
        [saved(on_model_levels(rows + 1), tmp_path / "f")], LAYOUT.a[rows] + LAYOUT.b[rows] * GROUND
    )


@pytest.mark.parametrize(("centre", "vapour_pa"), [("ecmf", 242.6), ("kwbc", 246.9)])
def test_relative_humidity_follows_its_centre(tmp_path, centre, vapour_pa):
    """At -10 °C, water and ice saturate at 286.5 and 259.9 Pa; ECMWF takes 32 % of water, NCEP half."""
    fields = era5().drop_vars("q").assign_attrs(GRIB_centre=centre)
    fields["t"][:] = 263.15
    fields["r"] = xr.full_like(fields.t, 90.4).assign_attrs(units="%")
    state, _ = collocator(saved(fields, tmp_path / "fields")).states(WHERE)
    np.testing.assert_allclose(state.specific_humidity[:, 2], 0.622 * vapour_pa / 8.5e4, rtol=4e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda f: f.drop_vars(["sp", "skt"]),
            "2021-06-01T00:00 lack skin temperature .* and surface pressure",
        ),
        (lambda f: f.drop_vars("q"), "lack humidity"),
        (lambda f: f[["sp"]], "lack temperature and humidity"),
        (lambda f: f[["t"]].rename(t="wind"), "fields: holds no temperature"),
        (lambda f: f.assign(t=f.t.assign_attrs(units="degF")), "fields: t has unknown units 'degF'"),
        (lambda f: f.expand_dims(number=2), "t has 2 values along number"),
        (lambda f: f.isel(valid_time=0, drop=True), "t has no time"),
        (lambda _: on_model_levels([89, 90, 91]), "without coefficients"),
    ],
)
def test_what_is_missing_is_named(tmp_path, spoil, cause):
    with pytest.raises(InputError, match=cause):
        collocator(saved(spoil(era5()), tmp_path / "fields"))


def test_truncated_grib_is_refused(tmp_path):
    path = write_grib(tmp_path / "fields", "reduced_gg_pl_32_grib2")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="fields: damaged or truncated GRIB"):
        collocator(path)


def test_spherical_harmonics_are_refused(tmp_path):
    handle = eccodes.codes_grib_new_from_samples("sh_ml_grib2")
    (tmp_path / "fields").write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    with pytest.raises(InputError, match="t is in spherical harmonics"):
        collocator(tmp_path / "fields")
