"""How far a calibration may lead from its bundle. Beyond that the instrument or the forecast is broken."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW, FITTED_BANDS
from iasi_retrieval.batches.microwave import channel_name
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.physics.planck import radiance_per_kelvin, temperature_from_radiance
from iasi_retrieval.stages.first_guess.microwave_bias import scan_terms
from iasi_retrieval.training.assumed_errors import instrument_noise
from iasi_retrieval.training.calibrating.forecast_departures import ForecastDepartures

LARGEST_INFRARED_BIAS, LARGEST_MICROWAVE_BIAS = 2.0, 4.0  # K, RMS
LARGEST_NOISE = 3.0  # times the instrument's, in the median score


def infrared_excess(bundle: Bundle, bias: Array, covariance: Array, predictors: Array) -> str | None:
    """What is beyond its limit, in words. `bias` is the change to that of `ModelError`."""
    instrument, signal, in_scores = bundle.instrument, bundle.signal, bias[0] + predictors @ bias[1:]
    bands = zip(instrument.bands[:FITTED_BANDS], signal.bands, signal.band_scores, strict=False)
    for number, (channels, band, scores) in enumerate(bands, 1):
        noise, wavenumber = instrument.noise[channels], instrument.wavenumber[channels]
        per_kelvin = radiance_per_kelvin(
            wavenumber, temperature_from_radiance(wavenumber, band.origin * noise)
        )
        size = np.sqrt(np.mean(np.sum(in_scores[:, scores] ** 2, axis=1)) / np.sum((per_kelvin / noise) ** 2))
        if not size <= LARGEST_INFRARED_BIAS:
            return f"the bias of band {number} is {size:.1f} K, and the limit {LARGEST_INFRARED_BIAS:g} K"
    fitted, noise = bundle.onedvar.fitted_scores, np.diag(instrument_noise(instrument, signal))
    if not (size := np.sqrt(np.median((1 + np.diag(covariance) / noise)[fitted]))) <= LARGEST_NOISE:
        return f"IASI's errors are {size:.1f} times its noise, and the limit is {LARGEST_NOISE:g}"
    return None


def microwave_excess(bias: Array, cases: ForecastDepartures) -> dict[int, str]:
    """The same for each channel that is beyond it; `bias` has the shape (term, channel)."""
    sizes = np.sqrt(np.mean((scan_terms(cases.footprints, FIELDS_OF_VIEW) @ bias) ** 2, axis=0))
    return {
        channel: f"the bias of {channel_name(channel)} is {sizes[channel]:.1f} K, "
        f"and the limit {LARGEST_MICROWAVE_BIAS:g} K"
        for channel in np.flatnonzero(~(sizes <= LARGEST_MICROWAVE_BIAS)).tolist()
    }
