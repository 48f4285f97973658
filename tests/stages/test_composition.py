from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.flags import Diagnostic, Inputs, Quality
from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.stages.composition.troposphere import tropospheric_ozone
from iasi_retrieval.validation import composition_cases as known
from iasi_retrieval.validation.held_out import AS_FORECAST, CLOUDLESS, observed, only, with_channels
from iasi_retrieval.validation.measured_scenes import measured_scenes, neighbour_pairs
from iasi_retrieval.validation.references import as_measured, read_reference
from iasi_retrieval.validation.special_cases import ozonesonde_cases, quartz_cases

pytestmark = pytest.mark.slow

DOBSON, PER_CM2 = 2.1415e-5, 6.022e19
INDICES = "sulphur_dioxide_index", "ammonia_index", "dust_index"


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def with_co(bundle):
    return Processor(bundle, carbon_monoxide=True)


@pytest.fixture(scope="module")
def simulated(bundle, with_co, held_out_day):
    cases, truth = known.gas_cases(held_out_day, bundle, 800, AS_FORECAST)
    return cases, truth, with_co.retrieve(cases.spectra)


@pytest.fixture(scope="module")
def measured(data, with_co):
    return {name: with_co.retrieve(spectra) for name, spectra in measured_scenes(data).items()}


def test_simulated_gases_are_retrieved_with_the_errors_that_they_state(simulated):
    cases, truth, soundings = simulated
    for name, true, flag, limit in (
        (
            "total_column_carbon_monoxide",
            truth.carbon_monoxide.sum(axis=1),
            soundings.carbon_monoxide_quality,
            0.1,
        ),
        ("methane_mole_fraction", truth.methane, soundings.methane_quality, 0.015),
    ):
        rows = cases.clear & (flag > 0)
        error = (getattr(soundings, name) - true)[rows]
        assert rows.sum() > 0.9 * cases.clear.sum()
        assert rms(error / true[rows]) < limit
        assert np.abs(error).mean() == pytest.approx(
            getattr(soundings, f"{name}_error")[rows].mean(), rel=0.25
        )


def test_sunlight_does_not_bias_the_carbon_monoxide(simulated):
    _, truth, soundings = simulated
    rows = (soundings.carbon_monoxide_quality == Quality.BEST) & (
        soundings.footprints.solar_zenith_angle < 60
    )
    assert np.mean(
        soundings.total_column_carbon_monoxide[rows] / truth.carbon_monoxide[rows].sum(axis=1)
    ) == pytest.approx(1, abs=0.03)


def test_kcartas_carbon_monoxide_is_found_through_the_kernel(data, bundle, with_co):
    path = data / "references" / "kcarta_profile20.npz"
    spectra, _ = as_measured(path)
    truth = known.gases_in(
        bundle.fast_model.levels, read_reference(path).scenes.path, spectra.footprints.satellite_zenith_angle
    )
    assert known.over_smoothed_truth(with_co.retrieve(spectra), truth)[0] == pytest.approx(1, abs=0.1)


def test_without_its_channels_a_gas_is_nan_and_flagged(bundle, with_co, clear_cases):
    soundings = with_co.retrieve(
        with_channels(clear_cases[0].take(slice(4)), bundle.instrument.wavenumber < 1360)
    )
    assert np.isnan([soundings.total_column_carbon_monoxide, soundings.sulphur_dioxide_index]).all()
    assert not soundings.carbon_monoxide_quality.any()
    assert np.isfinite([soundings.methane_mole_fraction, soundings.ammonia_index, soundings.dust_index]).all()


@pytest.mark.parametrize("why", ["turned off", "a released bundle"])
def test_carbon_monoxide_is_there_by_default_unless_its_bundle_missed_the_check(
    bundle, release_tree, clear_cases, why
):
    spectra, off, on = clear_cases[0].take(slice(4)), {"carbon_monoxide": False}, {}
    if why == "a released bundle":
        bundle, off, on = (
            load_bundle(*release_tree("978ea28").rglob("default.bundle")),
            {},
            {"carbon_monoxide": True},
        )
    usual, asked = (Processor(bundle, **options).retrieve(spectra) for options in (off, on))
    assert np.isnan(usual.total_column_carbon_monoxide).all()
    assert not usual.carbon_monoxide_quality.any()
    assert np.isfinite(asked.total_column_carbon_monoxide).all()
    assert np.array_equal(usual.methane_mole_fraction, asked.methane_mole_fraction)


