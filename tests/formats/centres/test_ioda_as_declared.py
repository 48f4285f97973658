"""IODA files are read by what they declare: their sensor, units, flags and scan positions."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import joined
from iasi_retrieval import InputError
from iasi_retrieval.formats.level1.kinds import read_level1

AMSU_A_HZ = 1e9 * np.array([23.8, 31.4, 50.3, 52.8, 53.596])
MHS_HZ = 1e9 * np.array([89, 157, 183.311, 183.311, 190.311])
IASI = [16, 3341, 8007]
BY_BOTH = ("Location", "Channel")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """In this file channel n has 200 + n K, or 50 mW m-2 sr-1 cm. Keywords are MetaData."""
    folder = tmp_path_factory.mktemp("ioda")

    def read_file(channel, name="obs", count=4, observed=None, attributes=None, **meta):
        usual = {
            key: ("Location", np.full(count, 30.0)) for key in ("latitude", "longitude", "sensorZenithAngle")
        }
        usual["dateTime"] = "Location", np.arange(count), {"units": "seconds since 2021-12-12"}
        usual["sensorChannelNumber"] = "Channel", list(channel)
        if observed is None and max(channel) > 1000:
            observed = {"radiance": (BY_BOTH, np.full((count, len(channel)), 5e-4))}
        observed = observed or {
            "brightnessTemperature": (BY_BOTH, np.tile(200.0 + np.array(channel), (count, 1)))
        }
        groups = {
            "/": xr.Dataset(attrs=attributes),
            "MetaData": xr.Dataset(usual | meta),
            "ObsValue": xr.Dataset(observed),
        }
        xr.DataTree.from_dict(groups).to_netcdf(folder / name, engine="netcdf4")
        warnings = []
        return joined(read_level1(folder / name, warn=warnings.append)), warnings

    return read_file


def filled(scans):
    """The temperature in each place of the twenty that has one."""
    row = np.fmax.reduce(scans.microwave_brightness_temperature)
    return {int(place): row[place] for place in np.flatnonzero(np.isfinite(row))}


@pytest.mark.parametrize(
    ("channel", "first_place", "evidence"),
    [
        (range(1, 6), 0, {"name": "amsua_metop-b.nc"}),
        (range(1, 6), 0, {"attributes": {"sensor": "AMSU-A"}, "name": "mhs.nc"}),
        (range(1, 6), 0, {"attributes": {"sensor": 570}}),
        (range(1, 6), 0, {"satelliteInstrument": ("Location", [570] * 4)}),
        (range(1, 6), 0, {"sensorCentralFrequency": ("Channel", AMSU_A_HZ), "name": "mhs.nc"}),
        (range(1, 6), 0, {"sensorCentralWavenumber": ("Channel", AMSU_A_HZ / 299_792_458)}),
        (range(1, 6), 15, {"sensorCentralFrequency": ("Channel", MHS_HZ / 1e9, {"units": "GHz"})}),
        (range(3, 6), 17, {"name": "mhs_metop-c.nc"}),
        (range(4, 15), 3, {"name": "iasi_and_amsua.nc"}),
        (range(16, 21), 15, {"name": "mhs.nc"}),
        (range(28, 43), 0, {"name": "esamua.nc"}),
        (range(1, 16), 0, {}),
    ],
)
def test_microwave_channels_get_their_own_places(read, channel, first_place, evidence):
    scans, warnings = read(channel[::-1] if len(channel) != 5 else channel, **evidence)
    assert (filled(scans), warnings) == ({first_place + n: 200 + one for n, one in enumerate(channel)}, [])


@pytest.mark.parametrize(
    ("channel", "evidence", "cause"),
    [
        (
            range(1, 6),
            {"sensorCentralFrequency": ("Channel", [89e9, 150e9, *[183.31e9] * 3])},
            "nothing shows",
        ),
        (range(1, 16), {"attributes": {"sensor": "621"}}, "instrument 621"),
        (range(1, 6), {"name": "amsu-b_n17.nc"}, "IODA of AMSU-B"),
        (range(4, 15), {}, "nothing shows"),
        (IASI, {"attributes": {"sensor": "IASI-NG"}}, "IODA of IASI-NG"),
        (
            IASI,
            {"heightOfSurface": ("Location", [1.0] * 4, {"units": "ft"})},
            "heightOfSurface has unknown units",
        ),
        (IASI, {"qualityFlags": ("Other", [1, 0])}, "qualityFlags has the shape"),
        (IASI, {"sensorChannelNumber": (BY_BOTH, [IASI] * 3 + [[1, 2, 3]])}, "locations that differ"),
        (
            IASI,
            {"observed": {"radiance": (BY_BOTH, [[5000.0] * 3] * 4, {"units": "W m-2 sr-1 m"})}},
            "too large",
        ),
    ],
)
def test_what_is_not_understood_is_refused(read, channel, evidence, cause):
    with pytest.raises(InputError, match=cause):
        read(channel, **evidence)


def test_antenna_temperatures_and_an_assumed_instrument_are_told(read):
    scans, (antenna, assumed) = read(
        range(1, 6), observed={"antennaTemperature": (BY_BOTH, np.full((4, 5), 250))}
    )
    assert filled(scans) == dict.fromkeys(range(15, 20), 250)
    assert ("antenna temperatures" in antenna, "taken for MHS's" in assumed) == (True, True)


def test_declared_units_are_converted(read):
    scans, _ = read(
        range(1, 16),
        observed={"brightnessTemperature": (BY_BOTH[::-1], np.full((15, 4), -20.0), {"units": "degC"})},
        sensorZenithAngle=("Location", [np.pi / 6] * 4, {"units": "radian"}),
        solarZenithAngle=("Location", [np.pi / 2] * 4, {"units": "rad"}),
        heightOfSurface=("Location", [1.5, -999, 0, 0], {"units": "km"}),
    )
    where = scans.footprints
    assert (where.satellite_zenith_angle[0], where.solar_zenith_angle[0]) == pytest.approx((30, 90))
    np.testing.assert_array_equal(where.surface_altitude, [1500, np.nan, 0, 0])
    assert filled(scans)[14] == pytest.approx(253.15)


@pytest.mark.parametrize(("value", "units"), [(5000.0, ""), (5e-4, ""), (50.01, "mW m-2 sr-1 cm")])
def test_scale_factors_apply_to_counts_only(read, value, units):
    band = {"startChannel1": 1, "endChannel1": 8461, "channelScaleFactor1": 7}
    observed = {"radiance": (BY_BOTH, np.full((4, 3), value), {"units": units})}
    spectra, _ = read(IASI, observed=observed, **{key: ("Location", [one] * 4) for key, one in band.items()})
    np.testing.assert_allclose(spectra.radiance, 50, rtol=1e-3)


@pytest.mark.parametrize("name", ["qualityFlags", "general_quality_flag", "gqisFlagQual"])
@pytest.mark.parametrize(
    ("dims", "flags", "lost"),
    [
        ("Location", [0, 1, 0, 0], [[1, 0], [1, 1], [1, 2], [1, 3]]),
        (BY_BOTH, np.diag([0, 2, 0, 0]), [[1, 1]]),
        (("Location", "Band"), [[0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 0]], [[1, 0], [1, 3]]),
    ],
)
def test_flagged_radiances_are_left_out_and_counted(read, name, dims, flags, lost):
    spectra, (warning,) = read([*IASI, 1997], **{name: (dims, flags)})
    as_stored = spectra.radiance[:, [0, 2, 3, 1]]
    assert (np.argwhere(np.isnan(as_stored)).tolist(), warning[-3:]) == (lost, ": 1")


def test_flagged_microwave_is_left_out_and_counted(read):
    scans, (warning,) = read(range(1, 16), qualityFlags=("Location", [1, 1, 0, 0]))
    assert np.isnan(scans.microwave_brightness_temperature).all(axis=1).tolist() == [True, True, False, False]
    assert ("flag calls bad" in warning, warning[-3:]) == (True, ": 2")


def zenith_angles(view):
    """IASI steps by 3 1/3 degrees, with its detectors 0.625 degrees to either side, from 825 km."""
    scan_angle = np.radians((view // 4 - 14.5) * 10 / 3 + np.where(view % 4 < 2, 0.625, -0.625))
    return "Location", np.degrees(np.arcsin(np.sin(scan_angle) * (6371 + 825) / 6371))


@given(st.integers(0, 2**32), st.sampled_from([0, 1]), st.sampled_from([0, 1, 61, 120, 999, -5]))
def test_one_wrong_scan_position_changes_one_footprint(read, seed, first, wrong):
    view = np.sort(np.random.default_rng(seed).choice(120, 60, replace=False))
    position = view + first
    position[spoiled := seed % 60] = wrong
    spectra, _ = read(
        IASI, count=60, sensorZenithAngle=zenith_angles(view), sensorScanPosition=("Location", position)
    )
    assert np.delete(spectra.footprints.field_of_view, spoiled).tolist() == np.delete(view, spoiled).tolist()


@pytest.mark.parametrize(
    ("position", "view", "warned"), [([0, 1, 2, 3], [0, 1, 2, 3], 0), ([0, 2, 3, 4], [-1, 1, 2, 3], 1)]
)
def test_without_telling_angles_the_order_shows_where_positions_start(read, position, view, warned):
    spectra, warnings = read(IASI, fieldOfViewNumber=("Location", position))
    assert (spectra.footprints.field_of_view.tolist(), len(warnings)) == (view, warned)


def test_gsi_s_sixty_positions_are_not_taken_for_fields_of_view(read):
    view = np.arange(120)
    numbers = {
        "sensorScanPosition": ("Location", view // 2 + 1),
        "scanLineNumber": ("Location", view * 0 + 7),
    }
    spectra, _ = read(IASI, count=120, sensorZenithAngle=zenith_angles(view), **numbers)
    assert set(spectra.footprints.field_of_view) == {-1}


def test_a_detector_and_its_field_of_regard_give_the_field_of_view(read):
    numbers = {
        "fieldOfViewNumber": ("Location", [3, 4, 1, 2]),
        "fieldOfRegardNumber": ("Location", [1, 1, 30, 30]),
    }
    assert read(IASI, **numbers)[0].footprints.field_of_view.tolist() == [2, 3, 116, 117]
