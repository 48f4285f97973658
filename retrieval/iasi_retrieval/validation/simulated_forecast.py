"""A forecast with errors of a usual size, for simulated spectra."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.training.assumed_errors import draw
from iasi_retrieval.training.onedvar.background_errors import assumed_covariances

_SEA_SKIN, _LAND_SKIN, _SURFACE_PRESSURE = 0.4, 2.5, 70.0  # standard deviations: K, K and Pa
_TOP = 1000.0  # Pa, where many delivered forecasts end


def with_forecast(bundle: Bundle, spectra: Spectra, truth: Atmosphere, rng: np.random.Generator) -> Spectra:
    """The truth plus random errors without a bias, up to 10 hPa and without ozone."""
    levels, count = bundle.onedvar.basis.levels, len(truth)
    warmer, moister = (
        interpolate(truth.pressure, levels, draw(rng, covariance, count))
        for covariance in assumed_covariances(levels)
    )
    skin_error = np.where(spectra.footprints.land_fraction > 0.1, _LAND_SKIN, _SEA_SKIN)
    forecast = replace(
        truth,
        pressure=np.where(truth.pressure >= _TOP, truth.pressure, np.nan),
        air_temperature=truth.air_temperature + warmer,
        specific_humidity=truth.specific_humidity * np.exp(moister),
        ozone_mass_fraction=np.full_like(truth.pressure, np.nan),
        surface_temperature=truth.surface_temperature + skin_error * rng.standard_normal(count),
        surface_pressure=truth.surface_pressure + _SURFACE_PRESSURE * rng.standard_normal(count),
    )
    return spectra.with_background(forecast)
