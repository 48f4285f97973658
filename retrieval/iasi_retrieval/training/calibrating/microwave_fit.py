"""The microwave's bias and noise, from its departures from a forecast."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.stages.first_guess.microwave_bias import scan_terms
from iasi_retrieval.training.calibrating.forecast_departures import ForecastDepartures
from iasi_retrieval.training.measured.shrinkage import ridge_regression
from iasi_retrieval.training.scan_bias import fit_scan_bias

ABOVE_CLOUDS = np.isin(np.arange(MICROWAVE_CHANNELS), np.arange(6, 14))  # AMSU-A 7 to 14
_WINDOWS = np.isin(np.arange(MICROWAVE_CHANNELS), [0, 1, 2, 14, 15, 16])  # which see mostly the surface
# K of noise beyond which a channel does more harm than good: about one and a half times the error that the
# 1DVar allows it. The windows and MHS also scatter with clouds and coasts, and get more.
NOISE_LIMITS = np.array([6, 6, 3.5, 1.5, *[1.0] * 5, 1.1, 1.2, 1.4, 1.7, 2.2, 6, 6, 8, 3.5, 3.0, 3.0])
_TAKEN_BACK = 0.8  # share of the limit, so that a channel near it does not come and go
_FEWEST_FOR_NOISE, _USUALLY_THERE, _WILD = 100, 0.8, 4.0


def telling(departures: Array, cases: ForecastDepartures, clear: Array) -> Array:
    """Departures (case, channel) with NaN where clouds or the surface, and not the instrument, may show."""
    return np.where(~cases.surface_blurs & ~_WINDOWS & (clear[:, None] | ABOVE_CLOUDS), departures, np.nan)


def fit_microwave_bias(cases: ForecastDepartures, departures: Array) -> Array:
    """K, of `scan_terms`; (term, channel)."""
    return fit_scan_bias(scan_terms(cases.footprints, FIELDS_OF_VIEW), departures)


def microwave_misfits(cases: ForecastDepartures, departures: Array, candidates: list[Array]) -> Array:
    """Under each candidate bias, (candidate, case). It is like a log-likelihood with long tails."""
    terms = scan_terms(cases.footprints, FIELDS_OF_VIEW)
    return np.array(
        [np.nansum(np.abs(departures - terms @ bias) / NOISE_LIMITS, 1) * 3 for bias in candidates]
    )


def microwave_noise(departures: Array) -> Array:
    """K (channel,): the scatter of what the other channels cannot explain; NaN with too few cases.

    The forecast's errors, the surface and clouds show in several channels at once. Noise does not.
    """
    noise, there = np.full(MICROWAVE_CHANNELS, np.nan), np.isfinite(departures)
    for channel in np.flatnonzero(there.sum(axis=0) >= _FEWEST_FOR_NOISE):
        usual = there[there[:, channel]].mean(axis=0) >= _USUALLY_THERE
        values = departures[there[:, channel]][:, usual].astype(float)
        values = np.nan_to_num(values - np.nanmedian(values, axis=0))
        limit = _WILD * 1.48 * np.median(np.abs(values), axis=0)
        values, own = values.clip(-limit, limit), np.flatnonzero(usual) == channel
        residual = ridge_regression(values[:, ~own], values[:, own])[1] if (~own).any() else values
        noise[channel] = 1.48 * np.median(np.abs(residual - np.median(residual)))
    return noise


def too_noisy(noise: Array, left_out: Array) -> Array:
    """Mask (channel,), given those that were `left_out` so far. An unknown noise changes nothing."""
    return np.where(np.isnan(noise), left_out, noise > NOISE_LIMITS * np.where(left_out, _TAKEN_BACK, 1))
