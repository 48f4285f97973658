"""What the default bundle achieves on measured spectra, and on a simulated day that it has not seen.

A target that is missed has an expected failure, and beside it a guard against getting worse.
"""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.flags import Cloudiness, Convergence, Diagnostic, Inputs
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.formats.level1.kinds import read_states
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.validation.held_out import only, simulated_cases
from iasi_retrieval.validation.measure import actual_over_predicted, profile_errors
from iasi_retrieval.validation.measured_scenes import measured, measured_microwave
from iasi_retrieval.validation.microwave_checks import disagreement
from iasi_retrieval.validation.special_cases import radiosonde_cases

pytestmark = pytest.mark.slow
MISSED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="see docs/validation.md")

ARCTIC, ANTARCTIC = "iasi/iasi_l1c_metopa_20200101T000253_340007.bufr", "iasi/ias1_240_first30.bufr"
OKHOTSK, TROPICAL = "iasi/iasi_241.bufr", "iasi/tropical_pacific_20200321.nc"


def test_the_measure_gives_back_known_errors(scan_line):
    truth = scan_line[1]
    wrong = replace(
        truth,
        air_temperature=truth.air_temperature + np.where(truth.pressure > 7000, 2, 50),
        specific_humidity=truth.specific_humidity * np.where(truth.pressure > 20000, 0.9, 5),
    )
    assert profile_errors(wrong, truth) == pytest.approx((2, -100 * np.log(0.9)), abs=0.01)


def guard_and_target(guard, target):
    return pytest.mark.parametrize(
        "limits", [guard, pytest.param(target, marks=MISSED)], ids=["guard", "target"]
    )


@guard_and_target((2.25, 20), (1.5, 18))
def test_the_tropical_pair_agrees_with_ecmwf(data, processor, limits):
    soundings = processor.retrieve(measured(data, TROPICAL))
    errors = profile_errors(soundings.best, next(read_states(data / "observations" / TROPICAL))[1])
    assert (soundings.convergence == Convergence.CONVERGED_ACCEPTED).all()
    assert np.all(np.less(errors, limits))


@pytest.mark.parametrize(
    ("name", "surface_hpa", "at_500_hpa"),
    [
        (ARCTIC, (970, 1050), (220, 250)),
        (ANTARCTIC, (620, 720), (222, 242)),
        (OKHOTSK, (850, 1045), (228, 258)),
    ],
)
def test_measured_spectra_give_the_climate_of_their_place(data, processor, name, surface_hpa, at_500_hpa):
    soundings = processor.retrieve(measured(data, name))
    best = soundings.best
    temperature = interpolate(np.array([5e4]), best.pressure, best.air_temperature)
    assert not (soundings.diagnostics & Diagnostic.UNFAMILIAR_SPECTRUM).any()
    assert (
        (best.surface_pressure > 100 * surface_hpa[0]) & (best.surface_pressure < 100 * surface_hpa[1])
    ).all()
    assert ((temperature > at_500_hpa[0]) & (temperature < at_500_hpa[1])).all()


@pytest.mark.parametrize("name", [ANTARCTIC, OKHOTSK, TROPICAL])
def test_measured_clear_spectra_fit_as_well_as_r_promises_within_two_steps(data, bundle, name):
    soundings = Processor(bundle, onedvar="clear").retrieve(measured(data, name))
    tried = soundings.take(soundings.convergence != Convergence.NOT_ATTEMPTED)
    assert len(tried) >= len(soundings) / 2
    assert 0.5 < np.median(tried.cost) < 2
    assert np.mean((tried.convergence == Convergence.CONVERGED_ACCEPTED) & (tried.iterations <= 2)) >= 0.8


def test_the_overcast_arctic_line_is_not_called_clear(data, processor):
    spectra = measured(data, ARCTIC)
    assert (processor.retrieve(spectra).cloudiness >= Cloudiness.PARTLY_CLOUDY).all()
    spectra.footprints.cloud_fraction[:] = np.nan
    assert np.mean(processor.retrieve(spectra).cloudiness == Cloudiness.CLEAR) < 0.1


