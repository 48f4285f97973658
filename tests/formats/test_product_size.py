"""A netCDF product is rounded and compressed, and loses nothing that its users could tell."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import iasi_retrieval as iasi
from formats.samples import assert_same, make_soundings
from iasi_retrieval.formats.products.rounding import rounded
from iasi_retrieval.validation.held_out import simulated_cases
from released.running import run_in_release

OPERATORS = "averaging_kernel", "total_averaging_kernel", "transformed_operator"


@pytest.fixture(scope="module")
def cases(held_out_day, bundle):
    return simulated_cases(held_out_day, bundle, 120)


@pytest.fixture(scope="module")
def plain(cases):
    return iasi.retrieve(cases.spectra)


@pytest.fixture(scope="module")
def product(cases):
    return iasi.retrieve(cases.spectra, assimilation=True)


@pytest.fixture(scope="module")
def path(product, tmp_path_factory):
    return iasi.write(product, tmp_path_factory.mktemp("size") / "product.nc")


@pytest.fixture(scope="module")
def pair(product, path):
    """The accepted footprints as they were retrieved, and as the file has them."""
    both = iasi.to_xarray(product), xr.load_dataset(path)
    return [one.isel(footprint=one.convergence == 5) for one in both]


def test_a_footprint_takes_under_4_kb(plain, tmp_path):
    granule = plain.soundings.take(np.tile(np.arange(120), 22))  # each scan line is compressed on its own
    assert iasi.write(iasi.Product(granule, "abc"), tmp_path / "p.nc").stat().st_size < 4000 * len(granule)


def test_each_value_is_within_a_hundredth_of_its_error_and_all_others_are_exact(plain, tmp_path):
    exact, stored = iasi.to_xarray(plain), xr.load_dataset(iasi.write(plain, tmp_path / "p.nc"))
    of_log_humidity = exact.dew_point_error * 17.5 * 241 / (exact.dew_point - 32.2) ** 2  # Tetens' slope
    of_log_saturation = exact.air_temperature_error * 17.5 * 241 / (exact.air_temperature - 32.2) ** 2
    errors = {
        "dew_point": exact.dew_point_error,
        "relative_humidity": exact.relative_humidity * np.hypot(of_log_humidity, of_log_saturation),
        "surface_emissivity": exact.surface_emissivity_error,
        "carbon_monoxide_averaging_kernel": 0.05 * abs(exact.carbon_monoxide_averaging_kernel),
        **{name: 0.05 * exact[name] for name in ("total_column_water_vapour", "total_column_ozone")},
        **{f"{name}_error": exact[f"{name}_error"] for name in ("air_temperature", "dew_point", "ozone")},
        "surface_emissivity_error": exact.surface_emissivity_error,
    }
    for own in ("", "first_guess_"):
        errors[f"{own}air_temperature"] = exact.air_temperature_error
        errors[f"{own}specific_humidity"] = exact[f"{own}specific_humidity"] * of_log_humidity
        errors[f"{own}ozone_mass_fraction"] = exact[f"{own}ozone_mass_fraction"] * exact.ozone_error
    for name, error in errors.items():
        np.testing.assert_array_equal(stored[name].isnull(), exact[name].isnull())
        assert 0 < (abs(stored[name] - exact[name]) / error).max() < 0.01, name
    xr.testing.assert_identical(*(one.drop_vars(errors) for one in (stored, exact)))


def test_covariances_keep_their_variance_in_every_direction(pair):
    exact, stored = (one.error_covariance.values.astype(float) for one in pair)
    whitening = np.linalg.inv(np.linalg.cholesky(exact))
    assert 0 < np.abs(np.linalg.eigvalsh(whitening @ stored @ whitening.mT) - 1).max() < 0.02
    assert np.abs(stored - stored.mT).max() <= np.abs(exact - exact.mT).max() + 1e-3


def test_kernels_and_operators_act_on_the_truth_as_before(cases, product, pair):
    truth = cases.truth.take(product.soundings.convergence == 5)
    profiles = xr.Dataset({name: (spec.dims, getattr(truth, name)) for name, spec in truth.columns()})
    deviation = np.sqrt(np.diagonal(pair[0].error_covariance.values, axis1=1, axis2=2))
    states = [iasi.to_state(one, profiles).values for one in pair]
    for name, error in zip(OPERATORS, (deviation, deviation, 1), strict=True):
        exact, stored = (
            np.einsum("fij,fj->fi", one[name], state) for one, state in zip(pair, states, strict=True)
        )
        assert np.abs((stored - exact) / error).max() < 0.01, name


def test_a_covariance_that_rounding_could_spoil_is_kept_as_it_is():
    soundings, direction = make_soundings(2, covariance=True), np.linspace(1, 2, 57)
    soundings.error_covariance[:] = np.outer(direction, direction) + np.eye(57) * [[[1e-4]], [[1]]]
    is_kept = (rounded(soundings).error_covariance == soundings.error_covariance).all(axis=(1, 2))
    assert is_kept.tolist() == [True, False]


def test_a_copy_of_a_product_is_the_same_file(path, tmp_path):
    assert iasi.write(xr.load_dataset(path), tmp_path / "copy.nc").read_bytes() == path.read_bytes()


@given(st.floats(width=32), st.floats(width=32))
def test_any_value_with_any_error_is_rounded_once_and_within_bounds(value, error):
    soundings = replace(make_soundings(1, 2), air_temperature_error=np.full((1, 2), error))
    soundings.best.air_temperature[:] = value
    once = rounded(soundings)
    assert_same(rounded(once), once)
    bound = abs(error) / 100 if np.isfinite(error) else 1 / 128
    np.testing.assert_allclose(once.best.air_temperature, value, rtol=0, atol=bound)


def test_each_release_reads_the_file(each_release, path, tmp_path):
    (tmp_path / "product.nc").symlink_to(path)
    run_in_release(each_release, "read_product", tmp_path)
    stored = xr.load_dataset(path)
    with np.load(tmp_path / "found.npz") as found:
        assert {"air_temperature", "error_covariance", "quality", "time"} < found.keys()
        for name in found.keys() - {"dew_point", "relative_humidity"}:  # which it computes anew
            np.testing.assert_array_equal(found[name], stored[name], err_msg=name)
