import numpy as np
import pytest
import xarray as xr

from formats.samples import joined, make_soundings
from iasi_retrieval import InputError, Product, write
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra
from iasi_retrieval.physics.planck import temperature_from_radiance

CHANNEL, RADIANCE = np.array([16, 3341, 8007]), np.array([[50, 4, 0.1], [60, np.nan, 0.2]])


def ioda(path, name, values, channel=CHANNEL, units=None, **attributes):
    """As NCEP's converters write it."""
    by_location = {"latitude": [1.0, 2.0], "longitude": [350.0, 3.0], "sensorZenithAngle": [-30.0, 30.0]}
    meta = xr.Dataset({key: ("Location", own) for key, own in by_location.items()})
    meta["dateTime"] = "Location", [0, 90], {"units": "seconds since 2021-12-12T00:00:00Z"}
    meta["sensorChannelNumber"] = "Channel", channel
    observed = xr.Dataset({name: (("Location", "Channel"), values, {"units": units} if units else {})})
    root = xr.Dataset(coords={"Channel": np.zeros(len(channel)), "Location": [0, 0]}, attrs=attributes)
    xr.DataTree.from_dict({"/": root, "MetaData": meta, "ObsValue": observed}).to_netcdf(
        path, engine="netcdf4"
    )
    return path


@pytest.mark.parametrize(
    ("name", "values", "units"),
    [
        ("spectralRadiance", RADIANCE / 1e5, "W m-2 sr-1 m"),
        ("radiance", RADIANCE / 1e5, None),
        ("brightnessTemperature", temperature_from_radiance(644.75 + CHANNEL / 4, RADIANCE), "K"),
    ],
)
def test_each_form_of_iasi_gives_the_same_spectra(tmp_path, name, values, units):
    (spectra,) = read_spectra(ioda(tmp_path / "obs", name, values, units=units, platformCommonName="MetOp-C"))
    where = spectra.footprints
    np.testing.assert_allclose(spectra.radiance, RADIANCE, rtol=1e-6)
    assert (spectra.channel.tolist(), where.satellite.tolist()) == (CHANNEL.tolist(), [5, 5])
    assert (where.longitude.tolist(), str(where.time[1])) == ([-10, 3], "2021-12-12T00:01:30.000")


@pytest.mark.parametrize(
    ("file", "values", "channel", "cause"),
    [
        ("obs", RADIANCE * 100, CHANNEL, "no units or scale factors"),
        ("cris-fsr_n20", RADIANCE / 1e5, [19, 24, 2182], "IODA of CRIS"),
        ("obs", RADIANCE / 1e5, [19, 24, 2182], "nothing shows its 3 channels"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, file, values, channel, cause):
    with pytest.raises(InputError, match=cause):
        list(read_spectra(ioda(tmp_path / file, "radiance", values, channel)))


def test_the_met_office_s_counts_and_microwave_agree_with_their_converted_twin(data):
    folder = data / "observations/centres"
    ours = joined(read_spectra(folder / "ioda_iasi_metopb_20180414.nc"))
    twin = joined(read_spectra(folder / "metoffice_iasi_amsu_20180414.nc"))
    rows = np.abs(twin.footprints.latitude[:, None] - ours.footprints.latitude).argmin(axis=1)
    np.testing.assert_allclose(ours.radiance[rows], twin.radiance, rtol=1e-6)
    for name in ("time", "longitude", "satellite", "field_of_view"):
        np.testing.assert_array_equal(getattr(ours.footprints, name)[rows], getattr(twin.footprints, name))
    amsu_a, mhs = read_microwave(folder / "ioda_atovs_metopb_20180414.hdf")
    assert amsu_a.microwave_brightness_temperature[0, 0] == pytest.approx(153.91)
    assert mhs.microwave_brightness_temperature[0, 15] == pytest.approx(208.8)


def test_amsu_a_from_gsi_agrees_with_its_converted_twin(data):
    folder = data / "observations/centres"
    ours = joined(read_microwave(folder / "ioda_amsua_metopb_20211212.nc"))
    twin = xr.load_dataset(folder / "geos_amsua_metopb_20211212.nc")
    assert set(ours.footprints.satellite) == {3}
    np.testing.assert_allclose(
        np.sort(ours.microwave_brightness_temperature, axis=0),
        np.sort(twin.microwave_brightness_temperature, axis=0),
        atol=0.01,
    )


def test_a_product_has_a_location_for_each_retrieved_level(tmp_path):
    soundings = make_soundings(3, levels=4)
    soundings.best.pressure[1], soundings.quality[:] = np.nan, [2, 0, 1]
    soundings.air_temperature_flag[:] = soundings.quality[:, None]
    with xr.open_datatree(write(Product(soundings, "abc"), tmp_path / "out.nc", format="ioda")) as file:
        meta, observed = file["MetaData"], file["ObsValue"]
        assert file.attrs["_ioda_layout"] == "ObsGroup"
        assert meta.sequenceNumber.values.tolist() == [0] * 4 + [2] * 4
        assert file["PreQC"].airTemperature.values.tolist() == [0] * 4 + [1] * 4
        assert meta.dateTime.values[0] == np.datetime64("2021-03-04T05:06:07")
        np.testing.assert_array_equal(meta.pressure, soundings.best.pressure[::2].ravel())
        np.testing.assert_array_equal(
            observed.specificHumidity, soundings.best.specific_humidity[::2].ravel()
        )
        error = file["ObsError"].airTemperature
        np.testing.assert_allclose(error, 1.2533 * soundings.air_temperature_error[::2].ravel(), rtol=1e-4)
