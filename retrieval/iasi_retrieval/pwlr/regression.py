"""Apply a regression to whatever part of its predictors was measured."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from iasi_retrieval.columns import Array
from iasi_retrieval.pwlr.model import Pwlr

_ABSENT_VARIANCE = 1e-8  # makes an input with no response solvable; it then has no weight
_LEAST_ERROR = 0.4  # of the class's mean: a straight line would reach zero
# One input that contradicts the rest is lost in a mean over a hundred. Its own square counts over this.
_SINGLE_INPUT_ALLOWANCE = 12.0


class Sensor(NamedTuple):
    """inputs = response @ predictors + noise"""

    response: Array  # (predictor, predictor)
    noise: Array  # covariance


class Prediction(NamedTuple):
    outputs: Array  # (footprint, output)
    errors: Array  # predicted absolute errors, (footprint, output)
    predictors: Array  # with what was not measured filled in, (footprint, predictor)
    strangeness: Array  # squared distance from the class's centre per degree of freedom; about 1 in training


class Conditioning:
    """The Gaussian estimate of predictors of a given spread from inputs (footprint, predictor)."""

    def __init__(self, mean: Array, root: Array, sensor: Sensor) -> None:
        self._mean, self._root, identity = mean.astype(float), root.astype(float), np.eye(len(mean))
        self._expected, sensitivity = sensor.response @ self._mean, sensor.response @ self._root
        covariance = sensitivity @ sensitivity.T + sensor.noise
        self._precision = cho_solve(cho_factor(covariance + _ABSENT_VARIANCE * identity), identity)
        self._gain = self._precision @ sensitivity
        self._unexplained = identity - sensitivity.T @ self._gain
        self._freedom = np.sum(self._precision * covariance)

    def whitened(self, inputs: Array) -> Array:
        return (inputs - self._expected) @ self._gain

    def predictors(self, whitened: Array) -> Array:
        return self._mean + whitened @ self._root.T

    def added_variance(self, slope: Array) -> Array:
        """What the sensor's gaps and noise add to the variance of the outputs `whitened @ slope`."""
        return np.maximum(np.einsum("po,po->o", self._unexplained @ slope, slope), 0)

    def strangeness(self, inputs: Array) -> Array:
        departure = inputs - self._expected
        weighted = departure @ self._precision
        worst = (weighted**2 / np.diag(self._precision)).max(axis=1) / _SINGLE_INPUT_ALLOWANCE
        return np.maximum(np.einsum("ij,ij->i", weighted, departure) / self._freedom, worst)


class _ClassRegression(Conditioning):
    def __init__(self, model: Pwlr, number: int, sensor: Sensor) -> None:
        super().__init__(model.classes.mean[number], model.classes.root[number], sensor)
        values, errors = model.values, model.errors
        self._value_mean = values.mean[number]
        self._value_slope = values.coefficients[number].astype(np.float32) @ values.basis
        deviation = np.sqrt(
            model.residual_variance[number] + self.added_variance(self._value_slope), dtype="f4"
        )
        self._error_mean, self._error_basis = errors.mean[number] * deviation, errors.basis * deviation
        self._error_coefficients = errors.coefficients[number].astype(np.float32)

    def predict(self, inputs: Array) -> Prediction:
        whitened = self.whitened(inputs)
        single = whitened.astype(np.float32)
        errors = self._error_mean + single @ self._error_coefficients @ self._error_basis
        return Prediction(
            self._value_mean + single @ self._value_slope,
            np.maximum(errors, _LEAST_ERROR * self._error_mean),
            self.predictors(whitened),
            self.strangeness(inputs),
        )


class Regression:
    """One tree's regression for one sensor. A class is prepared when it is first met."""

    def __init__(self, model: Pwlr, sensor: Sensor) -> None:
        self._model, self._sensor = model, sensor
        self._overall = Conditioning(model.overall.mean, model.overall.root, sensor)
        self._classes: dict[int, _ClassRegression] = {}

    def predict(self, inputs: Array) -> Prediction:
        """`inputs` has shape (footprint, predictor)."""
        count, outputs = len(inputs), self._model.values.mean.shape[1]
        result = Prediction(
            np.empty((count, outputs), np.float32),
            np.empty((count, outputs), np.float32),
            np.empty(inputs.shape),
            np.empty(count),
        )
        classes = self._model.tree.classify(self._overall.predictors(self._overall.whitened(inputs)))
        for number in np.unique(classes):
            if number not in self._classes:
                self._classes[number] = _ClassRegression(self._model, number, self._sensor)
            rows = classes == number
            for whole, part in zip(result, self._classes[number].predict(inputs[rows]), strict=True):
                whole[rows] = part
        return result


def combined(predictions: list[Prediction]) -> Prediction:
    """The mean of several trees' results, which smooths the steps at their class boundaries.

    A tree counts for less where it predicts larger errors, or finds the inputs strange.
    """
    if len(predictions) == 1:
        return predictions[0]
    outputs, errors, predictors, strangeness = (np.array(part) for part in zip(*predictions, strict=True))
    weights = (errors / errors.mean(axis=0)).mean(axis=2) ** -4 / np.maximum(strangeness, 1) ** 2
    weights /= weights.sum(axis=0)
    means = (
        np.einsum("tf,tf...->f...", weights.astype(a.dtype), a)
        for a in (outputs, errors, predictors, strangeness)
    )
    return Prediction(*means)