def test_mhs_is_used_at_okhotsk_and_agrees_with_the_infrared_where_clear(data, processor):
    spectra = measured(data, OKHOTSK)
    alone, with_mhs = (
        processor.retrieve(spectra),
        processor.retrieve(measured_microwave(data, "mhsa_55").join(spectra)),
    )
    clear = with_mhs.cloudiness == Cloudiness.CLEAR
    assert (with_mhs.inputs_used == Inputs.IASI | Inputs.MHS).all()
    assert clear.sum() >= 10
    assert disagreement(alone.take(clear), with_mhs.take(clear)).max() < 1


def test_microwave_alone_gives_a_tropical_atmosphere(data, processor):
    soundings = processor.retrieve(
        Spectra.concatenate(list(measured_microwave(data, "amse_55", "mhse_55").alone()))
    )
    best = soundings.best.take(soundings.quality > 0)
    at_100, at_500, at_850 = interpolate(np.array([1e4, 5e4, 8.5e4]), best.pressure, best.air_temperature).T
    water = np.trapezoid(best.specific_humidity, best.pressure) / 9.81
    assert len(best) > 0.95 * len(soundings)
    assert 187 < at_100.min() < at_100.max() < 201
    assert 264 < at_500.min() < at_500.max() < 273
    assert 286 < at_850.min() < at_850.max() < 300
    assert 25 < np.median(water) < 55


@pytest.fixture(scope="module")
def cases(bundle, held_out_day):
    return simulated_cases(held_out_day, bundle, 4000)


@pytest.fixture(scope="module")
def soundings(processor, cases):
    return processor.retrieve(cases.spectra)


def test_the_infrared_1dvar_on_clear_sea_of_the_held_out_day(processor, cases):
    clear_sea = cases.take(cases.clear & cases.open_sea)
    result = processor.retrieve(only(clear_sea.spectra, Inputs.IASI))
    rows = result.convergence == Convergence.CONVERGED_ACCEPTED
    best, first = (
        profile_errors(a.take(rows), clear_sea.truth.take(rows)) for a in (result.best, result.first_guess)
    )
    assert rows.mean() > 0.7
    assert best.temperature_k < min(0.8, first.temperature_k)
    assert best.humidity_percent < min(16, first.humidity_percent)


def test_the_first_guess_in_all_skies_with_microwave(cases, soundings):
    assert np.all(np.less(profile_errors(soundings.first_guess, cases.truth), (1.0, 19)))


def test_the_first_guess_in_all_skies_from_iasi_alone(processor, cases):
    alone = processor.retrieve(only(cases.spectra, Inputs.IASI), deadline=0)
    assert np.all(np.less(profile_errors(alone.first_guess, cases.truth), (1.45, 27)))


@guard_and_target((0.93, 18), (0.9, 16))
def test_the_product_in_all_skies(cases, soundings, limits):
    assert np.all(np.less(profile_errors(soundings.best, cases.truth), limits))


def test_the_1dvar_is_accepted_and_no_worse_than_the_first_guess_in_any_sky(cases, soundings):
    sky = np.digitize(cases.cloud_cover, [0.05, 0.7]) + (cases.cloud_cover > 0.7) * (cases.cloud_top < 6e4)
    for kind in itertools.product(range(4), (False, True)):
        rows = (sky == kind[0]) & (cases.open_sea == kind[1])
        best, first = (
            profile_errors(a.take(rows), cases.truth.take(rows))
            for a in (soundings.best, soundings.first_guess)
        )
        assert np.all(np.less(best, first)), kind
        assert np.mean(soundings.convergence[rows] == Convergence.CONVERGED_ACCEPTED) > 0.8


