"""Spend the time up to a deadline: on the 1DVar, clearest footprints first, and then on the gases."""

from collections.abc import Iterator, Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import BackgroundUse, Cloudiness
from iasi_retrieval.batches.instrument import FITTED_BANDS
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.channel_sets import Stages
from iasi_retrieval.chain.options import Options
from iasi_retrieval.stages.background import GuessWithForecast
from iasi_retrieval.stages.clouds.detection import CloudDetection
from iasi_retrieval.stages.composition.plumes import Plumes
from iasi_retrieval.stages.first_guess.guesser import FirstGuess, GuessInputs
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.onedvar.analysis import Analysis, Refinement
from iasi_retrieval.stages.onedvar.first_call import FirstCall
from iasi_retrieval.stages.onedvar.statistics import SceneClasses, cloudy_scene_of, is_warm, scene_of
from iasi_retrieval.stages.parameters import OneDVarParameters

# Footprints analysed between two looks at the clock. Large jobs are quicker.
_JOB_SIZE, _HURRIED_JOB_SIZE = 128, 16
_HURRIED_WITHIN = 0.5  # s of the deadline


class Guessed(NamedTuple):
    """What the stages before the 1DVar made of the footprints in `rows` of a batch."""

    rows: Array
    stages: Stages
    spectra: Spectra
    inputs: GuessInputs
    guess: FirstGuess
    fallback: GuessWithForecast  # the product wherever no 1DVar is accepted
    prior: GuessWithForecast
    first_call: FirstCall
    clouds: CloudDetection
    plumes: Plumes
    in_plume: Array  # mask (footprint,)


class _Job(NamedTuple):
    all_sky: bool
    doubt: float  # that its footprints are clear
    group: int
    rows: Array
    classes: SceneClasses


def in_time(deadline: float | None) -> bool:
    return deadline is None or monotonic() < deadline


def is_hurried(deadline: float | None) -> bool:
    """Whether the time may run out within one batch."""
    return deadline is not None and deadline - monotonic() < _HURRIED_WITHIN


def refine_until(
    deadline: float | None,
    hurried: bool,
    groups: Sequence[Guessed],
    options: Options,
    all_sky: bool,
    limits: OneDVarParameters,
) -> list[list[Refinement]]:
    """The refinements of each group. `deadline` is a value of `time.monotonic()`."""
    size = _HURRIED_JOB_SIZE if hurried else _JOB_SIZE
    jobs = [job for number, group in enumerate(groups) for job in _jobs(number, group, size, all_sky, limits)]
    jobs.sort(key=lambda job: (job.all_sky, job.doubt))
    analysed = [_analyse(job, groups[job.group], options) if in_time(deadline) else None for job in jobs]

    with_co = bool(options.carbon_monoxide)
    refinements: list[list[Refinement]] = [[] for _ in groups]
    for job, result in zip(jobs, analysed, strict=True):
        group = groups[job.group]
        gases: dict[str, Array] | None = {}
        if result and options.composition and (retrieval := group.stages.infrared.gases).has_any(with_co):
            gases = (
                retrieval.retrieve(group.spectra, job.rows, *result, with_co) if in_time(deadline) else None
            )
        refinements[job.group].append(Refinement(job.rows, result[1] if result else None, gases))
    return refinements


def _analyse(job: _Job, group: Guessed, options: Options) -> tuple[FirstGuess, Analysis]:
    """The prior of the job's footprints, and their 1DVar."""
    rows, stages, prior = job.rows, group.stages.infrared, group.prior.guess.among(job.rows)
    origin = group.guess.atmosphere.among(rows) if options.assimilation else None
    scores = stages.fitted_scores(group.spectra, group.inputs.scores.values, rows)
    start = group.first_call.start(rows)
    with_posterior = options.error_covariance or options.assimilation
    return prior, stages.onedvar(job.all_sky).analyse(
        scores, prior, job.classes, start, with_posterior, origin
    )


def _jobs(number: int, group: Guessed, size: int, all_sky: bool, limits: OneDVarParameters) -> Iterator[_Job]:
    guess, clouds = group.guess, group.clouds
    clear_enough = Cloudiness.CLEAR if all_sky else Cloudiness.SMALL_CONTAMINATION_POSSIBLE
    has_infrared = bool(group.stages.infrared.estimator.measured_bands[:FITTED_BANDS].any())
    clear = (clouds.cloudiness <= clear_enough) & has_infrared
    measured = has_infrared | np.isfinite(guess.microwave).any(axis=1)
    if not (wanted := guess.trusted & measured & (clear | all_sky)).any():
        return
    probability, skin = np.nan_to_num(clouds.probability, nan=-1), guess.atmosphere.surface_temperature
    classes = SceneClasses(
        np.where(
            clear,
            scene_of(guess.open_sea, skin, probability, limits),
            cloudy_scene_of(guess.open_sea, has_infrared),
        ),
        is_warm(skin, guess.outputs[:, Scalar.CLOUD_SIGNAL], limits) & has_infrared,
        group.prior.used & BackgroundUse.PROFILES > 0,
    )
    order = np.lexsort([np.nan_to_num(clouds.effective_fraction), -probability])
    for cloudy in (False, True):
        members = order[(wanted & (clear != cloudy))[order]]
        for start in range(0, len(members), size):
            rows = np.sort(members[start : start + size])
            yield _Job(cloudy, -probability[rows].mean(), number, rows, classes.take(rows))
