"""The format `twt` beside a real file of EUMETSAT's, and the note of a calibration in both BUFRs."""

import shutil
from dataclasses import replace

import eccodes
import numpy as np
import pytest
from pybufrkit.decoder import Decoder

from formats.eumetsat_tables import by_pybufrkit
from iasi_retrieval import Centre, InputError, Product, write
from iasi_retrieval.formats.products.eumetsat_reader import read_eumetsat
from iasi_retrieval.jobs.inspection import describe_files

REAL = "observations/level2/eum_iasi_twt.bufr"
CENTRE = Centre(code=78, subcentre=3, designator="EDZW", name="DE-DWD-Offenbach")


@pytest.fixture(scope="module")
def soundings(processor, scan_line):
    return processor.retrieve(scan_line[0].take(slice(12)))


def written(soundings, path, centre=CENTRE, format="twt"):
    return write(Product(soundings, "0123456789ab"), path, format=format, centre=centre)


def by_eccodes(path, *keys):
    handle = eccodes.codes_new_from_message(path.read_bytes())
    try:
        eccodes.codes_set(handle, "unpack", 1)
        return [np.asarray(eccodes.codes_get_array(handle, key)).tolist() for key in keys]
    finally:
        eccodes.codes_release(handle)


def test_a_decoder_finds_the_descriptors_tables_and_levels_of_the_real_file(soundings, data, tmp_path):
    keys = ["unexpandedDescriptors", "expandedDescriptors", "edition", "compressedData", "pressure"]
    keys += ["masterTablesVersionNumber", "localTablesVersionNumber", "dataCategory", "dataSubCategory"]
    keys += ["delayedDescriptorReplicationFactor", "verticalSignificanceSatelliteObservations"]
    path = written(soundings, tmp_path / "out.bufr")
    assert by_eccodes(path, *keys) == by_eccodes(data / REAL, *keys)
    assert by_eccodes(path, "#1#centre", "#1#softwareIdentification") == [[78], [eccodes.CODES_MISSING_LONG]]


def test_pybufrkit_finds_the_profiles_on_those_levels(soundings, tmp_path):
    _, values = by_pybufrkit(written(soundings, tmp_path / "out.bufr"), tmp_path)
    best, levels = soundings.best, values[7004][0, :101]
    for row, pressure in enumerate(np.log(best.pressure)):
        in_air = np.where(levels <= best.surface_pressure[row], 1, np.nan)
        temperature = np.interp(np.log(levels), pressure, best.air_temperature[row])
        humidity = np.exp(np.interp(np.log(levels), pressure, np.log(best.specific_humidity[row])))
        np.testing.assert_allclose(values[12101][row], in_air * temperature, atol=0.006)
        np.testing.assert_allclose(values[13002][row], in_air * humidity / (1 - humidity), 1e-5, 5.1e-8)
    expected = {
        10220: (best.surface_pressure, 5),
        12061: (best.surface_temperature, 0.05),
        40220: (soundings.temperature_quality, 0.05),
        40221: (soundings.humidity_quality, 0.05),
        40223: (soundings.surface_temperature_error, 0.05),
        5001: (soundings.footprints.latitude, 1e-5),
        5043: (np.arange(1, 13), 0),
    }
    for descriptor, (own, step) in expected.items():
        np.testing.assert_allclose(values[descriptor][:, 0], own, atol=1.01 * step, err_msg=str(descriptor))
    assert all(np.isnan(values[unknown]).all() for unknown in (5021, 5022, 8065, 40197, 7001))


