import gzip
import lzma

import numpy as np
import pytest
import xarray as xr

from formats.samples import assert_same, joined, make_atmosphere, make_soundings, make_spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import create_product

RADIANCE = [[50.0, 60.0, 70.0], [51.0, np.nan, -0.5]]


@pytest.fixture
def minimal():
    """What a user would write with xarray: only the required variables."""
    return xr.Dataset(
        {
            "radiance": (("footprint", "channel"), RADIANCE, {"units": "mW m-2 sr-1 (cm-1)-1"}),
            "time": ("footprint", np.array(["2020-03-21T04:57:00.216", "NaT"], "datetime64[ns]")),
            "latitude": ("footprint", [1.0, 2.0]),
            "longitude": ("footprint", [3.0, 4.0]),
            "satellite_zenith_angle": ("footprint", [5.0, 6.0]),
            "solar_zenith_angle": ("footprint", [7.0, 8.0]),
        },
        coords={"channel": [1, 2, 300]},
    )


@pytest.fixture
def saved(tmp_path):
    def save(dataset, **options):
        dataset.to_netcdf(tmp_path / "input.bufr", engine="netcdf4", **options)  # the name is no guide
        return tmp_path / "input.bufr"

    return save


def test_a_collocation_file_comes_back_unchanged_in_batches(tmp_path):
    spectra, atmosphere = make_spectra(250), make_atmosphere(250)
    with create_spectra_file(tmp_path / "pairs.nc") as file:
        for rows in (slice(0, 100), slice(100, 250)):
            file.append(spectra.take(rows), atmosphere.take(rows))
    batches = list(read_spectra(tmp_path / "pairs.nc"))
    assert [len(batch) for batch in batches] == [120, 120, 10]
    assert_same(joined(batches), spectra)
    assert_same(joined(state for _, state in read_states(tmp_path / "pairs.nc")), atmosphere)
    with xr.open_dataset(tmp_path / "pairs.nc") as dataset:
        assert dataset.platform == "Metop-B"


def test_optional_variables_are_unknown_when_absent(minimal, saved):
    (spectra,) = read_spectra(saved(minimal))
    np.testing.assert_array_equal(spectra.radiance, RADIANCE)
    np.testing.assert_array_equal(spectra.footprints.time, minimal.time)
    assert np.isnan(spectra.footprints.land_fraction).all()
    assert spectra.footprints.satellite.tolist() == spectra.footprints.field_of_view.tolist() == [-1, -1]


def test_si_radiances_in_any_order_give_the_same_spectra(minimal, saved):
    minimal["radiance"] = (minimal.radiance / 1e5).assign_attrs(units="W m-2 sr-1 (m-1)-1")
    (spectra,) = read_spectra(saved(minimal.isel(channel=[2, 0, 1]).transpose("channel", "footprint")))
    assert spectra.channel.tolist() == [1, 2, 300]
    np.testing.assert_allclose(spectra.radiance, RADIANCE, rtol=1e-6)


def test_a_classic_file_with_fill_values_and_fractional_days_is_read(minimal, saved):
    minimal["time"] = ("footprint", [7385 + 1 / 3, np.nan], {"units": "days since 2000-01-01"})
    minimal["field_of_view"] = ("footprint", [4, np.nan])
    encoding = {"radiance": {"_FillValue": -999.0}, "field_of_view": {"dtype": "int16", "_FillValue": 255}}
    (spectra,) = read_spectra(saved(minimal, format="NETCDF3_CLASSIC", encoding=encoding))
    np.testing.assert_array_equal(spectra.radiance, RADIANCE)
    assert spectra.footprints.time.astype(str).tolist() == ["2020-03-21T08:00:00.000", "NaT"]
    assert spectra.footprints.field_of_view.tolist() == [4, -1]


@pytest.mark.parametrize(("platform", "code"), [("Metop-A", 4), ("METOP_B", 3), ("metopc", 5), ("other", -1)])
def test_the_platform_attribute_names_the_satellite(minimal, saved, platform, code):
    (spectra,) = read_spectra(saved(minimal.assign_attrs(platform=platform)))
    assert spectra.footprints.satellite.tolist() == [code, code]


