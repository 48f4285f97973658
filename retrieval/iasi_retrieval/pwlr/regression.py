"""Apply the regression to whatever part of its predictors was measured."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from iasi_retrieval.columns import Array
from iasi_retrieval.pwlr.model import Pwlr

_ABSENT_VARIANCE = 1e-8  # makes an input with no response solvable; it then has no weight
_LEAST_ERROR = 0.4  # of the class's mean: a straight line would reach zero
# Up to this mean square of the whitened predictors, the trained error prediction is trusted as it is.
_ORDINARY_STRANGENESS = 2.0


class Prediction(NamedTuple):
    outputs: Array  # (footprint, output)
    errors: Array  # predicted absolute errors, (footprint, output)
    predictors: Array  # with what was not measured filled in, (footprint, predictor)
    strangeness: Array  # squared distance from the class's centre per degree of freedom; 1 in training


class _Conditioning:
    """The Gaussian estimate of whitened predictors from inputs = response @ predictors + noise."""

    def __init__(self, mean: Array, root: Array, response: Array, noise: Array) -> None:
        self.mean, self.root = mean.astype(float), root.astype(float)
        self.expected, sensitivity = response @ self.mean, response @ self.root
        covariance = sensitivity @ sensitivity.T + noise
        self.precision = cho_solve(
            cho_factor(covariance + _ABSENT_VARIANCE * np.eye(len(noise))), np.eye(len(noise))
        )
        self.gain = self.precision @ sensitivity
        self.unexplained = np.eye(len(mean)) - sensitivity.T @ self.gain
        self.freedom = np.sum(self.precision * covariance)

    def whitened(self, inputs: Array) -> Array:
        return (inputs - self.expected) @ self.gain

    def predictors(self, whitened: Array) -> Array:
        return self.mean + whitened @ self.root.T

    def strangeness(self, inputs: Array) -> Array:
        departure = inputs - self.expected
        return np.einsum("ij,ij->i", departure @ self.precision, departure) / self.freedom


class _ClassRegression(_Conditioning):
    def __init__(self, model: Pwlr, number: int, response: Array, noise: Array) -> None:
        super().__init__(model.classes.mean[number], model.classes.root[number], response, noise)
        values, errors = model.values, model.errors
        self.value_mean, self.error_mean = values.mean[number], errors.mean[number]
        self.value_slope = values.coefficients[number].astype(np.float32) @ values.basis
        self.error_slope = errors.coefficients[number].astype(np.float32) @ errors.basis
        variance = np.einsum("po,po->o", self.unexplained @ self.value_slope, self.value_slope)
        self.missing_input_error = np.sqrt(2 / np.pi * np.maximum(variance, 0))

    def predict(self, inputs: Array) -> Prediction:
        whitened, strangeness = self.whitened(inputs), self.strangeness(inputs)
        single = whitened.astype(np.float32)
        errors = np.maximum(self.error_mean + single @ self.error_slope, _LEAST_ERROR * self.error_mean)
        inflation = np.sqrt(np.maximum(strangeness / _ORDINARY_STRANGENESS, 1))
        errors = np.sqrt(errors**2 + self.missing_input_error**2) * inflation[:, None]
        return Prediction(
            self.value_mean + single @ self.value_slope, errors, self.predictors(whitened), strangeness
        )


class Regression:
    """For inputs that are `response` @ predictors plus noise of covariance `noise`."""

    def __init__(self, model: Pwlr, response: Array, noise: Array) -> None:
        self._model, self._response, self._noise = model, response, noise
        self._overall = _Conditioning(model.overall.mean, model.overall.root, response, noise)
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
                self._classes[number] = _ClassRegression(self._model, number, self._response, self._noise)
            rows = classes == number
            for whole, part in zip(result, self._classes[number].predict(inputs[rows]), strict=True):
                whole[rows] = part
        return result
