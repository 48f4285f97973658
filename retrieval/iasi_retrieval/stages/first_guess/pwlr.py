"""Apply the regressions of one or more trees to the inputs of one sensor."""

import operator
from functools import reduce
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.base.compiled import F32, summing_kernel
from iasi_retrieval.base.lanes import aligned_empty
from iasi_retrieval.base.matrices import add_product, padded, whole_lanes
from iasi_retrieval.stages.first_guess.conditioning import Conditioning, Sensor
from iasi_retrieval.stages.first_guess.regressions import Pwlr, Tree
from iasi_retrieval.stages.parameters import FirstGuessParameters, Numbers

_ROWS_AT_ONCE = 12  # of a map, so that memory is read nearly in its order


class Prediction(NamedTuple):
    outputs: Array  # (footprint, output)
    errors: Array  # predicted absolute errors, (footprint, output)
    predictors: Array  # with what was not measured filled in, (footprint, predictor)
    mahalanobis: Array  # squared distance from the class's centre per degree of freedom; about 1 in training


class _Classes(NamedTuple):
    """Each array has one row a class."""

    expected: Array  # inputs, (class, predictor)
    # From the inputs' departure to: itself times its precision; the predictors' departure; and the
    # components of the values and of the errors. Shape (class, predictor, all of those, padded).
    maps: Array
    single_weight: Array  # on each input's square in the first of those, (class, predictor)
    freedom: Array
    centre: Array  # of the predictors, (class, predictor)
    # The mean of each output, its usual relative error, and the deviation of its error; (class, 3, output)
    usual: Array


class _Mixture(NamedTuple):
    """Each footprint's weighted sums over its classes."""

    mapped: Array
    centre: Array
    usual: Array
    mahalanobis: Array


class Regression:
    """One tree's regression for one sensor. A class is prepared when it is first met."""

    def __init__(self, model: Pwlr, sensor: Sensor, parameters: FirstGuessParameters) -> None:
        self._parameters, self._half_widths = parameters, model.half_widths(parameters.class_overlap)
        self._model, self._sensor, tree = model, sensor, model.tree
        # The tree asks for estimated predictors, and those are linear in the inputs.
        overall = Conditioning(model.overall.mean, model.overall.root, sensor)
        weights = tree.weights @ overall.root @ overall.gain.T
        threshold = tree.threshold - tree.weights @ overall.mean + weights @ overall.expected
        self._tree = Tree(weights, threshold, tree.children)

        count, size = model.classes.mean.shape
        self._values, self._errors = consecutive(
            [2 * size, len(model.values.basis), len(model.errors.basis)]
        )[1:]
        self._measured, self._prepared = np.flatnonzero(sensor.response.any(axis=1)), np.zeros(count, bool)
        self._classes = _Classes(
            np.empty((count, size)),
            aligned_empty(count, len(self._measured), whole_lanes(self._errors.stop)),
            np.empty((count, size), F32),
            np.empty(count),
            model.classes.mean.astype(float, "C"),
            np.empty((count, 3, model.residual_variance.shape[1]), F32),
        )

    def _prepare(self, number: int) -> None:
        """Threads that do this at once write the same values."""
        model, classes = self._model, self._classes
        own = Conditioning(model.classes.mean[number], model.classes.root[number], self._sensor)
        values, errors = (maps.coefficients[number].astype(float) for maps in (model.values, model.errors))
        classes.expected[number], classes.freedom[number] = own.expected, own.freedom
        maps = np.hstack([own.precision, own.gain @ np.hstack([own.root.T, values, errors])])
        classes.maps[number] = padded(maps[self._measured])
        classes.single_weight[number] = 1 / (self._parameters.single_input_allowance * np.diag(own.precision))
        basis = model.values.basis
        added = np.sum((values.T @ own.unexplained() @ values).astype(F32) @ basis * basis, axis=0)
        deviation = np.sqrt(model.residual_variance[number] + np.maximum(added, 0))
        classes.usual[number] = model.values.mean[number], model.errors.mean[number], deviation
        self._prepared[number] = True

    def predict(self, inputs: Array) -> Prediction:
        """`inputs` has shape (footprint, predictor). Near a boundary both sides' classes are blended."""
        model, size = self._model, inputs.shape[1]
        shares = self._tree.shares(inputs, self._half_widths)
        for number in np.flatnonzero(shares.any(axis=1) & ~self._prepared).tolist():
            self._prepare(number)
        mapped, centre, usual, mahalanobis = _apply(
            self._classes, self._measured, shares, np.ascontiguousarray(inputs, float)
        )
        outputs = np.matmul(mapped[:, self._values], model.values.basis, dtype=F32)
        errors = np.matmul(mapped[:, self._errors], model.errors.basis, dtype=F32)
        _add_usual(usual, outputs, errors, self._parameters.least_error)
        return Prediction(outputs, errors, centre + mapped[:, size : 2 * size], mahalanobis)


