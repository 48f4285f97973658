"""The trained part of the 1DVar."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.onedvar.state import StateBasis
from iasi_retrieval.stages.parameters import OneDVarParameters
from iasi_retrieval.stages.subspace.signal import ModelProjection


class Scene(IntEnum):
    """The kinds of footprint that have error statistics of their own."""

    LAND_OR_ICE = 0
    CLEAR_SEA = 1
    DOUBTFUL_SEA = 2  # its R holds the effect of slight cloud
    COLD = 3  # snow and ice in dry air, where the model errs least
    # From here on the state has clouds, and the microwave is fitted too. They need a network.
    CLOUDY_SEA = 4
    CLOUDY_LAND_OR_ICE = 5
    NO_INFRARED = 6

    @property
    def all_sky(self) -> bool:
        return self >= Scene.CLOUDY_SEA


class SceneClasses(NamedTuple):
    """What decides each footprint's prior and R; shape (footprint,)."""

    scene: Array
    warm: Array
    forecast_prior: Array  # the profiles of its prior are a forecast's

    @classmethod
    def all_of(cls, scene: Scene, count: int) -> Self:
        return cls(np.full(count, scene), np.zeros(count, bool), np.zeros(count, bool))

    def take(self, rows: Array) -> Self:
        return type(self)(*(array[rows] for array in self))


def is_warm(skin_temperature: Array, cloud_signal: Array, limits: OneDVarParameters) -> Array:
    """By the window's brightness temperature, roughly, from the skin's (K) and `Scalar.CLOUD_SIGNAL`."""
    return skin_temperature - np.expm1(cloud_signal.clip(0, 5)) > limits.warm_above


def scene_of(
    open_sea: Array, skin_temperature: Array, clear_probability: Array, limits: OneDVarParameters
) -> Array:
    """The `Scene` of each footprint that is taken for clear; the skin is in K."""
    at_sea = np.where(clear_probability >= limits.clear_sea_from, Scene.CLEAR_SEA, Scene.DOUBTFUL_SEA)
    on_land = np.where(skin_temperature < limits.cold_below, Scene.COLD, Scene.LAND_OR_ICE)
    return np.where(open_sea, at_sea, on_land)


def cloudy_scene_of(open_sea: Array, with_infrared: Array | bool) -> Array:
    """The `Scene` of each footprint that is not."""
    return np.where(
        with_infrared, np.where(open_sea, Scene.CLOUDY_SEA, Scene.CLOUDY_LAND_OR_ICE), Scene.NO_INFRARED
    )


@dataclass(frozen=True)
class ModelError:
    """Measured scores = simulated ones + bias[0] + predictors @ bias[1:] + noise + random error."""

    bias: Array  # (1 + predictor, score)
    covariance: Array  # of the random error, (score, score)
    artefacts: Array  # (score, score), of the detectors' artefacts, on top of that; tuning keeps it
    # What R gains in warm scenes, whose water the model knows least: modes.T @ modes, (mode, fitted score).
    # Tuning measures that error, and empties these. Nor do they count where a calibration has measured it.
    warm_modes: Array

    @property
    def total(self) -> Array:
        return self.covariance + self.artefacts


@dataclass(frozen=True)
class UsualErrors:
    """The first guess's predicted errors for which a prior holds. A footprint's own widen or narrow it."""

    profiles: Array  # K, ln humidity and ln ozone, (profile, level)
    others: Array  # for the rest of the state, (element,)


@dataclass(frozen=True)
class CloudyErrors:
    """What R gains where there is cloud."""

    infrared: Array  # per unit of `cloud_load`, (score, score)
    microwave: Array  # variance in K squared per unit of each of the `microwave_loads`, (load, channel)


@dataclass(frozen=True)
class BackgroundErrors:
    """Of a forecast's temperature and humidity."""

    absolute: Array  # mean, in K and ln humidity, (profile, level)
    prior: Array  # covariance of their components, (state, state)
    unresolved: Array  # variance that those cannot hold, (profile, level)


@dataclass(frozen=True)
class ErrorStatistics:
    """For one `Scene`."""

    prior_mean: Array  # truth minus first guess, (state,)
    prior: Array  # its covariance, (state, state)
    # The share of each element's variance that the 1DVar uses, (state,). The network has taken from the
    # measurements most of what they hold: with all of it the 1DVar gains little, and doubles the noise.
    prior_shares: Array
    unresolved: Array  # variance of the part of that error that the basis cannot hold, (profile, level)
    # Covariances of the fitted scores' departures, (score, score)
    observation: Array  # from noise and from all that the state cannot hold
    spectroscopy: Array  # from the assumed errors of the absorption, until collocations have measured them
    usual_errors: UsualErrors
    # The share of the fall in variance that trials bear out, for each profile and the skin, (4,). The first
    # guess has used the same measurements, which the theory does not know.
    realised: Array
    cloudy: CloudyErrors | None = None  # for the scenes with clouds

    @property
    def damped_prior(self) -> Array:
        return self.prior * np.outer(self.prior_shares**0.5, self.prior_shares**0.5)


@dataclass(frozen=True)
class OneDVarSetup:
    basis: StateBasis
    channels: Array  # numbers of the channels that are reconstructed, (channel,)
    reconstruction: Array  # from their scores to FS-filtered, noise-normalised radiances, (channel, score)
    model_error: ModelError
    statistics: tuple[ErrorStatistics, ...]  # for each `Scene`
    cloud_shapes: Array  # see `auxiliary.SHAPE`, (tier, shape, hinge)
    background: BackgroundErrors | None = None  # until forecasts have been paired with a truth

    @property
    def fitted_scores(self) -> slice:
        return slice(self.reconstruction.shape[1])

    @property
    def has_all_sky(self) -> bool:
        return len(self.statistics) == len(Scene)

    def observation_covariance(self, scene: Scene, warm: bool = False) -> Array:
        """R, (fitted score, fitted score)."""
        fitted, statistics = self.fitted_scores, self.statistics[scene]
        covariance = self.model_error.total[fitted, fitted] + statistics.observation + statistics.spectroscopy
        modes, is_assumed = self.model_error.warm_modes, statistics.spectroscopy.any()
        return covariance + modes.T @ modes if warm and is_assumed else covariance


class OneDVarModel(NamedTuple):
    """The parts of a bundle that the 1DVar needs."""

    setup: OneDVarSetup
    layout: OutputLayout
    model: FastModel
    hinges: Array  # cm-1, of the emissivity, (hinge,)
    projection: ModelProjection
    parameters: OneDVarParameters
