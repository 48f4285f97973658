"""Run the 1DVar on cases with a known truth, to size its predicted errors by what it achieves."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.onedvar.analysis import OneDVar
from iasi_retrieval.stages.onedvar.state import profiles_on
from iasi_retrieval.stages.onedvar.statistics import ErrorStatistics, OneDVarModel, Scene, SceneClasses
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.training.onedvar.scene_statistics import Trials

_CASES = 1500
_TOPS = (1e4, 3e4, 1e3)  # Pa, up to which each profile counts


def with_realised_gain(
    parts: OneDVarModel, estimator: ScoreEstimator, scene: Scene, trials: Trials
) -> ErrorStatistics:
    """The scene's statistics with the share of the promised gain that is realised."""
    trials = trials.take(np.arange(min(len(trials.guess), _CASES)))
    onedvar, classes = OneDVar(parts, estimator, scene.all_sky), SceneClasses.all_of(scene, len(trials.guess))
    analysis = onedvar.analyse(trials.measured.scores, trials.guess, classes)
    rows = analysis.accepted
    truth, guess = parts.layout.atmosphere(trials.cases.outputs[rows]), trials.guess.atmosphere.take(rows)
    weights = np.gradient(guess.pressure, axis=1) * (guess.pressure > np.array(_TOPS)[:, None, None])

    def errors(atmosphere: Atmosphere) -> list[Array]:
        profiles = profiles_on(guess.pressure, atmosphere) - profiles_on(guess.pressure, truth)
        return [
            *np.abs(weights * profiles),
            np.abs(atmosphere.surface_temperature - truth.surface_temperature),
        ]

    before, after = errors(guess), errors(analysis.atmosphere.take(rows))
    narrowing = analysis.errors[rows] / trials.guess.errors[rows]
    ratios = [*(narrowing[:, own] for own in parts.layout.profiles), narrowing[:, Scalar.SKIN_TEMPERATURE]]
    found = np.array([new.sum() / old.sum() for old, new in zip(before, after, strict=True)])
    promised = np.array([np.sum(old * ratio) / old.sum() for old, ratio in zip(before, ratios, strict=True)])
    return replace(
        parts.setup.statistics[scene],
        realised=np.clip((1 - found**2) / np.maximum(1 - promised**2, 1e-3), 0, 1),
    )
