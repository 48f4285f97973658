import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iasi_retrieval
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.bundle.calibration import (
    SATELLITES,
    Calibration,
    SatelliteCalibration,
    calibration_bytes,
    load_calibration,
    parse_calibration,
    save_calibration,
)
from iasi_retrieval.bundle.storage import DEFAULT_BUNDLE
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import CalibrationError

METOP_B, METOP_C = 3, 5


def calibration_of(bundle, **changes):
    part = replace(SatelliteCalibration.neutral(bundle), **{"satellite": METOP_B} | changes)
    return Calibration(bundle.identity, "2026-01-02T03:04:05Z", (part,))


@pytest.fixture(scope="module")
def shifted(bundle, clear_cases):
    """Spectra of two satellites in turn; the same with an offset on Metop-B; and its calibration."""
    spectra, band = clear_cases[0].take(np.arange(12)), bundle.instrument.bands[0]
    spectra.footprints.satellite[1::2], spectra.footprints.field_of_view[:] = METOP_C, -1
    bias = np.zeros_like(bundle.onedvar.model_error.bias)
    bias[0, :4] = 200, -60, 30, 20
    radiance = spectra.radiance.copy()
    radiance[::2, band] += bias[0, :4] @ bundle.signal.bands[0].basis[:4] * bundle.instrument.noise[band]
    return spectra, replace(spectra, radiance=radiance), calibration_of(bundle, bias=bias)


def test_a_known_bias_leaves_every_stage_of_its_own_satellite_and_no_other(bundle, processor, shifted):
    spectra, biased, calibration = shifted
    expected, uncorrected = processor.retrieve(spectra), processor.retrieve(biased)
    found = Processor(bundle, calibration=calibration).retrieve(biased)
    for values, tolerance in (
        (lambda one: one.first_guess.air_temperature, 0.02),
        (lambda one: one.best.air_temperature, 0.02),
        (lambda one: one.observed_minus_calculated, 0.01),
    ):
        np.testing.assert_allclose(values(found), values(expected), atol=tolerance)
        assert not np.allclose(values(uncorrected), values(expected), atol=5 * tolerance)


def test_products_name_the_calibration_and_the_satellites_that_lack_it(shifted, tmp_path, caplog):
    _, biased, calibration = shifted
    save_calibration(calibration, path := tmp_path / "today")

    def attributes(spectra, **options):
        return iasi_retrieval.to_xarray(iasi_retrieval.retrieve(spectra, **options)).attrs

    own = attributes(biased.take(slice(0, None, 2)), calibration=path)
    assert own["calibration_identity"] == json.loads(own["processing_options"])["calibration"]
    assert own["calibration_identity"] == calibration.identity
    assert (
        attributes(biased, calibration=str(path))["calibration_identity"] == f"{calibration.identity}\nnone"
    )
    assert "has nothing for Metop-C" in caplog.text
    assert "calibration_identity" not in attributes(biased)


def test_a_channel_that_is_left_out_has_no_say(bundle, shifted):
    spectra = replace(shifted[0], microwave_brightness_temperature=np.full((12, 20), np.nan))
    spectra.microwave_brightness_temperature[:, 8] = 215
    found = Processor(bundle, calibration=calibration_of(bundle, left_out=np.arange(20) == 8)).retrieve(
        spectra
    )
    assert found.inputs_used.tolist() == [Inputs.IASI, Inputs.IASI | Inputs.AMSU_A] * 6


def test_the_largest_calibration_is_under_900_kb_and_comes_back_whole(bundle):
    rng, size = np.random.default_rng(0), bundle.onedvar.fitted_scores.stop
    bias = rng.standard_normal(bundle.onedvar.model_error.bias.shape, np.float32)
    covariance = rng.standard_normal(size * (size + 1) // 2, np.float32)
    (part,) = (one := calibration_of(bundle, bias=bias, covariance=covariance)).satellites
    whole = replace(one, satellites=tuple(replace(part, satellite=number) for number in SATELLITES))
    assert len(data := calibration_bytes(whole)) < 900_000
    assert (back := parse_calibration(data)).describe() == whole.describe()
    assert np.array_equal(back.of(METOP_C).covariance, covariance)


@given(st.data())
def test_any_damage_is_refused_or_harmless(bundle, data):
    sound = calibration_of(bundle)
    damaged = bytearray(calibration_bytes(sound))
    place = data.draw(st.integers(0, len(damaged) - 1))
    if data.draw(st.booleans()):
        damaged[place] ^= data.draw(st.integers(1, 255))
    else:
        del damaged[place:]
    try:
        found = parse_calibration(bytes(damaged))
    except CalibrationError:
        return
    assert found == sound  # a date in the zip's headers, say


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"microwave_bias": np.full((3, 20), np.nan)}, "not finite"),
        ({"microwave_bias": np.zeros((3, 19))}, "microwave channels"),
        ({"satellite": 206}, "no Metop"),
        ({"newest_case": "2026-13-01T00:00:00Z"}, "not a usable calibration"),
        ({"bias": np.zeros((3, 3))}, "shapes"),
        ({"covariance": np.full(189 * 190 // 2, -50.0)}, "negative variance"),
    ],
)
def test_impossible_contents_are_refused(bundle, changes, cause):
    with pytest.raises(CalibrationError, match=cause):
        parse_calibration(calibration_bytes(calibration_of(bundle, **changes))).check_fits(bundle)


def test_other_files_bundles_and_versions_are_refused_by_name(bundle, tmp_path):
    with pytest.raises(CalibrationError, match="made for the bundle 0123456789ab"):
        Processor(bundle, calibration=replace(calibration_of(bundle), bundle_identity="0123456789ab"))
    with pytest.raises(CalibrationError, match=r"cannot read the calibration .*absent"):
        load_calibration(tmp_path / "absent")
    with pytest.raises(CalibrationError, match="over 900,000 bytes"):
        load_calibration(DEFAULT_BUNDLE)
    with zipfile.ZipFile(later := io.BytesIO(), "w") as archive:
        archive.writestr("iasi-l2-calibration.json", '{"format_version": 2}')
    with pytest.raises(CalibrationError, match="format version is 2; this release reads up to 1"):
        parse_calibration(later.getvalue())
