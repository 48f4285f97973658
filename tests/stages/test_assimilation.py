import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import iasi_retrieval as iasi
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.stages.onedvar.assimilation import transformed_retrieval, without_nuisance


def analysis(background, covariance, values, operator, error):
    gain = covariance @ operator.T @ np.linalg.inv(operator @ covariance @ operator.T + error)
    return background + gain @ (values - operator @ background)


@given(st.integers(0, 2**16))
def test_assimilating_transformed_retrievals_equals_assimilating_the_radiances(seed):
    """The centre's background and its covariance are not the retrieval's."""
    rng = np.random.default_rng(seed)
    k, surface, radiances = rng.standard_normal((40, 8)), rng.standard_normal((40, 2)), rng.normal(0, 3, 40)
    retrieved, background, spread = (
        rng.standard_normal(8),
        rng.standard_normal(8),
        rng.standard_normal((8, 8)),
    )
    whitened = without_nuisance((radiances - k @ retrieved)[None], k[None], surface[None])
    values, operator, _ = transformed_retrieval(
        *whitened, retrieved[None], np.diag(rng.uniform(0.5, 2, 8))[None], 8
    )
    np.testing.assert_allclose(
        analysis(background, spread @ spread.T, values[0], operator[0], np.eye(8)),
        analysis(background, spread @ spread.T, radiances, k, np.eye(40) + surface @ surface.T),
        atol=1e-8,
    )


@pytest.fixture(scope="module")
def soundings(bundle, clear_cases):
    return Processor(bundle, assimilation=True).retrieve(clear_cases[0])


def as_model(atmosphere):
    return xr.Dataset({name: (spec.dims, getattr(atmosphere, name)) for name, spec in atmosphere.columns()})


def test_to_state_is_the_manuals_recipe_and_transformed_retrievals_observe_it(bundle, soundings, clear_cases):
    guess, truth = soundings.first_guess, clear_cases[1]

    def change(name, scale=np.asarray):
        on_levels = (
            interpolate(soundings.state_pressure, a.pressure, scale(getattr(a, name))) for a in (truth, guess)
        )
        return np.subtract(*on_levels)

    weights = soundings.state_projection
    state = np.column_stack(
        [
            change("air_temperature") @ weights[:28].T,
            change("specific_humidity", np.log) @ weights[28:46].T,
            change("ozone_mass_fraction", np.log) @ weights[46:56].T,
            truth.surface_temperature - guess.surface_temperature,
        ]
    )
    found = iasi.to_state(iasi.Product(soundings, bundle.identity), as_model(truth))
    assert found.dims == ("footprint", "state")
    assert np.sqrt(np.mean((found.values - state) ** 2)) < 0.05 * state.std()  # their grounds differ a little
    error = soundings.transformed_retrieval - np.einsum("fcs,fs->fc", soundings.transformed_operator, state)
    assert np.median(np.abs(soundings.transformed_retrieval[:, :6])) > 2 * np.median(np.abs(error[:, :6]))
    assert 0.15 < np.median(np.abs(error)) < 0.8  # 0.67 with the model error that R allows for and these lack


def test_the_retrieved_state_is_that_of_the_product_also_where_it_is_cut_at_saturation(data, bundle):
    product = iasi.to_xarray(
        iasi.retrieve(data / "observations/centres/metoffice_iasi_amsu_20180414.nc", assimilation=True)
    )
    product = product.isel(footprint=product.convergence == 5)
    assert (product.relative_humidity > 99.99).any()
    np.testing.assert_allclose(iasi.to_state(product, product), product.retrieved_state, atol=1e-3)


def test_to_state_takes_what_a_model_has_and_names_what_is_wrong(bundle, soundings, clear_cases, tmp_path):
    product, truth = iasi.to_xarray(iasi.Product(soundings, bundle.identity)), as_model(clear_cases[1])
    whole = iasi.to_state(product, truth).values
    upward = truth[["pressure", "air_temperature"]].isel(level=slice(None, None, -1))
    upward["pressure"] = (upward.pressure / 100).assign_attrs(units="hPa")
    upward.to_netcdf(tmp_path / "model.nc")
    some = iasi.to_state(product, tmp_path / "model.nc").values
    np.testing.assert_allclose(some[:, :28], whole[:, :28], atol=1e-2)
    assert not some[:, 28:].any()
    one = iasi.to_state(product.isel(footprint=3), truth.isel(footprint=3))
    np.testing.assert_allclose(one, whole[3], atol=1e-4)
    for arguments, cause in [
        ((product, truth.isel(footprint=slice(2))), "2 profiles for"),
        ((product, truth.drop_vars("pressure")), "lack pressure"),
        ((iasi.retrieve(clear_cases[0]), truth), "option assimilation"),
        ((product, 3), "not int"),
    ]:
        with pytest.raises(iasi.InputError, match=cause):
            iasi.to_state(*arguments)


def test_the_averaging_kernels_trace_is_the_signal_of_the_reported_state(soundings):
    trace = np.trace(soundings.averaging_kernel, axis1=1, axis2=2)
    assert ((trace < soundings.degrees_of_freedom) & (trace > soundings.degrees_of_freedom - 3)).all()


@pytest.mark.slow
def test_the_example_brings_a_real_forecast_closer_to_radiosondes(data, monkeypatch):
    monkeypatch.setattr("sys.argv", ["assimilate.py", str(data / "references" / "crtm_iasi_sondes.nc")])
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "assimilate.py"))
    assert all(after < before for before, after in example["scores"].values())
    assert example["accepted"].mean() > 0.8