@summing_kernel
def _apply(prepared: _Classes, measured: Array, shares: Array, inputs: Array) -> _Mixture:
    """A class at a time, so that its map is read from memory once for all of its footprints."""
    (count, size), width = inputs.shape, prepared.maps.shape[2]
    mapped, centre = np.zeros((count, width), F32), np.zeros((count, size))
    usual, mahalanobis = np.zeros((count, 3, prepared.usual.shape[2]), F32), np.zeros(count)
    departure, own = np.empty((count, len(measured)), F32), np.empty((count, width), F32)
    members, totals = np.empty(count, np.int64), np.zeros(count)
    for row in range(count):
        for number in range(len(shares)):
            totals[row] += shares[number, row]
    for number in range(len(shares)):
        found = 0
        for row in range(count):
            if shares[number, row]:
                for i, predictor in enumerate(measured):
                    departure[found, i] = inputs[row, predictor] - prepared.expected[number, predictor]
                members[found], found = row, found + 1
        own[:found].fill(0)
        for i in range(0, len(measured), _ROWS_AT_ONCE):
            add_product(
                own[:found], departure[:, i : i + _ROWS_AT_ONCE], prepared.maps[number, i : i + _ROWS_AT_ONCE]
            )
        for member, row in enumerate(members[:found]):
            weight, distance, worst = shares[number, row], 0.0, 0.0
            for i, predictor in enumerate(measured):
                distance += own[member, predictor] * departure[member, i]
                worst = max(worst, own[member, predictor] ** 2 * prepared.single_weight[number, predictor])
            mahalanobis[row] += weight * max(distance / prepared.freedom[number], worst)
            for j in range(width):
                mapped[row, j] += weight * own[member, j]
            for j in range(size):
                centre[row, j] += weight / totals[row] * prepared.centre[number, j]
            for part in range(3):
                for j in range(usual.shape[2]):
                    usual[row, part, j] += weight * prepared.usual[number, part, j]
    return _Mixture(mapped, centre, usual, mahalanobis)


@summing_kernel
def _add_usual(usual: Array, outputs: Array, errors: Array, least_error: float) -> None:
    """Turn the departures of both from what is usual into the values themselves."""
    for row in range(len(usual)):
        for j in range(usual.shape[2]):
            outputs[row, j] += usual[row, 0, j]
            relative = max(usual[row, 1, j] + errors[row, j], F32(least_error) * usual[row, 1, j])
            errors[row, j] = relative * usual[row, 2, j]


def combined(predictions: list[Prediction], powers: Numbers) -> Prediction:
    """The mean of several trees' results.

    A tree counts for less where it predicts larger errors, or finds the inputs far from its class.
    """
    if len(predictions) == 1:
        return predictions[0]
    per_total = 1 / reduce(np.add, (one.errors for one in predictions))
    weights = np.array(
        [
            np.vecdot(one.errors, per_total) ** -powers[0] / np.maximum(one.mahalanobis, 1) ** powers[1]
            for one in predictions
        ]
    )
    weights /= weights.sum(axis=0)

    def mean(parts: tuple[Array, ...]) -> Array:
        pairs = zip(weights.astype(parts[0].dtype), parts, strict=True)
        return reduce(operator.iadd, (weight * part.T for weight, part in pairs)).T

    return Prediction(*map(mean, zip(*predictions, strict=True)))