def test_the_extras_can_be_turned_off_and_change_no_profile(bundle, with_co, scan_line):
    spectra = scan_line[0].take(slice(8))
    plain = Processor(bundle, composition=False).retrieve(spectra)
    assert np.isnan([plain.methane_mole_fraction, plain.dust_index, plain.tropospheric_column_ozone]).all()
    assert not plain.surface_emissivity.size
    assert np.array_equal(plain.best.air_temperature, with_co.retrieve(spectra).best.air_temperature)


def test_measured_polar_columns_of_carbon_monoxide_are_usual_ones(measured):
    arctic, antarctic = (
        np.nanmedian(PER_CM2 * measured[name].total_column_carbon_monoxide)
        for name in ("Arctic", "Antarctica")
    )
    assert 1.5e18 < arctic < 2.5e18
    assert 0.4e18 < antarctic < 0.75e18  # the coast's (8 ± 2) e17, under two thirds of its air


def test_measured_ozone_is_steady_and_no_index_raises_an_alarm(measured):
    for name, soundings in measured.items():
        difference = np.subtract(
            *derive(soundings.best).total_column_ozone[neighbour_pairs(soundings.footprints)]
        )
        assert rms(difference) / DOBSON < (7 if name in ("Arctic", "Antarctica") else 15)
        assert all(np.abs(getattr(soundings, index)).max() < 4 for index in INDICES)


def test_held_out_ozonesondes_are_retrieved_in_the_ozone_hole_too(data, bundle, with_co, held_out_day):
    cases = ozonesonde_cases(data, held_out_day, bundle)
    true, found = (
        derive(a).total_column_ozone / DOBSON for a in (cases.truth, with_co.retrieve(cases.spectra).best)
    )
    assert np.sum(true < 220) >= 10
    assert max(rms(found - true), rms((found - true)[true < 220])) < 12


def test_the_tropopause_and_its_column_in_a_standard_atmosphere(scan_line):
    state = scan_line[1].take([0])
    temperature = np.maximum(288.15 * (state.pressure / 101325) ** 0.1903, 216.65)
    tropopause, column = tropospheric_ozone(
        replace(state, air_temperature=temperature, ozone_mass_fraction=0 * temperature + 1e-7)
    )
    assert tropopause[0] == pytest.approx(22632, rel=0.05)
    assert column[0] == pytest.approx(1e-7 * (state.surface_pressure[0] - tropopause[0]) / 9.80665, rel=1e-4)


def test_the_quartz_band_of_unseen_sands_is_recovered(data, bundle, with_co, held_out_day):
    cases, true = quartz_cases(data, held_out_day, bundle, 100)
    soundings = with_co.retrieve(only(cases.spectra, Inputs.IASI))
    band = (soundings.emissivity_wavenumber > 1000) & (soundings.emissivity_wavenumber < 1250)
    assert (
        rms((soundings.surface_emissivity - true)[:, band])
        < rms((bundle.emissivities.land - true)[:, band]) / 3
    )
    assert rms(soundings.best.surface_temperature - cases.truth.surface_temperature) < 1.5


@pytest.mark.parametrize("index", INDICES)
def test_without_a_plume_an_index_is_in_standard_deviations(simulated, index):
    values = getattr(simulated[2], index)
    assert abs(values.mean()) < 0.3
    assert values.std() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("index", INDICES)
def test_a_strong_plume_raises_its_index_and_is_flagged(data, bundle, with_co, held_out_day, index):
    rng, weather = np.random.default_rng(0), held_out_day.weather
    sample = held_out_day.around(
        rng,
        weather.take(rng.choice(np.flatnonzero(~weather.land & (np.abs(weather.latitude) < 25)), 20)),
        CLOUDLESS,
    )
    depth, level = {
        "sulphur_dioxide_index": (known.sulphur_dioxide_depth(bundle, 0.3), 0.2),
        "ammonia_index": (known.ammonia_depth(data, bundle, 3e17), 0.8),
        "dust_index": (known.soil_dust_depth(data, bundle, 2.0), 0.6),
    }[index]
    soundings = with_co.retrieve(
        known.with_absorbing_layer(bundle, sample, observed(bundle, sample, rng).spectra, depth, level)
    )
    flagged = soundings.diagnostics & Diagnostic.PLUME > 0
    assert np.median(getattr(soundings, index)) > 6
    assert flagged.mean() > 0.5
    assert (soundings.quality[flagged] < Quality.BEST).all()
