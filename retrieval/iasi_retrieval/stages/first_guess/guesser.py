"""The all-sky first guess of a batch of footprints."""

import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.microwave import AMSU_A, MHS
from iasi_retrieval.forward.surface import Emissivities, is_open_sea
from iasi_retrieval.stages import quality
from iasi_retrieval.stages.first_guess.blending import blended
from iasi_retrieval.stages.first_guess.conditioning import Conditioning, Sensor, subset_sensor
from iasi_retrieval.stages.first_guess.fields_of_regard import fields_of_regard
from iasi_retrieval.stages.first_guess.network import Estimate, Network, NetworkMember
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.predictors import SCORES, predictor_matrix
from iasi_retrieval.stages.first_guess.pwlr import Regression, combined
from iasi_retrieval.stages.first_guess.regressions import Pwlr, Regressions
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.stages.parameters import Parameters
from iasi_retrieval.stages.subspace.scores import ScoreEstimator, Scores
from iasi_retrieval.stages.subspace.signal import SignalSpace

Method = Literal["blend", "pwlr", "network", "eof"]


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstGuess(Columns):
    """The members' combined result, from which the cloud test and the 1DVar start."""

    footprints: Footprints
    atmosphere: Atmosphere
    inputs_used: Array = column("see `Inputs`", dtype="int8")
    channel_share: Array = column("of all IASI channels, those at hand")
    co2_ppm: Array = column("assumed CO2", "ppm")
    microwave: Array = column(
        "bias-corrected; NaN where not used", "K", dims=(FOOTPRINT, "microwave_channel")
    )
    sea_temperature: Array = column("by the climatology; NaN away from the open ocean", "K")
    predictors: Array = column(
        "bias-corrected, with gaps filled", dims=(FOOTPRINT, "predictor"), dtype="float64"
    )
    outputs: Array = column("see `outputs`", dims=(FOOTPRINT, "output"))
    errors: Array = column("predicted absolute error of each output", dims=(FOOTPRINT, "output"))
    disagreement: Array = column("the regression's outputs minus the network's", dims=(FOOTPRINT, "output"))
    auxiliary: Array = column("see `auxiliary`; none without a network", dims=(FOOTPRINT, "auxiliary"))
    auxiliary_errors: Array = column("their predicted absolute errors", dims=(FOOTPRINT, "auxiliary"))
    trusted: Array = column("whether the measurements are like those of training", dtype="bool")
    open_sea: Array = column("neither land nor ice", dtype="bool")
    emissivity: Array = column("surface emissivity", dims=(FOOTPRINT, "hinge"))
    temperature_quality: Array = column("see `quality`", "K")
    humidity_quality: Array = column("see `quality`", "K")


@dataclass(frozen=True)
class FirstGuessModel:
    """The parts of a bundle that the first guess needs."""

    regressions: Regressions
    layout: OutputLayout
    emissivities: Emissivities
    signal: SignalSpace
    parameters: Parameters
    network: Network | None


class GuessInputs(NamedTuple):
    """What a first guess is made from; each has one row a footprint."""

    footprints: Footprints  # with their height and land fraction
    co2_ppm: Array
    microwave: Array  # K, (footprint, microwave channel)
    scores: Scores  # the leading ones
    surroundings: Surroundings


