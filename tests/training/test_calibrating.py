"""Calibration against a forecast. All spectra but CRTM's are simulated by our own or the distorted model."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness, Inputs
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.physics.planck import radiance_from_temperature, temperature_from_radiance
from iasi_retrieval.stages.onedvar.statistics import Scene
from iasi_retrieval.training.calibrating.calibrator import Calibrator, Outcome
from iasi_retrieval.training.calibrating.forecast_departures import ForecastComparison
from iasi_retrieval.training.calibrating.microwave_fit import microwave_noise, too_noisy
from iasi_retrieval.training.calibrating.samples import Sample, rolling
from iasi_retrieval.training.first_guess.microwave_calibration import GSI_DEPARTURES
from iasi_retrieval.validation.calibration_trials import calibrated_on, cloudy_feed, four_ways
from iasi_retrieval.validation.held_out import CLOUDLESS, only, simulated_cases, with_channels
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.nature import Nature
from iasi_retrieval.validation.simulated_forecast import with_forecast

pytestmark = pytest.mark.slow
AMSU_A_8 = 7


def errors(soundings, truth):
    return np.array(profile_errors(soundings.best, truth))


@pytest.fixture(scope="module")
def clear_sea(bundle, training_days):
    """By our own model, with a forecast: about 330 cases."""
    cases = simulated_cases(training_days, bundle, 560, 11, CLOUDLESS)
    cases = cases.take(cases.open_sea)
    where = cases.spectra.footprints
    where.satellite[:], where.field_of_view[:] = 5, np.arange(len(cases)) % 120
    return replace(cases, spectra=with_forecast(bundle, cases.spectra, cases.truth, np.random.default_rng(0)))


@pytest.fixture(scope="module")
def any_sky(bundle, held_out_day):
    cases = simulated_cases(held_out_day, bundle, 600, 12)
    cases.spectra.footprints.satellite[:] = 5
    return cases


def warmer(bundle, spectra, kelvins, band=1):
    radiance, own = spectra.radiance.copy(), bundle.instrument.bands[band]
    wavenumber = bundle.instrument.wavenumber[own]
    temperature = temperature_from_radiance(wavenumber, radiance[:, own].clip(1e-6))
    radiance[:, own] = radiance_from_temperature(wavenumber, temperature + kelvins)
    return replace(spectra, radiance=radiance)


def test_on_crtms_spectra_a_forecast_gives_most_of_what_a_truth_would(bundle, data):
    path = data / "references/crtm_iasi_sondes.nc"
    spectra = Spectra.concatenate(list(read_spectra(path)))
    truth = Atmosphere.concatenate([state for _, state in read_states(path)])
    noise = bundle.instrument.draw_noise(np.random.default_rng(0), len(spectra))
    spectra, fit, test = (
        replace(spectra, radiance=spectra.radiance + noise),
        slice(0, None, 2),
        slice(1, None, 2),
    )
    ways = four_ways(bundle, spectra.take(fit), truth.take(fit), np.ones(169, bool), spectra.take(test))
    none, mean, calibrated, tuned = (errors(one, truth.take(test)) for one in ways.values())
    assert ((none - calibrated) / (none - tuned) >= [0.8, 0.5]).all()
    assert (calibrated <= mean).all()
    assert np.mean(ways["calibrate"].cloudiness == Cloudiness.CLEAR) >= 0.75


def test_it_finds_the_clear_cases_of_a_cloudy_feed_and_helps_under_cloud_too(
    bundle, training_days, held_out_day
):
    cases = simulated_cases(training_days, bundle, 4000, 13, forward_model=Nature(bundle))
    feed = cloudy_feed(bundle, cases, np.random.default_rng(0))
    assert 0.08 < feed.clear.mean() < 0.12
    calibration = calibrated_on(bundle, only(feed.spectra, Inputs.IASI))
    assert calibration.satellites[0].cases == pytest.approx((feed.clear & feed.open_sea).sum(), rel=0.3)
    test = simulated_cases(held_out_day, bundle, 600, 14, forward_model=Nature(bundle))
    for cases, most in ((test.take(test.clear & test.open_sea), 0.75), (test.take(~test.clear), 0.95)):
        spectra = only(cases.spectra, Inputs.IASI)
        before, after = (
            errors(Processor(bundle, calibration=one).retrieve(spectra), cases.truth)
            for one in (None, calibration)
        )
        assert after[0] < most * before[0]


def test_a_model_without_a_bias_loses_under_two_per_cent(bundle, processor, clear_sea, any_sky):
    calibrated = Processor(bundle, calibration=calibrated_on(bundle, clear_sea.spectra))
    before, after = (errors(one.retrieve(any_sky.spectra), any_sky.truth) for one in (processor, calibrated))
    assert (after < 1.02 * before).all()


def test_a_worse_forecast_reaches_neither_r_nor_the_priors(bundle, clear_sea):
    spectra, truth = clear_sea.spectra.take(slice(150)), clear_sea.truth.take(slice(150))
    wrong = spectra.background_air_temperature - truth.air_temperature
    worse = replace(spectra, background_air_temperature=truth.air_temperature + 2.5 * wrong)
    usual, tried = (
        calibrated_on(bundle, one).satellites[0].applied(bundle).onedvar for one in (spectra, worse)
    )
    growth = np.linalg.solve(*(setup.observation_covariance(Scene.CLEAR_SEA) for setup in (usual, tried)))
    assert np.trace(growth) / len(growth) < 1.1  # the departures' own variance is six times what it was
    for own, other in zip(tried.statistics, bundle.onedvar.statistics, strict=True):
        assert np.array_equal(own.prior, other.prior)
        assert np.array_equal(own.prior_mean, other.prior_mean)


def test_a_subset_of_the_channels_is_calibrated(bundle, processor, clear_sea, any_sky):
    def subset(cases, kelvins):
        spectra = warmer(bundle, only(cases.spectra, Inputs.IASI), kelvins, band=0)
        return with_channels(spectra, np.arange(8461) % 14 == 0)

    calibrated = Processor(bundle, calibration=calibrated_on(bundle, subset(clear_sea, 0.8)))
    unbiased, before, after = (
        errors(one.retrieve(subset(any_sky, kelvins)), any_sky.truth)[0]
        for one, kelvins in ((processor, 0), (processor, 0.8), (calibrated, 0.8))
    )
    assert before > 1.04 * unbiased
    assert after - unbiased < 0.25 * (before - unbiased)


def test_with_few_cases_it_does_its_part_or_refuses_with_the_count(bundle, clear_sea, any_sky):
    (part,) = calibrated_on(bundle, only(clear_sea.spectra, Inputs.IASI).take(slice(60))).satellites
    assert (part.bias[0].any(), part.bias[1:].any(), part.covariance.size) == (True, False, 0)

    cloudy = any_sky.take(any_sky.cloud_cover > 0.5)
    cloudy.spectra.microwave_brightness_temperature[:, AMSU_A_8] += 0.7
    (part,) = calibrated_on(
        bundle, with_forecast(bundle, cloudy.spectra, cloudy.truth, np.random.default_rng(0))
    ).satellites
    assert not part.bias.any()
    assert np.array([1, 0, 1 / 3]) @ part.microwave_bias[:, AMSU_A_8] == pytest.approx(0.7, abs=0.15)

    with pytest.raises(InputError, match=r"from 20 footprints .* Metop-C: only \d+ clear cases .* needs 30"):
        calibrated_on(bundle, clear_sea.spectra.take(slice(20)))
    with pytest.raises(InputError, match="none of the 9 footprints has both IASI and a forecast"):
        calibrated_on(bundle, any_sky.spectra.take(slice(9)))


def test_a_bias_beyond_the_limits_is_not_taken_off(bundle, clear_sea):
    spectra = clear_sea.spectra.take(slice(90))
    spectra = replace(spectra, background_specific_humidity=spectra.background_specific_humidity / 3)
    with pytest.raises(InputError, match=r"the bias of band \d is .* K, and the limit 2 K"):
        calibrated_on(bundle, only(spectra, Inputs.IASI))


def test_the_calibrator_reports_and_corrects_a_step_and_a_noisy_channel_and_then_rests(bundle, clear_sea):
    calibrator, rng = Calibrator(bundle), np.random.default_rng(0)
    calibrator.offer(clear_sea.spectra)
    sound, calibrator = calibrator.watch()[5], Calibrator(bundle)
    spectra = warmer(bundle, clear_sea.spectra, 0.3, band=0)
    noise = 2 * rng.standard_normal((len(spectra), 1)) * (np.arange(20) == AMSU_A_8)
    calibrator.offer(
        replace(spectra, microwave_brightness_temperature=spectra.microwave_brightness_temperature + noise)
    )
    stepped = calibrator.watch()[5]
    np.testing.assert_allclose(
        (stepped.infrared.mean - sound.infrared.mean).mean(axis=1), [0.3, 0, 0], atol=0.08
    )
    assert stepped.microwave_noise[AMSU_A_8] == pytest.approx(2, rel=0.2)

    calibration, verdicts = calibrator.propose()
    assert verdicts[5].outcome == Outcome.IMPROVED
    assert np.flatnonzero(calibration.of(5).left_out).tolist() == [AMSU_A_8]
    calibrator.use(calibration)
    assert abs(calibrator.watch()[5].infrared_corrected.mean[0].mean()) < 0.1
    assert calibrator.propose() == (None, {5: (Outcome.NO_BETTER, "no better on the cases held back")})

    calibrator = Calibrator(bundle)
    calibrator.use(calibration)
    calibrator.offer(spectra.take(slice(110)))
    later, verdicts = calibrator.propose()
    assert "AMSU-A 8 is taken back" in verdicts[5].detail
    assert not later.of(5).left_out.any()
    assert np.array_equal(later.of(5).bias, calibration.of(5).bias)


def test_a_real_amsu_is_not_called_noisy_until_noise_is_added(data):
    file = xr.load_dataset(data / GSI_DEPARTURES)
    departures = (file.microwave_brightness_temperature - file.gsi_background_brightness_temperature).values
    noise, nothing = microwave_noise(departures), np.zeros(20, bool)
    assert np.isfinite(noise[:14]).all()
    assert not too_noisy(noise, ~nothing)[:14].any()
    departures[:, AMSU_A_8] += np.random.default_rng(0).normal(0, 1.2, len(departures))
    assert np.flatnonzero(too_noisy(microwave_noise(departures), nothing)).tolist() == [AMSU_A_8]


@pytest.fixture(scope="module")
def compared(bundle, clear_sea):
    return ForecastComparison(bundle).compare(clear_sea.spectra.take(slice(40)), np.arange(40))


@given(st.lists(st.integers(-2000, 2000), max_size=8))
def test_a_rolling_sample_is_bounded_and_covers_its_span_whatever_came_before(compared, earlier_hours):
    sample = Sample(96, rolling(np.timedelta64(12, "h")))
    for hour in [*earlier_hours, *range(5000, 5020)]:
        more = compared.take(np.arange(40))
        more.cases.footprints.time[:] = np.datetime64("2024-01-01", "ms") + np.timedelta64(hour, "h")
        sample.add(more)
    hours, counts = np.unique(sample.kept().cases.footprints.time, return_counts=True)
    assert hours[0] == np.datetime64("2024-01-01") + np.timedelta64(5008, "h")
    assert counts.tolist() == [8] * 12
