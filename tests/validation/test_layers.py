from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.chain.simulation import simulate_clear_sky
from iasi_retrieval.physics.planck import radiance_per_kelvin
from iasi_retrieval.validation.measure import layer_errors
from iasi_retrieval.validation.report.figures import gather_figures
from iasi_retrieval.validation.report.layers import error_statistics
from iasi_retrieval.validation.report.truth import seen_through_kernel


def test_intervals_cover_the_truth_though_footprints_share_their_ascent_s_error():
    rng, profile = np.random.default_rng(0), np.repeat(np.arange(40), 10)
    errors = 0.5 + rng.standard_normal((40, 1000))[profile] + 0.3 * rng.standard_normal((400, 1000))
    figures = error_statistics(errors, profile)
    for name, true in (("bias", 0.5), ("rms", np.sqrt(0.25 + 1 + 0.09))):
        low, high = figures[f"{name}_interval"].T
        assert np.mean((low < true) & (true < high)) == pytest.approx(0.95, abs=0.025)
    assert np.isnan(error_statistics(errors[:10], profile[:10])["bias_interval"]).all()


def test_the_kernel_s_view_ignores_fine_structure_and_shows_noise_and_a_wrong_model(bundle, clear_cases):
    spectra, truth = clear_cases  # all, since for one kind of air the kernel's linear view can be the worse
    processor = Processor(bundle, assimilation=True, composition=False)
    noise = bundle.instrument.draw_noise(np.random.default_rng(0), len(truth))

    def rms(state, added):
        simulated = simulate_clear_sky(bundle, spectra.footprints, state)
        soundings = processor.retrieve(replace(simulated, radiance=simulated.radiance + added))
        assert np.isfinite(soundings.retrieved_state[:, 0]).sum() >= 8
        views = state, seen_through_kernel(bundle, soundings, state)
        return np.array([np.sqrt(np.nanmean(layer_errors(soundings.best, one)[0] ** 2)) for one in views])

    plain, seen = rms(truth, noise)
    assert 0.25 * plain < seen < plain  # about the first guess it was an eighth
    waves = 3 * np.sin(2 * np.pi * np.log(truth.pressure) / 0.3)
    rough, rough_seen = rms(replace(truth, air_temperature=truth.air_temperature + waves), noise)
    assert rough - plain > 0.4
    assert abs(rough_seen - seen) < 0.2 * (rough - plain)
    wavenumber = bundle.instrument.wavenumber
    too_warm = radiance_per_kelvin(wavenumber, 240.0) * (wavenumber < 760)
    noisy, wrong = rms(truth, 3 * noise)[1], rms(truth, noise + too_warm)[1]
    assert noisy > 1.1 * seen
    assert wrong > 1.1 * seen


def test_the_first_guess_has_no_part_in_the_smoothed_truth(bundle, clear_cases):
    spectra, truth = (part.take(slice(4)) for part in clear_cases)
    soundings = Processor(bundle, assimilation=True, composition=False).retrieve(spectra)
    guess = soundings.first_guess
    wrong = replace(guess, air_temperature=guess.air_temperature + 3 * np.sin(20 * np.log(guess.pressure)))
    one, other = (
        seen_through_kernel(bundle, replace(soundings, first_guess=own), truth).air_temperature
        for own in (guess, wrong)
    )
    np.testing.assert_allclose(one, other, atol=1e-3, equal_nan=False)


def test_layers_count_only_where_the_truth_has_values_and_groups_add_up(bundle, clear_cases):
    spectra, truth = (part.take(slice(12)) for part in clear_cases)
    given = np.where((truth.pressure > 3.5e4) & (truth.pressure < 9.2e4), 1, np.nan)
    plain, warm = (
        gather_figures(
            bundle, [(spectra, replace(truth, air_temperature=given * truth.air_temperature + k))], [], 12
        )["by_layer"]["groups"]
        for k in (0, 2)
    )
    before, after = (groups["all"]["all"]["plain"]["temperature"] for groups in (plain, warm))
    assert before["count"][:10] == [0] + [12] * 7 + [0] * 2
    assert after["all_layers"]["bias"] - before["all_layers"]["bias"] == pytest.approx(-2, abs=0.05)
    assert {sum(group["footprints"] for group in groups.values()) for groups in plain.values()} == {12}


def test_the_kernel_s_view_of_a_truth_that_ends_early_is_below_the_plain_one(bundle, clear_cases):
    spectra, truth = clear_cases
    given = np.where((truth.pressure > 3.5e4) & (truth.pressure < 9.2e4), 1, np.nan)
    cut = replace(truth, air_temperature=given * truth.air_temperature)
    views = gather_figures(bundle, [(spectra, cut)], [], len(cut))["by_layer"]["groups"]["all"]["all"]
    seen, plain = (views[name]["temperature"]["all_layers"]["rms"] for name in ("kernel", "plain"))
    assert seen < plain
