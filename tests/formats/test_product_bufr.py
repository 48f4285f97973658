import re

import eccodes
import numpy as np
import pytest
from pybufrkit.decoder import Decoder, generate_bufr_message

from formats.samples import make_soundings
from iasi_retrieval import Centre, InputError, Product, write
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.formats.bufr.decoder import decode_message
from iasi_retrieval.formats.level1.kinds import read_spectra

CENTRE = Centre(code=78, subcentre=3, designator="EDZW", name="DE-DWD-Offenbach")


def decoded(path):
    """By pybufrkit: the messages, and by descriptor the values (subset, occurrence) of all of them."""
    messages = list(generate_bufr_message(Decoder(), path.read_bytes()))
    contents = [message.template_data.value for message in messages]
    values = np.array([row for content in contents for row in content.decoded_values_all_subsets], float)
    descriptors = np.array([one.id for one in contents[0].decoded_descriptors_all_subsets[0]])
    return messages, {one: values[:, descriptors == one] for one in set(descriptors.tolist())}


def test_pybufrkit_decodes_what_was_written(tmp_path):
    soundings = make_soundings(123)
    where, best, derived = soundings.footprints, soundings.best, derive(soundings.best)
    soundings.effective_cloud_fraction[:] /= 10
    best.air_temperature[1], best.surface_temperature[2] = np.nan, np.nan
    messages, values = decoded(write(Product(soundings, "abc"), tmp_path / "out.bufr", centre=CENTRE))

    assert [message.n_subsets.value for message in messages] == [120, 3]
    first = messages[0]
    assert (first.edition.value, first.local_table_version.value, first.data_category.value) == (4, 0, 3)
    assert (first.originating_centre.value, first.originating_subcentre.value) == (78, 3)
    assert (first.year.value, first.month.value, first.day.value, first.second.value) == (2021, 3, 4, 7)
    assert all(one // 1000 < 48 and one % 1000 < 192 for one in values)  # the rest is for local use
    assert [values[one][0, 0] for one in (1007, 1031, 2019, *range(4001, 4006))] == [
        3,
        78,
        221,
        2021,
        3,
        4,
        5,
        6,
    ]
    for descriptor, (expected, step) in {
        4006: (7.089 + 0.053 * np.arange(123), 1e-3),
        5001: (where.latitude, 1e-5),
        6001: (where.longitude, 1e-5),
        7024: (where.satellite_zenith_angle, 0.01),
        7025: (where.solar_zenith_angle, 0.01),
        5043: (where.field_of_view + 1, 0),
        5040: (np.full(123, np.nan), 0),
        5041: (where.scan_line, 0),
        21166: (where.land_fraction, 0),
        40050: (np.select([soundings.inputs_used == bit for bit in (1, 2, 4)], [2, 4, 8]), 0),
        40046: (np.where(soundings.cloudiness == 7, np.nan, soundings.cloudiness), 0),
        40051: (soundings.convergence, 0),
        40056: (soundings.quality, 0),
        40053: (soundings.iterations, 0),
        25149: (soundings.cost, 0.01),
        40067: (soundings.temperature_quality, 0.01),
        40066: (soundings.humidity_quality, 0.01),
        40073: (soundings.surface_temperature_error, 0.01),
        20081: (100 * soundings.effective_cloud_fraction, 1),
        20016: (soundings.cloud_top_pressure, 10),
        10004: (best.surface_pressure, 10),
        12061: (best.surface_temperature, 0.01),
        12004: (soundings.surface_air_temperature, 0.01),
        12006: (soundings.surface_dew_point, 0.01),
        13098: (derived.total_column_water_vapour, 1e-3),
        15020: (derived.total_column_ozone, 1e-8),
        7004: (best.pressure, 0.01),
        12101: (best.air_temperature, 0.01),
        13001: (best.specific_humidity, 1e-9),
        15026: (best.ozone_mass_fraction * 28.9647 / 47.9982, 1e-11),
    }.items():
        found = values[descriptor].squeeze()
        np.testing.assert_allclose(found, expected, rtol=2e-7, atol=step / 2, err_msg=str(descriptor))


def test_eccodes_decodes_the_same_profiles(tmp_path):
    path = write(Product(make_soundings(), "abc"), tmp_path / "out.bufr")
    (table,) = decode_message(path.read_bytes(), lambda message: message.tables(3))
    for descriptor, expected in decoded(path)[1].items():
        np.testing.assert_allclose(table.values[:, table.positions(descriptor)], expected, rtol=1e-12)
    with pytest.raises(InputError, match="Level 2"):
        list(read_spectra(path))


def test_negative_and_fractional_covariances_survive(tmp_path):
    soundings = make_soundings(levels=4, covariance=True)
    matrices = soundings.error_covariance
    matrices -= 5
    matrices[1] = np.nan
    path = write(Product(soundings, "abc"), tmp_path / "out.bufr")
    values = decoded(path)[1]
    handle = eccodes.codes_new_from_message(path.read_bytes())
    by_eccodes = eccodes.codes_get_array(handle, "numericValues").reshape(3, -1)
    eccodes.codes_release(handle)
    for descriptor, (start, stop) in {40076: (0, 28), 40075: (28, 46), 40071: (46, 56)}.items():
        expected = np.hstack([matrices[:, row, row:stop] for row in range(start, stop)])
        # pybufrkit lists the new reference value first.
        np.testing.assert_allclose(values[descriptor][:, 1:], expected, rtol=0, atol=1e-6)
    # The flags of the four levels follow, with their count.
    np.testing.assert_allclose(by_eccodes[[0, 2], :-13][:, -55:], expected[[0, 2]], rtol=0, atol=1e-6)


def test_what_an_element_cannot_hold_becomes_missing(tmp_path, capfd):
    soundings = make_soundings(levels=4)
    soundings.footprints.time[0] = np.datetime64("NaT", "ms")
    soundings.footprints.longitude[:] = [350, 999, np.inf]
    soundings.best.air_temperature[0] = [-1, 655.34, 655.35, np.inf]
    values = decoded(write(Product(soundings, "abc"), tmp_path / "out.bufr"))[1]
    np.testing.assert_allclose(values[12101][0], [np.nan, 655.34, np.nan, np.nan])
    np.testing.assert_allclose(values[6001][:, 0], [-10, np.nan, np.nan])
    np.testing.assert_array_equal(values[4001][:, 0], [np.nan, 2021, 2021])
    assert capfd.readouterr().err == ""


def test_a_file_in_a_folder_gets_a_wmo_name_that_follows_from_its_footprints(tmp_path):
    soundings = make_soundings(30, levels=4)
    for rows in (slice(30), slice(30), slice(29)):
        write(Product(soundings.take(rows), "abc"), tmp_path, format="bufr", centre=CENTRE)
    pattern = r"W_DE-DWD-Offenbach,SOUNDING\+SATELLITE,METOPB\+IASI_C_EDZW_"
    pattern += r"20210304050607_20210304050608_l2_\w{16}\.bin"
    assert [bool(re.fullmatch(pattern, path.name)) for path in tmp_path.iterdir()] == [True, True]


@pytest.mark.parametrize("fault", [{"code": 70_000}, {"designator": "../x"}, {"name": "DE-a/b"}])
def test_a_centre_that_would_spoil_a_name_or_header_is_refused(fault):
    with pytest.raises(InputError, match=next(iter(fault))):
        Centre(**fault)
