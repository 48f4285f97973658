"""Speed costs no accuracy: the compiled float32 chain against plain float64 numpy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iasi_retrieval.batches.flags import Cloudiness, Convergence, Inputs
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.training.error_model import unfitted_error_model
from iasi_retrieval.validation.held_out import only, simulated_fields_of_regard
from reference import ReferenceChain
from reference.composition import Gas, plume_indices

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[Inputs.IASI, ~Inputs(0)], ids=["infrared", "with microwave"])
def compared(request, bundle, held_out_day):
    """The spectra, their product, and the reference's results."""
    spectra = only(simulated_fields_of_regard(held_out_day, bundle, 10, seed=1).spectra, request.param)
    as_predicted = replace(bundle, error_model=unfitted_error_model(bundle.layout))
    soundings = Processor(as_predicted, carbon_monoxide=True).retrieve(spectra)
    chain = ReferenceChain(bundle, microwave=request.param != Inputs.IASI)
    return spectra, soundings, chain.retrieve(spectra, soundings.cloudiness)


def accepted_rows(soundings):
    rows = np.flatnonzero(soundings.convergence == Convergence.CONVERGED_ACCEPTED)
    assert 3 < np.sum(soundings.cloudiness[rows] == Cloudiness.CLEAR) < len(rows) - 20
    return rows


def assert_alike(atmosphere, row, profiles):
    assert_allclose(atmosphere.air_temperature[row], profiles.temperature, atol=0.01)
    assert_allclose(atmosphere.surface_temperature[row], profiles.skin, atol=0.01)
    assert_allclose(atmosphere.specific_humidity[row], profiles.humidity, rtol=2e-3)
    assert_allclose(atmosphere.ozone_mass_fraction[row], profiles.ozone, rtol=2e-3)


def test_the_first_guess_with_its_neighbours_and_the_cloud_test(bundle, compared):
    spectra, soundings, plain = compared
    for row, one in enumerate(plain):
        assert_alike(soundings.first_guess, row, one.guess.profiles)
    assert_allclose(soundings.clear_probability, [one.clear_probability for one in plain], atol=2e-3)
    alone = Processor(bundle, neighbours=False).retrieve(spectra, deadline=0).first_guess
    assert np.abs(alone.air_temperature - soundings.first_guess.air_temperature).max() > 0.1


def test_every_level_is_within_a_hundredth_of_a_kelvin_and_so_is_its_error(bundle, compared):
    _, soundings, plain = compared
    for row in accepted_rows(soundings):
        analysis = plain[row].analysis
        assert analysis.steps == soundings.iterations[row]
        assert_alike(soundings.best, row, analysis.profiles)
        assert_allclose(soundings.surface_emissivity[row], analysis.emissivity.clip(max=1), atol=2e-4)
        assert_allclose(
            soundings.air_temperature_error[row], analysis.errors[bundle.layout.profiles[0]], atol=0.01
        )


def test_the_gases_are_those_of_a_solver_that_goes_on_to_the_end(bundle, compared):
    spectra, soundings, plain = compared
    rows, windows = accepted_rows(soundings)[::5], bundle.composition
    # The chain leaves out a last step of under one deviation. Carbon monoxide, not being linear, has one.
    for window, name, allowed in (
        (windows.methane, "methane_mole_fraction", 0.2),
        (windows.carbon_monoxide, "total_column_carbon_monoxide", 1),
    ):
        gas, ours, error = Gas(bundle, window), getattr(soundings, name), getattr(soundings, f"{name}_error")
        expected = [
            gas.retrieve(spectra.radiance[r], plain[r].guess.footprint, plain[r].analysis) for r in rows
        ]
        assert_allclose((ours[rows] - expected) / error[rows], 0, atol=allowed)


def test_the_plume_indices(bundle, compared):
    spectra, soundings, _ = compared
    windows = vars(bundle.composition.plumes).values()
    sulphur, ammonia, at_sea, over_land = (
        plume_indices(bundle.instrument, w, spectra.radiance) for w in windows
    )
    assert_allclose(soundings.sulphur_dioxide_index, sulphur, atol=0.01)
    assert_allclose(soundings.ammonia_index, ammonia, atol=0.01)
    assert_allclose(
        soundings.dust_index,
        np.where(soundings.footprints.land_fraction < 0.01, at_sea, over_land),
        atol=0.01,
    )
