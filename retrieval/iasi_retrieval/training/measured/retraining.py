"""Train the signal space and the first guess on measured collocations, then tune."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming_lack_of_room
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.batches.microwave import BRIGHTNESS_RANGE, MICROWAVE_CHANNELS
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.simulation import clear_scenes
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.stages.clouds.window_departures import in_windows, window_weights
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.first_guess.predictors import PREDICTOR_CHANNELS, SCORES, predictor_matrix
from iasi_retrieval.stages.first_guess.regressions import Calibration
from iasi_retrieval.stages.subspace.scores import ScoreEstimator
from iasi_retrieval.stages.subspace.signal import ModelProjection
from iasi_retrieval.training.cases import outputs_from
from iasi_retrieval.training.eumetsat_statistics import MeasuredBand
from iasi_retrieval.training.first_guess.classes import CASES_PER_PREDICTOR
from iasi_retrieval.training.first_guess.regression_fit import fit_regressions, quality_class_limits
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.training.measured.adaptation import adapted, network_extras, without_network
from iasi_retrieval.training.measured.collocations import Collocations, EvenSample, Pairs
from iasi_retrieval.training.measured.own_signal_space import (
    FEWEST_SPECTRA,
    SpectralCovariance,
    with_subspaces,
)
from iasi_retrieval.training.measured.retuning import Tuned, tune_on_sample
from iasi_retrieval.training.measured.spill import Spill
from iasi_retrieval.training.measured.tuning_sample import TuningSample
from iasi_retrieval.training.network.fitting import NEEDS_EXTRA, can_fit_network
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.subspaces import fit_subspaces

_MOST_SPECTRA = 100_000  # for the signal space
_MODEL_SPACE_CASES = 4000
_TREE_CASES = 200_000  # these are held in memory


def train(
    bundle: Bundle,
    read: Callable[[str, int], Pairs],
    count: int,
    *,
    eigenvectors: list[MeasuredBand] | None = None,
    ban_non_gaussian: bool = False,
    progress: Progress = silent,
) -> Tuned:
    """`read(stage, n)` gives every n-th batch of about `count` collocations, and is called twice.

    `bundle` supplies the forward model, and the cloud cover, cloud top and emissivity that analyses lack.
    """
    covariance, sample = SpectralCovariance(bundle.instrument), EvenSample(_MODEL_SPACE_CASES)
    for cases, _ in _whole(bundle, read("signal space", max(count // _MOST_SPECTRA, 1))):
        sample.add(bundle, cases)
        if eigenvectors is None:
            covariance.add(cases.spectra.radiance)
    size = SCORES.start + len(bundle.signal.leading)
    if (some := sample.cases()) is None or sample.seen < CASES_PER_PREDICTOR * size:
        raise InputError(
            f"too few collocations: {sample.seen} are usable and have all channels, and a regression "
            f"needs {CASES_PER_PREDICTOR * size}. Tuning needs far fewer, and takes channel subsets"
        )
    target, origin = bundle, "kept"
    if eigenvectors is not None or covariance.count >= FEWEST_SPECTRA:
        simulated = bundle.fast_model.channels(collocations.calculated(bundle, some))
        target = with_subspaces(
            bundle, fit_subspaces(eigenvectors or covariance.bands(), bundle.instrument, simulated)
        )
        origin = "from eigenvector files" if eigenvectors else f"from {covariance.count} spectra"
    del covariance

    with naming_lack_of_room(), TemporaryDirectory(prefix="iasi-l2-train-") as folder:
        spill, kept, rows = Spill(Path(folder)), TuningSample(), _Rows(bundle, target)
        for cases, guess in _whole(bundle, read("collocations", 1)):
            spill.add(*rows(cases, guess), network_extras(bundle, guess))
            kept.offer(bundle, cases, guess)
        spill.flush()
        trained = np.isin(np.arange(MICROWAVE_CHANNELS), PREDICTOR_CHANNELS[spill.trained_microwave])
        exact = Calibration(np.zeros((1 + size, size)), np.zeros((size, size)))
        regressions = fit_regressions(spill, bundle.layout, exact, progress, trained, _TREE_CASES)
        target = replace(target, regressions=replace(regressions, from_measurements=1))
        if bundle.network and can_fit_network():
            target = replace(
                target, network=adapted(bundle.network, bundle, target, some.spectra, spill, progress)
            )
            fate = "adapted"
        else:
            target = without_network(target)
            fate = f"left out, since {NEEDS_EXTRA}" if bundle.network else "none"

    note = f"{spill.count} collocations; signal space {origin}; forward model of {bundle.identity}"
    target = replace(target, provenance=bundle.provenance | {"trained on": note, "network in training": fate})
    guesses = [guess for _, _, guess in collocations.guessed(ChannelSets(target), some.spectra)]
    target = replace(target, quality_class_limits=quality_class_limits(FirstGuess.concatenate(guesses)))
    return tune_on_sample(target, kept, ban_non_gaussian, progress)


def _whole(bundle: Bundle, pairs: Pairs) -> Iterator[tuple[Collocations, FirstGuess]]:
    for cases, guess in collocations.usable(ChannelSets(bundle), bundle, pairs):
        if np.isfinite(cases.spectra.radiance[0]).sum() == len(bundle.instrument.wavenumber):
            yield cases, guess


class _Rows:
    """Predictors in the signal space of `target`, and outputs, with the help of `base`'s first guess."""

    def __init__(self, base: Bundle, target: Bundle) -> None:
        self._base = base
        projection = ModelProjection(base.instrument, base.fast_model, base.signal)
        nodes = base.fast_model.band_nodes[0]
        # The window lies in the first band, so the other nodes are spared.
        self._nodes = base.fast_model.nodes.take(nodes)
        self._to_scores = projection.matrix[nodes]
        self._offset = projection.offset
        self._to_windows = window_weights(base.instrument, base.signal)
        self._estimator = ScoreEstimator(
            base.instrument, target.signal, np.ones(len(base.instrument.noise), bool)
        )

    def __call__(self, cases: Collocations, guess: FirstGuess) -> tuple[Array, Array]:
        base, spectra = self._base, cases.spectra
        at_nodes = radiances(self._nodes, clear_scenes(base, spectra.footprints, cases.truth))
        calculated = at_nodes @ self._to_scores + self._offset
        in_scores = guess.predictors[:, SCORES] - calculated[:, base.signal.leading]
        departure = in_windows(self._to_windows, in_scores, cases.truth.surface_temperature)[:, 0]
        clouds = {name: guess.outputs[:, name] for name in (Scalar.CLOUD_COVER, Scalar.WEIGHTED_CLOUD_TOP)}
        outputs = outputs_from(
            cases.truth, clouds | {Scalar.CLOUD_SIGNAL: np.log1p(np.abs(departure))}, guess.emissivity
        )

        bias = base.microwave_bias.at(spectra.footprints, FIELDS_OF_VIEW)
        microwave = spectra.microwave_brightness_temperature - bias
        microwave = np.where(
            (microwave >= BRIGHTNESS_RANGE[0]) & (microwave <= BRIGHTNESS_RANGE[1]), microwave, 0
        )
        scores = self._estimator.estimate(spectra.radiance, leading=True)[0]
        return predictor_matrix(
            spectra.footprints, co2_from_time(spectra.footprints.time), microwave, scores
        ), outputs
