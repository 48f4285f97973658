"""Fit the error model: run the whole chain on simulated cases whose forward model is more or less wrong."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, consecutive
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.instrument import DETECTORS, FIELDS_OF_VIEW
from iasi_retrieval.batches.microwave import AMSU_A
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.physics.vertical import interpolate_each
from iasi_retrieval.stages.composition.troposphere import tropospheric_ozone
from iasi_retrieval.stages.errors.error_model import ErrorModel, component_terms
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.surroundings import Surroundings
from iasi_retrieval.stages.onedvar.state import profiles_on
from iasi_retrieval.stages.onedvar.statistics import ModelError
from iasi_retrieval.stages.quality import MEAN_ABSOLUTE
from iasi_retrieval.training.assumed_errors import ErrorAssumptions, bias_covariance, draw, spectral_error
from iasi_retrieval.training.cases import CaseMaker, Cases
from iasi_retrieval.training.progress import Progress
from iasi_retrieval.training.scenes.population import TRAINING
from iasi_retrieval.training.variance_components import variance_components

_LEVEL_STEP, _TROPOPAUSE_DEPTH = 4, 0.35
# Of the forward model's errors, relative to the assumed ones. Each kind has its own, since those of single
# channels spoil the fit far more than the profiles, and those of the spectroscopy the other way round.
_SIZES = (0.5, 1, 1.5, 2), (0.5, 1, 2), (2, 4, 6), (2, 3, 4)  # spectroscopy, then `error_kinds`
_EXACT_SHARE = 0.4
_BROAD_ERROR = (
    50.0,
    0.1,
)  # scale in cm-1, and K: of a continuum or the calibration, which hardly spoils a fit
_NOISE_PER_COST = 7.0  # on these cases the likelihood is flat from 2 to 8
_FEWEST = 150  # cases of a class; one with fewer keeps the predicted errors
_LEAST_VARIANCE = 0.05  # relative to the predicted one
# Standard deviations at which errors are cut, lest a few rule the fit. The gases' long tails must count.
_OUTLIER, _GAS_OUTLIER = 3.5, 6.0
_BATCH = 1200


class _Trial(NamedTuple):
    share: float  # of the cases
    options: dict[str, Any]
    channels: str = "all"  # or "some", or "none"
    in_time: bool = True


_TRIALS = [
    _Trial(1, {"assimilation": True}),
    _Trial(0.25, {"assimilation": True}, "some"),
    _Trial(0.1, {"assimilation": True}, "none"),
    _Trial(0.1, {}, in_time=False),
    *(
        _Trial(0.2, options)
        for options in ({"first_guess": "pwlr"}, {"first_guess": "eof"}, {"prior": "background"})
    ),
    *(
        _Trial(0.05, options, "none")
        for options in ({"first_guess": "pwlr"}, {"first_guess": "eof"}, {"prior": "background"})
    ),
    *(_Trial(0.05, {"first_guess": method}, in_time=False) for method in ("pwlr", "eof")),
]

_Samples = dict[tuple[int, ...], list[tuple[Array, Array]]]  # terms and squared errors, by class


def error_cases(maker: CaseMaker, count: int, rng: np.random.Generator, progress: Progress) -> Cases:
    """Training's scenes hold far more than their share of the hard kinds. Errors need the usual air too.

    That must be real air: a weather model's smooth tropopause is found nearly twice as well as a real one.
    """
    usual, count = replace(TRAINING, widened=0, enriched=False, everywhere=False, area_power=1), count // 4
    real = replace(usual, sharpened=True), replace(usual, ascents=True, area_power=0)
    parts = (TRAINING, 2 * count), *((one, count) for one in real)
    return Cases.concatenate(
        [maker.draw("cases for the errors", rng, n, one, progress, True) for one, n in parts]
    )


def unfitted_error_model(layout: OutputLayout) -> ErrorModel:
    return ErrorModel.neutral(
        np.arange(len(layout.a))[::-_LEVEL_STEP][::-1], _TROPOPAUSE_DEPTH, _NOISE_PER_COST
    )


def error_kinds(bundle: Bundle, error: ModelError, assumptions: ErrorAssumptions) -> list[Array]:
    """Covariances (score, score) for trials: a share of all the random error, each channel's, a broad one."""
    of_channels = replace(assumptions, correlated=(), branches=(), per_score=0)
    broad = replace(of_channels, per_channel=0, correlated=(_BROAD_ERROR,))
    return [
        assumptions.trial_share * error.covariance,
        *(spectral_error(bundle.instrument, bundle.signal, one) for one in (of_channels, broad)),
    ]


