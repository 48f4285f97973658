"""Carry the first guess's network over to a bundle that is trained on measurements, or do without it."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.stages.first_guess.auxiliary import AUXILIARY_COUNT
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.network import Network
from iasi_retrieval.stages.first_guess.predictors import SCORES
from iasi_retrieval.stages.first_guess.regressions import Spread
from iasi_retrieval.stages.onedvar.statistics import Scene
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.training.measured.collocations import observe
from iasi_retrieval.training.measured.spill import Spill
from iasi_retrieval.training.network.fitting import NetworkRecipe, fit_network
from iasi_retrieval.training.network.minibatches import Examples, PredictorErrors
from iasi_retrieval.training.network.sensors import draw_sensors
from iasi_retrieval.training.progress import Progress

_MOST_CASES = 300_000  # these are held in memory
_EPOCHS, _FIELDS, _RATE = 8, 128, 3e-4


def network_extras(base: Bundle, guess: FirstGuess) -> Array:
    """The auxiliary state, which no analysis gives, as the base sees it; then the other inputs."""
    if not base.network:
        return np.zeros((len(guess), 0))
    surroundings = base.surface_climate.at(guess.footprints, base.surface_map)
    return np.column_stack([guess.auxiliary, *surroundings, guess.footprints.solar_zenith_angle])


def adapted(
    network: Network, base: Bundle, target: Bundle, some: Spectra, spill: Spill, progress: Progress
) -> Network:
    """Some more training on the spilt cases, with the inputs of `target`; `some` are whole spectra."""
    parts, count = [], 0
    for part in spill.parts():
        parts.append(part)
        if (count := count + len(part[0])) >= _MOST_CASES:
            break
    predictors, outputs, extras = map(np.concatenate, zip(*parts, strict=True))
    examples = Examples(
        predictors,
        extras[:, AUXILIARY_COUNT:-1],
        extras[:, -1],
        outputs,
        extras[:, :AUXILIARY_COUNT],
        in_fields=False,
    )
    rng, exact = np.random.default_rng(0), np.zeros((predictors.shape[1],) * 2)
    sensors = draw_sensors(rng, target.instrument, target.signal, [], target.regressions.microwave_channels)
    recipe = NetworkRecipe(steps=max(_EPOCHS * count // (DETECTORS * _FIELDS), 2), fields=_FIELDS, rate=_RATE)
    start = replace(network, inputs=_in_new_scores(network.inputs, base, target, some))
    return fit_network(
        rng, examples, target.layout, sensors, PredictorErrors(exact, exact), recipe, progress, start
    )


def _in_new_scores(spread: Spread, base: Bundle, target: Bundle, some: Spectra) -> Spread:
    """The whitening that gives the network from the new, measured scores what it got from the old ones."""
    whole = ScoreEstimator(target.instrument, target.signal, np.ones(len(target.instrument.noise), bool))
    new, old = (
        whole.estimate(some.radiance, leading=True).values,
        observe(base, some)[0].predictors[:, SCORES],
    )
    to_new = np.linalg.inv(np.linalg.lstsq(new - new.mean(axis=0), old - old.mean(axis=0))[0])
    mean, root = spread.mean.copy(), spread.root.copy()
    mean[SCORES] = new.mean(axis=0) + (mean[SCORES] - old.mean(axis=0)) @ to_new
    root[SCORES] = to_new.T @ root[SCORES]
    return Spread(mean, root)


def without_network(bundle: Bundle) -> Bundle:
    """The 1DVar then has no clouds to start from, and more to take from the measurements in clear sky."""
    setup, clear = bundle.onedvar, bundle.onedvar.statistics[: Scene.CLOUDY_SEA]
    statistics = tuple(replace(one, prior_shares=np.ones(len(one.prior))) for one in clear)
    return replace(bundle, network=None, onedvar=replace(setup, statistics=statistics))
