"""The 1DVar's prior and R for each kind of scene, from simulated cases that the first guess has not seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.forward.microwave.channels import NOISE
from iasi_retrieval.stages.clouds.detection import is_nearly_clear
from iasi_retrieval.stages.first_guess.auxiliary import COVER, HEIGHT
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.cloudy_errors import cloud_load, microwave_loads
from iasi_retrieval.stages.onedvar.prior import FITTED_AUXILIARY, predicted_errors, relative_to
from iasi_retrieval.stages.onedvar.statistics import (
    CloudyErrors,
    ErrorStatistics,
    OneDVarModel,
    OneDVarSetup,
    Scene,
    UsualErrors,
    cloudy_scene_of,
    scene_of,
)
from iasi_retrieval.stages.parameters import Parameters
from iasi_retrieval.training.assumed_errors import ErrorAssumptions
from iasi_retrieval.training.cases import Cases
from iasi_retrieval.training.measured.shrinkage import positive_part
from iasi_retrieval.training.onedvar import error_statistics
from iasi_retrieval.training.onedvar.error_statistics import GuessErrors
from iasi_retrieval.training.variance_components import variance_components

_MOST_CASES = 9000
_WARM_MODES = 25  # of each kind of error
_SLIGHT_LOAD = 0.05
_THIN = 0.05  # cover below which a tier's height means nothing
_LARGEST_DEPARTURE = 1.6  # times the median; beyond it a case is scaled down, lest a few rule R


class Trials(NamedTuple):
    """Cases with their first guess; each has one row a case."""

    cases: Cases  # with instrument noise and other spectroscopies
    measured: Cases  # the same with the assumed errors too
    guess: FirstGuess
    clear_probability: Array

    def take(self, rows: Array) -> "Trials":
        return Trials(
            self.cases.take(rows),
            self.measured.take(rows),
            self.guess.take(rows),
            self.clear_probability[rows],
        )

    def of_scene(self, scene: Scene, parameters: Parameters) -> "Trials":
        """Those that the chain would give to this scene's 1DVar, less thick cloud that passes for none."""
        guess, probability, clouds = self.guess, self.clear_probability, parameters.clouds
        has_infrared, skin = guess.inputs_used & Inputs.IASI > 0, guess.atmosphere.surface_temperature
        if scene.all_sky:
            chosen = (cloudy_scene_of(guess.open_sea, has_infrared) == scene) & (probability < 0.95)
        else:
            limit = clouds.obvious_effect if scene == Scene.DOUBTFUL_SEA else clouds.slight_effect
            chosen = has_infrared & (scene_of(guess.open_sea, skin, probability, parameters.onedvar) == scene)
            chosen &= self.cases.outputs[:, Scalar.CLOUD_SIGNAL] < np.log1p(limit)
            chosen &= is_nearly_clear(guess, probability, clouds)
        return self.take(np.flatnonzero(chosen & guess.trusted)[:_MOST_CASES])

    def errors(self, levels: Array, layout: OutputLayout) -> GuessErrors:
        truth = self.cases.outputs
        return error_statistics.guess_errors(
            levels, self.guess, layout.atmosphere(truth), truth[:, layout.emissivity]
        )


def scene_statistics(
    parts: OneDVarModel, scene: Scene, trials: Trials, noise: Array, shares: ErrorAssumptions
) -> ErrorStatistics:
    """`parts.setup` need not have statistics yet; `noise` is the instrument's covariance in the scores."""
    setup, layout, model, _, _, parameters = parts
    basis, fitted, (cases, measured, guess, _) = setup.basis, setup.fitted_scores, trials
    errors = trials.errors(model.levels, layout)
    if scene.all_sky:
        difference = (cases.auxiliary - guess.auxiliary)[:, FITTED_AUXILIARY]
        usual_height = np.random.default_rng(0).normal(0, 1.25 * guess.auxiliary_errors[:, HEIGHT])
        difference[:, HEIGHT] = np.where(
            cases.auxiliary[:, COVER] > _THIN, difference[:, HEIGHT], usual_height
        )
        errors = errors._replace(auxiliary=difference)
    state, doubt = error_statistics.as_state(basis, errors), cases.spectroscopy_error[:, fitted]
    scores, microwave = error_statistics.calculated(parts, guess, state, scene.all_sky)
    rest = cases.scores[:, fitted] - scores - doubt

    predicted = predicted_errors(basis, layout, guess, scene.all_sky)
    usual = UsualErrors(*(np.median(errors, axis=0) for errors in predicted))
    load = cloud_load(guess, parameters) * scene.all_sky
    slight = load <= max(_SLIGHT_LOAD, np.quantile(load, 0.15))
    rest = _winsorised(rest, load)
    sample = error_statistics.error_statistics(
        basis, errors.over(relative_to(predicted, usual)), rest[slight], usual
    )
    growth, noise = positive_part(rest.T @ rest / len(rest) - sample.observation), noise[fitted, fitted]
    statistics = replace(
        sample,
        observation=(noise + shares.unresolved_share * (sample.observation - noise)).astype("f4"),
        spectroscopy=(shares.spectroscopy_share * doubt.T @ doubt / len(doubt)).astype("f4"),
    )
    if not scene.all_sky:
        return statistics
    variance = _microwave_variance(measured.microwave - microwave, microwave_loads(guess))
    return replace(
        statistics, cloudy=CloudyErrors((shares.cloud_share * growth / load.mean()).astype("f4"), variance)
    )


def warm_modes(setup: OneDVarSetup, noise: Array, shares: ErrorAssumptions) -> Array:
    """What the shares took from the largest errors at sea: measured tropical spectra do have these."""
    fitted, statistics = setup.fitted_scores, setup.statistics[Scene.CLEAR_SEA]
    noise, modes = noise[fitted, fitted], []
    for kept, share in (
        (setup.model_error.covariance[fitted, fitted], shares.random_share),
        (statistics.spectroscopy, shares.spectroscopy_share),
        (statistics.observation - noise, shares.unresolved_share),
    ):
        variance, directions = eigh(kept, noise, subset_by_index=(len(noise) - _WARM_MODES, len(noise) - 1))
        modes.append((noise @ directions * np.sqrt(variance * (1 / share - 1))).T)
    return np.vstack(modes).astype(np.float32)


def _winsorised(departures: Array, load: Array) -> Array:
    """Outliers are judged among cases of like cloud."""
    result = departures.copy()
    for rows in np.array_split(np.argsort(load), 5 if load.any() else 1):
        some = departures[rows]
        size = np.sqrt(np.vecdot(some, np.linalg.solve(some.T @ some, some.T).T))
        result[rows] *= np.minimum(_LARGEST_DEPARTURE * np.median(size) / size, 1)[:, None]
    return result


def _microwave_variance(departures: Array, loads: Array) -> Array:
    """For each channel, the sum of the loads that best explains its squared departures; (load, channel)."""
    result = np.zeros((loads.shape[1], departures.shape[1]))
    for channel, values in enumerate(departures.T):
        if (known := np.isfinite(values)).any():
            floor = NOISE[channel] ** 2 / 10
            result[:, channel] = variance_components(loads[known], values[known] ** 2, floor)
    result[0] = np.maximum(result[0], NOISE**2)
    return result