def fit_error_model(
    bundle: Bundle,
    cases: Cases,
    covariances: Sequence[Array],
    in_use: Sequence[Array],
    rng: np.random.Generator,
    progress: Progress,
) -> ErrorModel:
    """`cases` come field of regard after field of regard, and know their error of spectroscopy.

    `covariances` (score, score) are the other kinds of error, and `in_use` has masks of channels.
    """
    model = unfitted_error_model(bundle.layout)
    by_level: _Samples = defaultdict(list)
    by_component: _Samples = defaultdict(list)

    def run(trial: _Trial, rng: np.random.Generator) -> None:
        processor = Processor(bundle, composition=False, **trial.options)
        for number, some in enumerate(_batches(cases, trial.share, rng)):
            mask = in_use[number % len(in_use)]
            mask = mask if trial.channels == "some" else np.full_like(mask, trial.channels == "all")
            spectra = _as_measured(bundle, some, covariances, mask, rng)
            truth = bundle.layout.atmosphere(some.outputs)
            if "prior" in trial.options:
                spectra = spectra.with_background(_forecast(bundle, truth, rng))
            analysed = processor.analyse(
                spectra, None if trial.in_time else 0, Surroundings(*some.surroundings.T)
            )
            for group, refinements, evidence in analysed[1]:
                true, product = truth.take(group.rows), evidence.product
                terms = model.terms(evidence, tropospheric_ozone(product)[0], bundle.layout)
                error = model.values(product) - model.values(_on_levels_of(product, true))
                square = np.square(MEAN_ABSOLUTE * error / evidence.errors[:, model.outputs(bundle.layout)])
                for key in set(zip(evidence.source.tolist(), evidence.outcome.tolist(), strict=True)):
                    rows = (evidence.source == key[0]) & (evidence.outcome == key[1]) & group.guess.trusted
                    by_level[key].append((terms[rows], square[rows]))
                for members, analysis, _ in refinements:
                    if analysis and analysis.assimilation and analysis.accepted.any():
                        rows = members[analysis.accepted]
                        _, values, operator, signal = (a[analysis.accepted] for a in analysis.assimilation)
                        state = bundle.onedvar.basis.difference(
                            true.take(rows), group.guess.atmosphere.take(rows)
                        )
                        terms = component_terms(signal, evidence, rows)
                        square = np.square(values - np.einsum("fcs,fs->fc", operator, state))
                        by_component[int(evidence.outcome[rows[0]]),].append((terms, square))

    for done, (trial, own) in enumerate(zip(_TRIALS, rng.spawn(len(_TRIALS)), strict=True)):
        progress("error model", done, len(_TRIALS))
        run(trial, own)
    count = len(model.levels)
    _fit(model.weights, by_level, [(count, _OUTLIER), *[(count, _GAS_OUTLIER)] * 2, (1, _OUTLIER)])
    _fit(model.component_weights, by_component, [(1, _GAS_OUTLIER)] * model.component_weights.shape[-1])
    progress("error model", len(_TRIALS), len(_TRIALS))
    return model


def _fit(weights: Array, samples: _Samples, runs: list[tuple[int, float]]) -> None:
    """In place. Each knot is fitted together with its neighbours in its run: a length, and a cut."""
    for key, parts in samples.items():
        terms, square = map(np.concatenate, zip(*parts, strict=True))
        if len(terms) < _FEWEST:
            continue
        for run, (_, outlier) in zip(consecutive([length for length, _ in runs]), runs, strict=True):
            for knot in range(run.start, run.stop):
                near = slice(max(knot - 1, run.start), min(knot + 2, run.stop))
                pooled = terms[..., near].mT.reshape(-1, terms.shape[1]), square[:, near].ravel()
                weights[key][:, knot] = variance_components(*pooled, _LEAST_VARIANCE, outlier, ridge=1)
        weights[key][0] = np.maximum(weights[key][0], _LEAST_VARIANCE)


