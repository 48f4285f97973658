"""Datasets that the user has cut or filtered."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import iasi_retrieval as iasi
from formats.samples import assert_same, joined
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_retrieval.formats.products.rounding import rounded

FORMATS = {"netcdf": "p.nc", "bufr": "p.bufr", "hdf5": "p.hdf", "ioda": "p.nc"}


@pytest.fixture(scope="module")
def spectra(scan_line):
    return scan_line[0].take(slice(12))


@pytest.fixture(scope="module")
def product(spectra):
    return iasi.retrieve(spectra, assimilation=True)


@pytest.mark.parametrize("cuts", [[2], [1, 2, 7], range(1, 12)], ids=str)
@pytest.mark.parametrize("form", [iasi.to_xarray, lambda batch: batch], ids=["datasets", "batches"])
def test_a_list_that_is_cut_inside_fields_of_regard_gives_the_product_of_the_whole(
    spectra, product, cuts, form
):
    pieces = [form(spectra.take(rows)) for rows in np.split(np.arange(12), cuts)]
    assert_same(iasi.retrieve(pieces, assimilation=True).soundings, product.soundings)


def test_two_versions_of_the_same_footprints_in_a_list_do_not_draw_on_each_other(spectra):
    versions = [spectra.take(slice(4)), replace(spectra, radiance=1.05 * spectra.radiance).take(slice(4))]
    apart = joined(iasi.retrieve(one).soundings for one in versions)
    together = iasi.retrieve(versions).soundings
    np.testing.assert_allclose(together.best.air_temperature, apart.best.air_temperature, atol=0.01)


@pytest.mark.parametrize(
    ("choose", "rows"),
    [
        (lambda data: data.isel(footprint=data.field_of_view % 5 == 0), [0, 5, 10]),
        (lambda data: data.where(data.field_of_view > 9, drop=True), [10, 11]),
        (lambda data: data.sel(footprint=[7, 3]), [7, 3]),
        (lambda data: data.isel(footprint=4), [4]),
        (lambda data: data.transpose("level", ...).head(footprint=2), [0, 1]),
    ],
)
@pytest.mark.parametrize("kind", FORMATS)
def test_a_filtered_dataset_gives_the_file_of_its_footprints(product, tmp_path, choose, rows, kind):
    chosen = iasi.Product(product.soundings.take(np.array(rows)), product.bundle_identity)
    expected = iasi.write(chosen, tmp_path / FORMATS[kind], format=kind).read_bytes()
    found = iasi.write(choose(iasi.to_xarray(product)), tmp_path / FORMATS[kind], format=kind)
    assert found.read_bytes() == expected


def test_footprints_masked_in_an_opened_file_are_written_as_not_retrieved(product, tmp_path):
    with xr.open_dataset(iasi.write(product, tmp_path / "all.nc")) as data:
        (written,) = read_product(iasi.write(data.where(data.field_of_view > 2), tmp_path / "some.nc"))
    assert_same(written.take(slice(3, None)), rounded(product.soundings).take(slice(3, None)))
    assert not written.inputs_used[:3].any() and not written.quality[:3].any()
    assert np.isnan(written.best.air_temperature[:3]).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.isel(footprint=[]), "holds no footprints"),
        (lambda data: data.drop_vars("pressure"), "lacks pressure"),
        (lambda data: data.isel(level=slice(90, None)), "all 137 levels"),
        (lambda data: data.isel(level=slice(None, None, -1)), "top first"),
        (lambda data: data.isel(level=5), "has dimensions"),
        (lambda data: data.air_temperature, "not DataArray"),
    ],
)
def test_what_is_no_product_any_more_is_refused_with_the_cause(product, tmp_path, spoil, cause):
    with pytest.raises(iasi.InputError, match=cause):
        iasi.write(spoil(iasi.to_xarray(product)), tmp_path / "p.nc")
    assert not list(tmp_path.iterdir())
