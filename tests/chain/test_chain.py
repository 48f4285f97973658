import itertools
import sys
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.extending import is_jitted

from iasi_retrieval.batches.flags import Cloudiness, Convergence, Diagnostic, Quality
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.humidity import saturation_humidity
from iasi_retrieval.stages import quality
from iasi_retrieval.stages.onedvar import analysis
from iasi_retrieval.stages.onedvar.checks import physical_faults
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.simulated_pass import simulated_pass

ACCEPTED = Convergence.CONVERGED_ACCEPTED


def with_channels(spectra, kept):
    return replace(spectra, channel=spectra.channel[kept], radiance=spectra.radiance[:, kept])


def with_footprints(spectra, **columns):
    filled = {name: np.full(len(spectra), value) for name, value in columns.items()}
    return replace(spectra, footprints=replace(spectra.footprints, **filled))


def test_the_1dvar_reports_on_itself(bundle, clear_cases):
    spectra, truth = clear_cases
    soundings = Processor(bundle, error_covariance=True).retrieve(spectra)
    assert 0.15 < np.median(soundings.cost) < 1  # below 1, as these spectra lack the model error in R
    assert np.median(soundings.iterations) <= 2
    assert ((soundings.degrees_of_freedom > 3) & (soundings.degrees_of_freedom < 30)).all()
    assert soundings.error_covariance.shape == (len(spectra), 57, 57)
    assert (np.linalg.eigvalsh(soundings.error_covariance.astype(float)) > 0).all()
    skin_error = soundings.best.surface_temperature - truth.surface_temperature
    assert 0.15 < np.median(np.abs(skin_error) / np.sqrt(soundings.error_covariance[:, -1, -1])) < 1.5


def test_a_result_does_not_depend_on_other_fields_of_regard(processor, scan_line):
    spectra, order = scan_line[0], np.random.default_rng(0).permutation(np.r_[8:32, 60:84])
    whole, part = processor.retrieve(spectra).take(order), processor.retrieve(spectra.take(order))
    assert np.array_equal(whole.convergence, part.convergence)
    np.testing.assert_allclose(whole.best.air_temperature, part.best.air_temperature, atol=0.02)


