"""Train all the regressions of a bundle, and run them on cases whose scores are at hand."""

from collections.abc import Iterable

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.stages.first_guess.conditioning import Sensor
from iasi_retrieval.stages.first_guess.guesser import (
    FirstGuess,
    FirstGuesser,
    FirstGuessModel,
    GuessInputs,
    Method,
)
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.first_guess.predictors import MICROWAVE, PREDICTOR_CHANNELS, predictor_matrix
from iasi_retrieval.stages.first_guess.regressions import Calibration, Regressions
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.stages.subspace.scores import ScoreEstimator, Scores
from iasi_retrieval.stages.subspace.signal import SignalSpace
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.first_guess import classes
from iasi_retrieval.training.first_guess.class_regressions import Batch, as_classified, fit_pwlr, spread_of
from iasi_retrieval.training.progress import Progress, run_stage

_QUALITY_CLASS_SHARE = 0.156


def predictors_of(cases: Cases, signal: SignalSpace) -> Array:
    co2_ppm = co2_from_time(cases.footprints.time)
    return predictor_matrix(cases.footprints, co2_ppm, cases.microwave, cases.scores[:, signal.leading])


def fit_regressions(
    batches: Iterable[Batch],
    layout: OutputLayout,
    calibration: Calibration,
    progress: Progress,
    microwave_channels: Array | None = None,
    tree_cases: int = 300_000,
) -> Regressions:
    """`batches` is gone through several times, and the trees are grown on its first `tree_cases`.

    Its predictors hold instrument noise but no bias; `calibration` says how measurements differ.
    """
    progress("regressions", 0, 1)
    sample = _first_cases(batches, tree_cases)
    overall, everything = spread_of(sample.predictors), np.eye(sample.predictors.shape[1])
    no_microwave = everything.copy()
    no_microwave[MICROWAVE] = 0
    both, infrared = (Sensor(r, r @ calibration.noise @ r) for r in (everything, no_microwave))
    plans = [
        (classes.microwave_tree(as_classified(sample.noisy, overall, both)), both),
        (classes.single_class(len(everything)), infrared),
    ]
    trees = classes.infrared_trees(as_classified(sample.noisy, overall, infrared), sample.outputs, layout)
    plans += [(tree, infrared) for tree in trees]
    del sample
    fits = run_stage(
        "regressions", lambda plan: fit_pwlr(plan[0], batches, overall, plan[1]), plans, progress
    )
    microwave, single_class, *piecewise = fits
    trained = (
        np.isin(np.arange(MICROWAVE_CHANNELS), PREDICTOR_CHANNELS)
        if microwave_channels is None
        else microwave_channels
    )
    return Regressions(tuple(piecewise), microwave, single_class, calibration, 0, trained)


def _first_cases(batches: Iterable[Batch], enough: int) -> Batch:
    taken, count = [], 0
    for batch in batches:
        taken.append(batch)
        if (count := count + len(batch.outputs)) >= enough:
            break
    return Batch(*map(np.concatenate, zip(*taken, strict=True)))


def guess_cases(
    model: FirstGuessModel, estimator: ScoreEstimator, cases: Cases, method: Method = "blend"
) -> FirstGuess:
    """First guesses for cases whose scores are those that `estimator` gives."""
    masks, group = np.unique(np.isfinite(cases.microwave), axis=0, return_inverse=True)
    guesses = []
    for number, mask in enumerate(masks):
        part = cases.take(group == number)
        scores = Scores(part.scores[:, model.signal.leading], np.zeros((len(part), 1)))
        measurements = GuessInputs(
            part.footprints,
            co2_from_time(part.footprints.time),
            part.microwave,
            scores,
            Surroundings(*part.surroundings.T),
        )
        guesses.append(FirstGuesser(model, estimator, mask, method).guess(measurements))
    return FirstGuess.concatenate(guesses).take(np.argsort(np.argsort(group, kind="stable")))


def quality_class_limits(guess: FirstGuess) -> Array:
    """The predicted errors at 2 m that give the first four classes the share that they have in version 6."""
    return np.quantile(
        guess.errors[:, Scalar.SURFACE_AIR_TEMPERATURE], _QUALITY_CLASS_SHARE * np.arange(1, 5)
    )