class FirstGuesser:
    """For one set of IASI channels, and the microwave channels marked in the mask `microwave`.

    Unless it is `with_auxiliary`, a method that takes nothing else from the network does not run it.
    """

    def __init__(
        self,
        model: FirstGuessModel,
        estimator: ScoreEstimator,
        microwave: Array,
        method: Method = "blend",
        with_auxiliary: bool = True,
    ) -> None:
        self._model, calibration = model, model.regressions.calibration
        self._parameters = model.parameters.first_guess
        used = microwave & model.regressions.microwave_channels
        self._inputs = Inputs(
            Inputs.IASI * bool(estimator.response.any())
            | Inputs.AMSU_A * bool(used[AMSU_A].any())
            | Inputs.MHS * bool(used[MHS].any())
        )
        response, noise = subset_sensor(model.signal, estimator, used)
        self._channel_share = estimator.channel_share
        self._measured = response.any(axis=1)
        self._offset = response @ calibration.bias[0]
        biased = response + response @ calibration.bias[1:].T
        sensor = Sensor(biased, noise + response @ calibration.noise @ response.T)
        self._response, self._sensor = response, sensor
        self._correction: tuple[Array, Array] | None = None  # a constant and a matrix, for the inputs
        trees = [model.regressions.single_class] if method == "eof" else self._trees(used[AMSU_A].sum())
        self._regressions = [Regression(tree, sensor, self._parameters) for tree in trees]
        self._method, self._microwave = method, used
        network = model.network if with_auxiliary or method in ("blend", "network") else None
        self._network = NetworkMember(network, model.layout, sensor, self._parameters) if network else None

    def with_bias(self, bias: Array) -> "FirstGuesser":
        """One that first takes off a further `bias` (1 + predictor, score). It shares this one's members."""
        change = np.pad(bias[:, self._model.signal.leading], ((0, 0), (SCORES.start, 0))) @ self._response.T
        overall, (response, noise) = self._model.regressions.single_class.overall, self._sensor
        true = Conditioning(overall.mean, overall.root, Sensor(response + change[1:].T, noise))
        at_zero, slope = true.predictors(true.whitened(-change[0])), true.gain @ true.root.T
        other = copy.copy(self)
        other._correction = change[0] + at_zero @ change[1:], slope @ change[1:]
        return other

    def _trees(self, amsu_channels: int) -> list[Pwlr]:
        regressions = self._model.regressions
        if not self._inputs & Inputs.IASI:
            return [regressions.microwave]
        return [
            *regressions.infrared,
            *[regressions.microwave] * bool(amsu_channels >= self._parameters.fewest_amsu_channels),
        ]

    def guess(self, measurements: GuessInputs, neighbours: bool = True) -> FirstGuess:
        """With `neighbours`, the network also sees the other footprints of each field of regard."""
        layout, (footprints, co2_ppm, microwave, scores, surroundings) = self._model.layout, measurements
        microwave = np.where(self._microwave, microwave, np.nan)
        inputs = (
            predictor_matrix(footprints, co2_ppm, microwave, scores.values) * self._measured - self._offset
        )
        if self._correction:
            inputs -= self._correction[0] + inputs @ self._correction[1]
        predictions = [regression.predict(inputs) for regression in self._regressions]
        regressed = combined(predictions, self._parameters.tree_powers)
        limits = self._model.parameters.quality
        trusted = ~quality.is_unfamiliar(regressed.mahalanobis, scores.residual, limits)

        nothing = np.zeros((len(inputs), 0))
        estimate = Estimate(regressed.outputs, regressed.errors, nothing, nothing)
        disagreement = np.zeros_like(regressed.outputs)
        if self._network:
            pairs = fields_of_regard(footprints, trusted & (neighbours and Inputs.IASI in self._inputs))
            learnt = self._network.predict(inputs, surroundings, footprints.solar_zenith_angle, pairs)
            estimate, disagreement = self._chosen(estimate, learnt), regressed.outputs - learnt.outputs

        errors = estimate.errors * quality.error_inflation(regressed.mahalanobis, limits)[:, None]
        atmosphere = layout.atmosphere(estimate.outputs)
        temperature, humidity, _ = layout.profiles
        open_sea = is_open_sea(footprints.land_fraction, atmosphere.surface_temperature)
        modelled = self._model.emissivities.expected(footprints, atmosphere.surface_temperature)
        return FirstGuess(
            footprints=footprints,
            atmosphere=atmosphere,
            inputs_used=np.full(len(inputs), self._inputs),
            channel_share=np.full(len(inputs), self._channel_share),
            co2_ppm=co2_ppm,
            microwave=microwave,
            sea_temperature=surroundings.open_ocean(),
            predictors=regressed.predictors,
            outputs=estimate.outputs,
            errors=errors,
            disagreement=disagreement,
            auxiliary=estimate.auxiliary,
            auxiliary_errors=estimate.auxiliary_errors,
            trusted=trusted,
            open_sea=open_sea,
            emissivity=np.where(
                open_sea[:, None], modelled, estimate.outputs[:, layout.emissivity].clip(0.5, 1)
            ),
            temperature_quality=quality.temperature_indicator(atmosphere.pressure, errors[:, temperature]),
            humidity_quality=quality.humidity_indicator(atmosphere.pressure, errors[:, humidity]),
        )

    def _chosen(self, regressed: Estimate, learnt: Estimate) -> Estimate:
        """The auxiliary state is always the network's."""
        if self._method == "network":
            return learnt
        if self._method == "blend":
            return blended(regressed, learnt, self._model.layout, self._parameters)
        return learnt._replace(outputs=regressed.outputs, errors=regressed.errors)