def test_the_clearest_footprints_go_first_and_the_rest_are_flagged(processor, clear_cases, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("iasi_retrieval.chain.scheduling.monotonic", lambda: next(ticks) / 10)
    soundings = processor.retrieve(clear_cases[0], deadline=0.15)
    done = soundings.convergence == ACCEPTED
    assert done.sum() == 16
    assert soundings.clear_probability[done].min() >= soundings.clear_probability[~done].max()
    assert np.array_equal(soundings.diagnostics & Diagnostic.OUT_OF_TIME > 0, ~done)
    assert np.array_equal(soundings.best.air_temperature[~done], soundings.first_guess.air_temperature[~done])


@pytest.mark.parametrize(
    ("limit", "outcome"),
    [
        ({"largest_final_cost": 0.01}, Convergence.CONVERGED_REJECTED),
        ({"largest_first_costs": (0.01, 0.1)}, Convergence.FIRST_GUESS_RESIDUALS_TOO_HIGH),
    ],
)
def test_a_failed_1dvar_leaves_the_first_guess_and_a_flag(bundle, clear_cases, limit, outcome):
    strict = replace(bundle.parameters, onedvar=replace(bundle.parameters.onedvar, **limit))
    soundings = Processor(replace(bundle, parameters=strict)).retrieve(clear_cases[0])
    assert (soundings.convergence == outcome).all()
    assert np.array_equal(soundings.best.specific_humidity, soundings.first_guess.specific_humidity)


def test_supersaturated_and_superadiabatic_layers_are_faults(bundle, clear_cases):
    atmosphere = clear_cases[1].take(np.zeros(3, int))
    atmosphere.specific_humidity[1, 110] = (
        2 * saturation_humidity(atmosphere.air_temperature, atmosphere.pressure)[1, 110]
    )
    atmosphere.air_temperature[2, 110] += 10
    assert physical_faults(atmosphere, bundle.parameters.onedvar).tolist() == [
        0,
        Diagnostic.SUPERSATURATED,
        Diagnostic.SUPERADIABATIC,
    ]


def test_only_hot_ground_excuses_some_instability(bundle, clear_cases):
    atmosphere = clear_cases[1].take(np.zeros(2, int))
    atmosphere.air_temperature[:] = np.maximum(310 * (atmosphere.pressure / 1e5) ** (2 / 7), 200)
    atmosphere.air_temperature[:, 110:] += 5
    atmosphere.specific_humidity[:] = 0
    atmosphere.surface_temperature[:] = atmosphere.air_temperature[:, -1] + [0, 25]
    limits = replace(bundle.parameters.onedvar, instability_per_heating=0.2)
    assert (physical_faults(atmosphere, limits) & Diagnostic.SUPERADIABATIC > 0).tolist() == [True, False]


@pytest.fixture(scope="module")
def clear_in_many_weathers(bundle, processor):
    """The footprints of one scan line share their air, and so their errors."""
    lines = [next(simulated_pass(bundle, 1, seed=seed)) for seed in range(10)]
    spectra, truth = (
        type(parts[0]).concatenate(list(parts)).take(slice(0, None, 7)) for parts in zip(*lines, strict=True)
    )
    clear = processor.retrieve(spectra, deadline=0).cloudiness == Cloudiness.CLEAR
    return spectra.take(clear), truth.take(clear)


@pytest.mark.parametrize(
    "kept",
    [
        slice(0, None, 28),
        slice(0, None, 17),
        slice(0, 8000, 13),
        slice(1997, None),
        np.r_[:1997, 5116:8461],
        slice(5116),
    ],
    ids=["300", "500", "616", "no band 1", "no band 2", "no band 3"],
)
def test_a_channel_subset_retrieves_and_admits_its_larger_error(processor, clear_in_many_weathers, kept):
    spectra, truth = clear_in_many_weathers
    whole, subset = (processor.retrieve(s, deadline=0) for s in (spectra, with_channels(spectra, kept)))
    assert (subset.diagnostics & Diagnostic.CHANNELS_MISSING).all()
    assert subset.temperature_quality.mean() > whole.temperature_quality.mean()
    assert profile_errors(subset.best, truth).temperature_k < 1.6 * subset.temperature_quality.mean()

    analysed = processor.retrieve(with_channels(spectra, kept))
    tried = analysed.convergence != Convergence.NOT_ATTEMPTED
    assert tried.any()
    assert np.mean(analysed.convergence[tried] == ACCEPTED) > 0.8


def test_nan_radiances_are_missing_channels(processor, clear_cases):
    spectra = clear_cases[0].take(np.array([0, 8, 16]))
    expected = processor.retrieve(with_channels(spectra, slice(5116)))
    spectra.radiance[1, 5116:] = np.nan
    soundings = processor.retrieve(spectra)
    assert soundings.diagnostics.tolist() == [0, Diagnostic.CHANNELS_MISSING, 0]
    np.testing.assert_allclose(soundings.best.air_temperature[1], expected.best.air_temperature[1], atol=0.02)


@settings(max_examples=25)
@given(
    st.floats(width=32),
    st.sampled_from(
        [
            "radiance",
            "latitude",
            "longitude",
            "satellite_zenith_angle",
            "surface_altitude",
            "land_fraction",
            "cloud_fraction",
        ]
    ),
)
def test_any_value_in_one_footprint_spares_the_others(processor, clear_cases, value, name):
    spectra = clear_cases[0].take(np.array([0, 8, 16]))
    expected = processor.retrieve(spectra)
    getattr(spectra if name == "radiance" else spectra.footprints, name)[1] = value
    soundings = processor.retrieve(spectra)
    np.testing.assert_allclose(
        soundings.best.air_temperature[::2], expected.best.air_temperature[::2], atol=0.02
    )
    assert np.isfinite(soundings.best.air_temperature[1]).all() == bool(soundings.inputs_used[1])
    if name == "radiance":
        assert soundings.quality[1] == Quality.NOT_RECOMMENDED
        assert soundings.diagnostics[1]


@pytest.mark.parametrize("damage", ["spike", "gain", "shift"])
def test_an_unfamiliar_spectrum_is_not_recommended(processor, clear_cases, damage):
    spectra = clear_cases[0].take(np.arange(4))
    if damage == "spike":  # in the interferogram, so a ripple in the spectrum
        spectra.radiance[:, :1997] += 3 * np.sin(np.arange(1997))
    elif damage == "gain":
        spectra.radiance[:, 1997:5116] *= 2
    else:
        spectra.radiance[:] = np.roll(spectra.radiance, 1, axis=1).clip(max=spectra.radiance * 2)
    soundings = processor.retrieve(spectra)
    assert (soundings.diagnostics & Diagnostic.UNFAMILIAR_SPECTRUM).all()
    assert (soundings.quality == Quality.NOT_RECOMMENDED).all()
    assert (soundings.temperature_quality > 4).all()


def test_the_imager_overrules_a_clear_looking_spectrum(bundle, clear_cases):
    soundings = Processor(bundle, onedvar="clear").retrieve(
        with_footprints(clear_cases[0], cloud_fraction=1.0)
    )
    assert (soundings.cloudiness == Cloudiness.HIGH_OR_FULL_COVER).all()
    assert not soundings.clear_probability.any()
    assert (soundings.convergence == Convergence.NOT_ATTEMPTED).all()


@pytest.mark.parametrize(
    ("latitude", "longitude", "land", "lowest", "highest"),
    [(33, 88, 1, 4500, 5500), (72, 322, 1, 2800, 3300), (-90, 180, 1, 2500, 3000), (90, -180, 0, 0, 0)],
    ids=["Tibet", "Greenland", "south pole", "north pole"],
)
def test_the_map_gives_height_and_land(processor, clear_cases, latitude, longitude, land, lowest, highest):
    place = {
        "latitude": latitude,
        "longitude": longitude,
        "surface_altitude": np.nan,
        "land_fraction": np.nan,
    }
    footprints = processor.retrieve(with_footprints(clear_cases[0].take(slice(1)), **place)).footprints
    assert footprints.land_fraction[0] == land
    assert lowest <= footprints.surface_altitude[0] <= highest


def test_an_empty_batch_gives_an_empty_product(processor, scan_line):
    assert processor.retrieve(scan_line[0].take(slice(0))).best.pressure.shape == (0, 137)


def test_a_channel_beyond_the_instrument_is_refused(processor, scan_line):
    with pytest.raises(InputError, match="channel 8462"):
        processor.retrieve(replace(scan_line[0], channel=scan_line[0].channel + 1))


def test_warming_up_reaches_the_1dvar_of_a_bundle_that_finds_nothing_clear(bundle, monkeypatch):
    monkeypatch.setattr(quality, "is_unfamiliar", lambda mahalanobis, *_: mahalanobis >= 0)
    monkeypatch.setattr(analysis, "minimise", solver := Mock(wraps=analysis.minimise))
    Processor(bundle).warm_up()
    assert solver.call_count == 2  # in clear sky and in cloud


def test_after_warming_up_no_input_makes_a_kernel_compile(bundle, scan_line):
    def compiled_versions():
        modules = [module for name, module in sys.modules.items() if name.startswith("iasi_retrieval")]
        kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
        return {kernel.__name__: len(kernel.signatures) for kernel in kernels}

    processor, spectra = Processor(bundle, assimilation=True), scan_line[0].take(slice(0, None, 3))
    processor.warm_up()
    before, frozen = compiled_versions(), spectra.radiance.copy()
    frozen.flags.writeable = False
    microwave = replace(spectra, microwave_brightness_temperature=np.full((len(spectra), 20), 240))
    for batch in (
        spectra,
        replace(spectra, radiance=frozen),
        replace(spectra, radiance=np.asfortranarray(frozen)),
        with_channels(spectra, slice(0, None, 28)),
        microwave,
        with_channels(microwave, slice(0)),
    ):
        assert processor.retrieve(batch).inputs_used.all()
    assert compiled_versions() == before
