"""Gases, indices and emissivity in the formats of the product, and in pictures and reports."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

from formats.samples import assert_same, joined, make_soundings, with_composition
from formats.test_product_bufr import decoded
from iasi_retrieval import InputError, Product, to_xarray, write
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.formats.products.rounding import rounded
from iasi_retrieval.plots.swath import draw_map
from iasi_retrieval.validation.report.composition import compare_composition, composition_figures
from iasi_retrieval.validation.report.composition_section import composition_section
from iasi_retrieval.validation.report.figures import plain_values


@pytest.fixture
def soundings():
    return with_composition(make_soundings())


def test_netcdf_gives_all_back_and_inspect_sums_it_up(run, soundings):
    assert_same(joined(read_product(write(Product(soundings, "abc"), "out.nc"))), rounded(soundings))
    assert "total_column_carbon_monoxide 3 values, 0.02 to 0.04 mol m-2" in " ".join(
        run("inspect", "out.nc").split()
    )
    assert "methane_quality" not in run("inspect", write(Product(make_soundings(), "abc"), "plain.nc"))


@pytest.mark.parametrize("covariance", [False, True])
def test_bufr_appends_them_and_leaves_the_rest_as_it_was(tmp_path, covariance):
    plain = make_soundings(covariance=covariance)
    soundings = with_composition(plain)
    before, after = (
        decoded(write(Product(one, "abc"), tmp_path / "out.bufr"))[1] for one in (plain, soundings)
    )
    for descriptor in before.keys() - {8046, 31002}:
        np.testing.assert_array_equal(after[descriptor], before[descriptor])
    np.testing.assert_array_equal(after[8046][0], [0, np.nan, 4, 2, np.nan])
    np.testing.assert_allclose(after[15021][:, 0], [5.602e-4, 8.403e-4, 1.1204e-3], rtol=1e-4)
    np.testing.assert_allclose(after[15028][:, 0], 1.85e-3)
    assert after[33003].tolist() == [[3, 0], [1, 0], [0, 0]]
    np.testing.assert_allclose(after[6029][0], 100 * soundings.emissivity_wavenumber, atol=0.1)
    np.testing.assert_allclose(after[14050], 100 * soundings.surface_emissivity, atol=0.006)


def test_hdf5_has_the_emissivity_at_its_ten_wavenumbers(tmp_path, soundings):
    with h5py.File(write(Product(soundings, "abc"), tmp_path / "out.hdf")) as file:
        assert file["PWLR/E"][0, 0, 7] == pytest.approx(0.98)  # at 2000 cm-1
        assert file["PWLR/QE"][0, :3] == pytest.approx([0.01] * 3)


def test_maps_of_an_index_an_emissivity_and_a_gas_layer(soundings, bundle):
    def dots(name, **options):
        axes = Figure().add_subplot()
        draw_map(axes, to_xarray(Product(soundings, "abc")), name, 500, bundle.surface_map, **options)
        return axes.collections[-1]

    assert (dots("dust_index").norm.vmin, dots("dust_index").norm.vmax) == (-9, 9)
    assert dots("surface_emissivity", wavenumber=1000).get_array().tolist() == pytest.approx(
        [0.97, 0.96, 0.95]
    )
    assert dots("carbon_monoxide_profile").get_array()[0] == pytest.approx(5e-8)
    with pytest.raises(InputError, match="from 645 to 2760"):
        dots("surface_emissivity", wavenumber=11)


def test_the_report_gives_yields_and_errors(soundings):
    truth = replace(soundings.best, ozone_mass_fraction=np.full_like(soundings.best.pressure, 1e-7))
    soundings.quality[:], soundings.tropopause_pressure[:] = 2, 2.1e4
    soundings.tropospheric_column_ozone[:] = 1.05e-7 * 8e4 / 9.80665
    given = GivenComposition(
        total_column_carbon_monoxide=soundings.total_column_carbon_monoxide / 1.1,
        emissivity_wavenumber=[800, 1200],
        surface_emissivity=np.full((3, 2), 0.95),
    )
    figures = json.loads(
        json.dumps(plain_values(composition_figures(compare_composition(soundings, truth, given))))
    )
    monoxide, methane, ozone = figures["gases"].values()
    assert (monoxide["count"], monoxide["error_percent"]["bias"]) == (2, pytest.approx(10, abs=1e-3))
    assert (methane["yield_percent"], methane["error_percent"]["count"]) == (100, 0)
    assert ozone["error_percent"]["bias"] == pytest.approx(5, abs=0.01)
    assert figures["indices"]["dust_index"]["alarms"] == 1
    bias = np.array(figures["emissivity"]["surfaces"]["sea"]["error"]["bias"], float)
    assert (np.isnan(bias[0]), np.nanmean(bias)) == (True, pytest.approx(0.01, abs=1e-3))
    assert composition_section(figures).count("<img") == 1
