"""The trained part of the 1DVar."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.stages.onedvar.state import StateBasis


class Scene(IntEnum):
    """The kinds of footprint that have error statistics of their own."""

    LAND_OR_ICE = 0
    CLEAR_SEA = 1
    DOUBTFUL_SEA = 2  # its R holds the effect of slight cloud
    COLD = 3  # snow and ice in dry air, where the model errs least
    # From here on the state has clouds, and the microwave is fitted too. Bundles of format 1 lack them.
    CLOUDY_SEA = 4
    CLOUDY_LAND_OR_ICE = 5
    NO_INFRARED = 6

    @property
    def all_sky(self) -> bool:
        return self >= Scene.CLOUDY_SEA


_CLEAR_SEA_FROM = 0.6  # probability
_COLD_BELOW, _WARM_ABOVE = 262.0, 283.0  # K


class SceneClasses(NamedTuple):
    """What decides each footprint's prior and R; shape (footprint,)."""

    scene: Array
    warm: Array
    background: Array  # the profiles of its prior are a forecast's

    @classmethod
    def all_of(cls, scene: Scene, count: int) -> Self:
        return cls(np.full(count, scene), np.zeros(count, bool), np.zeros(count, bool))

    def take(self, rows: Array) -> Self:
        return type(self)(*(array[rows] for array in self))


def is_warm(skin_temperature: Array, cloud_signal: Array) -> Array:
    """By the window's brightness temperature, roughly."""
    return skin_temperature - np.expm1(cloud_signal.clip(0, 5)) > _WARM_ABOVE


def scene_of(open_sea: Array, skin_temperature: Array, clear_probability: Array) -> Array:
    """The `Scene` of each footprint that is taken for clear."""
    at_sea = np.where(clear_probability >= _CLEAR_SEA_FROM, Scene.CLEAR_SEA, Scene.DOUBTFUL_SEA)
    return np.where(open_sea, at_sea, np.where(skin_temperature < _COLD_BELOW, Scene.COLD, Scene.LAND_OR_ICE))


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
    artefacts: Array | None = None  # covariance of the detectors' artefacts, on top of that; tuning keeps it
    # What R gains in warm scenes, whose water the model knows least: modes.T @ modes, (mode, fitted score).
    # Tuning measures that error, and drops these.
    warm_modes: Array | None = None

    @property
    def total(self) -> Array:
        return self.covariance if self.artefacts is None else self.covariance + self.artefacts


@dataclass(frozen=True)
class UsualErrors:
    """The first guess's predicted errors for which a prior holds. A footprint's own widen or narrow it."""

    profiles: Array  # K, ln humidity and ln ozone, (profile, level)
    others: Array  # for the rest of the state


@dataclass(frozen=True)
class CloudyErrors:
    """What R gains where there is cloud."""

    infrared: Array  # per unit of `cloud_load`, (score, score)
    microwave: Array  # variance in K squared per unit of each of the `microwave_loads`, (load, channel)


@dataclass(frozen=True)
class BackgroundErrors:
    """Of a forecast's temperature and humidity."""

    absolute: Array  # mean, in K and ln humidity, (profile, level)
    prior: Array  # covariance of their components in the state
    unresolved: Array  # variance that those cannot hold, (profile, level)


@dataclass(frozen=True)
class ErrorStatistics:
    """For one `Scene`."""

    prior_mean: Array  # truth minus first guess, (state,)
    prior: Array  # its covariance, (state, state)
    unresolved: Array  # variance of the part of that error that the basis cannot hold, (profile, level)
    usual_quality: Array  # the temperature and humidity indicators for which `prior` holds, K
    # Covariances of the fitted scores' departures, (score, score)
    observation: Array  # from noise and from all that the state cannot hold
    spectroscopy: Array  # from the assumed errors of the absorption, until collocations have measured them
    usual_errors: UsualErrors | None = None  # without them `usual_quality` scales whole profiles
    # The share of the fall in variance that trials bear out, for each profile and the skin. The first guess
    # has used the same measurements, which the theory does not know.
    realised: Array | None = None
    cloudy: CloudyErrors | None = None


@dataclass(frozen=True)
class OneDVarSetup:
    basis: StateBasis
    channels: Array  # numbers of the channels that are reconstructed
    reconstruction: Array  # from their scores to FS-filtered, noise-normalised radiances, (channel, score)
    model_error: ModelError
    statistics: tuple[ErrorStatistics, ...]  # for each `Scene`
    cloud_shapes: Array | None = None  # see `auxiliary.SHAPE`, (tier, shape, hinge)
    background: BackgroundErrors | None = None

    @property
    def fitted_scores(self) -> slice:
        return slice(self.reconstruction.shape[1])

    @property
    def has_all_sky(self) -> bool:
        return len(self.statistics) == len(Scene)

    def observation_covariance(self, scene: Scene, warm: bool = False) -> Array:
        """R, in the fitted scores."""
        fitted, statistics = self.fitted_scores, self.statistics[scene]
        covariance = self.model_error.total[fitted, fitted] + statistics.observation + statistics.spectroscopy
        modes = self.model_error.warm_modes
        return covariance + modes.T @ modes if warm and modes is not None else covariance
