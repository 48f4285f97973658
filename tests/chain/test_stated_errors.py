"""The errors, flags and kernels that a product states are those that it has.

The default bundle was fitted to none of these cases.
"""

from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Cloudiness, Convergence, Diagnostic, Inputs, Quality
from iasi_retrieval.batches.soundings import STATE_PROFILES
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.formats.level1.kinds import read_spectra, read_states
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.stages.quality import MEAN_ABSOLUTE, temperature_indicator
from iasi_retrieval.validation.held_out import AS_FORECAST, CLOUDLESS, only, simulated_cases
from iasi_retrieval.validation.kernel_checks import bump_responses
from iasi_retrieval.validation.measured_scenes import measured_scenes
from iasi_retrieval.validation.nature import Nature
from iasi_retrieval.validation.special_cases import forecast_cases, radiosonde_cases
from iasi_retrieval.validation.stated_errors import (
    about_tropopause,
    chi_square,
    level_errors,
    transformed_errors,
)

pytestmark = pytest.mark.slow
ALL = ~Inputs(0)


@pytest.fixture(scope="module")
def assimilating(bundle):
    return Processor(bundle, assimilation=True, composition=False)


@pytest.fixture(scope="module", params=["own model", "distorted model"])
def cases(request, bundle, held_out_day):
    model = Nature(bundle) if request.param == "distorted model" else None
    return simulated_cases(held_out_day, bundle, 1500, 11, forward_model=model)


@pytest.fixture(scope="module", params=[ALL, Inputs.IASI], ids=["with microwave", "IASI alone"])
def soundings(request, assimilating, cases):
    with (
        pytest.MonkeyPatch.context() as patch
    ):  # the total kernel takes most of the time, and has its own test
        patch.setattr("iasi_retrieval.chain.processor.prior_response", lambda *_: None)
        return assimilating.retrieve(only(cases.spectra, request.param))


@pytest.fixture(params=["clear", "cloudy"])
def in_one_sky(request, soundings, cases):
    rows = cases.clear == (request.param == "clear")
    return soundings.take(rows), cases.truth.take(rows)


def test_chi_square_per_element_is_about_one(in_one_sky):
    np.testing.assert_allclose(np.nanmean(chi_square(*in_one_sky), axis=1), 1, atol=0.4)


def test_each_transformed_retrieval_has_an_error_of_about_one(in_one_sky):
    errors = np.sqrt(np.nanmean(transformed_errors(*in_one_sky) ** 2, axis=0))
    assert 0.7 < errors.min() < errors.max() < 1.4


def test_few_usable_levels_are_far_off(in_one_sky):
    assert (level_errors(*in_one_sky).tail_share() < 0.01).all()


def test_most_levels_are_usable(in_one_sky):
    least = 0.7 if (in_one_sky[0].inputs_used == Inputs.IASI).all() else 0.9
    assert (level_errors(*in_one_sky).usable_share()[:2] > least).all()


def test_errors_hold_about_the_tropopauses_of_real_ascents(data, bundle, processor, held_out_day):
    cases = radiosonde_cases(data, held_out_day, bundle)
    errors = about_tropopause(processor.retrieve(only(cases.spectra, Inputs.IASI)), cases.truth)
    assert errors.actual_over_stated()[0] == pytest.approx(1, abs=0.15)
    assert errors.tail_share()[0] < 0.015


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"first_guess": "network"},
        {"first_guess": "pwlr"},
        {"first_guess": "eof"},
        {"prior": "background"},
    ],
    ids=str,
)
def test_covariance_errors_by_level_and_indicators_agree_with_each_other_and_the_truth(
    data, bundle, held_out_day, options
):
    cases = forecast_cases(data, held_out_day, bundle, AS_FORECAST)
    result = Processor(bundle, error_covariance=True, composition=False, **options).retrieve(cases.spectra)
    np.testing.assert_allclose(level_errors(result, cases.truth).actual_over_stated()[:2], 1, atol=0.3)
    result = result.take(result.convergence == Convergence.CONVERGED_ACCEPTED)
    pressure, stated = result.best.pressure, result.air_temperature_error
    np.testing.assert_allclose(result.temperature_quality, temperature_indicator(pressure, stated), rtol=1e-5)

    part, levels = STATE_PROFILES[0], np.array([2e4, 3e4, 5e4, 7e4])
    basis = interpolate(levels, result.state_pressure, result.state_basis[part])
    resolved = np.sqrt(np.einsum("il,fij,jl->fl", basis, result.error_covariance[:, part, part], basis))
    ratio = MEAN_ABSOLUTE * resolved / interpolate(levels, pressure, stated)
    assert 0.6 < np.percentile(ratio, 1) < np.percentile(ratio, 99) < 1.1  # the rest is finer than the state


