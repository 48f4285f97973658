import numpy as np
import pytest

from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.chain.simulation import simulate_clear_sky
from iasi_retrieval.validation import globe
from iasi_retrieval.validation.held_out import KnownCases, only
from iasi_retrieval.validation.measured_scenes import measured_scenes

either_way = pytest.mark.parametrize("inputs", [Inputs.IASI, Inputs.IASI | Inputs.AMSU_A | Inputs.MHS])


def skin_misses(soundings, cases):
    return np.abs(soundings.best.surface_temperature - cases.truth.surface_temperature)


@either_way
def test_hardly_a_clear_scene_of_any_place_or_month_is_refused(bundle, processor, held_out_day, inputs):
    cases = globe.sweep(held_out_day, bundle, 600)
    assert cases.truth.surface_temperature.min() < 220
    assert cases.truth.surface_temperature.max() > 325
    assert globe.is_refused(processor.retrieve(only(cases.spectra, inputs))).mean() < 0.01


@pytest.fixture(scope="module")
def deserts(bundle, held_out_day):
    skins = np.linspace(320, 345, 16)
    return KnownCases.concatenate(
        [globe.desert_cases(held_out_day, bundle, name, skins) for name in globe.DESERTS]
    )


def test_deserts_up_to_345_k_get_an_accepted_1dvar(bundle, processor, deserts):
    soundings = processor.retrieve(simulate_clear_sky(bundle, deserts.spectra.footprints, deserts.truth))
    assert not globe.is_refused(soundings).any()
    assert skin_misses(soundings, deserts).max() < 3


@either_way
def test_deserts_with_the_spectra_of_laboratory_soils_are_usable(processor, deserts, inputs):
    """Their 1DVar may fit poorly, since its state cannot hold the finer bands of such emissivities."""
    soundings = processor.retrieve(only(deserts.spectra, inputs))
    assert np.mean(soundings.quality > 0) > 0.95
    assert np.mean(skin_misses(soundings, deserts) < 3) >= 0.95


@either_way
@pytest.mark.parametrize("lake", ["Baikal", "Victoria", "Titicaca", "Dead Sea"])
def test_lakes_at_any_height_are_retrieved(bundle, processor, held_out_day, lake, inputs):
    cases = globe.lake_cases(held_out_day, bundle, lake)
    soundings = processor.retrieve(only(cases.spectra, inputs))
    assert not globe.is_refused(soundings).any()
    assert skin_misses(soundings, cases).max() < 3


@pytest.mark.parametrize(
    ("place", "month", "air"),
    [
        pytest.param((32.8, -97.0, 180), 2.5, 256.0, id="cold wave of February 2021 in Texas"),
        pytest.param((50.2, -121.6, 230), 6.95, 316.0, id="heat wave of June 2021 in British Columbia"),
        pytest.param((-75.1, 123.3, 3230), 3.55, 258.0, id="heat wave of March 2022 at Dome C"),
    ],
)
def test_the_climatology_does_not_pull_a_real_extreme_towards_it(
    bundle, processor, held_out_day, place, month, air
):
    cases = globe.wave_cases(held_out_day, bundle, place, month, np.full(20, air))
    usual = bundle.surface_climate.at(cases.spectra.footprints, bundle.surface_map).air_temperature
    soundings = processor.retrieve(only(cases.spectra, Inputs.IASI))
    assert np.abs(air - usual).min() > 20
    assert globe.is_refused(soundings).mean() <= 0.1
    assert abs(np.mean(soundings.best.surface_temperature - cases.truth.surface_temperature)) < 1.5


def test_cloud_over_iceland_is_not_taken_for_cold_ground(data, processor):
    scenes = measured_scenes(data)
    alone, joint = (processor.retrieve(scenes[name]).best for name in ("Iceland", "Iceland with microwave"))
    assert (alone.surface_temperature - joint.surface_temperature).min() > -10
