from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.flags import Convergence, Inputs
from iasi_retrieval.bundle import load_bundle, save_bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.onedvar.statistics import Scene
from iasi_retrieval.training.eumetsat_statistics import read_measured_bands
from iasi_retrieval.training.measured.collocations import Collocations, EvenSample
from iasi_retrieval.training.measured.own_signal_space import SpectralCovariance
from iasi_retrieval.training.measured.retraining import train
from iasi_retrieval.training.measured.retuning import tune
from iasi_retrieval.training.measured.shrinkage import ridge_regression, shrunk_covariance
from iasi_retrieval.validation.held_out import AS_FORECAST, only, simulated_cases
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.nature import Nature

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def mixed(bundle, training_days):
    """Clear and cloudy collocations from another forward model, with no labels and no microwave."""
    cases = simulated_cases(training_days, bundle, 1800, 1, forward_model=Nature(bundle))
    return replace(cases, spectra=only(cases.spectra, Inputs.IASI))


@pytest.fixture(scope="module")
def clear_sea(bundle, held_out_day):
    cases = simulated_cases(held_out_day, bundle, 500, 2, replace(AS_FORECAST, cloudless=1), Nature(bundle))
    return replace(cases, spectra=only(cases.spectra, Inputs.IASI)).take(cases.open_sea)


def outcome(bundle, cases):
    soundings = Processor(bundle).retrieve(cases.spectra)
    accepted = soundings.convergence == Convergence.CONVERGED_ACCEPTED
    analysed = profile_errors(soundings.best.take(accepted), cases.truth.take(accepted))
    return (
        profile_errors(soundings.first_guess, cases.truth),
        analysed,
        accepted.mean(),
        np.nanmedian(soundings.cost),
    )


def test_tuning_to_another_model_meets_the_target_and_helps_the_first_guess(
    bundle, mixed, clear_sea, tmp_path
):
    tuned = tune(bundle, [(mixed.spectra, mixed.truth)])
    save_bundle(tuned.bundle, tmp_path / "tuned")
    guess, analysed, accepted, cost = outcome(load_bundle(tmp_path / "tuned"), clear_sea)
    assert analysed.temperature_k < 0.75
    assert analysed.humidity_percent < 14
    assert accepted > 0.5
    assert 0.5 < cost < 2
    assert np.all(np.less(guess, outcome(bundle, clear_sea)[0]))
    cloudy = mixed.take(~mixed.clear).take(slice(300))  # of which tuning sees nothing
    assert outcome(tuned.bundle, cloudy)[0].temperature_k < outcome(bundle, cloudy)[0].temperature_k
    clear = mixed.clear & mixed.open_sea
    assert (clear & (mixed.cloud_cover < 0.01)).sum() < tuned.clear_cases < clear.sum()


def test_tuning_takes_a_channel_subset_and_analyses_without_top_or_ozone(bundle, mixed, clear_sea):
    def subset(cases):
        spectra = cases.spectra
        return replace(
            cases,
            spectra=replace(spectra, channel=spectra.channel[:5000:9], radiance=spectra.radiance[:, :5000:9]),
        )

    short = replace(
        mixed.truth,
        pressure=np.where(mixed.truth.pressure > 1000, mixed.truth.pressure, np.nan),
        ozone_mass_fraction=np.full_like(mixed.truth.pressure, np.nan),
    )
    tuned = tune(bundle, [(subset(mixed).spectra, short)]).bundle
    before, after = (outcome(each, subset(clear_sea)) for each in (bundle, tuned))
    assert after[2] > 0.5
    assert after[1].temperature_k < before[1].temperature_k


def test_a_channel_with_wild_departures_is_found_and_can_be_banned(bundle, mixed, clear_sea):
    radiance = mixed.spectra.radiance.copy()
    radiance[::20, 2999] += 40 * bundle.instrument.noise[2999]
    tuned = tune(
        bundle, [(replace(mixed.spectra, radiance=radiance), mixed.truth)], ban=[10], ban_non_gaussian=True
    )
    assert 3000 in tuned.non_gaussian
    assert len(tuned.non_gaussian) < 400

    spectra, processor = clear_sea.spectra.take(np.arange(4)), Processor(tuned.bundle)
    expected = processor.retrieve(spectra)
    spectra.radiance[:, [9, 2999]] = 1e6
    assert np.array_equal(processor.retrieve(spectra).best.air_temperature, expected.best.air_temperature)


@pytest.mark.parametrize("kind", ["few", "cloudy", "land"])
def test_too_few_clear_cases_are_refused(bundle, mixed, kind):
    rows = {
        "few": np.arange(200),
        "cloudy": mixed.cloud_cover > 0.6,
        "land": mixed.spectra.footprints.land_fraction == 1,
    }
    cases = mixed.take(rows[kind])
    with pytest.raises(InputError, match=r"too few clear cases|no peak of clear cases"):
        tune(bundle, [(cases.spectra, cases.truth)])


