"""The errors of a forecast's profiles, from forecasts paired with a truth."""

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.vertical import interpolate_to_top, rough_height
from iasi_retrieval.stages.onedvar.state import StateBasis
from iasi_retrieval.stages.onedvar.statistics import BackgroundErrors
from iasi_retrieval.training.assumed_errors import draw
from iasi_retrieval.training.measured.shrinkage import shrunk_covariance

FEWEST_FORECASTS = 100
# Where the pairs say nothing: standard deviations of temperature and ln humidity at some km, and their depth
_HEIGHTS = (0, 10, 16, 30, 60)
_DEVIATIONS = ((1.2, 1.0, 1.3, 1.6, 4.0), (0.3, 0.45, 0.25, 0.15, 0.15))
_DEPTH_KM = 1.5
_HUMIDITY_TOP = 2.5e4  # Pa; above it neither sondes nor analyses know better than the forecast
_LARGEST = (8.0, 2.0)  # a greater difference is a fault of the truth, or of the pairing
_LEAST_HUMIDITY = 1e-6


def assumed_covariances(levels: Array) -> list[Array]:
    """Of a usual forecast's temperature in K and ln humidity, each (level, level), at `levels` in Pa."""
    km = rough_height(levels) / 1000
    correlation = np.exp(-np.abs(km[:, None] - km) / _DEPTH_KM)
    deviations = (np.interp(km, _HEIGHTS, sizes) for sizes in _DEVIATIONS)
    return [correlation * np.outer(deviation, deviation) for deviation in deviations]


def fit_background_errors(basis: StateBasis, forecast: Atmosphere, truth: Atmosphere) -> BackgroundErrors:
    """Taken about zero, so that a bias counts as error. The truth's own errors count too."""
    rng = np.random.default_rng(0)
    levels = np.minimum(basis.levels, truth.surface_pressure[:, None])
    differences, assumed = [], assumed_covariances(basis.levels)
    for number, highest in enumerate((0.0, _HUMIDITY_TOP)):
        found = (_on_levels(levels, truth, number) - _on_levels(levels, forecast, number)).clip(
            -_LARGEST[number], _LARGEST[number]
        )
        differences.append(
            np.where(np.isfinite(found) & (levels >= highest), found, draw(rng, assumed[number], len(found)))
        )

    weights, components = (block_diag(*matrices[:2]) for matrices in (basis.projections, basis.profiles))
    state = np.hstack(differences) @ weights.T
    unresolved = np.mean((np.hstack(differences) - state @ components) ** 2, axis=0).reshape(2, -1)
    prior = shrunk_covariance(state, weights @ block_diag(*assumed) @ weights.T)
    return BackgroundErrors(np.abs(differences).mean(axis=1), prior, unresolved)


def _on_levels(levels: Array, atmosphere: Atmosphere, number: int) -> Array:
    """Temperature or ln humidity; NaN above its top."""
    values = (
        np.log(atmosphere.specific_humidity.clip(_LEAST_HUMIDITY)) if number else atmosphere.air_temperature
    )
    return interpolate_to_top(levels, atmosphere.pressure, values)
