"""Batches of training cases as the network meets them, with errors that are drawn afresh each time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.stages.first_guess.conditioning import Conditioning, Sensor
from iasi_retrieval.stages.first_guess.network import describe_sensor, network_inputs
from iasi_retrieval.stages.first_guess.network_kernels import NetworkShape
from iasi_retrieval.stages.first_guess.regressions import Spread
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.training.assumed_errors import root_of
from iasi_retrieval.training.network.targets import Targets, relevance

_SENSORS_IN_A_MINIBATCH = 16
_ALONE, _SPLIT = 0.5, 0.12  # shares of the fields of regard whose footprints come singly, or in two groups


class Examples(NamedTuple):
    """Each array has one row a case. If `in_fields`, each four rows are a field of regard."""

    predictors: Array
    surroundings: Array  # the fields of `Surroundings`
    solar_zenith_angle: Array
    outputs: Array
    auxiliary: Array
    in_fields: bool

    def targets(self, rows: Array | slice) -> Array:
        return np.hstack([self.outputs[rows], self.auxiliary[rows]])


class PredictorErrors(NamedTuple):
    """Covariances, in the predictors, of what the cases lack."""

    shared: Array  # by the footprints of a field of regard, as the forward model's error is
    own: Array  # of each detector


class Minibatch(NamedTuple):
    """Each array but `together` has one row a footprint."""

    inputs: Array
    together: Array  # 1 for footprints that see each other, (field, footprint, footprint)
    components: Array
    at_knots: Array
    relevance: Array  # of the auxiliary state


class _SensorView(NamedTuple):
    """whitened = (predictors - mean + errors * error_scale) @ gain + white noise @ noise"""

    gain: Array
    noise: Array
    error_scale: float
    description: Array


class Minibatches:
    def __init__(
        self,
        rng: np.random.Generator,
        examples: Examples,
        spread: Spread,
        targets: Targets,
        sensors: Sequence[Sensor],
        errors: PredictorErrors,
        shape: NetworkShape,
    ) -> None:
        self._rng, self._examples, self._targets, self._shape = rng, examples, targets, shape
        self._mean = spread.mean.astype(np.float32)
        self._shared, self._own = root_of(errors.shared).T, root_of(errors.own).T
        self._views = [self._view(spread, sensor, errors) for sensor in sensors]

    def _view(self, spread: Spread, sensor: Sensor, errors: PredictorErrors) -> _SensorView:
        """Some sensors have smaller errors, as they do once tuned."""
        scale = 1.0 if self._rng.random() < 0.75 else self._rng.uniform(0.25, 1)
        response = sensor.response
        noisy = Sensor(
            response, sensor.noise + scale**2 * response @ (errors.shared + errors.own) @ response.T
        )
        conditioning = Conditioning(spread.mean, spread.root, noisy)
        gain, noise = response.T @ conditioning.gain, root_of(sensor.noise).T @ conditioning.gain
        return _SensorView(
            gain.astype(np.float32),
            noise.astype(np.float32),
            scale,
            describe_sensor(conditioning, noisy, self._shape),
        )

    def draw(self, field_count: int) -> Minibatch:
        rng, examples = self._rng, self._examples
        fields = rng.integers(len(examples.predictors) // DETECTORS, size=field_count)
        rows = (DETECTORS * fields[:, None] + np.arange(DETECTORS)).ravel()
        inputs = [self._inputs(part) for part in np.split(rows, _SENSORS_IN_A_MINIBATCH)]

        fate = rng.random((field_count, 1)) * examples.in_fields
        group = np.where(
            fate < _ALONE,
            np.arange(DETECTORS),
            rng.integers(2, size=(field_count, DETECTORS)) * (fate < _ALONE + _SPLIT),
        )
        anomaly = examples.targets(rows) - self._targets.mean
        return Minibatch(
            np.vstack(inputs),
            (group[:, :, None] == group[:, None]).astype(np.float32),
            anomaly @ self._targets.projection,
            anomaly[:, self._targets.knots],
            relevance(examples.auxiliary[rows]),
        )

    def _inputs(self, rows: Array) -> Array:
        rng, examples = self._rng, self._examples
        view, shape = self._views[rng.integers(len(self._views))], (len(rows), len(self._mean))
        shared = rng.standard_normal((shape[0] // DETECTORS, shape[1]), np.float32) @ self._shared
        errors = np.repeat(shared, DETECTORS, axis=0) + rng.standard_normal(shape, np.float32) @ self._own
        whitened = (
            examples.predictors[rows] - self._mean + np.float32(view.error_scale) * errors
        ) @ view.gain
        if view.noise.any():
            whitened += rng.standard_normal(shape, np.float32) @ view.noise
        surroundings = Surroundings(*examples.surroundings[rows].T)
        return network_inputs(
            whitened, view.description, surroundings, examples.solar_zenith_angle[rows], self._shape
        )
