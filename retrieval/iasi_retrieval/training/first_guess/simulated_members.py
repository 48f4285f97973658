"""Fit both members of the first guess to simulated cases, allowing for the assumed errors."""

from collections.abc import Sequence

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS
from iasi_retrieval.stages.first_guess.network import Network
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.predictors import PREDICTOR_CHANNELS, SCORES
from iasi_retrieval.stages.first_guess.regressions import Calibration, Regressions
from iasi_retrieval.stages.subspace.signal import SignalSpace
from iasi_retrieval.training.assumed_errors import draw
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.first_guess.class_regressions import Batch
from iasi_retrieval.training.first_guess.regression_fit import fit_regressions, predictors_of
from iasi_retrieval.training.network.fitting import NetworkRecipe, fit_network
from iasi_retrieval.training.network.minibatches import Examples, PredictorErrors
from iasi_retrieval.training.network.sensors import draw_sensors
from iasi_retrieval.training.progress import Progress

_BATCH = 100_000
_SHARED_SHARE = 0.7  # of the model error's variance, which the four footprints of a field of regard share


def examples_from(cases: Cases, signal: SignalSpace) -> Examples:
    predictors = predictors_of(cases, signal).astype(np.float32)
    return Examples(
        predictors,
        cases.surroundings,
        cases.footprints.solar_zenith_angle,
        cases.outputs,
        cases.auxiliary,
        in_fields=True,
    )


def simulated_regressions(
    rng: np.random.Generator,
    examples: Examples,
    layout: OutputLayout,
    calibration: Calibration,
    progress: Progress,
) -> Regressions:
    """On every second case, since the footprints of a field of regard tell a regression much the same."""
    batches = []
    for start in range(0, len(examples.outputs), 2 * _BATCH):
        rows = slice(start, start + 2 * _BATCH, 2)
        predictors = examples.predictors[rows].astype(float)
        batches.append(
            Batch(
                predictors, examples.outputs[rows], predictors + draw(rng, calibration.noise, len(predictors))
            )
        )
    return fit_regressions(batches, layout, calibration, progress)


def simulated_network(
    rng: np.random.Generator,
    examples: Examples,
    layout: OutputLayout,
    instrument: Instrument,
    signal: SignalSpace,
    in_use: Sequence[Array],
    calibration: Calibration,
    artefacts: Array,
    recipe: NetworkRecipe,
    progress: Progress,
) -> Network:
    """`artefacts` is the covariance in the scores of those of the detectors, which `calibration` includes."""
    own = np.pad(artefacts[np.ix_(signal.leading, signal.leading)], (SCORES.start, 0))
    shared = _SHARED_SHARE * (calibration.noise - own)
    sensors = draw_sensors(
        rng, instrument, signal, in_use, np.isin(np.arange(MICROWAVE_CHANNELS), PREDICTOR_CHANNELS)
    )
    return fit_network(
        rng, examples, layout, sensors, PredictorErrors(shared, calibration.noise - shared), recipe, progress
    )