def _batches(cases: Cases, share: float, rng: np.random.Generator) -> Iterator[Cases]:
    fields = rng.permutation(len(cases) // DETECTORS)[: round(share * len(cases) / DETECTORS)]
    rows = (DETECTORS * fields[:, None] + np.arange(DETECTORS)).ravel()
    return (cases.take(rows[start : start + _BATCH]) for start in range(0, len(rows), _BATCH))


def _as_measured(
    bundle: Bundle, cases: Cases, covariances: Sequence[Array], mask: Array, rng: np.random.Generator
) -> Spectra:
    """A field of regard shares its errors. Half have no neighbours, and with IASI half have no microwave."""

    def by_field(values: Array) -> Array:
        return np.repeat(values, DETECTORS, axis=0)

    fields, instrument, signal = len(cases) // DETECTORS, bundle.instrument, bundle.signal
    wrong, fate = rng.random((fields, 1)) > _EXACT_SHARE, by_field(rng.random(fields))
    size, *others = (by_field(wrong * rng.choice(sizes, (fields, 1))) for sizes in _SIZES)
    scores = cases.scores + (size - 1) * cases.spectroscopy_error
    for own, covariance in zip(others, covariances, strict=True):
        scores += own * by_field(draw(rng, covariance, fields))
    parts = zip(signal.bands, signal.band_scores, strict=True)
    radiance = np.hstack(
        [band.origin + scores[:, own].astype(np.float32) @ band.basis for band, own in parts]
    )
    radiance = radiance[:, mask] * instrument.noise[mask]
    if not mask.all():  # the scores hold their noise, but a subset also meets that outside the signal space
        radiance += instrument.draw_noise(rng, len(cases))[:, mask]
    microwave = cases.microwave + size.clip(max=1) * by_field(draw(rng, bias_covariance(), fields))
    if mask.any():
        microwave[fate < 0.5], microwave[fate < 0.55, AMSU_A] = np.nan, np.nan
    line, view = np.divmod(np.arange(len(cases)), FIELDS_OF_VIEW)
    footprints = replace(cases.footprints, scan_line=line, field_of_view=np.where(line % 2, view, -1))
    return Spectra(
        footprints=footprints,
        channel=1 + np.flatnonzero(mask),
        radiance=radiance,
        microwave_brightness_temperature=microwave,
    )


def _forecast(bundle: Bundle, truth: Atmosphere, rng: np.random.Generator) -> Atmosphere:
    """With the errors that the bundle expects of one, and no surface."""
    basis, errors = bundle.onedvar.basis, bundle.onedvar.background
    assert errors
    state = np.zeros((len(truth), basis.size))
    state[:, : len(errors.prior)] = draw(rng, errors.prior, len(truth))
    fine = np.sqrt(errors.unresolved[:, None]) * rng.standard_normal((2, len(truth), len(basis.levels)))
    warming, moistening = interpolate_each(truth.pressure, basis.levels, list(fine))
    smooth, unknown = basis.changed_atmosphere(truth, state), np.full(len(truth), np.nan)
    return replace(
        smooth,
        air_temperature=smooth.air_temperature + warming,
        specific_humidity=(smooth.specific_humidity * np.exp(moistening)).clip(max=0.04),
        surface_temperature=unknown,
        surface_pressure=unknown,
    )


def _on_levels_of(product: Atmosphere, truth: Atmosphere) -> Atmosphere:
    temperature, humidity, ozone = profiles_on(product.pressure, truth)
    return replace(
        truth,
        pressure=product.pressure,
        air_temperature=temperature,
        specific_humidity=np.exp(humidity),
        ozone_mass_fraction=np.exp(ozone),
    )
