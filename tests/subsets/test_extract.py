import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import metpy.calc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from metpy.units import units

from formats.samples import make_soundings, with_composition
from iasi_retrieval import InputError, Product, to_xarray, write
from iasi_retrieval.batches.soundings import LEVEL_FLAGS
from iasi_retrieval.jobs.answers import extract
from iasi_retrieval.subsets import reading
from iasi_retrieval.subsets.table import _put_cell, text_cell
from subsets.known import known_product, saved, temperature

STABILITY = [
    "geopotential_height",
    "convective_available_potential_energy",
    "convective_inhibition",
    "lifted_index",
    "k_index",
]


def test_profiles_are_linear_in_ln_p_and_missing_below_ground():
    found = extract(known_product(surface_pressure=[101_000, 84_999, 85_000]), levels="500, 1000,850 hPa,500")
    assert found.pressure.values.tolist() == [100_000, 85_000, 50_000]
    expected = temperature(found.pressure.values, np.arange(3)[:, None])
    expected[1, :2] = expected[2, 0] = np.nan
    np.testing.assert_allclose(found.air_temperature, expected, atol=1e-3)
    np.testing.assert_array_equal(found.humidity_flag, 2 * np.isfinite(expected))
    np.testing.assert_array_equal(found.dew_point_error.isnull(), np.isnan(expected))


def test_a_flag_is_the_worse_of_its_neighbours_and_nothing_is_made_up():
    product = known_product()
    hpa = product.pressure.values[0].astype(float) / 100
    product.air_temperature_flag[0, 101], product.air_temperature[1, 101] = 1, np.nan
    product.pressure[2] = np.nan
    found = extract(product, levels=[(hpa[100] + hpa[101]) / 2, hpa[100], 0.01])
    assert found.air_temperature_flag.values.tolist() == [[1, 2, 0], [2, 2, 0], [0, 0, 0]]
    assert found.air_temperature.notnull().values.tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 0]]


def test_the_first_guess_is_on_its_own_pressures():
    product = known_product()
    product.first_guess_pressure.values *= 0.97
    product.first_guess_air_temperature[:] = temperature(product.first_guess_pressure)
    found = extract(product, levels=[500], fields="first_guess_air_temperature")
    np.testing.assert_allclose(found.first_guess_air_temperature, temperature(5e4), atol=1e-3)


def test_the_height_reaches_the_ground_below_the_lowest_level():
    product = known_product(surface_pressure=101_120).drop_vars(STABILITY)
    np.testing.assert_allclose(extract(product, levels=[1011.2]).geopotential_height, 0, atol=2)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Two products, read two footprints at a time. A footprint's scan line is its number."""
    monkeypatch.setattr(reading, "BATCH_FOOTPRINTS", 2)
    product = known_product(
        6,
        longitude=[170, 179.5, -179.5, -170, 0, np.nan],
        latitude=0,
        time=np.datetime64("2024-04-01T22") + np.arange(6).astype("timedelta64[h]"),
        quality=[0, 1, 2, 2, 1, 0],
        scan_line=range(6),
    )
    (folder := tmp_path / "day").mkdir()
    return [saved(product.isel(footprint=slice(n, n + 3)), folder / f"{n}.nc") for n in (0, 3)]


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ("", [0, 1, 2, 3, 4, 5]),
        ("--area 175,-1,-170,1", [1, 2, 3]),
        ("--area -175,-1,5,1", [3, 4]),
        ("--near -0.5,180,80", [1, 2]),
        ("--end 2024-04-01", [0, 1]),
        ("--start 2024-04-02T02:00+01:00 --min-quality 1", [3, 4]),
        ("--min-quality 2", [2, 3]),
    ],
)
def test_the_command_keeps_the_chosen_footprints_in_order(run, files, options, rows):
    assert f"out.nc: {len(rows)} footprints" in run("extract", *files, "-o", "out.nc", *options.split())
    found = xr.load_dataset("out.nc")
    assert found.scan_line.values.tolist() == rows
    np.testing.assert_allclose(
        found.air_temperature.sel(pressure=50000), temperature(5e4, np.array(rows)), 1e-6
    )


def test_the_dataset_is_the_file_and_a_station_gets_distances(files, tmp_path):
    found = extract(files[0].parent, near=(0, 180, 1200))
    xr.testing.assert_identical(
        found, xr.load_dataset(extract(files, tmp_path / "out.nc", near="0,180,1200"))
    )
    np.testing.assert_allclose(found.distance, 111.195 * np.array([10, 0.5, 0.5, 10]), 1e-5)
    assert (found.input_files, found.bundle_identity) == ("0.nc\n3.nc", "abc")
    assert (found.selection, found.time_coverage_end) == (
        "within 1200 km of 0,180",
        "2024-04-02T01:00:00.000Z",
    )


