"""Statistics of observed minus forecast, in which a changing instrument shows first."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base import moments
from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.bundle.calibration import SatelliteCalibration
from iasi_retrieval.training.calibrating.forecast_departures import ForecastComparison, ForecastDepartures
from iasi_retrieval.training.calibrating.microwave_fit import NOISE_LIMITS, microwave_noise, telling

_FEWEST = 20  # spectra of each detector
_SIGNIFICANCE = 4.0  # standard errors of a difference that the weather alone may make


class Moments(NamedTuple):
    count: Array  # type: ignore[assignment]
    mean: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """Over the first axis, without NaN."""
        return cls(moments.count(values), moments.mean(values), moments.deviation(values))


class Watch(NamedTuple):
    """Of one satellite. `_corrected` is after the calibration in force. What is unknown is NaN."""

    infrared: Moments  # K over clear sea, (band, detector)
    infrared_corrected: Moments
    microwave: Moments  # K, (channel,)
    microwave_corrected: Moments
    first_guess: Moments  # minus the forecast, in K and ln humidity; (quantity, layer)
    product: Moments
    residual: Moments  # off the signal space, in noise units; (band, detector)
    score_offset: Array  # noise units, (band, detector)
    microwave_noise: Array  # K, (channel,)
    microwave_noise_limit: Array
    clear_cases: int  # that may be clear, in the sample from which calibrations are made


def watch(
    comparison: ForecastComparison,
    part: SatelliteCalibration | None,
    any_sky: ForecastDepartures,
    clear: ForecastDepartures,
    clear_cases: int,
) -> Watch:
    """From recent cases of every kind, and recent ones that the chain has called clear sea."""
    infrared, microwave = comparison.corrected(clear, part)[0], comparison.corrected(any_sky, part)[1]
    return Watch(
        Moments.of(by_detector(clear, clear.infrared)),
        Moments.of(by_detector(clear, infrared)),
        Moments.of(telling(any_sky.microwave, any_sky, any_sky.called_clear)),
        Moments.of(telling(microwave, any_sky, any_sky.called_clear)),
        Moments.of(any_sky.first_guess),
        Moments.of(any_sky.product),
        Moments.of(by_detector(any_sky, any_sky.residual)),
        _score_offset(any_sky, comparison.bundle.signal.band_scores),
        microwave_noise(any_sky.microwave),
        NOISE_LIMITS,
        clear_cases,
    )


def by_detector(cases: ForecastDepartures, values: Array) -> Array:
    """(case, x) as (case, x, detector), with NaN for the other detectors and where there is no position."""
    position = cases.footprints.field_of_view[:, None]
    own = (position >= 0) & (position % DETECTORS == np.arange(DETECTORS))
    return np.where(own[:, None], values[..., None], np.nan)


def _score_offset(cases: ForecastDepartures, bands: list[slice]) -> Array:
    """By how much a detector's mean score differs from the other three's beyond chance, at most."""
    count, mean, spread = Moments.of(by_detector(cases, cases.scores))
    variance = spread**2 / np.where(count >= _FEWEST, count, np.nan)
    others, of_others = (
        (total.sum(axis=1, keepdims=True) - total) / (DETECTORS - 1) for total in (mean, variance)
    )
    offset = np.abs(mean - others) - _SIGNIFICANCE * np.sqrt(variance + of_others / (DETECTORS - 1))
    largest = np.array([offset[band].max(axis=0).clip(0) for band in bands])
    return np.where(moments.count(cases.residual)[:, None] > 0, largest, np.nan)
