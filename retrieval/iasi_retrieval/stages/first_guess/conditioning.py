"""Estimate all of a regression's predictors from whatever part of them was measured."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, block_diagonal
from iasi_retrieval.stages.first_guess.predictors import PREDICTOR_CHANNELS, SCORES, Known
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import SignalSpace

_ABSENT_VARIANCE = 1e-8  # makes an input with no response solvable; it then has no weight


class Sensor(NamedTuple):
    """inputs = response @ predictors + noise"""

    response: Array  # (predictor, predictor)
    noise: Array  # covariance, (predictor, predictor)


class Conditioning:
    """For predictors that are mean + root @ whitened, with Gaussian whitened ones of unit covariance.

    Vectors are (predictor,) or (footprint, predictor), and matrices (predictor, predictor).
    """

    def __init__(self, mean: Array, root: Array, sensor: Sensor) -> None:
        self.mean, self.root, identity = mean.astype(float), root.astype(float), np.eye(len(mean))
        self.expected, self._sensitivity = sensor.response @ self.mean, sensor.response @ self.root
        covariance = self._sensitivity @ self._sensitivity.T + sensor.noise
        self.precision = np.linalg.inv(covariance + _ABSENT_VARIANCE * identity)
        self.gain = self.precision @ self._sensitivity
        self.freedom = np.sum(self.precision * covariance)  # the number of inputs that are there

    def whitened(self, inputs: Array) -> Array:
        """From and to shape (footprint, predictor)."""
        return (inputs - self.expected) @ self.gain

    def predictors(self, whitened: Array) -> Array:
        return self.mean + whitened @ self.root.T

    def unexplained(self) -> Array:
        """The covariance that the sensor's gaps and noise leave in the whitened predictors."""
        return np.eye(len(self.mean)) - self._sensitivity.T @ self.gain


def subset_sensor(signal: SignalSpace, estimator: ScoreEstimator, microwave: Array) -> Sensor:
    """How the inputs at hand follow from complete ones; `microwave` is a mask, (microwave channel,)."""
    leading, response = signal.leading, estimator.response[signal.leading]
    # In a subset the trailing scores leak into the leading ones, as noise to the regression.
    trailing_variance = signal.variance.copy()
    trailing_variance[leading] = 0
    noise = estimator.extra_covariance[np.ix_(leading, leading)] + response * trailing_variance @ response.T
    direct = np.diag(np.concatenate([np.ones(len(Known)), microwave[PREDICTOR_CHANNELS]]))
    return Sensor(block_diagonal(direct, response[:, leading]), np.pad(noise, (SCORES.start, 0)))