def test_errors_hold_on_another_models_spectra_without_tuning(data, processor):
    path = data / "references" / "crtm_iasi_sondes.nc"
    spectra, truth = (
        Spectra.concatenate(list(read_spectra(path))),
        Atmosphere.concatenate([one for _, one in read_states(path)]),
    )
    result = processor.retrieve(spectra)
    np.testing.assert_allclose(level_errors(result, truth).actual_over_stated()[:2], 1, atol=0.25)
    assert not (result.quality[result.cost > 2.5] == Quality.BEST).any()


@pytest.mark.parametrize("inputs", [ALL, Inputs.IASI], ids=["with microwave", "IASI alone"])
@pytest.mark.parametrize("sampling", [CLOUDLESS, AS_FORECAST], ids=["clear", "cloudy"])
@pytest.mark.parametrize("distorted", [False, True], ids=["own model", "distorted model"])
def test_the_total_kernel_gives_the_response_to_bumps(
    bundle, assimilating, held_out_day, sampling, inputs, distorted
):
    found, total, last_step = bump_responses(
        bundle, assimilating, held_out_day, sampling, inputs, 40, Nature(bundle) if distorted else None
    )
    assert np.isfinite(found).mean() > 0.7
    assert (np.nanmean(np.abs(total - found), axis=1) < 0.1).all()
    assert (np.nanmean(found - last_step, axis=1) > 0.15).all()


def test_the_total_kernel_is_the_first_to_go_when_time_is_short(assimilating, clear_cases, monkeypatch):
    monkeypatch.setattr("iasi_retrieval.chain.processor.in_time", lambda _: False)
    result = assimilating.retrieve(clear_cases[0])
    assert np.isnan(result.total_averaging_kernel).all()
    assert np.isfinite(result.averaging_kernel).all()
    assert (result.diagnostics == Diagnostic.NO_TIME_FOR_TOTAL_KERNEL).all()


def test_errors_widen_with_a_poor_fit(bundle, processor, clear_cases):
    spectra = clear_cases[0]
    band, ripple = bundle.signal.bands[0], np.zeros(len(spectra.channel))
    ripple[: band.basis.shape[1]] = 10 * np.random.default_rng(0).choice([-1, 1], 40) @ band.basis[-40:]
    wrong = replace(spectra, radiance=spectra.radiance + ripple * bundle.instrument.noise)
    usual, poor = processor.retrieve(spectra), processor.retrieve(wrong)
    assert np.median(poor.cost) > 2 * np.median(usual.cost)
    assert np.median(poor.temperature_quality / usual.temperature_quality) > 1.05


def test_iasi_alone_keeps_the_air_above_opaque_cloud_and_drops_that_below(bundle, processor, held_out_day):
    cases = simulated_cases(held_out_day, bundle, 600, 12)
    cases = cases.take((cases.cloud_cover > 0.995) & (cases.cloud_top < 6e4))
    alone, joint = (processor.retrieve(only(cases.spectra, inputs)) for inputs in (Inputs.IASI, ALL))
    pressure, top = alone.best.pressure, cases.cloud_top[:, None]
    below, above = pressure > top + 2e4, (pressure < top - 1e4) & (pressure > 1e3)
    for flag in (alone.air_temperature_flag, alone.humidity_flag, alone.ozone_flag):
        assert np.mean(flag[below] == 0) > 0.8
        assert np.mean(flag[above] > 0) > 0.9
    assert np.mean(joint.air_temperature_flag[below] > 0) > 0.9
    assert not (alone.quality[(alone.air_temperature_flag[:, -1] == 0)] == Quality.BEST).any()


def test_ozone_from_microwave_alone_is_not_usable(bundle, processor, held_out_day):
    result = processor.retrieve(
        only(simulated_cases(held_out_day, bundle, 40).spectra, Inputs.AMSU_A | Inputs.MHS)
    )
    assert not result.ozone_flag.any()
    assert np.mean(result.air_temperature_flag > 0) > 0.7


def test_off_iceland_the_usable_levels_of_iasi_alone_agree_with_the_joint_retrieval(data, processor):
    scenes = measured_scenes(data)
    alone, joint = (processor.retrieve(scenes[name]) for name in ("Iceland", "Iceland with microwave"))
    apart = alone.best.air_temperature - interpolate(
        alone.best.pressure, joint.best.pressure, joint.best.air_temperature
    )
    usable = alone.air_temperature_flag > 0
    assert np.abs(apart[usable]).max() < 6
    assert usable.mean() > 0.5
    assert usable[alone.best.pressure > 1e4].mean() > 0.5


def test_a_cloud_that_only_the_imager_sees_is_said_to_be_so(data, processor):
    result = processor.retrieve(measured_scenes(data)["Arctic"])
    unseen = result.diagnostics & Diagnostic.CLOUD_SEEN_BY_IMAGER_ALONE > 0
    assert unseen.sum() > 10
    assert np.isnan(result.effective_cloud_fraction[unseen]).all()
    assert (result.quality[unseen] < Quality.BEST).all()
    assert not (
        result.effective_cloud_fraction[result.cloudiness == Cloudiness.HIGH_OR_FULL_COVER] < 0.1
    ).any()
