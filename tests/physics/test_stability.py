"""Heights and indices, against MetPy and against what can be worked out by hand."""

from dataclasses import replace

import metpy.calc as metpy
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from metpy.units import units

import iasi_retrieval as iasi
from formats.samples import assert_same, make_atmosphere
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.stability import stability_of
from iasi_retrieval.validation.held_out import simulated_cases

ENERGIES = "convective_available_potential_energy", "convective_inhibition"
INDICES = *ENERGIES, "lifted_index", "k_index"


def by_metpy(pressure, temperature, dew_point):
    """The four indices of one profile, top first."""
    known = np.isfinite(pressure + temperature + dew_point) & (pressure > 1000)
    p, t, td = (
        units.Quantity(values[known][::-1].astype(float), unit)
        for values, unit in ((pressure, "Pa"), (temperature, "K"), (dew_point, "K"))
    )
    energies = [one.m_as("J/kg") for one in metpy.surface_based_cape_cin(p, t, td)]
    lifted = metpy.lifted_index(p, t, metpy.parcel_profile(p, t[0], td[0])).m.item()
    return *energies, lifted, metpy.k_index(p, t, td).m_as("degC") if p[0].m >= 85_000 else np.nan


def assert_like_metpy(found, pressure, temperature, dew_point):
    """Gives MetPy's CAPE."""
    expected = dict(
        zip(INDICES, np.transpose([*map(by_metpy, pressure, temperature, dew_point)]), strict=True)
    )
    for name in ENERGIES:
        is_near = np.abs(getattr(found, name) - expected[name]) <= np.maximum(
            30, 0.1 * np.abs(expected[name])
        )
        # A parcel that grazes the profile within 0.05 K may be free for one and not for the other.
        assert is_near.mean() > 0.98, name
    np.testing.assert_allclose(found.lifted_index, expected["lifted_index"], atol=0.15)
    np.testing.assert_allclose(found.k_index, expected["k_index"], atol=0.3)
    return expected[ENERGIES[0]]


@pytest.fixture(scope="module")
def product(held_out_day, bundle, tmp_path_factory):
    retrieved = iasi.retrieve(simulated_cases(held_out_day, bundle, 120).spectra)
    return xr.load_dataset(iasi.write(retrieved, tmp_path_factory.mktemp("stability") / "product.nc"))


def test_the_indices_of_a_product_are_metpys(product):
    profiles = (product[name].values for name in ("pressure", "air_temperature", "dew_point"))
    assert (assert_like_metpy(product, *profiles) > 300).sum() > 15
    assert (product.convective_inhibition < -30).sum() > 3


def test_the_heights_of_a_product_are_within_5_m_of_metpys(product):
    assert product.surface_altitude.max() > 1000
    for row in [*range(10), int(product.surface_altitude.argmax("footprint"))]:
        one = product.isel(footprint=row, level=slice(None, None, -1))
        p = np.r_[one.surface_pressure, one.pressure].astype(float) * units.Pa
        t, q = (np.r_[own[0], own].astype(float) for own in (one.air_temperature, one.specific_humidity))
        for level in (0, 30, 60, 100, 136):
            own = slice(level + 2)
            thickness = metpy.thickness_hydrostatic(p[own], t[own] * units.K, (q / (1 - q))[own] * units(""))
            assert abs(one.geopotential_height[level] - one.surface_altitude - thickness.m_as("m")) < 5


def test_the_indices_of_real_ascents_near_hailstorms_are_metpys(data):
    ascents = xr.load_dataset(data / "atmospheres/soundings/sars_hail.nc")
    is_whole = ascents.pressure.where(ascents.specific_humidity > 0).min("level") < 15_000
    ascents = ascents.isel(footprint=np.flatnonzero(is_whole)[:100])
    state = Atmosphere(
        **{name: ascents[name] for name in ("pressure", "specific_humidity", "surface_pressure")},
        air_temperature=ascents.air_temperature.where(ascents.specific_humidity > 0),
        ozone_mass_fraction=np.nan * ascents.pressure,
        surface_temperature=np.full(100, np.nan),
    )
    found = stability_of(state, np.zeros(100))
    assert np.median(assert_like_metpy(found, state.pressure, state.air_temperature, state.dew_point)) > 1500


def test_dry_isothermal_air_has_its_scale_height_and_no_energy():
    state = make_atmosphere(1)
    state.air_temperature[:], state.specific_humidity[:], state.surface_pressure[:] = 273.15, 1e-9, 102_000
    found = stability_of(state, np.array([200.0]))
    np.testing.assert_allclose(
        found.geopotential_height, 200 + 7995.4 * np.log(102_000 / state.pressure), 1e-4
    )
    assert (found.convective_available_potential_energy, found.convective_inhibition) == (0, 0)
    assert found.lifted_index == pytest.approx(273.15 * (1 - (500 / 1010) ** (2 / 7)), abs=0.02)


def test_levels_below_ground_count_for_nothing_whether_or_not_they_have_values():
    state = replace(make_atmosphere(), surface_pressure=[90_000, 80_000, 45_000])
    below = state.pressure > state.surface_pressure[:, None]
    found = stability_of(state, np.zeros(3))
    masked = replace(state, air_temperature=np.where(below, np.nan, state.air_temperature))
    assert_same(stability_of(masked, np.zeros(3)), found)
    np.testing.assert_array_equal(np.isnan(found.geopotential_height), below)
    assert np.isfinite(found.lifted_index).tolist() == [True, True, False]
    assert np.isnan(found.k_index[1:]).all()


def test_what_is_unknown_takes_only_what_depends_on_it():
    state = make_atmosphere(4, 137)
    state.air_temperature[1], state.specific_humidity[2] = np.nan, np.nan
    found = stability_of(state, np.array([0, 0, 0, np.nan]))
    assert np.isfinite(found.geopotential_height).all(axis=1).tolist() == [True, False, True, False]
    for name in INDICES:
        assert np.isfinite(getattr(found, name)).tolist() == [True, False, False, True]


@given(arrays(np.float32, (3, 2, 6), elements=st.floats(width=32) | st.sampled_from([2**-7, 300, 5e4, 9e4])))
def test_any_numbers_are_survived_and_the_energies_keep_their_signs(values):
    names = "pressure", "air_temperature", "specific_humidity"
    state = replace(make_atmosphere(2, 6), **dict(zip(names, values, strict=True)))
    found = stability_of(state, np.zeros(2))
    assert not (found.convective_available_potential_energy < 0).any()
    assert not (found.convective_inhibition > 0).any()


def test_heights_of_other_footprints_are_refused():
    with pytest.raises(ValueError, match="do not fit together"):
        stability_of(make_atmosphere(3), np.zeros(2))
