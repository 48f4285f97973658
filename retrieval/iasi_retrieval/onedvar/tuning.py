"""The trained part of the 1DVar."""

from dataclasses import dataclass

from iasi_retrieval.columns import Array
from iasi_retrieval.onedvar.state import StateBasis


@dataclass(frozen=True)
class ModelError:
    """Measured scores = simulated ones + bias[0] + predictors @ bias[1:] + noise + random error."""

    bias: Array  # (1 + predictor, score)
    covariance: Array  # of the random error, (score, score)


@dataclass(frozen=True)
class ErrorStatistics:
    """For clear footprints over one kind of surface."""

    prior_mean: Array  # truth minus first guess, (state,)
    prior: Array  # its covariance, (state, state)
    unresolved: Array  # variance of the part of that error that the basis cannot hold, (profile, level)
    usual_quality: Array  # the temperature and humidity indicators for which `prior` holds, K
    observation: (
        Array  # covariance of the fitted scores' departures, besides the model's error, (score, score)
    )


@dataclass(frozen=True)
class Tuning:
    basis: StateBasis
    band_count: int  # the 1DVar fits the first bands only
    channels: Array  # numbers of the channels that are reconstructed
    reconstruction: Array  # from their scores to FS-filtered, noise-normalised radiances, (channel, score)
    model_error: ModelError
    statistics: tuple[ErrorStatistics, ...]  # land and ice, then open sea

    @property
    def fitted_scores(self) -> slice:
        return slice(self.reconstruction.shape[1])

    def observation_covariance(self, open_sea: bool) -> Array:
        """R, in the fitted scores."""
        fitted = self.fitted_scores
        return self.statistics[int(open_sea)].observation + self.model_error.covariance[fitted, fitted]
