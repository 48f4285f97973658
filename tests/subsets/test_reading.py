import gzip
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from formats.samples import OKHOTSK, make_soundings, with_composition
from iasi_retrieval import InputError, Product, to_xarray, write
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.subsets import reading
from iasi_retrieval.subsets.reading import product_batches


@pytest.fixture
def product():
    return to_xarray(Product(with_composition(make_soundings()), "abc"))


def assert_same_values(found, expected):
    for name, variable in found.variables.items():
        assert variable.dims == expected[name].dims
        np.testing.assert_array_equal(variable.values, expected[name].values, name, strict=name != "time")


def test_a_file_of_any_name_comes_as_xarray_shows_it(product, tmp_path):
    path = write(product, tmp_path / "product.nc")
    (packed := tmp_path / " a\\b.gz").write_bytes(gzip.compress(path.read_bytes()))
    (batch,) = product_batches(packed)
    stored = xr.load_dataset(path)
    assert set(stored.variables) - set(batch.variables) == {"carbon_monoxide_averaging_kernel"}
    assert_same_values(batch, stored)


def test_batches_are_bounded_and_hold_only_what_is_chosen(monkeypatch):
    monkeypatch.setattr(reading, "BATCH_FOOTPRINTS", 4)
    product = to_xarray(Product(make_soundings(14, levels=5), "abc"))
    wanted = product.isel(footprint=[1, 3, 8, 9, 10, 11, 13])
    batches = list(
        product_batches(product, ["dew_point", "wind"], lambda at: np.isin(at["time"], wanted.time))
    )
    assert [batch.sizes["footprint"] for batch in batches] == [2, 4, 1]
    assert set(batches[0]) == {"dew_point", "pressure", "surface_pressure", "quality"}
    assert_same_values(xr.concat(batches, "footprint"), wanted)


def test_a_product_that_a_user_has_reworked_is_as_before(product):
    reworked = product.where(product.field_of_view != 1).transpose("level", ...)
    reworked["pressure"] = (reworked.pressure.astype(float) / 100).assign_attrs(units="hPa")
    reworked["longitude"] = reworked.longitude + 360
    (batch,) = product_batches(reworked)
    assert batch.quality[1] == 0 and batch.satellite[1] == -1
    xr.testing.assert_allclose(batch.isel(footprint=[0, 2]), product[list(batch)].isel(footprint=[0, 2]))
    with pytest.raises(InputError, match="the dataset: its levels do not run from the top down"):
        next(product_batches(product.isel(level=slice(None, None, -1))))
    (single,) = product_batches(product.isel(footprint=2))
    assert_same_values(single, product.isel(footprint=[2]))


def test_without_flags_by_level_each_level_has_the_quality_of_its_sounding(product):
    product.quality[:], product.inputs_used[:] = [0, 1, 2], [1, 1, 6]
    (batch,) = product_batches(product.drop_vars(LEVEL_FLAGS))
    np.testing.assert_array_equal(batch.humidity_flag, np.tile([[0], [1], [2]], 137))
    np.testing.assert_array_equal(batch.ozone_flag, np.tile([[0], [1], [0]], 137))


@pytest.mark.parametrize(("name", "count"), [("eum_iasi_twt", 120), ("itwt_233", 62)])
def test_eumetsats_soundings_come_through_the_same_door(data, name, count):
    (batch,) = product_batches(data / "observations" / "level2" / f"{name}.bufr")
    assert batch.air_temperature.notnull().any("level").sum() == count
    assert 170 < batch.air_temperature.min() < batch.air_temperature.max() < 320


def test_other_files_are_refused_by_name(data, product, tmp_path):
    cut, states = tmp_path / "cut.nc", tmp_path / "states.nc"
    cut.write_bytes(write(product, tmp_path / "whole.nc").read_bytes()[:9999])
    product.drop_vars("quality").to_netcdf(states)
    for path, cause in {
        data / OKHOTSK: "is neither a Level 2 product",
        Path(__file__): "is neither a Level 2 product",
        states: "is not a Level 2 product, since it lacks quality",
        cut: "damaged or truncated",
    }.items():
        with pytest.raises(InputError, match=f"^{path}: {cause}"):
            next(product_batches(path))
