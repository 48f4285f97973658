"""What the 1DVar fits: FS-filtered, bias-corrected reconstructed radiances, whitened by their errors."""

from functools import cache

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.onedvar.fit import Measurements
from iasi_retrieval.stages.onedvar.statistics import OneDVarSetup, Scene, SceneClasses
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import ModelProjection

_LEAST_VARIANCE = 1e-9  # noise units; a direction with less has not been measured


def whitening(covariance: Array) -> Array:
    """W with W R W' = I, without the directions in which R vanishes."""
    variance, directions = np.linalg.eigh(covariance)
    measured = variance > _LEAST_VARIANCE
    return (directions[:, measured] / np.sqrt(variance[measured])).T


class MeasurementSpace:
    """For one set of channels and one kind of scene.

    Measurement and model pass through the same subset response and the same filter, and one matrix,
    `from_nodes`, takes the model from its nodes through all of them.
    """

    def __init__(
        self,
        setup: OneDVarSetup,
        scene: Scene,
        warm: bool,
        projection: ModelProjection,
        estimator: ScoreEstimator,
        node_count: int,
    ) -> None:
        self._scores = setup.fitted_scores
        square = self._scores, self._scores
        response, at_nodes = estimator.response[square], projection.matrix[:node_count, self._scores]
        covariance = response @ setup.observation_covariance(scene, warm) @ response.T
        covariance += estimator.extra_covariance[square]
        reconstruction = setup.reconstruction
        from_scores = whitening(reconstruction @ covariance @ reconstruction.T) @ reconstruction
        self.size, to_whitened = len(from_scores), from_scores @ response
        if cloudy := setup.statistics[scene].cloudy:  # in these directions R is diagonal under any cloud
            growth, directions = np.linalg.eigh(to_whitened @ cloudy.infrared @ to_whitened.T)
            self._growth, self.from_nodes = growth.clip(0), at_nodes @ to_whitened.T @ directions
        else:  # any will do, and these make the matrix triangular, which spares a third of its products
            directions, triangle = np.linalg.qr(to_whitened @ at_nodes.T, "complete")
            self._growth, self.from_nodes = np.zeros(self.size), triangle.T
        self._from_scores, through_subset = from_scores.T @ directions, to_whitened.T @ directions

        bias = setup.model_error.bias[:, self._scores]
        self._constant = (projection.offset[self._scores] + bias[0]) @ through_subset
        self._bias = bias[1:] @ through_subset

    def observed(self, scores: Array, predictors: Array) -> Array:
        """Shape (footprint, size), to compare with radiances at the nodes times `from_nodes`."""
        return scores[:, self._scores] @ self._from_scores - self._constant - predictors @ self._bias

    def weights(self, load: Array) -> Array:
        """What is left of each measurement's weight under each footprint's `cloud_load`."""
        return 1 / np.sqrt(1 + load[:, None] * self._growth)


class MeasurementSpaces:
    """Those of one set of channels. Each is prepared when it is first met."""

    def __init__(
        self, setup: OneDVarSetup, projection: ModelProjection, estimator: ScoreEstimator, node_count: int
    ) -> None:
        self._space = cache(
            lambda scene, warm: MeasurementSpace(setup, scene, warm, projection, estimator, node_count)
        )

    def measurements(
        self, scores: Array, predictors: Array, load: Array, classes: SceneClasses
    ) -> tuple[Measurements, Array]:
        """From the fitted `scores`, under each footprint's `cloud_load`; and how many each has."""
        keys = list(zip(classes.scene.tolist(), classes.warm.tolist(), strict=True))
        met = sorted(set(keys))
        spaces, index = [self._space(*key) for key in met], np.array([met.index(key) for key in keys])
        sizes = np.array([space.size for space in spaces])
        observed, weights = np.zeros((2, len(index), sizes.max()))
        for number, space in enumerate(spaces):
            rows = index == number
            observed[rows, : space.size] = space.observed(scores[rows], predictors[rows])
            weights[rows, : space.size] = space.weights(load[rows])
        return Measurements.of(observed, weights, index, [space.from_nodes for space in spaces]), sizes[index]
