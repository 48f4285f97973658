"""One pass through collocations that gathers all the figures of the report."""

from collections import Counter
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import BackgroundUse
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle, describe_bundle
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.options import Options
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.chain.simulation import with_totals
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.validation.report import accuracy
from iasi_retrieval.validation.report.angles import SimulatedSpace
from iasi_retrieval.validation.report.comparisons import Comparisons, compare, is_clear
from iasi_retrieval.validation.report.composition import (
    CompositionComparisons,
    compare_composition,
    composition_figures,
)
from iasi_retrieval.validation.report.departures import band_figures, departure_figures
from iasi_retrieval.validation.report.detectors import LocatedScores, detector_figures
from iasi_retrieval.validation.report.layers import by_layer
from iasi_retrieval.validation.report.moments import Figures, no_data
from iasi_retrieval.validation.report.monitoring import Monitoring
from iasi_retrieval.validation.report.stated_levels import StatedLevels
from iasi_retrieval.validation.report.stated_state import StateChecks
from iasi_retrieval.validation.report.truth import is_comparable, seen_through_kernel, with_surface

_MOST_CLEAR_SPECTRA = 2000
_DIGITS = 6
_OF_PRODUCT_FILES = ("error_covariance", "assimilation")  # options that change no retrieved value


def gather_figures(
    bundle: Bundle,
    pairs: collocations.Pairs,
    files: list[str],
    given: int,
    compositions: Iterable[GivenComposition | None] = (),
    options: Mapping[str, Any] = {},
    kernels_every: int = 1,
) -> Figures:
    """The report as plain JSON values. `pairs` are an even sample of the `given` footprints of `files`.

    `compositions` has the true gases and emissivity of each batch. About 4 kB are kept of each footprint.
    `options` are the fields of `Options`. Only every n-th batch gets covariances and kernels, which are slow.
    """
    chosen = Options(**{"carbon_monoxide": True, **options})  # released reports all have its figures
    used, recorded = (
        {name: value for name, value in values.items() if name not in _OF_PRODUCT_FILES}
        for values in (vars(chosen), chosen.recorded())
    )
    gathered = _Accumulator(bundle, used, kernels_every)
    for (spectra, truth), composition in zip(pairs, chain(compositions, repeat(None)), strict=False):
        gathered.add(spectra, truth, composition)
    counts = gathered.counts
    if not gathered.comparisons:
        raise InputError(
            f"nothing to compare: of {counts['sampled']} footprints, {counts['not_retrieved']} could not be "
            f"retrieved and {counts['without_state']} have no possible state"
        )
    comparisons = Comparisons.concatenate(gathered.comparisons)
    return plain_values(
        {
            "version": version("iasi-l2"),
            "bundle": describe_bundle(bundle),
            "files": files,
            "settings": recorded,
            "background_used": dict(gathered.background_used),
            "period": np.datetime_as_string([min(gathered.times), max(gathered.times)], "s"),
            "footprints": {"given": given, **counts, "compared": len(comparisons)},
            "measure": accuracy.measure(comparisons),
            "by_layer": by_layer(comparisons),
            "by_level": accuracy.by_level(comparisons),
            "quality_classes": accuracy.yields(comparisons),
            "calibration": accuracy.calibration(comparisons),
            "stated_errors": gathered.levels.figures(),
            "state": {"every_nth_batch": kernels_every} | gathered.state.figures(),
            "composition": composition_figures(CompositionComparisons.concatenate(gathered.compositions))
            if gathered.compositions
            else no_data("the setting composition is off"),
            "obs_minus_calc": departure_figures(bundle, gathered.clear_sea.cases()),
            "band_departures": band_figures(comparisons),
            "minus_forecast": gathered.monitoring.figures(),
            "canonical_angles": gathered.simulated.figures(),
            "scores": detector_figures(gathered.scores, bundle.signal.band_scores),
        }
    )