def test_states_need_no_radiance_and_may_be_on_fixed_levels_in_hpa_from_the_ground_up(minimal, saved):
    profile = ("footprint", "level")
    states = minimal.drop_dims("channel").assign(
        pressure=("level", [1000.0, 500.0, 100.0], {"units": "hPa"}),
        air_temperature=(profile, [[290, 250, 210], [np.nan, 251, 211]]),
        specific_humidity=(profile, [[10, 1, 0.004]] * 2, {"units": "g/kg"}),
        ozone_mass_fraction=(profile, np.full((2, 3), 1e-7)),
        surface_temperature=("footprint", [291.0, 270.0]),
        surface_pressure=("footprint", [101_000.0, 80_000.0]),
    )
    ((_, atmosphere),) = read_states(saved(states))
    assert atmosphere.pressure.tolist() == [[10_000, 50_000, 100_000]] * 2
    np.testing.assert_array_equal(atmosphere.air_temperature, [[210, 250, 290], [211, 251, np.nan]])
    np.testing.assert_allclose(atmosphere.specific_humidity[0], [4e-6, 1e-3, 1e-2], rtol=1e-6)
    with pytest.raises(InputError, match="states but no radiance"):
        read_spectra(saved(states))


@pytest.mark.parametrize(
    ("units", "per_milliwatt"),
    [
        ("mW/m2/sr/cm-1", 1),
        ("mW/(m^2 sr cm^-1)", 1),
        ("mW m**-2 sr**-1 cm", 1),
        ("mW/m²/sr/cm-1", 1),
        ("W/m2/sr/m-1", 1e-5),
        ("W m-2 sr-1 m", 1e-5),
        ("W/(m2.sr.cm-1)", 1e-3),
        ("nW/(cm2 sr cm-1)", 100),
    ],
)
def test_other_spellings_of_radiance_units_are_understood(minimal, saved, units, per_milliwatt):
    minimal["radiance"] = (minimal.radiance * per_milliwatt).assign_attrs(units=units)
    (spectra,) = read_spectra(saved(minimal))
    np.testing.assert_allclose(spectra.radiance, RADIANCE, rtol=1e-6)


def test_longitudes_to_360_and_undeclared_fill_values_are_understood(minimal, saved):
    minimal["longitude"] = ("footprint", [243.25, 4.0], {"units": "Degrees East"})
    minimal["surface_altitude"] = ("footprint", [-9999, -30])
    (spectra,) = read_spectra(saved(minimal.assign(radiance=minimal.radiance.fillna(-999))))
    assert spectra.footprints.longitude.tolist() == [-116.75, 4]
    np.testing.assert_array_equal(spectra.footprints.surface_altitude, [np.nan, -30])
    np.testing.assert_array_equal(spectra.radiance, RADIANCE)


def test_a_cover_without_units_is_judged_by_the_whole_file(minimal, saved):
    long = minimal.isel(footprint=[0] * 121).assign(cloud_fraction=("footprint", [1.0] * 120 + [4.0]))
    with pytest.raises(InputError, match="cloud_fraction reaches 4 but has no units"):
        next(read_spectra(saved(long)))
    (spectra,) = read_spectra(saved(minimal.assign(land_fraction=("footprint", [4, 255], {"units": "%"}))))
    np.testing.assert_allclose(spectra.footprints.land_fraction, [0.04, np.nan])


def test_a_packed_longitude_that_was_never_written_is_unknown(minimal, saved):
    minimal["longitude"] = "footprint", np.array([-11680, -32767], "i2"), {"scale_factor": 0.01}
    (spectra,) = read_spectra(saved(minimal))
    np.testing.assert_allclose(spectra.footprints.longitude, [-116.8, np.nan])


def test_celsius_is_converted_and_what_would_be_misread_is_refused(tmp_path, saved):
    with create_spectra_file(tmp_path / "states.nc") as file:
        file.append(make_spectra(), original := make_atmosphere())
    states = xr.load_dataset(tmp_path / "states.nc")
    celsius = (states.air_temperature - 273.15).assign_attrs(units="degC")
    ((_, atmosphere),) = read_states(saved(states.assign(air_temperature=celsius)))
    assert_same(atmosphere, original, rtol=1e-6)
    with pytest.raises(InputError, match="pressure reaches only 1010 Pa; if it is in hPa"):
        list(read_states(saved(states.assign(pressure=(states.pressure / 100).drop_attrs()))))
    states.ozone_mass_fraction.attrs["units"] = "ppmv"
    with pytest.raises(InputError, match="ozone_mass_fraction has unknown units 'ppmv'"):
        list(read_states(saved(states)))


