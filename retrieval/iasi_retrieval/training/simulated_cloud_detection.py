"""Fit the cloud test to simulated cases, with whole spectra and with subsets of their channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.stages.clouds.detection import CLEAR_EFFECT, CloudClassifier, cloud_features, needs_test
from iasi_retrieval.stages.clouds.window_departures import Departures
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, FirstGuessModel
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.parameters import CloudParameters
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.training import assumed_errors as model_error
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.cloud_classifier import fit_cloud_classifier
from iasi_retrieval.training.first_guess.regression_fit import guess_cases
from iasi_retrieval.training.network.sensors import random_channels

_SUBSET_SIZES = (200, 400, 1500)  # channels, besides the sets in use


def from_subsets(
    instrument: Instrument,
    model: FirstGuessModel,
    cases: Cases,
    in_use: Sequence[Array],
    rng: np.random.Generator,
) -> Iterator[tuple[FirstGuess, Cases]]:
    """The cases again, each with a few hundred channels; `in_use` has the masks of some such sets."""
    masks = [*in_use, *(random_channels(rng, instrument, size) for size in _SUBSET_SIZES)]
    for number, mask in enumerate(masks):
        estimator = ScoreEstimator(instrument, model.signal, mask)
        some = cases.take(slice(number, None, len(masks)))
        noise = model_error.draw(rng, estimator.extra_covariance, len(some))
        yield (
            guess_cases(model, estimator, replace(some, scores=some.scores @ estimator.response.T + noise)),
            some,
        )


def fit_cloud_test(
    departures: Departures, samples: list[tuple[FirstGuess, Cases]], limits: CloudParameters
) -> CloudClassifier:
    """From first guesses, each with the cases that it was made for."""
    parts = []
    for guess, cases in samples:
        tested = needs_test(guess, limits)
        clear = cases.outputs[tested, Scalar.CLOUD_SIGNAL] < np.log1p(CLEAR_EFFECT)
        features, _ = cloud_features(guess.take(tested), departures, limits)
        parts.append((features, guess.open_sea[tested], clear))
    return fit_cloud_classifier(*map(np.concatenate, zip(*parts, strict=True)))