def test_metpy_takes_the_file_as_it_is(tmp_path):
    soundings = make_soundings()
    soundings.footprints.surface_altitude[:] = 0
    found = xr.load_dataset(extract(Product(soundings, "abc"), tmp_path / "out.nc")).metpy.quantify()
    assert found.air_temperature.metpy.vertical.name == "pressure"
    assert found.air_temperature.metpy.sel(vertical=500 * units.hPa).shape == (3,)
    one = found.isel(footprint=0)
    profile = one.pressure, one.air_temperature, one.dew_point
    assert metpy.calc.k_index(*profile).m == pytest.approx(one.k_index.data.m, abs=0.1)
    assert metpy.calc.surface_based_cape_cin(*profile)[0] >= 0
    potential = metpy.calc.potential_temperature(found.pressure, found.air_temperature)
    assert potential.sel(pressure=1e5)[0].data.m == pytest.approx(one.air_temperature[0].data.m)


@pytest.mark.slow
def test_the_file_follows_cf(files, tmp_path):
    checker = Path(sys.executable).with_name("compliance-checker")
    path = extract(
        files, tmp_path / "out.nc", near="0,0,9999", fields="relative_humidity,geopotential_height,cost"
    )
    result = subprocess.run([checker, "--test=cf:1.11", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_a_field_brings_its_flag_and_its_error():
    product = to_xarray(Product(with_composition(make_soundings()), "abc"))
    found = extract(product, fields="relative_humidity,methane_mole_fraction, surface_emissivity")
    assert set(found) == {
        *(
            "relative_humidity",
            "humidity_flag",
            "dew_point_error",
            "surface_pressure",
            "quality",
            "satellite",
        ),
        *("methane_mole_fraction", "methane_mole_fraction_error", "methane_quality"),
        *("surface_emissivity", "surface_emissivity_error"),
    }
    xr.testing.assert_equal(found.surface_emissivity, product.surface_emissivity)


def test_an_older_product_gets_flags_and_heights_and_lacks_the_gases():
    today = known_product(quality=[0, 1, 2], dust_index=5, methane_quality=2)
    older = today.drop_vars([*LEVEL_FLAGS, *STABILITY, "dust_index", "methane_quality"])
    found = extract([older.assign_coords(time=older.time - np.timedelta64(1, "D")), today], levels=[500])
    assert found.air_temperature_flag.values.ravel().tolist() == [0, 1, 2, 2, 2, 2]
    assert found.dust_index.fillna(0).values.tolist() == [0, 0, 0, 5, 5, 5]
    assert found.methane_quality.values.tolist() == [0, 0, 0, 2, 2, 2]
    for name in STABILITY:
        assert found[name].notnull().all()
        np.testing.assert_allclose(found[name][:3], found[name][3:], atol=1)


def test_an_extract_can_be_cut_further_but_not_to_other_levels(files, tmp_path):
    first = extract(files, tmp_path / "out.nc", levels="850,500,0.3")
    xr.testing.assert_equal(
        extract(first, min_quality=2), extract(files, levels="850,500,0.3", min_quality=2)
    )
    with pytest.raises(InputError, match=r"700 hPa is not among those that were kept: 850, 500, 0\.3"):
        extract(first, levels=[700])


def test_eumetsats_product_is_cut_too_but_not_mixed_with_ours(data, files):
    paths = sorted((data / "observations" / "level2").iterdir())
    found = extract(paths, min_quality=1, levels=[500])
    assert found.sizes["footprint"] > 150 and found.source.endswith("EUMETSAT's BUFR")
    assert 220 < found.air_temperature.min() < found.air_temperature.max() < 275
    with pytest.raises(InputError, match=r"0\.nc: does not fit .*itwt_233.bufr: only one of them"):
        extract([*paths, *files])


def test_damaged_bufr_gives_its_sound_messages_and_one_warning(data, tmp_path):
    content = (data / "observations" / "level2" / "eum_iasi_twt.bufr").read_bytes()
    (path := tmp_path / "cut").write_bytes(content + content[:999])
    with pytest.warns(UserWarning, match="cut: ") as warned:
        assert extract(path).sizes["footprint"] == 120
    assert len(warned) == 1


def test_the_csv_has_the_values_of_the_netcdf(files, tmp_path):
    expected = extract(files, levels="1050,500").to_dataframe(["footprint", "pressure"]).reset_index()
    table = pd.read_csv(extract(files, tmp_path / "out.csv", levels="1050,500"), parse_dates=["time"])
    assert table.pop("file").tolist() == 6 * ["0.nc"] + 6 * ["3.nc"]
    assert table.pop("time").tolist() == expected.pop("time").dt.tz_localize("UTC").tolist()
    np.testing.assert_allclose(table, expected[table.columns], 1e-6)
    assert set(table) == set(expected)
    assert len(pd.read_csv(extract(files, tmp_path / "out.csv", fields="k_index"))) == 6


@given(st.floats(-1e280, 1e280), st.sampled_from([7, 10]))
@example(9.9999999e-5, 7)
@example(9999999.6, 7)
@example(-1e-100, 7)
@example(2147483647.0, 10)
def test_a_number_is_written_as_printf_does(value, digits):
    out = np.zeros(20, np.uint8)
    text = out[1 : _put_cell(out, 0, value, digits)].tobytes().decode()
    assert text == f"{value if abs(value) > 1e-290 else 0:.{digits}g}".replace("+", "")


@pytest.mark.parametrize("name", ["=1+1", "-2,é", ' @a"b', "+x\n=y", "a;=b", "\t=1", "\udcff"])
def test_the_name_of_a_file_stays_text(tmp_path, name):
    path = write(known_product(1), tmp_path / "one.nc").rename(tmp_path / name)
    header, row = extract(path, tmp_path / "out.csv", levels=[500]).read_text("utf-8").splitlines()
    header, row = csv.reader([header, row])
    assert len(row) == len(header) and name[-1] in row[0] + "\udcff"
    assert not any(part.strip().startswith(tuple("=+-@")) for part in row[0].split(";"))


def test_an_ordinary_name_is_unchanged():
    assert next(csv.reader([text_cell(name := "W_DE-DWD,SOUNDING+SATELLITE_l2.nc")])) == [name]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            "--area 0,50,10,60 --min-quality 1",
            "2 products hold no footprint in the area 0,50,10,60 of quality 1",
        ),
        ("--start 2024-04-03 --end 2024-04-02", "the period is reversed"),
        ("--levels 50000", "50000 is not from 0.01 to 1100 hPa; they are not in Pa"),
        ("--levels 850,0", "the level 0 is not from"),
        ("--levels 850,,500", "levels must be pressures in hPa"),
        ("--min-quality 3", "must be 0, 1 or 2"),
        ("--fields ozone", "did you mean ozone_mass_fraction"),
        ("--fields observed_minus_calculated -o out.csv", "CSV cannot hold observed_minus_calculated"),
        ("spectra.nc", "spectra.nc: is spectra (netCDF), not a netCDF product"),
        ("nowhere.nc", "nowhere.nc: no such file"),
        ("-o out.txt", "use .nc, .csv"),
        ("-o day/0.nc", "the output is also an input"),
        ("-o spectra.nc", "holds Level 1 data"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(run, files, options, cause):
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()}
    assert cause in run("extract", *files, "-o", "out.nc", *options.split(), status=1)
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()} == before


