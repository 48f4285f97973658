"""No real native file is at hand: these are written from the record tables, with real values from BUFR."""

import dataclasses
import gzip
import subprocess

import numpy as np
import pytest
import xarray as xr

from formats.eps_builder import SCALE_BANDS, Tables, dummy, main_header, record
from formats.samples import assert_same, joined, microwave_file
from formats.tools import program
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import is_unfinished, read_microwave

START = "2020-01-01T00:02:53"
LINE_BYTES = 2_728_908


@pytest.fixture(scope="module")
def tables(data):
    return Tables(data)


@pytest.fixture(scope="module")
def lines(tables, arctic):
    return [tables.iasi_line(arctic, later_s) for later_s in (0, 8, 16)]


@pytest.fixture(scope="module")
def start(tables, arctic):
    return lambda count, **options: tables.iasi_start(arctic.footprints.time[0], count, **options)


@pytest.fixture(scope="module")
def scans(data):
    files = {"AMSA": ("amsa_55", 60), "MHSx": ("mhsa_55", 180)}
    return {
        instrument: joined(read_microwave(microwave_file(data, name))).take(slice(count))
        for instrument, (name, count) in files.items()
    }


def test_a_native_scan_line_gives_the_spectra_of_its_bufr(salvage, start, lines, arctic):
    (spectra,), damage = salvage(start(1) + lines[0])
    expected = dataclasses.replace(arctic.footprints, scan_line=np.ones(120))
    assert_same(spectra.footprints, expected, rtol=1e-6)
    np.testing.assert_array_equal(spectra.radiance, arctic.radiance)
    assert damage is None


def test_harp_reads_the_same_values(salvage, start, lines, tmp_path):
    content = start(3) + lines[0] + dummy(START) + lines[2]
    (tmp_path / "iasi.nat").write_bytes(content)
    subprocess.run([program("harpconvert"), "iasi.nat", "harp.nc"], cwd=tmp_path, check=True)
    ours = joined(salvage(content)[0])
    theirs = xr.load_dataset(tmp_path / "harp.nc", decode_times=False)
    np.testing.assert_allclose(1e5 * theirs.wavenumber_radiance[:, :8461], ours.radiance, rtol=1e-6)
    # Not its wavenumbers: HARP 1.16 gives sample n the wavenumber that its manual gives sample n + 1.
    np.testing.assert_allclose(theirs.latitude, ours.footprints.latitude)
    np.testing.assert_allclose(theirs.longitude, ours.footprints.longitude)
    seconds = (ours.footprints.time - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(theirs.datetime, seconds, rtol=0, atol=0.3)  # HARP assumes even steps


def test_a_dummy_record_leaves_a_gap_in_the_line_numbers(salvage, start, lines):
    content, warnings = start(3) + lines[0] + dummy(START) + lines[2], []
    batches, damage = salvage(content, warn=warnings.append)
    assert ([batch.footprints.scan_line[0] for batch in batches], damage) == ([1, 3], None)
    salvage(content, iasi=False, warn=warnings.append)
    (told,) = (text for text in warnings if "dummy" in text)
    assert told.endswith("were lost before the file was made: 1")


@pytest.mark.parametrize("flag", ["DEGRADED_INST_MDR", "DEGRADED_PROC_MDR"])
def test_a_degraded_line_keeps_its_footprints_without_radiances(salvage, tables, start, arctic, flag):
    (spectra,), _ = salvage(start(1) + tables.iasi_line(arctic, IDefNsfirst1b=0, **{flag: 1}))
    assert np.isnan(spectra.radiance).all()
    np.testing.assert_allclose(spectra.footprints.latitude, arctic.footprints.latitude)


def test_a_band_flag_or_a_missing_scale_factor_blanks_its_band(salvage, tables, start, arctic):
    flags = np.zeros((120, 3))
    flags[5, 1] = 1
    (spectra,), _ = salvage(start(1, bands=SCALE_BANDS[:-1]) + tables.iasi_line(arctic, GQisFlagQual=flags))
    expected = np.zeros((120, 8461), bool)
    expected[5, 1997:5116] = expected[:, 10720 - 2580 :] = True
    np.testing.assert_array_equal(np.isnan(spectra.radiance), expected)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda line: line[:1_000_000], "is truncated"),
        (lambda line: b"\x63" + line[1:], "has a damaged header"),
    ],
)
def test_reading_resumes_after_a_damaged_record(salvage, start, lines, spoil, cause):
    batches, damage = salvage(start(3) + lines[0] + spoil(lines[1]) + lines[2])
    assert [batch.footprints.scan_line[0] for batch in batches] == [1, 3]
    assert damage.endswith(f"the record at offset {len(start(3)) + LINE_BYTES} {cause}")


