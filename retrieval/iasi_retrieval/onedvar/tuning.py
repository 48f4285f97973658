"""The trained part of the 1DVar."""

from dataclasses import dataclass

from iasi_retrieval.columns import Array
from iasi_retrieval.onedvar.state import StateBasis


@dataclass(frozen=True)
class ErrorStatistics:
    """For clear footprints over one kind of surface."""

    prior: Array  # covariance of the first guess's error, (state, state)
    unresolved: Array  # variance of the part of that error that the basis cannot hold, (profile, level)
    usual_quality: Array  # the temperature and humidity indicators for which `prior` holds, K
    observation: Array  # covariance of observed minus calculated scores, (score, score)


@dataclass(frozen=True)
class Tuning:
    """Scores here are those of the leading bands that the 1DVar fits."""

    basis: StateBasis
    band_count: int
    channels: Array  # numbers of the channels that are reconstructed
    reconstruction: Array  # from scores to FS-filtered, noise-normalised radiances, (channel, score)
    bias: (
        Array  # observed minus calculated scores, from a constant and the predictors, (1 + predictor, score)
    )
    statistics: tuple[ErrorStatistics, ...]  # land and ice, then open sea