def test_held_out_radiosondes_as_clear_land(data, bundle, processor, held_out_day):
    sondes = radiosonde_cases(data, held_out_day, bundle)
    result = processor.retrieve(only(sondes.spectra, Inputs.IASI))
    assert profile_errors(result.first_guess, sondes.truth).temperature_k < 1.35
    assert np.all(np.less(profile_errors(result.best, sondes.truth), (1.15, 20)))
    np.testing.assert_allclose(actual_over_predicted(result, sondes.truth).mean(axis=1), 1, atol=0.25)


def test_the_indicators_predict_the_errors(cases, soundings):
    np.testing.assert_allclose(actual_over_predicted(soundings, cases.truth), 1, atol=0.2)
    lowest = np.abs(soundings.first_guess.air_temperature - cases.truth.air_temperature)[:, -1]
    by_class = [lowest[soundings.quality_class == number].mean() for number in range(1, 6)]
    assert by_class == sorted(by_class)


def test_clouds_are_told_from_clear_sky_and_described(cases, soundings):
    called, thick = soundings.cloudiness == Cloudiness.CLEAR, soundings.effective_cloud_fraction > 0.5
    assert np.mean(~cases.clear[called]) < 0.05
    assert np.mean(called[cases.clear & (cases.spectra.footprints.land_fraction == 0)]) > 0.7
    assert np.nanmean(np.abs(soundings.effective_cloud_fraction - cases.cloud_cover)) < 0.15
    assert np.nanmedian(np.abs(soundings.cloud_top_pressure - cases.cloud_top)[thick]) < 5000
    assert np.isnan(soundings.cloud_top_pressure[called]).all()


def test_day_and_night_are_equally_good(processor, cases):
    cases = cases.take(np.abs(cases.spectra.footprints.latitude) < 55)
    guess = processor.retrieve(only(cases.spectra, Inputs.IASI), deadline=0).best
    day = cases.spectra.footprints.solar_zenith_angle < 90
    by_day, by_night = (profile_errors(guess.take(rows), cases.truth.take(rows)) for rows in (day, ~day))
    assert by_day == pytest.approx(by_night, rel=0.1)


def test_every_instrument_adds_something_and_is_marked(processor, cases):
    cases, errors = cases.take(slice(1200)), {}
    for inputs in map(Inputs, range(1, 8)):
        result = processor.retrieve(only(cases.spectra, inputs), deadline=0)
        assert (result.inputs_used == inputs).all()
        errors[inputs] = profile_errors(result.best, cases.truth)
    for fewer, more in itertools.permutations(errors, 2):
        if fewer in more:
            assert np.prod(errors[more]) < np.prod(errors[fewer])


@pytest.mark.parametrize(
    ("channel", "reading"), [(1, np.nan), (3, 0), (5, np.nan), (11, 1e9), (14, np.nan), (17, 0)]
)
def test_a_dead_microwave_channel_costs_little(processor, cases, soundings, channel, reading):
    part = cases.take(np.arange(500))
    part.spectra.microwave_brightness_temperature[:, channel] = reading
    result = processor.retrieve(part.spectra, deadline=0)
    whole = profile_errors(soundings.first_guess.take(slice(500)), part.truth)
    assert (result.inputs_used == 7).all()
    assert profile_errors(result.best, part.truth) == pytest.approx(whole, rel=0.12)


def test_a_microwave_channel_that_contradicts_the_rest_is_not_trusted(processor, cases):
    spectra = cases.spectra.take(np.arange(100))
    spectra.microwave_brightness_temperature[:, 5] += 15
    assert (processor.retrieve(spectra).quality == 0).all()


def test_microwave_takes_over_from_a_bad_spectrum(processor, cases):
    spectra = cases.spectra.take(np.arange(3))
    expected = processor.retrieve(only(spectra, Inputs.AMSU_A | Inputs.MHS))
    spectra.radiance[0], spectra.radiance[1, 500] = np.nan, np.inf
    result = processor.retrieve(spectra)
    assert result.inputs_used.tolist() == [6, 6, 7]
    assert (result.diagnostics[:2] == Diagnostic.NO_USABLE_RADIANCES).all()
    np.testing.assert_allclose(result.best.air_temperature[:2], expected.best.air_temperature[:2], atol=0.01)
