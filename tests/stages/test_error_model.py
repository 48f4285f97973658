from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.stages.composition.troposphere import tropospheric_ozone
from iasi_retrieval.stages.errors.evidence import Outcome
from iasi_retrieval.stages.errors.rating import rate
from iasi_retrieval.stages.first_guess.auxiliary import LIQUID
from iasi_retrieval.stages.onedvar.operators import Observer, Operators
from iasi_retrieval.training.error_model import unfitted_error_model
from iasi_retrieval.training.variance_components import variance_components


@pytest.fixture(scope="module")
def evidence(processor, scan_line):
    (analysed,) = processor.analyse(scan_line[0], None)[1]
    return analysed.evidence


def temperature_errors(bundle, evidence):
    errors = bundle.error_model.errors(evidence, tropospheric_ozone(evidence.product)[0], bundle.layout)
    return errors[:, bundle.layout.profiles[0]]


def test_an_unfitted_model_states_the_predicted_errors(bundle, evidence):
    unfitted = replace(bundle, error_model=unfitted_error_model(bundle.layout))
    assert np.array_equal(
        temperature_errors(unfitted, evidence), evidence.errors[:, bundle.layout.profiles[0]]
    )


@pytest.mark.parametrize("cause", ["poor fit", "disagreement", "opaque cloud"])
def test_what_the_prediction_cannot_see_widens_the_errors_and_never_narrows_them(bundle, evidence, cause):
    evidence = evidence._replace(
        outcome=np.full_like(evidence.outcome, Outcome.CLOUDY), tier_cover=0 * evidence.tier_cover
    )
    worse = {
        "poor fit": {"cost": evidence.cost + 2},
        "disagreement": {
            "guess": replace(evidence.guess, disagreement=np.abs(evidence.guess.disagreement) + 4)
        },
        "opaque cloud": {
            "tier_cover": 1 + evidence.tier_cover,
            "tier_pressure": 3e4 + 0 * evidence.tier_pressure,
        },
    }
    ratio = temperature_errors(bundle, evidence._replace(**worse[cause])) / temperature_errors(
        bundle, evidence
    )
    assert ratio.min() > 0.9999
    assert ratio[evidence.product.pressure > 3e4].mean() > 1.03


def test_errors_widen_about_a_sharp_tropopause(bundle, evidence):
    product = evidence.product
    tropopause = tropospheric_ozone(product)[0][:, None]
    apart = np.abs(np.log(product.pressure / tropopause))
    sharp = replace(product, air_temperature=product.air_temperature - 10 * (1 - apart / 0.35).clip(0))
    before, after = (
        temperature_errors(bundle, evidence._replace(product=one, prior=one)) for one in (product, sharp)
    )
    assert np.mean((after / before)[apart < 0.2]) > 1.05
    np.testing.assert_allclose(after[apart > 1.7], before[apart > 1.7], rtol=0.02)


def test_the_same_poor_fit_counts_for_more_on_a_few_hundred_channels(bundle, evidence):
    poor = evidence._replace(cost=evidence.cost + 2)
    few = poor._replace(guess=replace(poor.guess, channel_share=0.04 * poor.guess.channel_share))
    ratio = temperature_errors(bundle, few) / temperature_errors(bundle, poor)
    assert ratio.min() > 0.9999
    assert ratio[evidence.product.pressure > 2e4].mean() > 1.03


def test_a_plume_lowers_the_flags_and_leaves_the_errors_to_the_fit(bundle, evidence):
    def rated(in_plume):
        mask, limits = np.full(len(evidence.cost), in_plume), bundle.quality_class_limits
        return rate(evidence, evidence.errors.copy(), mask, True, bundle.layout, limits, bundle.parameters)

    usual, in_plume = rated(False), rated(True)
    assert np.array_equal(in_plume.air_temperature_error, usual.air_temperature_error)
    for flag in ("quality", "air_temperature_flag", "humidity_flag", "ozone_flag"):
        assert getattr(usual, flag).max() == Quality.BEST
        assert np.array_equal(getattr(in_plume, flag), getattr(usual, flag).clip(max=1))


def test_the_liquid_has_no_jacobian_beyond_its_clip(bundle, evidence):
    guess, basis = evidence.guess.take(np.zeros(2, int)), bundle.onedvar.basis
    guess.auxiliary[:, LIQUID.start] = 0.5, -1.5
    observer, state, rows = (
        Observer(Operators(bundle.onedvar_model, True), guess),
        np.zeros((2, basis.size + LIQUID.stop), "f4"),
        np.arange(2),
    )
    within, beyond = observer.microwave(observer.layers(state, rows), state, rows)[1][:, -1]
    assert np.abs(within).max() > 1
    assert not beyond.any()


@given(st.integers(0, 2**16))
def test_variance_components_find_the_weights_and_leave_out_what_explains_nothing(seed):
    rng = np.random.default_rng(seed)
    terms = np.column_stack([np.ones(20_000), rng.exponential(1, (20_000, 2))])
    weights = np.array([rng.uniform(0.5, 2), rng.uniform(0.5, 2), 0])
    squares = terms @ weights * rng.standard_normal(len(terms)) ** 2
    np.testing.assert_allclose(variance_components(terms, squares, 0.01), weights, atol=0.17)
