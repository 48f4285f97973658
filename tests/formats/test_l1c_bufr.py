import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.bufr_builder import QUALITY_BANDS, encode, subset
from formats.samples import joined
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_spectra

RADIANCE = [50.0, 4.0, -0.003, 0.002]  # counts x 10^-7 or 10^-9 W/(m2 sr m-1), in mW/(m2 sr cm-1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("bufr") / "input.dat"

    def read_content(content):
        path.write_bytes(content)
        return list(read_spectra(path))

    return read_content


@pytest.mark.parametrize("compressed", [True, False])
def test_values_come_back_in_the_units_of_the_chain(read, compressed):
    (spectra,) = read(encode([subset(), subset(latitude=-3.0, counts=(1, 2, 3, None))], compressed))
    where = spectra.footprints
    assert spectra.channel.tolist() == [10, 3340, 3341, 8461]
    np.testing.assert_allclose(spectra.radiance, [RADIANCE, [0.01, 0.02, 0.0003, np.nan]], rtol=1e-6)
    assert (where.time == np.datetime64("2020-02-29T23:59:58.125")).all()
    np.testing.assert_allclose([where.latitude, where.longitude], [[45.5, -3.0], [-20.25, -20.25]])
    np.testing.assert_allclose([where.cloud_fraction[0], where.land_fraction[0]], [0.8, 0.25])
    assert (where.satellite_zenith_angle[0], where.solar_zenith_angle[0]) == (30, 100)
    assert (where.satellite[0], where.orbit[0], where.field_of_view.tolist()) == (5, -1, [0, 1])


def test_uncompressed_subsets_may_differ_in_their_channels(read):
    short = subset(channels=(7, 9), counts=(100, 200))
    batches = read(encode([subset(), short, short], compressed=False))
    assert [(len(batch), batch.channel.tolist()) for batch in batches] == [
        (1, [10, 3340, 3341, 8461]),
        (2, [7, 9]),
    ]
    np.testing.assert_allclose(batches[1].radiance, [[1, 2], [1, 2]])


@pytest.mark.parametrize(
    ("flags", "lost"),
    [
        ((1, 0, 0), [True, False, False, False]),
        ((0, 1, 0), [False, True, True, False]),
        ((0, 0, 1), [False, False, False, True]),
        ((None, None, None), [False] * 4),
        ((1,), [True] * 4),
    ],
)
def test_a_quality_flag_blanks_its_band_in_its_footprint_only(read, flags, lost):
    (spectra,) = read(encode([subset(flags=flags), subset(flags=(0,) * len(flags))]))
    assert np.isnan(spectra.radiance).tolist() == [lost, [False] * 4]


def test_bands_may_be_sample_numbers_and_unused_ones_zero(read):
    in_samples = subset(
        scale_bands=[(2581, 5920, 7), (5921, 11041, 9), (0, 0, 0)],
        quality_bands=[(start + 2580, end + 2580) for start, end in QUALITY_BANDS],
        flags=(0, 0, 1),
    )
    (spectra,) = read(encode([in_samples]))
    np.testing.assert_allclose(spectra.radiance[0], [*RADIANCE[:3], np.nan], rtol=1e-6)


def test_a_band_without_its_scale_factor_is_blank(read):
    (spectra,) = read(encode([subset(scale_bands=[(1, 3340, None), (3341, 8461, 9)])]))
    assert np.isnan(spectra.radiance[0]).tolist() == [True, True, False, False]


@pytest.mark.parametrize("tails", [(8462, 8462), (5, 5), (None, None), (4000, 4001)])
def test_slots_end_at_padding_or_at_the_first_garbled_one(read, tails):
    (spectra,) = read(encode([subset(channels=(10, 20, tail, 8000)) for tail in tails]))
    assert spectra.channel.tolist() == [10, 20]


@pytest.mark.parametrize("date", [(2021, 2, 29, 0, 0, 0), (2021, 13, 1, 0, 0, 0), (None, 1, 1, 0, 0, 0)])
def test_an_impossible_date_affects_its_footprint_only(read, date):
    (spectra,) = read(encode([subset(date=date), subset()]))
    assert np.isnat(spectra.footprints.time).tolist() == [True, False]


def test_the_cover_of_another_surface_type_is_not_taken_for_land(read):
    (spectra,) = read(encode([subset(surface_type=0)]))
    assert np.isnan(spectra.footprints.land_fraction).all()


def test_bulletin_headers_and_padding_are_passed_over(read):
    bulletin = b"\x01\r\r\n001\r\r\nIEQX01 EUMP 010002\r\r\n" + encode([subset()]) + b"\r\r\n\x03\0\0"
    assert len(joined(read(2 * bulletin))) == 2


def test_another_instrument_is_refused(read):
    with pytest.raises(InputError, match=r"input\.dat: is from instrument 620"):
        read(encode([subset(instrument=620)]))


def test_a_truncated_message_is_named_and_eccodes_prints_nothing(read, capfd):
    message = encode([subset()])
    with pytest.raises(InputError, match="message at offset 240 is damaged or truncated"):
        read(message + message[:-20])
    assert capfd.readouterr().err == ""


def test_a_message_of_too_many_subsets_is_refused(read):
    with pytest.raises(InputError, match="1201 subsets; the limit is 1200"):
        read(encode([subset()] * 1201))


@given(
    st.dictionaries(st.integers(1, 8461), st.integers(-5000, 30000), min_size=1, max_size=20), st.booleans()
)
def test_any_subset_of_channels_is_read(read, counts, compressed):
    channels = sorted(counts)
    one = subset(channels=channels, counts=[counts[channel] for channel in channels])
    (spectra,) = read(encode([one, one], compressed))
    expected = [counts[channel] * (1e-2 if channel <= 3340 else 1e-4) for channel in channels]
    assert spectra.channel.tolist() == channels
    np.testing.assert_allclose(spectra.radiance, [expected, expected], rtol=1e-6)


@pytest.mark.parametrize(("channels", "warned"), [((10, 30, 20, 8000), 1), ((10, 20, 8462, 8463), 0)])
def test_channels_that_are_lost_to_their_order_are_told(salvage, channels, warned):
    warnings = []
    salvage(encode([subset(channels=channels)]), warn=warnings.append)
    assert ["out of order" in text for text in warnings] == [True] * warned
