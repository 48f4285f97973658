"""The 1DVar in cloud, and with the microwave."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.flags import Cloudiness, Convergence, Diagnostic, Inputs
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.onedvar.cloudy_errors import microwave_weights
from iasi_retrieval.stages.onedvar.statistics import Scene
from iasi_retrieval.training.error_model import unfitted_error_model
from iasi_retrieval.validation.held_out import only, simulated_cases
from iasi_retrieval.validation.measured_scenes import (
    measured_scenes,
    met_office_footprints,
    neighbour_pairs,
    temperature_at,
)

pytestmark = pytest.mark.slow

ACCEPTED = Convergence.CONVERGED_ACCEPTED


@pytest.fixture(scope="module")
def cases(bundle, held_out_day):
    return simulated_cases(held_out_day, bundle, 300, seed=4)


def test_every_measured_scene_is_fitted_about_as_well_as_r_promises(data, processor):
    for name, spectra in measured_scenes(data).items():
        soundings = processor.retrieve(spectra)
        cloudy = soundings.take(soundings.cloudiness > Cloudiness.CLEAR)
        assert np.mean(cloudy.convergence == ACCEPTED) > 0.9, name
        assert 0.5 < np.median(cloudy.cost) < 2, name


def test_low_cloud_is_not_taken_for_the_met_offices_sea(data, processor):
    spectra, skin = met_office_footprints(data)
    soundings = processor.retrieve(spectra)
    allowed = np.maximum(1.5, 3 * soundings.surface_temperature_error)
    assert not (np.abs(soundings.best.surface_temperature - skin) > allowed).any()
    assert soundings.surface_temperature_error.max() < 2


def test_the_1dvar_makes_no_seam_in_the_antarctic_stratosphere(data, processor):
    soundings, levels = processor.retrieve(measured_scenes(data)["Antarctica"]), np.array([3e3, 5e3, 1e4])
    assert (soundings.convergence == ACCEPTED).all()
    temperature, (one, other) = temperature_at(soundings.best, levels), neighbour_pairs(soundings.footprints)
    assert np.abs(temperature[one] - temperature[other]).max() < 1.5


def test_below_thick_cloud_the_kernel_and_the_errors_say_that_nothing_was_seen(bundle, cases):
    as_narrowed = replace(bundle, error_model=unfitted_error_model(bundle.layout))
    processor, spectra = Processor(as_narrowed, assimilation=True), only(cases.spectra, Inputs.IASI)
    soundings, before = processor.retrieve(spectra), processor.retrieve(spectra, 0)
    done, thick = soundings.convergence == ACCEPTED, (cases.cloud_cover > 0.98) & (cases.cloud_top < 6e4)
    level = np.searchsorted(soundings.state_pressure, 9e4)
    direct = np.einsum(
        "c,fcd,d->f",
        soundings.state_basis[:28, level],
        soundings.averaging_kernel[:, :28, :28],
        soundings.state_projection[:28, level - 4 :].sum(axis=1),
    )
    assert np.isfinite(soundings.transformed_retrieval[done]).all()
    assert np.median(direct[done & thick]) < 0.05 < np.median(direct[done & cases.clear])
    assert (
        np.median((soundings.air_temperature_error / before.air_temperature_error)[done & thick, -15]) > 0.97
    )
    assert np.median(soundings.air_temperature_error[thick, -15]) > 1.5 * np.median(
        soundings.air_temperature_error[cases.clear, -15]
    )


def test_clear_keeps_the_papers_1dvar_and_the_flags_mean_the_same(bundle, processor, cases):
    every, clear = (
        processor.retrieve(cases.spectra),
        Processor(bundle, onedvar="clear").retrieve(cases.spectra),
    )
    rows = every.cloudiness == Cloudiness.CLEAR
    assert np.array_equal(every.cloudiness, clear.cloudiness)
    assert np.array_equal(clear.convergence > 0, clear.cloudiness <= Cloudiness.SMALL_CONTAMINATION_POSSIBLE)
    np.testing.assert_allclose(every.best.air_temperature[rows], clear.best.air_temperature[rows], atol=0.005)


def test_time_goes_to_clear_footprints_then_to_cloudy_ones_then_to_gases(processor, cases, monkeypatch):
    spectra, seen = cases.spectra.take(slice(120)), []
    for jobs in range(1, 20):
        ticks = itertools.count()
        monkeypatch.setattr(
            "iasi_retrieval.chain.scheduling.monotonic", lambda ticks=ticks: next(ticks) / 100
        )
        soundings = processor.retrieve(spectra, deadline=(jobs + 0.5) / 100)
        shed, clear = (
            soundings.diagnostics & Diagnostic.OUT_OF_TIME > 0,
            soundings.cloudiness == Cloudiness.CLEAR,
        )
        gases = np.isfinite(soundings.methane_mole_fraction)
        assert np.array_equal(
            soundings.diagnostics & Diagnostic.NO_TIME_FOR_GASES > 0,
            (soundings.convergence == ACCEPTED) & ~gases,
        )
        seen.append((bool(shed[clear].any()), bool(shed[~clear].all()), bool(shed.any()), bool(gases.any())))
    assert all(all_cloudy_shed for clear_shed, all_cloudy_shed, _, _ in seen if clear_shed)
    assert not any(any_shed and gases for _, _, any_shed, gases in seen)
    assert seen[0][0]
    assert seen[-1][-1]


def test_the_microwave_alone_is_fitted_and_dead_channels_are_passed_over(processor, cases):
    spectra = only(cases.spectra.take(slice(60)), Inputs.AMSU_A | Inputs.MHS)
    spectra.microwave_brightness_temperature[:, [2, 7, 14]] = np.nan
    soundings = processor.retrieve(spectra)
    assert np.mean(soundings.convergence == ACCEPTED) > 0.9
    assert np.median(soundings.degrees_of_freedom) > 1
    assert np.isnan(soundings.effective_cloud_fraction).all()


def test_scattering_ice_takes_the_high_frequencies_out_and_leaves_the_stratosphere(bundle, cases):
    spectra, sets = (
        cases.spectra.take(
            np.flatnonzero(cases.open_sea & (cases.cloud_cover > 0.95) & (cases.cloud_top < 4e4))[:5]
        ),
        ChannelSets(bundle),
    )
    spectra.microwave_brightness_temperature[:, 14:] -= [15, 15, 55, 8, 22, 40]
    stages = sets.stages(spectra, sets.screen(spectra)[1][0])
    guess = stages.first_guess(spectra, stages.scores(spectra))
    weights = microwave_weights(
        bundle.onedvar.statistics[Scene.CLOUDY_SEA].cloudy.microwave, guess, unusable=4
    )
    assert not weights[:, [16, 18, 19]].any()
    assert weights[:, 7:14].all()


def test_a_bundle_of_format_1_works_as_far_as_its_parts_go(released, scan_line):
    old = load_bundle(next(released.rglob("default.bundle")))
    spectra, truth = scan_line
    soundings = Processor(old).retrieve(spectra.with_background(truth))
    assert np.array_equal(
        soundings.convergence > 0, soundings.cloudiness <= Cloudiness.SMALL_CONTAMINATION_POSSIBLE
    )
    assert soundings.background_used.all()
    assert np.isnan(soundings.dust_index).all()
    for options, lack in (
        ({"first_guess": "network"}, "no network"),
        ({"prior": "background"}, "no errors of a forecast"),
    ):
        with pytest.raises(InputError, match=lack):
            Processor(old, **options)