def test_an_extract_replaces_an_earlier_one_and_never_a_product(run, files):
    assert "holds a product" in run("extract", "-o", *files, status=1)
    assert "holds a product" in run("extract", "day", "-o", files[0], status=1)
    for _ in range(2):
        assert "6 footprints" in run("extract", "day", files[0], "-o", "day/out.nc")
    assert "also an input" in run("extract", "day/out.nc", "-o", "day/out.nc", status=1)


def test_products_that_differ_are_refused_or_warned_of():
    one = to_xarray(Product(with_composition(make_soundings()), "abc"))
    later = one.assign_coords(time=one.time + np.timedelta64(1, "h"))
    for other, field, cause in (
        (later.assign(gas_layer_top=one.gas_layer_top + 1), "carbon_monoxide_profile", "gas_layer_top"),
        (later.isel(band=[0]), "observed_minus_calculated", "observed_minus_calculated"),
    ):
        assert extract([one, other]).sizes["footprint"] == 6
        with pytest.raises(InputError, match=f"does not fit the products before it: its {cause} differs"):
            extract([one, other], fields=field)
    with pytest.raises(InputError, match="its wind differs"):
        extract(
            [
                both.assign(wind=one.cost.assign_attrs(units=own))
                for both, own in ((one, "kt"), (later, "m/s"))
            ]
        )
    with pytest.warns(UserWarning) as warned:
        extract([one, one.assign_attrs(bundle_identity="def")])
    overlap, bundles = (str(warning.message) for warning in warned)
    assert overlap.endswith("counts twice") and bundles.endswith("different bundles: abc, def")


def test_a_dataset_that_xarray_has_not_read_yet_is_taken_and_its_file_kept(files, tmp_path):
    with xr.open_dataset(files[0]) as product:
        assert xr.load_dataset(extract(product, tmp_path / "out.nc")).sizes["footprint"] == 3
        with pytest.raises(InputError, match="also an input"):
            extract(product, files[0])


def test_threads_may_extract_at_once(files, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda n: extract(files, tmp_path / f"{n}.nc", levels=[500 + n]), range(4)))
    assert [xr.load_dataset(path).pressure.item() for path in paths] == [50_000, 50_100, 50_200, 50_300]