@pytest.mark.parametrize(("kept", "cause"), [(0, "1 scan lines short"), (7, "short"), (5000, "truncated")])
def test_a_product_that_ends_early_is_reported_and_counts_as_unfinished(
    salvage, start, lines, tmp_path, kept, cause
):
    (tmp_path / "cut").write_bytes(content := start(2) + lines[0] + lines[1][:kept])
    batches, damage = salvage(content)
    assert (len(batches), damage.endswith(cause), is_unfinished(tmp_path / "cut")) == (1, True, True)


@pytest.mark.parametrize("instrument", ["AMSA", "MHSx"])
def test_native_microwave_gives_the_temperatures_of_its_bufr(salvage, tables, scans, instrument):
    expected = scans[instrument]
    found = joined(salvage(tables.microwave(instrument, expected))[0])
    temperature = expected.microwave_brightness_temperature
    assert np.isfinite(temperature).sum() >= 5 * len(expected)
    np.testing.assert_allclose(found.microwave_brightness_temperature, temperature, atol=0.02)
    np.testing.assert_array_equal(found.instrument, expected.instrument)
    for name in ("latitude", "longitude", "satellite_zenith_angle", "solar_zenith_angle", "field_of_view"):
        np.testing.assert_allclose(
            getattr(found.footprints, name), getattr(expected.footprints, name), 0, 1e-4
        )
    assert np.abs(found.footprints.time - expected.footprints.time).max() < np.timedelta64(7, "s")
    assert found.footprints.scan_line[[0, -1]].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("instrument", "changes", "lost"),
    [
        ("AMSA", {"FOV_DATA_QUALITY": 1 << 2}, np.s_[:30, 1]),
        ("AMSA", {"QUALITY_INDICATOR": 1 << 31}, np.s_[:30]),
        ("AMSA", {"QUALITY_INDICATOR": 1 << 29}, np.s_[:0]),
        ("AMSA", {"DEGRADED_PROC_MDR": 1}, np.s_[:30]),
        ("MHSx", {"SCAN_LINE_QUALITY": 1 << 7}, np.s_[:90]),
        ("MHSx", {"DATA_CALIBRATION": [0, 0, 1 << 4, 0xFF00, 0]}, np.s_[:90, 17]),
        ("MHSx", {"FOV_DATA QUALITY": [0, 1 << 5, *88 * [0]]}, np.s_[1, 19]),
        ("MHSx", {"FOV_DATA QUALITY": [0, 1, *88 * [0]]}, np.s_[1]),
    ],
)
def test_microwave_flags_blank_what_they_name(salvage, tables, scans, instrument, changes, lost):
    found = joined(salvage(tables.microwave(instrument, scans[instrument], **changes))[0])
    expected = np.isnan(scans[instrument].microwave_brightness_temperature)
    expected[lost] = True
    np.testing.assert_array_equal(np.isnan(found.microwave_brightness_temperature), expected)


def test_products_may_be_joined_padded_and_compressed(salvage, tables, start, lines, scans):
    other = main_header("ASCA", "1B", 12, START, 1) + record(8, 2, 1, 4, START, bytes(99))
    products = [tables.microwave("MHSx", scans["MHSx"]), other, start(1) + lines[0]]
    content = b"IEQX01 EUMP\r\r\n" + bytes(999).join(products) + bytes(13)
    batches, damage = salvage(gzip.compress(content, 1))
    assert ([len(batch) for batch in batches], damage) == ([90, 90, 120], None)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (("IASI", "02", 11), "native Level 2 product"),
        (("HIRS", "1B", 10), "native product of HIRS at level 1B"),
        (("IASI", "1C", 10), "in format version 10"),
    ],
)
def test_another_product_is_refused_for_what_it_is(salvage, kind, cause):
    with pytest.raises(InputError, match=cause):
        salvage(main_header(*kind, START, 1) + record(8, 8, 2, 4, START, bytes(99)))


def test_the_orbit_advances_at_the_ascending_node_and_degraded_lines_are_counted(data, salvage, arctic):
    tables, warnings = Tables(data), []

    def line(number, latitude):
        place = np.tile([0.0, latitude], (120, 1))
        return tables.iasi_line(arctic, 8 * number, GGeoSondLoc=place, DEGRADED_INST_MDR=int(latitude == 0))

    lines = [line(*numbered) for numbered in enumerate((0.2, -0.2, 0, 0.3))]
    batches, _ = salvage(
        tables.iasi_start(arctic.footprints.time[0], 4) + b"".join(lines), warn=warnings.append
    )
    assert [batch.footprints.orbit[0] - 68496 for batch in batches] == [0, 0, 0, 1]
    assert [text.split(": ", 1)[1] for text in warnings] == [
        "scan lines marked as degraded, whose measurements are not used: 1"
    ]
