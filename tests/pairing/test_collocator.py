from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from formats.nwp.builders import LAYOUT, SEA, collocator, era5, pattern, places, saved
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.catalogue import find_fields
from iasi_retrieval.pairing.nwp_collocator import Collocator, Coverage


@pytest.mark.parametrize(
    ("max_gap", "expected"),
    [(3, [np.nan, 0, 0, 1.5, 6, 6, np.nan, 24, np.nan]), (9, [0, 0, 0, 1.5, 6, 8, 15, 24, 24])],
)
def test_time_is_interpolated_only_across_short_gaps(tmp_path, max_gap, expected):
    fields = collocator(saved(era5(hours=(0, 6, 24)), tmp_path / "fields"), max_gap=max_gap)
    state, coverage = fields.states(places(0, 0, [-3.1, -3, 0, 1.5, 6, 8, 15, 24, 28]))
    np.testing.assert_allclose(state.air_temperature[:, 0] - pattern(0, 0), expected, atol=1e-3)
    np.testing.assert_array_equal(coverage == Coverage.TOO_FAR_IN_TIME, np.isnan(expected))
    assert coverage[[1, 3]].tolist() == [Coverage.NEAREST_FIELD, Coverage.BETWEEN_FIELDS]


def test_a_footprint_without_a_state_has_a_cause(tmp_path):
    fields = era5(latitude=np.arange(0.0, 21, 5), longitude=np.arange(0.0, 21, 5))
    fields["skt"] = fields.skt.where(fields.latitude < 15)
    where = places([5, np.nan, 5, 30, 18], 5)
    where.time[2] = np.datetime64("NaT")
    state, coverage = collocator(saved(fields, tmp_path / "fields")).states(where)
    names = ["NEAREST_FIELD", "NOT_LOCATED", "NOT_LOCATED", "OFF_THE_GRID", "VALUES_MISSING"]
    assert [Coverage(code).name for code in coverage] == names
    assert np.isfinite(state.air_temperature).any(axis=1).tolist() == [True, False, False, False, False]


def test_fields_are_read_once_in_order_and_dropped_after(tmp_path):
    reads = []
    fields = [
        replace(field, read=lambda field=field: reads.append(field) or field.read())
        for field in find_fields([saved(era5(hours=(0, 6, 12)), tmp_path / "fields")], LAYOUT)
    ]
    pairing = Collocator(fields, SEA, 3)
    for hours in ([1, 2], [5, 7], [8, 11]):
        pairing.states(places(0, 0, hours))
    assert len(reads) == len(fields)
    pairing.states(places(0, 0, 0))
    assert len(reads) == len(fields) * 4 / 3


def test_times_on_different_levels_are_refused(tmp_path):
    paths = saved(era5(), tmp_path / "a"), saved(era5(hours=(6,), levels=[100, 500]), tmp_path / "b")
    with pytest.raises(InputError, match="other levels at 2021-06-01T06:00"):
        collocator(*paths)


def at(time, latitude, longitude):
    return replace(places(latitude, longitude), time=np.full(len(latitude), np.datetime64(time)))


def test_real_gfs_agrees_with_its_twin(data):
    twin = dict(np.load(data / "atmospheres/gfs_2017032200_f000.npz"))
    fields = collocator(data / "atmospheres/gfs_2017032200_f000.grib2")
    state, _ = fields.states(at("2017-03-22", twin["lat"], twin["lon"]))
    above = twin["p_hpa"] <= twin["ps_hpa"][:, None]
    np.testing.assert_allclose(state.air_temperature, np.where(above, twin["t_k"], np.nan), atol=1e-3)
    np.testing.assert_allclose(state.ozone_mass_fraction, np.where(above, twin["o3_kgkg"], np.nan), rtol=1e-5)
    np.testing.assert_allclose(state.surface_temperature, twin["tskin_k"], atol=1e-3)
    np.testing.assert_allclose(state.surface_pressure, 100 * twin["ps_hpa"], rtol=1e-6)

    # GFS's own column of water checks the conversion from relative humidity.
    low = (twin["ps_hpa"] > 1000) & (twin["tcwv_kgm2"] > 5)
    humidity, pressure = np.nan_to_num(state.specific_humidity[low]), state.pressure[low]
    water = np.trapezoid(humidity, pressure) + humidity[:, -1] * (state.surface_pressure[low] - 1e5)
    assert np.median(water / 9.81 / twin["tcwv_kgm2"][low]) == pytest.approx(1, abs=0.02)


def test_real_era5_without_surface_pressure_or_skin_serves_over_open_sea(data):
    path = data / "atmospheres/era5_tl31_19590102T00.nc"
    with xr.open_dataset(path) as file:
        point = file.sel(latitude=-10, longitude=200, method="nearest").load()
    where = at("1959-01-02", [float(point.latitude), 25, 86], [float(point.longitude), 15, 180])
    state, coverage = collocator(path).states(replace(where, land_fraction=[0, 1, 0]))
    assert coverage.tolist() == [Coverage.NEAREST_FIELD, Coverage.VALUES_MISSING, Coverage.VALUES_MISSING]
    np.testing.assert_allclose(state.air_temperature[0], point.temperature, atol=1e-3)
    assert state.surface_temperature[0] == pytest.approx(float(point.sea_surface_temperature))
    sea_level = 1e5 + 100 * float(point.geopotential[-1]) / 9.81 / 8.7  # metres in 1 hPa of warm air
    assert state.surface_pressure[0] == pytest.approx(sea_level, abs=30)
    assert np.isnan(state.ozone_mass_fraction).all()


def test_real_era5_on_model_levels_from_the_cds(data, tmp_path):
    """Packed, with no coefficients and no skin. The expected values are xarray's."""
    path, bundle = data / "formats/samples/ERA-5_2022_08_29_T17_00_01.nc", load_bundle()
    with pytest.raises(InputError, match=r"lack skin temperature \(skt, or sst\)$"):
        Collocator(find_fields([path], bundle.layout), SEA, 3)
    skin = era5()[["skt"]].assign_coords(valid_time=[np.datetime64("2022-08-29T17", "s")])
    fields = find_fields([path, saved(skin, tmp_path / "skin")], bundle.layout)
    state, _ = Collocator(fields, SEA, 3).states(at("2022-08-29T17", [71.95], [201.25 - 360]))
    assert state.surface_pressure[0] == pytest.approx(100878.1, abs=0.2)
    assert state.air_temperature[0, 136] == pytest.approx(275.185, abs=1e-3)
    # ECMWF's table of the levels has 0.01 hPa for the first, and b = 0.99763 above the last.
    np.testing.assert_allclose(state.pressure[0, [0, 136]], [1.0, 100878.1 * 1.99763 / 2], rtol=2e-4)
