import numpy as np
import pytest

from formats.atovs_builder import AMSU_A, MHS, encode_atovs, flag
from formats.bufr_builder import encode, subset
from formats.samples import joined, microwave_file
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr import stream as level1_bufr
from iasi_retrieval.formats.bufr.isolation import call_isolated
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra

ALL = list(range(1, 16))


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "input").write_bytes(content)
        return joined(read_microwave(tmp_path / "input"))

    return read_content


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize(
    ("instrument", "sequence"), [(AMSU_A, 310008), (AMSU_A, 310009), (MHS, 310008), (MHS, 310010)]
)
def test_each_channel_comes_back_in_its_own_column(read, instrument, sequence, compressed):
    scans = read(encode_atovs(**instrument, sequence=sequence, compressed=compressed, latitude=-3))
    expected = [200 + number if number in instrument["channels"] else np.nan for number in range(28, 48)]
    np.testing.assert_allclose(scans.microwave_brightness_temperature, [expected, expected])
    np.testing.assert_allclose(scans.footprints.latitude, [-3, 45.5])
    assert (scans.footprints.time == np.datetime64("2020-02-29T23:59:58")).all()
    assert scans.footprints.field_of_view.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        *(({"scanLineStatusFlagsForAtovs": flag(bit)}, ALL) for bit in (1, 4, 5)),
        ({"scanLineStatusFlagsForAtovs": flag(2, 3, 6, 7)}, []),
        *(({"scanLineQualityFlagsForAtovs": flag(bit)}, ALL) for bit in (2, 5, 7, 10, 13, 16)),
        ({"scanLineQualityFlagsForAtovs": flag(1, 6, 8, 9, 17)}, []),
        ({"fieldOfViewQualityFlagsForAtovs": flag(2, 16)}, [1, 15]),
        ({"fieldOfViewQualityFlagsForAtovs": flag(22)}, ALL),
        ({"channelQualityFlagsForAtovs__3": flag(2), "channelQualityFlagsForAtovs__4": flag(3)}, [3, 4]),
        ({"channelQualityFlagsForAtovs__3": flag(1, 4, 5, 6)}, []),
        ({"brightnessTemperature__2": 0, "brightnessTemperature__9": 600}, [2, 9]),
    ],
)
def test_only_what_is_condemned_or_absurd_is_blanked(read, change, lost):
    missing = np.isnan(read(encode_atovs(**AMSU_A, **change)).microwave_brightness_temperature[:, :15])
    assert (np.flatnonzero(missing[0]) + 1).tolist() == lost
    assert not missing[1].any()


def test_amsu_b_is_not_taken_for_mhs(read):
    scans = read(encode_atovs(sensor=4, channels=range(43, 48), satellite=207))
    assert np.isnan(scans.microwave_brightness_temperature).all()


def test_a_mixed_file_gives_each_reader_its_own_and_no_message_is_decoded_twice(read, tmp_path, monkeypatch):
    decoded = []
    monkeypatch.setattr(
        level1_bufr, "call_isolated", lambda *call: decoded.append(call) or call_isolated(*call)
    )
    hirs = encode_atovs(sensor=0, channels=range(1, 20))
    scans = read(encode_atovs(**MHS) + encode([subset()]) + hirs + encode_atovs(**AMSU_A, sequence=310009))
    assert scans.instrument.tolist() == [Inputs.MHS] * 2 + [Inputs.AMSU_A] * 2
    assert len(joined(read_spectra(tmp_path / "input"))) == 1
    assert len(decoded) == 4
    with pytest.raises(InputError, match="holds no footprints of IASI, AMSU-A or MHS"):
        read(hirs)


@pytest.mark.parametrize(
    ("name", "count", "satellite", "channels"),
    [
        *(
            (name, n, 4, set(range(15)) - {6})
            for name, n in (("AMSUA", 1350), ("amsa_55", 660), ("amse_55", 630))
        ),
        ("amsb_55", 690, 3, range(15)),
        ("aaen_55", 420, 209, range(15)),
        *(
            (name, n, 4, range(15, 20))
            for name, n in (("metop_mhs", 6030), ("mhsa_55", 1170), ("mhse_55", 1170))
        ),
        ("mhsb_55", 1350, 3, range(15, 20)),
    ],
)
def test_the_good_channels_of_real_files_survive_their_flags(data, name, count, satellite, channels):
    scans = joined(read_microwave(microwave_file(data, name)))
    values = scans.microwave_brightness_temperature
    assert np.isfinite(values).sum(axis=0).tolist() == [count * (index in channels) for index in range(20)]
    assert 130 < np.nanmin(values) < np.nanmax(values) < 300
    assert (scans.footprints.satellite == satellite).all()
    assert scans.footprints.field_of_view.min() == 0


@pytest.mark.parametrize(
    ("spoiled", "cause"),
    [
        ({"scanLineStatusFlagsForAtovs": flag(1)}, "that a quality flag calls bad"),
        ({"brightnessTemperature__2": 400}, "with an impossible brightness temperature"),
        ({"day": 31}, "without a time or a place"),
    ],
)
def test_what_is_left_out_is_counted_with_its_cause(salvage, spoiled, cause):
    warnings = []
    salvage(encode_atovs(**MHS, count=3, **spoiled), warn=warnings.append)
    assert [(cause in text, text[-3:]) for text in warnings] == [(True, ": 1")]


def test_a_footprint_at_the_pole_is_on_the_earth(salvage):
    (scans,), _ = salvage(encode_atovs(**MHS, latitude=-90), warn=pytest.fail)
    assert scans.footprints.latitude[0] == -90
