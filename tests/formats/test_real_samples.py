"""Files as others write them. The expected values are those that pybufrkit and NCEP's library give."""

import numpy as np
import pytest

from formats.atovs_builder import MHS, encode_atovs, flag
from formats.samples import ANTARCTIC, joined
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra
from iasi_retrieval.formats.sondes.catalogue import find_ascents


@pytest.fixture(scope="module")
def samples(data):
    return data / "formats" / "samples"


@pytest.mark.parametrize(
    ("name", "count", "index", "station", "launch", "pascals", "levels"),
    [
        ("temp_small.bufr", 7, 2, "89009", "2008-12-08T12", 67_600, 33),
        ("temp_hires.bufr", 1, 0, "10954", "2025-02-23T10:45:04", 94_051, 448),
        ("IUSD40_OKLI.bufr", 4, 0, "11520", "2007-11-20T17:30", 98_230, 81),
        ("temp_102.bufr", 1, 0, "ASDE3", "2012-10-30T23:00", 100_400, 17),
        ("IUSK73_AMMC_040000.bufr", 1, 0, "94461", None, 95_000, 2741),
        ("uegabe.bufr", 1, 0, "10618", None, 97_500, 12),
    ],
)
def test_temp(samples, name, count, index, station, launch, pascals, levels):
    ascents = find_ascents([samples / name], pytest.fail)
    ascent, found = ascents[index], ascents[index].read()
    assert (len(ascents), ascent.station, ascent.is_placed) == (count, station, True)
    assert (found.surface_pressure, np.isfinite(found.temperature).sum()) == (pytest.approx(pascals), levels)
    assert launch is None or ascent.time == np.datetime64(launch)


def test_igra(samples):
    warnings = []
    first, second = find_ascents([samples / "USM00070026-data.txt.zip"], warnings.append)
    levels = second.read()
    assert (str(first.time), str(second.time)) == ("2010-05-31T23:03:00.000", "2010-06-01T11:00:00.000")
    assert (np.isfinite(levels.pressure).sum(), levels.surface_pressure) == (63, 100_840)
    assert levels.temperature[0] == pytest.approx(271.45)
    assert [text.endswith("it has 0 of its 147 levels") for text in warnings] == [True]


def test_1bmhs(samples):
    warnings = []
    scans = joined(read_microwave(samples / "gdas.t18z.1bmhs.tm00.bufr_d", warnings.append))
    where = scans.footprints
    assert (len(scans), where.satellite[0], str(where.time[0])[:16]) == (26_522, 3, "2020-10-12T15:00")
    assert (where.latitude[0], where.longitude[0]) == pytest.approx((57.9539, -48.1134))
    assert scans.microwave_brightness_temperature[0, 15:] == pytest.approx(
        [215.89, 252.76, 250.63, 259.96, 264.95]
    )
    assert (where.field_of_view.min(), where.field_of_view.max()) == (0, 89)
    assert ["antenna temperatures" in text for text in warnings] == [True]


@pytest.mark.parametrize("form", ["compressed", "uncompressed", "standardised"])
def test_mtiasi_gives_the_spectra_that_it_was_made_from(data, samples, form):
    spectra = joined(read_spectra(samples / f"made_mtiasi_{form}.bufr_d", warn=pytest.fail))
    source = joined(read_spectra(data / ANTARCTIC))
    expected = source.radiance[:, spectra.channel - 1]
    storable = expected >= 0  # NCEP's table has no negative counts
    assert (spectra.radiance.shape, (~storable).sum()) == ((30, 616), 6)
    np.testing.assert_array_equal(spectra.radiance[storable], expected[storable])
    np.testing.assert_allclose(spectra.footprints.latitude, source.footprints.latitude)
    for name in ("time", "field_of_view", "satellite"):
        np.testing.assert_array_equal(getattr(spectra.footprints, name), getattr(source.footprints, name))


@pytest.mark.parametrize("centre", [7, 98], ids=["NCEP", "another centre"])
def test_an_atovs_sequence_reads_the_same_after_ncep_s_tables(samples, salvage, centre):
    message = bytearray(encode_atovs(**MHS, sequence=310010, channelQualityFlagsForAtovs__2=flag(2)))
    message[12:14] = centre.to_bytes(2)
    content = (samples / "gdas.t18z.1bmhs.tm00.bufr_d").read_bytes()
    (*_, scans), damage = salvage(content + message)
    expected = [[243, np.nan, 245, 246, 247], [243, 244, 245, 246, 247]]
    np.testing.assert_allclose(scans.microwave_brightness_temperature[:, 15:], expected)
    assert (scans.footprints.latitude.tolist(), damage) == (pytest.approx([45.5] * 2), None)
