"""The first guess's second member: a small residual network that also looks at a footprint's neighbours."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32
from iasi_retrieval.physics.constants import SEA_FREEZING_POINT
from iasi_retrieval.stages.first_guess.auxiliary import AUXILIARY_COUNT
from iasi_retrieval.stages.first_guess.conditioning import Conditioning, Sensor
from iasi_retrieval.stages.first_guess.fields_of_regard import neighbour_weights
from iasi_retrieval.stages.first_guess.network_kernels import CompiledNetwork, NetworkShape, Weights
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, SCORES
from iasi_retrieval.stages.first_guess.regressions import Spread
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.stages.parameters import FirstGuessParameters


@dataclass(frozen=True)
class Network:
    """Its targets are the first guess's outputs, then the auxiliary state."""

    shape: NetworkShape
    inputs: Spread  # each instrument is whitened apart from the others
    weights: tuple[Array, ...]  # the fields of `Weights`
    mean: Array  # (target,)
    components: Array  # from the network's values to the targets, (value, target)
    usual_error: Array  # at some of the targets, in their units; (knot,)
    between_knots: Array  # (knot, target)

    @cached_property
    def weighted_inputs(self) -> slice:
        """All but the last ones that have no weight. Even zeros would change how a product is rounded."""
        weights = Weights(*self.weights)
        return slice(np.flatnonzero(weights.entry.any(axis=1) | weights.direct.any(axis=1))[-1] + 1)

    @cached_property
    def compiled(self) -> CompiledNetwork:
        weights, used = Weights(*self.weights), self.weighted_inputs
        return CompiledNetwork(
            weights._replace(entry=weights.entry[used], direct=weights.direct[used]), self.shape
        )


class Estimate(NamedTuple):
    """Shape (footprint, output) for the first two, and (footprint, auxiliary) for the others."""

    outputs: Array
    errors: Array
    auxiliary: Array
    auxiliary_errors: Array


def describe_sensor(conditioning: Conditioning, sensor: Sensor, shape: NetworkShape) -> Array:
    """Which microwave channels it lacks, and how much it leaves unknown of each group of scores; (input,)."""
    unknown = np.diag(conditioning.unexplained())[SCORES].reshape(-1, shape.scores_in_a_group).mean(axis=1)
    return np.concatenate([~sensor.response[MICROWAVE].any(axis=1), 2 * np.sqrt(unknown.clip(0))])


def network_inputs(
    whitened: Array, sensor: Array, surroundings: Surroundings, solar_zenith_angle: Array, shape: NetworkShape
) -> Array:
    """Shape (footprint, input), from the whitened predictors and the sensor's description."""
    sea, weight, bare_share, air = surroundings
    icy = np.clip(1 - (sea - SEA_FREEZING_POINT) / 2, 0, 1)
    sun = np.nan_to_num(np.cos(np.radians(solar_zenith_angle.clip(0, 180))), nan=0).clip(-0.1)
    facts = np.column_stack(
        [weight, weight * (sea - 288) / 5, weight * icy, 2 * bare_share * (1 - weight), 2 * sun]
    )
    bounded = shape.largest_input * np.tanh(whitened.astype(np.float32) / shape.largest_input)
    over_land_or_ice = ((1 - weight * (1 - icy)) * (air - 273.15) / 10)[:, None]
    described = np.broadcast_to(sensor, (len(facts), len(sensor)))
    return np.hstack([bounded, facts, described, over_land_or_ice], dtype=np.float32)


class NetworkMember:
    """For one sensor. What that does not measure enters as its most probable value, and is marked."""

    def __init__(
        self, network: Network, layout: OutputLayout, sensor: Sensor, parameters: FirstGuessParameters
    ) -> None:
        self._network, self._front_between = network, parameters.front_between
        top, bottom = parameters.deep_layer
        deep = layout.profiles[0].start + np.flatnonzero((layout.b > top) & (layout.b < bottom))
        of_knots = network.usual_error * network.between_knots[:, deep].mean(axis=1)
        self._deep_values, self._deep_knots = (
            network.components[:, deep].mean(axis=1),
            np.flatnonzero(of_knots),
        )
        self._deep_errors = of_knots[self._deep_knots]
        self._conditioning = Conditioning(network.inputs.mean, network.inputs.root, sensor)
        self._sensor = describe_sensor(self._conditioning, sensor, network.shape)

    def predict(
        self, measured: Array, surroundings: Surroundings, solar_zenith_angle: Array, pairs: Array
    ) -> Estimate:
        """`measured` has shape (footprint, predictor), and `pairs` (2, pair) the rows of neighbours.

        Each footprint is estimated alone first. It then sees only those neighbours that this does not put
        beyond a front, for the network would otherwise halve the contrast.
        """
        network, compiled = self._network, self._network.compiled
        whitened = self._conditioning.whitened(measured)
        inputs = network_inputs(whitened, self._sensor, surroundings, solar_zenith_angle, network.shape)
        inputs = np.ascontiguousarray(inputs[:, network.weighted_inputs])
        begun = compiled.begin(inputs)
        hidden = compiled.finish(begun)
        if pairs.size:
            temperature = compiled.values(inputs, hidden, self._deep_values)
            error = np.exp(compiled.log_errors(hidden, self._deep_knots)) @ self._deep_errors
            shares = neighbour_weights(pairs, temperature, error, self._front_between)
            hidden = compiled.finish(begun, pairs, shares.astype(F32))
        targets = network.mean.astype(F32) + compiled.values(inputs, hidden) @ network.components
        errors = (
            network.usual_error.astype(F32) * np.exp(compiled.log_errors(hidden))
        ) @ network.between_knots
        outputs, auxiliary = slice(-AUXILIARY_COUNT), slice(-AUXILIARY_COUNT, None)
        return Estimate(targets[:, outputs], errors[:, outputs], targets[:, auxiliary], errors[:, auxiliary])
