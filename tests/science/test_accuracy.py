"""What the default bundle achieves on measured spectra, and on a simulated day that it has not seen."""

from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.flags import Cloudiness, Convergence, Diagnostic
from iasi_retrieval.formats.inputs import read_spectra, read_states
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.spectra import Spectra
from iasi_retrieval.validation.held_out import held_out_cases
from iasi_retrieval.validation.measure import profile_errors

ARCTIC, ANTARCTIC = "iasi_l1c_metopa_20200101T000253_340007.bufr", "ias1_240_first30.bufr"
OKHOTSK, TROPICAL = "iasi_241.bufr", "tropical_pacific_20200321.nc"


def measured(data, name):
    return Spectra.concatenate(list(read_spectra(data / "observations" / "iasi" / name)))


def test_the_measure_gives_back_known_errors(scan_line):
    truth = scan_line[1]
    wrong = replace(
        truth,
        air_temperature=truth.air_temperature + np.where(truth.pressure > 7000, 2, 50),
        specific_humidity=truth.specific_humidity * np.where(truth.pressure > 20000, 0.9, 5),
    )
    assert profile_errors(wrong, truth) == pytest.approx((2, 10), abs=0.01)


def test_the_tropical_pair_agrees_with_ecmwf(data, processor):
    soundings = processor.retrieve(measured(data, TROPICAL))
    errors = profile_errors(soundings.best, next(read_states(data / "observations" / "iasi" / TROPICAL))[1])
    assert (soundings.convergence == Convergence.CONVERGED_ACCEPTED).all()
    assert errors.temperature_k < 1.8
    assert errors.humidity_percent < 25


@pytest.mark.parametrize(
    ("name", "surface_hpa", "at_500_hpa"),
    [
        (ARCTIC, (970, 1050), (220, 245)),
        (ANTARCTIC, (620, 720), (222, 242)),
        (OKHOTSK, (850, 1045), (228, 258)),
    ],
)
def test_measured_spectra_give_the_climate_of_their_place(data, processor, name, surface_hpa, at_500_hpa):
    soundings = processor.retrieve(measured(data, name))
    best = soundings.best
    temperature = interpolate(np.array([5e4]), best.pressure, best.air_temperature)
    assert not (soundings.diagnostics & Diagnostic.UNFAMILIAR_SPECTRUM).any()
    assert (
        (best.surface_pressure > 100 * surface_hpa[0]) & (best.surface_pressure < 100 * surface_hpa[1])
    ).all()
    assert ((temperature > at_500_hpa[0]) & (temperature < at_500_hpa[1])).all()


def test_the_overcast_arctic_line_is_not_called_clear(data, processor):
    spectra = measured(data, ARCTIC)
    assert (processor.retrieve(spectra).cloudiness >= Cloudiness.PARTLY_CLOUDY).all()
    spectra.footprints.cloud_fraction[:] = np.nan
    assert np.mean(processor.retrieve(spectra).cloudiness == Cloudiness.CLEAR) < 0.1


def test_the_1dvar_on_clear_sea_of_the_held_out_day(data, bundle, processor):
    cases = held_out_cases(data, bundle, 3000)
    soundings = processor.retrieve(cases.spectra)
    clear_sea = cases.clear & cases.open_sea
    rows = clear_sea & (soundings.convergence == Convergence.CONVERGED_ACCEPTED)
    best, first = (
        profile_errors(a.take(rows), cases.truth.take(rows)) for a in (soundings.best, soundings.first_guess)
    )
    assert rows.sum() > 0.7 * clear_sea.sum()
    assert best.temperature_k < min(0.8, first.temperature_k)
    assert best.humidity_percent < min(16, first.humidity_percent)