def test_tuning_corrects_the_microwave_the_land_and_the_forecasts_errors(bundle, training_days):
    rng, cases = (
        np.random.default_rng(0),
        simulated_cases(training_days, bundle, 1500, 5, replace(AS_FORECAST, cloudless=0.9)),
    )
    spectra, bias = cases.spectra, np.r_[np.zeros(5), np.full(9, 1.5), np.zeros(6)]
    spectra.footprints.satellite[:] = 5
    spectra.microwave_brightness_temperature[:] += (
        bias * (spectra.footprints.satellite_zenith_angle[:, None] / 57) ** 2
    )
    forecast = replace(
        cases.truth, air_temperature=cases.truth.air_temperature + rng.normal(0, 2.5, (len(cases), 1))
    )
    tuned = tune(bundle, [(spectra.with_background(forecast), cases.truth)]).bundle

    edge = spectra.footprints.take(spectra.footprints.satellite_zenith_angle > 55)
    np.testing.assert_allclose(tuned.microwave_bias.at(edge, 120).mean(axis=0)[7:14], 1.5, atol=0.3)
    assert tuned.microwave_bias.satellites.tolist() == [3, 5]
    land, before = (one.onedvar.statistics[Scene.LAND_OR_ICE] for one in (tuned, bundle))
    assert not np.allclose(land.prior, before.prior, rtol=0.1)
    assert not any(scene.prior_mean.any() for scene in tuned.onedvar.statistics)  # which would make seams
    assert tuned.onedvar.background.absolute[0, 40:90].mean() == pytest.approx(
        2.5 * np.sqrt(2 / np.pi), rel=0.1
    )


def test_training_adapts_the_network(data, bundle, mixed, clear_sea):
    bands = read_measured_bands(data / "eigenvectors")
    trained = train(
        bundle, lambda stage, step: [(mixed.spectra, mixed.truth)], len(mixed), eigenvectors=bands
    ).bundle
    assert trained.provenance["network in training"] == "adapted"
    assert trained.onedvar.has_all_sky
    assert np.all(np.less(outcome(trained, clear_sea)[0], outcome(bundle, clear_sea)[0]))


def test_without_the_extra_training_says_so_and_fits_the_regression(
    data, bundle, mixed, clear_sea, monkeypatch
):
    def read(stage, step):
        return [(mixed.spectra, mixed.truth)]

    monkeypatch.setattr("iasi_retrieval.training.measured.retraining.can_fit_network", lambda: False)
    trained = train(bundle, read, len(mixed), eigenvectors=read_measured_bands(data / "eigenvectors")).bundle
    guess, analysed, accepted, _ = outcome(trained, clear_sea)
    assert not trained.regressions.calibration.bias.any()
    assert trained.network is None
    assert "JAX" in trained.provenance["network in training"]
    assert guess.temperature_k < 2.5  # so few cases make one class
    assert analysed.temperature_k < 0.9
    assert accepted > 0.5
    with_microwave = replace(
        clear_sea.spectra, microwave_brightness_temperature=np.full((len(clear_sea), 20), 250)
    )
    assert (Processor(trained).retrieve(with_microwave, deadline=0).inputs_used == Inputs.IASI).all()

    with pytest.raises(InputError, match="too few collocations"):
        train(bundle, lambda stage, step: [(clear_sea.spectra, clear_sea.truth)], len(clear_sea))


def test_the_signal_space_of_streamed_spectra_is_that_of_their_covariance(bundle):
    rng, instrument = np.random.default_rng(0), bundle.instrument
    small = replace(
        instrument, wavenumber=np.arange(450), noise=np.full(450, 2.0), band_start=np.array([0, 150, 300])
    )
    radiance = (
        50 + rng.standard_normal((3000, 4)) @ rng.normal(0, 9, (4, 450)) + rng.normal(0, 2, (3000, 450))
    )
    covariance = SpectralCovariance(small)
    for part in np.split(radiance, 12):
        covariance.add(part)
    band = covariance.bands()[1]
    scores = (radiance[:, 150:300] / 2 - band.mean) @ band.eigenvectors.T
    np.testing.assert_allclose(scores.T @ scores / 3000, np.diag(band.eigenvalues), atol=1e-6)
    assert band.eigenvalues[3] > 100 * band.eigenvalues[4]


def test_a_sample_of_a_long_stream_is_even_and_bounded(bundle, scan_line):
    sample, (spectra, truth) = EvenSample(100), scan_line
    for line in range(7):
        footprints = replace(spectra.footprints, scan_line=120 * line + np.arange(120))
        sample.add(bundle, Collocations(spectra=replace(spectra, footprints=footprints), truth=truth))
    picked = sample.cases().spectra.footprints.scan_line
    assert 50 <= len(picked) <= 100
    assert np.diff(picked).max() < 25
    assert np.bincount(picked % 4, minlength=4).min() >= 10


def test_shrinkage_beats_the_sample_covariance_and_converges_to_the_truth():
    rng, variance = np.random.default_rng(0), np.r_[[50.0] * 3, np.ones(57)]
    few, many = (rng.standard_normal((count, 60)) * np.sqrt(variance) for count in (80, 20_000))

    def mean_cost(covariance):
        return np.trace(np.linalg.solve(covariance, np.diag(variance))) / 60

    assert mean_cost(few.T @ few / 80) > 3
    assert mean_cost(shrunk_covariance(few, np.eye(60))) == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(np.diag(shrunk_covariance(many, np.eye(60))), variance, rtol=0.06)


def test_ridge_regression_keeps_a_real_slope_and_drops_a_spurious_one():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((150, 20))
    coefficients, residuals = ridge_regression(
        x, np.column_stack([3 + 5 * x[:, 0], 0 * x[:, 0]]) + rng.normal(size=(150, 2))
    )
    np.testing.assert_allclose(coefficients[:2, 0], [3, 5], atol=0.3)
    assert np.abs(coefficients[1:, 1]).max() < 0.08
    np.testing.assert_allclose(residuals.std(axis=0), 1, atol=0.2)
