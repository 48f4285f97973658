"""Find the clear cases among unlabelled ones, by observed minus calculated window radiances."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.training.measured.shrinkage import ridge_regression

FEWEST_CLEAR = 100
LARGEST_BIAS = 3.0  # K that a forward model may be off in the window
_NARROWEST, _WIDEST = 0.08, 0.9  # K, standard deviation of the clear cases
_COLD_SIDE, _WARM_SIDE = 2.5, 4.0  # deviations kept; clouds nearly always cool


def select_clear(departure: Array, footprints: Footprints, state: Atmosphere) -> tuple[Array, Array]:
    """A mask of the clear cases, and each case's departure (K) less that which a clear one would have.

    Clear cases form a narrow peak at the warm end of the departures. Its place, the model's bias, may
    drift with the angle of view, the water along it and the skin temperature.
    """
    secant = 1 / np.cos(np.radians(footprints.satellite_zenith_angle))
    water = secant * np.trapezoid(state.specific_humidity, state.pressure)
    auxiliary = np.column_stack([secant, water, water**2, state.surface_temperature]).astype(float)
    near = np.abs(departure) < LARGEST_BIAS
    _require(near.sum(), len(departure))
    anomaly = departure - _half_sample_mode(departure[near])
    scaled = (auxiliary - auxiliary.mean(axis=0)) / (auxiliary.std(axis=0) + 1e-9)
    clear = (anomaly > -1) & (anomaly < LARGEST_BIAS)
    for _ in range(6):
        _require(clear.sum(), len(departure))
        slope = ridge_regression(scaled[clear], departure[clear, None])[0][1:, 0]
        anomaly = departure - scaled @ slope
        anomaly -= _half_sample_mode(anomaly[clear])
        width = max(1.48 * np.median(anomaly[(anomaly >= 0) & (anomaly < LARGEST_BIAS)]), _NARROWEST)
        clear = (anomaly > -_COLD_SIDE * min(width, _WIDEST)) & (anomaly < _WARM_SIDE * width)
    if width > _WIDEST:
        raise InputError(
            f"no peak of clear cases stands out: the window's departures spread by {width:.1f} K. "
            "Are the scenes all cloudy, or the skin temperatures wrong?"
        )
    _require(clear.sum(), len(departure))
    return clear, anomaly


def _require(clear: int, candidates: int) -> None:
    if clear < FEWEST_CLEAR:
        raise InputError(
            f"too few clear cases: at most {clear} of the {candidates} over open sea; the fit needs "
            f"{FEWEST_CLEAR}, and does well with several hundred"
        )


def _half_sample_mode(values: Array) -> float:
    """The middle of the densest half of the densest half (Bickel 2002), down to a few dozen values."""
    values = np.sort(values)
    while len(values) > 40:
        half = len(values) // 2
        start = np.argmin(values[half:] - values[: len(values) - half])
        values = values[start : start + half + 1]
    return float(np.median(values))