def test_flags_get_eumetsats_codes_and_what_is_unknown_is_missing(soundings, tmp_path):
    own = soundings.take(np.arange(4))
    own.cloudiness[:], own.convergence[:], own.iterations[:] = [0, 3, 7, 7], [5, 2, 0, 0], [2, 8, 0, 0]
    own.inputs_used[:], own.diagnostics[:] = [7, 1, 2, 0], [0, 64 + 128, 4, 2]
    own.temperature_quality[:] = [1, 99, 2, np.nan]
    own.footprints.land_fraction[:], own.footprints.solar_zenith_angle[:] = (
        [0, 1, 0.5, np.nan],
        [9, 99, 89, np.nan],
    )
    own.humidity_flag[2:], own.air_temperature_flag[3] = 0, 0
    _, values = by_pybufrkit(written(own, tmp_path / "out.bufr"), tmp_path)
    nan = np.nan
    expected = {
        40231: [1, 4, nan, nan],
        40236: [5, 2, 0, 0],
        40240: [2, 8, nan, nan],
        40232: [0, 0, 2, nan],
        40233: [0, 2, 0, nan],
        40237: [0, 2, 2, nan],
        40239: [0, 24, 0, nan],
        40220: [1, 25.4, 2, nan],
        8012: [1, 0, 2, nan],
        8013: [1, 0, 1, nan],
    }
    for descriptor, codes in expected.items():
        np.testing.assert_allclose(values[descriptor][:, 0], codes, err_msg=str(descriptor))
    assert np.isfinite(values[12101]).any(axis=1).tolist() == [True, True, True, False]
    assert np.isfinite(values[13002]).any(axis=1).tolist() == [True, True, False, False]

    (back,) = read_eumetsat(tmp_path / "out.bufr")
    for name in ("cloudiness", "convergence", "iterations", "inputs_used"):
        np.testing.assert_array_equal(getattr(back, name), getattr(own, name), name)
    assert back.quality.tolist() == [2, 0, 1, 0]


def test_the_real_file_keeps_its_values_through_reading_and_writing(data, tmp_path):
    (theirs,) = read_eumetsat(data / REAL)
    _, before = by_pybufrkit(data / REAL, tmp_path)
    _, after = by_pybufrkit(written(theirs, tmp_path / "out.bufr"), tmp_path)
    lost = {1031, 25060, 5021, 5022, 8065, 40197, 7001}
    for descriptor in before.keys() - lost:
        np.testing.assert_allclose(after[descriptor], before[descriptor], 1e-9, err_msg=str(descriptor))


def test_it_has_a_name_of_its_own_and_replaces_only_its_like(soundings, data, tmp_path):
    path = written(soundings, tmp_path)
    assert path.name.startswith("W_DE-DWD-Offenbach,")
    assert path.name == written(soundings, tmp_path, format="bufr").name.replace(".bin", "_twt.bin")
    written(soundings.take(slice(2)), path)
    assert len(next(read_eumetsat(path))) == 2
    for name in (REAL, "observations/level2/itwt_233.bufr"):
        with pytest.raises(InputError, match="which the output would replace"):
            written(soundings, shutil.copyfile(data / name, tmp_path / "theirs.bufr"))
    with pytest.raises(InputError, match="the suffix is not that of twt"):
        written(soundings, tmp_path / "out.nc")


@pytest.mark.parametrize(("format", "centre"), [("bufr", 78), ("bufr", 98), ("twt", 78)])
def test_a_calibration_is_named_in_section_2_and_changes_no_value(soundings, tmp_path, format, centre):
    """ecCodes takes the section 2 of centre 98, which is ECMWF, for that centre's own."""
    calibrated = soundings.made(replace(soundings.provenance, calibrations=("ba9876543210",)))
    plain, noted = (
        written(one, tmp_path / name, Centre(centre), format)
        for one, name in ((soundings, "plain.bufr"), (calibrated, "noted.bufr"))
    )
    assert by_eccodes(noted, "numericValues") == by_eccodes(plain, "numericValues")
    assert Decoder().process(noted.read_bytes(), info_only=True).is_section2_presents.value
    before, after = (one.facts.get("note") for one in describe_files([plain, noted], None, None, pytest.fail))
    assert after == f"{before}; " * (format == "twt") + "bundle 0123456789ab, calibration ba9876543210"
    assert (before is None) == (format == "bufr")


def test_the_maker_is_named_though_section_1_must_name_the_tables_owner(soundings, tmp_path):
    (message,), values = by_pybufrkit(path := written(soundings, tmp_path / "out.bufr"), tmp_path)
    assert (message.originating_centre.value, values[1031][0, 0]) == (254, 78)
    assert b"iasi-l2: made by DE-DWD-Offenbach, centre 78, subcentre 3" in path.read_bytes()
    ((_, facts),) = describe_files([path], None, None, pytest.fail)
    assert (facts["format"], facts["centre"]) == ("Level 2 product (twt, in EUMETSAT's layout)", "78")
    ((_, facts),) = describe_files([written(soundings, path, Centre())], None, None, pytest.fail)
    assert facts["centre"] == "not given"


def test_the_command_writes_it_for_each_file(run, tmp_path):
    (tmp_path / "out").mkdir()
    run("retrieve", "spectra.nc", "--per-file", "--format", "twt", "-o", "out")
    (path,) = tmp_path.glob("out/*_twt.bin")
    assert len(next(read_eumetsat(path))) == 3