class _Accumulator:
    def __init__(self, bundle: Bundle, options: dict[str, Any], kernels_every: int) -> None:
        self._bundle, self._sets = bundle, ChannelSets(bundle)
        self._processor = Processor(bundle, **options)
        self._with_kernels = Processor(bundle, **options, assimilation=True)
        self._baseline = Processor(bundle, **options | {"first_guess": "eof"})
        self._wants_kernels = (number % kernels_every == 0 for number in count())
        self._has_composition = options["composition"]
        self.levels, self.state = StatedLevels(), StateChecks()
        self.background_used: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self.comparisons: list[Comparisons] = []
        self.compositions: list[CompositionComparisons] = []
        self.scores: list[LocatedScores] = []
        self.times: list[np.datetime64] = []
        self.clear_sea = collocations.EvenSample(_MOST_CLEAR_SPECTRA)
        self.simulated, self.monitoring = SimulatedSpace(bundle), Monitoring(bundle, options["calibration"])

    def add(self, spectra: Spectra, truth: Atmosphere, given: GivenComposition | None) -> None:
        self._add_scores(spectra)
        has_kernels = next(self._wants_kernels)
        soundings = (self._with_kernels if has_kernels else self._processor).retrieve(spectra)
        truth = with_surface(truth)
        self.monitoring.add(spectra, truth, soundings)
        retrieved, known = soundings.inputs_used > 0, is_comparable(self._bundle, truth)
        self.counts.update(
            sampled=len(spectra), not_retrieved=(~retrieved).sum(), without_state=(retrieved & ~known).sum()
        )
        if not (rows := retrieved & known).any():
            return
        eof = self._baseline.retrieve(spectra, deadline=-np.inf).first_guess.take(rows)  # no time for a 1DVar
        spectra, truth, soundings = spectra.take(rows), truth.take(rows), soundings.take(rows)
        smoothed = seen_through_kernel(self._bundle, soundings, truth) if has_kernels else None
        self.comparisons.append(compare(soundings, eof, truth, smoothed))
        self.levels.add(soundings, truth)
        if has_kernels:
            self.state.add(soundings, truth)
        if self._has_composition:
            given = given and with_totals(self._bundle, spectra.footprints, truth, given.take(rows))
            self.compositions.append(compare_composition(soundings, truth, given))
        for part in (BackgroundUse.SURFACE, BackgroundUse.PROFILES):
            self.background_used[str(part.name).lower()] += int(
                np.count_nonzero(soundings.background_used & part)
            )
        self.times += [spectra.footprints.time.min(), spectra.footprints.time.max()]

        open_sea = is_open_sea(soundings.footprints.land_fraction, truth.surface_temperature)
        clear_sea = is_clear(soundings) & open_sea
        for cases in self._complete(spectra, truth, clear_sea):
            self.clear_sea.add(self._bundle, cases)
            self.simulated.add(collocations.calculated(self._bundle, cases))
        for cases in self._complete(spectra, truth, ~clear_sea):
            self.simulated.add(collocations.calculated(self._bundle, cases))

    def _complete(self, spectra: Spectra, truth: Atmosphere, rows: Array) -> list[collocations.Collocations]:
        pairs = [(spectra.take(rows), truth.take(rows))] if rows.any() else []
        return [cases for cases, _ in collocations.usable(self._sets, self._bundle, pairs)]

    def _add_scores(self, spectra: Spectra) -> None:
        sizes = [len(band.basis) for band in self._bundle.signal.bands]
        for rows, estimator, guess in collocations.guessed(self._sets, spectra):
            measured = np.repeat(estimator.measured_bands, sizes)
            scores = np.where(measured, estimator.scores(spectra.take(rows)), np.nan)
            self.scores.append(LocatedScores(footprints=guess.footprints, scores=scores))


def plain_values(value: Any) -> Any:
    """Without numpy's types, and with None for NaN, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: plain_values(part) for name, part in value.items()}
    if isinstance(value, list):
        return [plain_values(part) for part in value]
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None
    return value
