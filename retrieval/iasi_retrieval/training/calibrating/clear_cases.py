"""Find the clear cases in a cloudy feed, though a biased model takes many of them for cloud."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import SatelliteCalibration
from iasi_retrieval.chain.channel_sets import CalibratedSets, ChannelSets
from iasi_retrieval.stages.first_guess.guesser import GuessInputs
from iasi_retrieval.stages.first_guess.predictors import Known
from iasi_retrieval.stages.subspace.scores import Scores
from iasi_retrieval.training.calibrating.forecast_departures import (
    Compared,
    ForecastComparison,
    cloud_effect_of,
)
from iasi_retrieval.training.calibrating.infrared_fit import mean_bias

FEWEST_FOR_MEAN = 30
_SEED_SHARE = 0.25  # of the cases, the clearest, from which the search starts
# K that clouds take from the window: at most for the seeds, by the biased model, and for clear cases
_SEED_EFFECT, _CLEAR_EFFECT = 1.0, 0.25
_OUTLIERS = 3.5  # deviations of the window from the forecast's
_ROUNDS = 2


def clear_rows(comparison: ForecastComparison, sample: Compared) -> Array:
    """Mask (case,). The first guess judges the clouds, once the mean bias of the clearest is taken off.

    The window's departure alone could not tell: the forecast's humidity spreads it by 1 K in clear sky.
    """
    bundle, effect, window = comparison.bundle, sample.cases.cloud_effect, sample.cases.window
    seeds = max(FEWEST_FOR_MEAN, round(_SEED_SHARE * len(effect)))
    clear = (effect.argsort().argsort() < seeds) & (effect < _SEED_EFFECT)
    for _ in range(_ROUNDS):
        if clear.sum() < FEWEST_FOR_MEAN:
            break
        part = replace(SatelliteCalibration.neutral(bundle), bias=mean_bias(bundle, sample.take(clear)))
        if (
            clear := _cloud_effect(bundle, CalibratedSets(comparison.channel_sets, part), sample)
            < _CLEAR_EFFECT
        ).any():
            apart = np.abs(window - np.median(window[clear]))
            clear &= apart <= _OUTLIERS * 1.48 * np.median(apart[clear])
    return clear


def _cloud_effect(bundle: Bundle, sets: ChannelSets, sample: Compared) -> Array:
    effect = np.empty(len(sample.cases))
    for rows, channels in sample.groups():
        cases = sample.cases.take(rows)
        where, scores = (
            cases.footprints,
            Scores(cases.scores[:, bundle.signal.leading], np.nan_to_num(cases.residual)),
        )
        surroundings = bundle.surface_climate.at(where, bundle.surface_map)
        inputs = GuessInputs(where, cases.predictors[:, Known.CO2], cases.microwave, scores, surroundings)
        guesser = sets.of_channels(channels.present, np.zeros(cases.microwave.shape[1], bool)).guesser
        effect[rows] = cloud_effect_of(guesser.guess(inputs, neighbours=False))
    return effect