def test_a_truncated_classic_file_is_not_read_as_zeros(minimal, saved):
    minimal["time"] = ("footprint", [1.0, 2.0], {"units": "days since 2000-01-01"})
    path = saved(minimal, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="damaged or truncated netCDF"):
        read_spectra(path)


def test_spectra_alone_are_not_states(minimal, saved):
    with pytest.raises(InputError, match="lacks pressure, air_temperature"):
        list(read_states(saved(minimal)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.assign(radiance=d.radiance.assign_attrs(units="K")), "radiance has unknown units 'K'"),
        (lambda d: d.assign(radiance=d.radiance.drop_attrs()), "radiance has no units"),
        (lambda d: d.assign(latitude=d.latitude.assign_attrs(units="rad")), "latitude has unknown units"),
        (lambda d: d.drop_vars(["latitude", "channel"]), "lacks latitude, channel"),
        (lambda d: d.assign(time=("footprint", [1.0, 2.0])), "time with units None is not a CF time"),
        (lambda d: d.assign(latitude=("footprint", ["a", "b"])), "latitude is not numeric"),
        (lambda d: d.assign(latitude=("x", [1.0, 2.0])), "latitude has dimensions"),
        (lambda d: d.assign_coords(channel=[645.0, 645.25, 645.5]), "channel must hold whole numbers"),
        (lambda d: d.assign_coords(channel=[0, 1, 2]), "channel numbers must start at 1"),
        (lambda d: d.reindex(channel=np.arange(1, 20_002)), "the limit is 20000"),
        (lambda d: d.isel(footprint=slice(0)), "holds no footprints"),
        (lambda d: d.rename(footprint="obs"), "no footprint dimension"),
        (lambda d: d.assign_attrs(instrument="CrIS"), "CrIS, not of IASI"),
        (lambda d: d.drop_vars("radiance"), "neither radiance nor air_temperature"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(minimal, saved, spoil, cause):
    with pytest.raises(InputError, match=rf"input\.bufr: .*{cause}"):
        list(read_spectra(saved(spoil(minimal))))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: b"", "is empty"),
        (lambda _: b"a note on BUFR files", "neither BUFR, EPS native nor netCDF"),
        (lzma.compress, "unpack it first"),
        (lambda content: gzip.compress(content)[:-50], "compression is damaged or truncated"),
        (lambda content: content[:2000], "damaged or truncated netCDF"),
    ],
)
def test_other_content_is_refused(minimal, saved, spoil, cause):
    path = saved(minimal)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_spectra(path)


def test_a_product_a_folder_and_a_missing_file_are_refused(tmp_path):
    with create_product(tmp_path / "product.nc", "abc") as product:
        product.append(make_soundings())
    for name, cause in {"product.nc": "Level 2 product", "": "is a folder", "gone": "no such file"}.items():
        with pytest.raises(InputError, match=cause):
            read_spectra(tmp_path / name)


def test_channels_that_the_file_numbers_otherwise_are_refused(minimal, saved):
    from_0 = minimal.assign(wavenumber=645 + minimal.channel / 4)
    with pytest.raises(InputError, match="count from 0"):
        list(read_spectra(saved(from_0)))
    minimal["microwave_brightness_temperature"] = ("footprint", "microwave_channel"), np.full((2, 20), 250)
    with pytest.raises(InputError, match="microwave_channel out of order"):
        list(read_spectra(saved(minimal.assign_coords(microwave_channel=np.arange(20, 0, -1)))))


def test_impossible_microwave_is_counted(minimal, saved):
    celsius, warnings = [[-20] * 20, [0] * 20], []
    minimal["microwave_brightness_temperature"] = ("footprint", "microwave_channel"), celsius
    list(read_spectra(saved(minimal), warn=warnings.append))
    assert [text.endswith("brightness temperature, which is not used: 1") for text in warnings] == [True]
