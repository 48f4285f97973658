import subprocess
import sys
from pathlib import Path

import metpy.calc
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binned_statistic_2d

from iasi_retrieval import InputError
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.jobs.answers import extract, grid
from iasi_retrieval.subsets import gridding, reading
from iasi_retrieval.subsets.cells import Cells, is_descending
from subsets.known import known_product, saved, temperature
from subsets.orbit import along_the_orbit


@pytest.fixture(scope="module")
def scattered():
    random = np.random.default_rng(0)
    return known_product(
        200,
        latitude=random.uniform(-90, 90, 200),
        longitude=random.uniform(-180, 180, 200),
        air_temperature_flag=random.integers(0, 3, (200, 1)),
        quality=random.integers(0, 3, 200),
    )


@pytest.mark.parametrize("least", [None, 0, 2])
def test_mean_spread_and_count_are_scipys_of_the_usable_values(scattered, least, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_FOOTPRINTS", 70)
    found = grid(scattered, step=30, min_quality=least, levels=[500]).isel(pressure=0)
    is_chosen, flag = scattered.quality.values >= (least or 0), 1 if least is None else least
    edges = np.arange(-90, 91, 30), np.arange(-180, 181, 30)
    for name, values, flags in (
        ("air_temperature", temperature(5e4, np.arange(200)), scattered.air_temperature_flag[:, 0]),
        ("surface_temperature", scattered.surface_temperature.values, scattered.quality),
        ("effective_cloud_fraction", scattered.effective_cloud_fraction.values, np.full(200, 2)),
    ):
        used = is_chosen & (np.array(flags) >= flag)
        places = scattered.latitude.values[used], scattered.longitude.values[used]
        for ending, statistic in {"": "mean", "_spread": "std", "_count": "count"}.items():
            expected = binned_statistic_2d(*places, values[used].astype(float), statistic, edges).statistic
            np.testing.assert_allclose(found[name + ending], expected, atol=1e-3)
    assert found.latitude.values.tolist() == [-75, -45, -15, 15, 45, 75]


def test_each_level_has_its_own_flags_and_its_own_ground():
    product = known_product(quality=0, surface_pressure=[101_000, 101_000, 80_000])
    product.air_temperature_flag.values[0, product.pressure.values[0] > 40_000] = 0
    found = grid(product, step=180, levels="850,500,300").sum(["latitude", "longitude"])
    assert found.air_temperature_count.values.tolist() == [1, 2, 3]
    assert found.dew_point_count.values.tolist() == [2, 3, 3]


def test_an_area_across_the_date_line_has_longitudes_that_run_on():
    product = known_product(6, longitude=[170, 180, -180, -172, -169, 175], latitude=[0, 5, 7, 7, 0, np.nan])
    found = grid(product, step=5, area="170,0,-172,7", fields="cost")
    assert found.longitude.values.tolist() == [172.5, 177.5, 182.5, 186.5]
    assert found.latitude_bounds.values.tolist() == [[0, 5], [5, 7]]
    assert found.cost_count.values.tolist() == [[1, 0, 0, 0], [0, 0, 2, 1]]


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(1, 9000), st.sampled_from([0.5, 1, 7, 90]))
def test_the_cells_around_a_station_hold_all_that_is_near_it(latitude, longitude, km, step):
    cells = Cells(step, selection := Selection.of(near=(latitude, longitude, km)))
    offsets = np.random.default_rng(0).uniform(-1, 1, (2, 3000)) * km / 111
    places = latitude + offsets[0], (longitude + offsets[1] * np.geomspace(1, 50, 3000)) % 360
    near = selection.mask(*places, np.zeros(3000))
    assert near.any() and cells.area.holds(*places)[near].all()


def test_passes_are_told_apart_as_the_orbit_has_it():
    where, flies_south = along_the_orbit(np.arange(0, 10_800, 7))
    np.testing.assert_array_equal(is_descending(where.longitude, where.time), flies_south)


def test_passes_of_measured_scan_lines_are_told_apart(data):
    """AMSU-A, from pole to pole. A scan starts on the left, whence a northbound Metop is in the east."""
    scans = xr.load_dataset(data / "observations" / "centres" / "geos_amsua_metopb_20211212.nc")
    flies_south = (
        (np.sin(np.radians(scans.satellite_azimuth_angle)) > 0) != (scans.field_of_view < 15)
    ).values
    assert 0.1 < flies_south.mean() < 0.9
    assert np.mean(is_descending(scans.longitude.values, scans.time.values) == flies_south) > 0.999


def test_passes_add_up_to_the_whole(scattered):
    apart, whole = (grid(scattered, step=90, passes=passes, levels=[500]) for passes in (True, False))
    xr.testing.assert_equal(apart.dew_point_count.sum("direction").astype("int32"), whole.dew_point_count)
    morning = known_product(longitude=0, time=np.datetime64("2024-04-01T09:30"))
    assert grid(morning, step=90, passes=True).k_index_count.sel(direction="descending").sum() == 3


def test_the_file_is_the_dataset_even_when_made_in_parts_or_of_an_extract(run, scattered, monkeypatch):
    expected = grid(saved(scattered, "in.nc"), step=45, passes=True, levels="850,500")
    xr.testing.assert_equal(grid(extract(scattered, levels="850,500"), step=45, passes=True), expected)
    monkeypatch.setattr(gridding, "_MOST_SUMS", 64 * 9)
    for _ in range(2):
        said = run(
            "grid", "in.nc", "-o", "out.nc", "--step", 45, "--passes", "--levels", 850, "--levels", 500
        )
    assert "200 footprints" in said and "4 latitudes by 8 longitudes" in said
    xr.testing.assert_identical(found := xr.load_dataset("out.nc"), expected)
    assert found.air_temperature.dims == ("direction", "pressure", "latitude", "longitude")
    potential = metpy.calc.potential_temperature(found.pressure, found.air_temperature)
    assert potential.metpy.vertical.name == "pressure" and potential.metpy.x.name == "longitude"


@pytest.mark.slow
def test_the_file_follows_cf(scattered, tmp_path):
    checker = Path(sys.executable).with_name("compliance-checker")
    path = grid(scattered, tmp_path / "out.nc", step=30, fields="air_temperature,ozone_mass_fraction,k_index")
    result = subprocess.run([checker, "--test=cf:1.11", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_a_grid_is_no_product(scattered, tmp_path):
    with pytest.raises(InputError, match=r"out\.nc: is a grid, not a netCDF product"):
        grid([scattered, grid(scattered, tmp_path / "out.nc", step=90, fields="cost")], step=90)


def test_eumetsats_product_is_gridded(data):
    found = grid(data / "observations" / "level2" / "eum_iasi_twt.bufr", step=5, min_quality=0)
    assert found.air_temperature_count.sel(pressure=50000).sum() == 120


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": 0}, "the step must be from 0.01 to 180"),
        ({"step": float("nan")}, "the step must be"),
        ({"step": "1"}, "the step must be"),
        ({"step": 0.05}, "makes 25,920,000 cells"),
        ({"step": 0.1}, "would take .* GB; give an output file"),
        ({"step": 9, "fields": "quality"}, "no field 'quality' for this"),
        ({"step": 9, "fields": "cost"}, "has a value with a flag of 1 or more"),
        ({"step": 9, "start": "2030"}, "holds no footprint from 2030-01-01"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        grid(known_product(quality=0), **options)
