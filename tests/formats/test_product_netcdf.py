from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.samples import assert_same, joined, make_soundings, with_composition
from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import column
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.netcdf import (
    create_product,
    read_bundle_identity,
    read_product,
)
from iasi_retrieval.formats.products.rounding import rounded

STATE = "pressure air_temperature specific_humidity ozone_mass_fraction surface_temperature surface_pressure"


def write(path, *batches):
    with create_product(path, "0123abcd") as product:
        for batch in batches:
            product.append(batch)
    return path


@settings(max_examples=8)
@given(st.lists(st.integers(1, 130), min_size=1, max_size=3), st.booleans())
def test_batches_come_back_rounded_and_in_order(tmp_path_factory, counts, covariance):
    batches = [make_soundings(count, 5, covariance, seed) for seed, count in enumerate(counts)]
    batches[0].footprints.time[0] = np.datetime64("NaT", "ms")
    batches[0].best.air_temperature[0] = np.nan
    path = write(tmp_path_factory.mktemp("product") / "out.nc", *batches)
    assert_same(joined(read_product(path)), rounded(joined(batches)))
    assert read_bundle_identity(path) == "0123abcd"


def test_xarray_sees_the_documented_names_and_integer_flags(tmp_path):
    soundings = rounded(make_soundings())
    with xr.open_dataset(write(tmp_path / "out.nc", soundings)) as product:
        assert dict(product.sizes) == {"footprint": 3, "level": 137, "band": 3}
        assert set(product.coords) == {"time", "latitude", "longitude"}
        np.testing.assert_array_equal(product.time, soundings.footprints.time)
        for name in STATE.split():
            np.testing.assert_array_equal(product[name], getattr(soundings.best, name))
            np.testing.assert_array_equal(
                product[f"first_guess_{name}"], getattr(soundings.first_guess, name)
            )
        for name in ("convergence", "cloudiness", "quality", "inputs_used", "diagnostics", "iterations"):
            assert product[name].dtype.kind == "i"
        flag = product.convergence
        assert dict(zip(flag.flag_values, flag.flag_meanings.split(), strict=True))[5] == "converged_accepted"
        assert product.inputs_used.flag_masks.tolist() == [1, 2, 4]
        assert product.temperature_quality.units == product.humidity_quality.units == "K"
        assert "error_covariance" not in product


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
@pytest.mark.slow
def test_the_product_passes_a_cf_checker_at_its_strictest(tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    path, report = (
        write(tmp_path / "out.nc", with_composition(make_soundings(covariance=True))),
        tmp_path / "report.txt",
    )
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.11"], verbose=0, criteria="strict", output_filename=str(report)
    )
    assert (passed, crashed) == (True, False), report.read_text()


def test_derived_quantities_have_their_textbook_values(tmp_path):
    soundings = make_soundings(levels=5)
    soundings.dew_point_error[:] = soundings.ozone_error[:] = np.nan  # so nothing is rounded
    best = soundings.best
    best.pressure[:], best.surface_pressure[:] = np.linspace(0, 1e5, 6)[1:], 1e5
    best.specific_humidity[:] = 0.0076637 * best.pressure / 1e5  # 1227 Pa at the ground: saturated at 10 °C
    best.air_temperature[:], best.ozone_mass_fraction[:] = 293.15, 6e-7
    best.surface_pressure[1], best.ozone_mass_fraction[1, 3:] = 7e4, np.nan
    best.specific_humidity[2] = np.nan
    product = xr.load_dataset(write(tmp_path / "out.nc", soundings))
    assert product.dew_point[0, -1] == pytest.approx(283.15, abs=0.02)
    assert product.relative_humidity[0, -1] == pytest.approx(100 * 1227 / 2338, abs=0.1)
    water = 0.0076637 * 1e5 * (0.5 + 0.2**2 / 2) / 9.80665  # a ramp, but level above its top
    np.testing.assert_allclose(product.total_column_water_vapour[[0, 2]], [water, np.nan], rtol=1e-5)
    np.testing.assert_allclose(product.total_column_ozone[:2], np.array([0.06, 0.042]) / 9.80665, rtol=1e-5)


def test_a_file_from_before_a_column_existed_still_opens(tmp_path):
    with xr.open_dataset(write(tmp_path / "new.nc", make_soundings())) as product:
        product.drop_vars(["cost", "orbit"]).to_netcdf(tmp_path / "old.nc")
    (soundings,) = read_product(tmp_path / "old.nc")
    assert np.isnan(soundings.cost).all()
    assert (soundings.footprints.orbit == -1).all()


def test_a_newly_declared_column_is_written_and_an_older_reader_ignores_it(tmp_path):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Extended(Soundings):
        column_water: Array = column("column water", "kg m-2", optional=True)

    old = make_soundings()
    path = write(tmp_path / "out.nc", Extended(**dict(old.parts()), column_water=[1, 2, 3]))
    with xr.open_dataset(path) as product:
        assert (product.column_water.values.tolist(), product.column_water.units) == ([1, 2, 3], "kg m-2")
    assert_same(joined(read_product(path)).best, old.best)


def test_a_failure_midway_leaves_the_earlier_file_and_nothing_else(tmp_path):
    path = write(tmp_path / "out.nc", make_soundings())
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"batches that differ in .*pressure"):
        write(path, make_soundings(levels=5), make_soundings(levels=6))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_the_file_has_its_name_only_when_complete(tmp_path):
    with create_product(tmp_path / "out.nc", "abc") as product:
        product.append(make_soundings())
        assert not list(tmp_path.glob("*.nc"))
    assert (tmp_path / "out.nc").exists()
