"""The figures of a product that exists against a reference, gathered in bounded memory."""

from collections import Counter
from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE, Atmosphere
from iasi_retrieval.batches.flags import BackgroundUse, Quality
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.validation.measure import in_layers, sampled_pressure
from iasi_retrieval.validation.report import accuracy
from iasi_retrieval.validation.report.comparisons import LEVELS, PROFILES, Comparisons, compare
from iasi_retrieval.validation.report.layers import by_layer, error_statistics
from iasi_retrieval.validation.report.moments import Figures, no_data, summary
from iasi_retrieval.validation.report.stated_levels import StatedLevels
from iasi_retrieval.validation.report.truth import coverage, is_comparable, with_surface

_NO_ERRORS = "the product states no errors by level; its indicators are above"


class Scores:
    """Counts, yields and stated errors are of all pairs, and the rest of `sample` pairs drawn at random."""

    def __init__(self, bundle: Bundle, sample: int) -> None:
        self._bundle, self._sample = bundle, _Sample(sample)
        self._levels, self._states_errors = StatedLevels(), False
        self._counts, self._background = Counter[str](), Counter[str]()
        self._given, self._compared = np.zeros((2, len(Quality)), int)  # by quality
        self._period: list[np.datetime64] = []

    def retrieved_of(self, soundings: Soundings) -> Soundings:
        """Counts a batch of the product, and gives those of its footprints that have a sounding."""
        retrieved = (soundings.inputs_used > 0) & np.isfinite(soundings.best.air_temperature).any(axis=1)
        self._counts.update(given=len(soundings), not_retrieved=int((~retrieved).sum()))
        self._given += _by_quality(soundings.quality[retrieved])
        return soundings.take(retrieved)

    def add(self, soundings: Soundings, reference: Atmosphere) -> None:
        """Pairs, of footprints that `retrieved_of` gave."""
        reference = with_surface(reference)
        known = is_comparable(self._bundle, reference)
        self._counts.update(without_state=int((~known).sum()))
        if not known.any():
            return
        soundings, reference = soundings.take(known), reference.take(known)
        self._compared += _by_quality(soundings.quality)
        times = [*self._period, soundings.footprints.time.min(), soundings.footprints.time.max()]
        self._period = [min(times), max(times)]
        for part in BackgroundUse:
            self._background[str(part.name).lower()] += int(
                np.count_nonzero(soundings.background_used & part)
            )
        if np.isfinite(soundings.air_temperature_error).any():
            self._states_errors = True
            self._levels.add(soundings, reference)
        rows, ranks = self._sample.draw(len(soundings))
        if rows.size:
            self._sample.keep(_compared(soundings.take(rows), reference.take(rows)), ranks)

    def counts(self) -> dict[str, int]:
        """Of footprints. The four after `given` add up to it."""
        counts = {name: self._counts[name] for name in ("given", "not_retrieved", "without_state")}
        compared = int(self._compared.sum())
        unpaired = counts["given"] - counts["not_retrieved"] - counts["without_state"] - compared
        return counts | {
            "not_paired": unpaired,
            "compared": compared,
            "sampled": min(compared, self._sample.size),
        }

    def figures(self) -> Figures:
        """Under the names that the report on collocations has, where they mean the same."""
        cases = self._sample.cases()
        measures = accuracy.measure(cases)
        return {
            "period": np.datetime_as_string(self._period, "s"),
            "background_used": dict(self._background),
            "measure": {name: _without(row, "eof") for name, row in measures.items()},
            "by_quality": {str(code.value): self._of_quality(cases, code) for code in Quality},
            "by_layer": _by_layer(cases),
            "by_level": _by_level(cases),
            "skin_temperature": summary(cases.best.skin_temperature),
            "calibration": accuracy.calibration(cases),
            "stated_errors": self._levels.figures() if self._states_errors else no_data(_NO_ERRORS),
        }

    def _of_quality(self, cases: Comparisons, code: Quality) -> Figures:
        own = cases.take(cases.quality == code)
        known = np.isfinite(own.predicted + own.actual)
        stated, found = (summary(np.where(known, one, np.nan))["bias"] for one in (own.predicted, own.actual))
        return {
            "footprints": self._given[code],
            "yield_percent": 100 * self._given[code] / self._counts["given"],
            "compared": self._compared[code],
            "best": accuracy.measure(own)["all"]["best"],
            "stated_k": dict(zip(PROFILES, stated, strict=False)),
            "actual_k": dict(zip(PROFILES, found, strict=False)),
        }


class _Sample:
    """Each case gets a random rank, and the `size` lowest stay. Those that cannot are never computed."""

    def __init__(self, size: int) -> None:
        self.size, self._random, self._highest = size, np.random.default_rng(0), np.inf
        self._cases: list[Comparisons] = []
        self._ranks = np.empty(0)

    def draw(self, count: int) -> tuple[Array, Array]:
        """The rows of a batch that may stay, and their ranks."""
        ranks = self._random.random(count)
        rows = np.flatnonzero(ranks < self._highest)
        return rows, ranks[rows]

    def keep(self, cases: Comparisons, ranks: Array) -> None:
        self._cases.append(cases)
        self._ranks = np.append(self._ranks, ranks)
        if len(self._ranks) > 1.2 * self.size or len(self._cases) > 100:
            self.cases()

    def cases(self) -> Comparisons:
        rows = np.sort(np.argsort(self._ranks)[: self.size])
        self._cases, self._ranks = [Comparisons.concatenate(self._cases).take(rows)], self._ranks[rows]
        if len(rows) == self.size:
            self._highest = self._ranks.max()
        return self._cases[0]


def _by_quality(quality: Array) -> Array:
    return np.bincount(np.clip(quality, 0, max(Quality)), minlength=len(Quality))


def _compared(soundings: Soundings, reference: Atmosphere) -> Comparisons:
    """`compare`, but NaN where the product has no value: it takes each profile to be whole."""
    best = _down_to_ground(soundings.best)
    cases = compare(replace(soundings, best=best), soundings.first_guess, reference, None)
    pressure = np.minimum(sampled_pressure(reference), best.surface_pressure[:, None])
    has_temperature, has_humidity, _ = coverage(best, pressure)
    for errors in (cases.best.layer_temperature, cases.plain.temperature):
        errors[~in_layers(has_temperature, 1000).all(axis=2)] = np.nan
    for errors in (cases.best.layer_humidity, cases.plain.humidity):
        errors[~in_layers(has_humidity, 2000).all(axis=2)] = np.nan
    above_ground = best.surface_pressure[:, None] >= LEVELS
    for name, covered in zip(PROFILES, coverage(best, LEVELS), strict=True):
        getattr(cases.best, name)[~(covered & above_ground)] = np.nan
    return cases


def _down_to_ground(state: Atmosphere) -> Atmosphere:
    """Fixed levels that lie below ground move up to it, with the values of the lowest level above."""
    ground = state.surface_pressure[:, None]
    if not (below := state.pressure > ground).any():
        return state
    profiles = {"pressure": np.minimum(state.pressure, ground)}
    lowest = np.maximum((~below).sum(axis=1, keepdims=True) - 1, 0)
    for name, spec in state.columns():
        if spec.dims == PROFILE and name not in profiles:
            values = getattr(state, name)
            profiles[name] = np.where(below, np.take_along_axis(values, lowest, 1), values)
    return replace(state, **profiles)


def _by_layer(cases: Comparisons) -> Figures:
    """A product that exists has no kernel to look through, as a rule."""
    figures = by_layer(cases)
    groups = {
        grouping: {name: _without(group, "kernel") for name, group in own.items()}
        for grouping, own in figures["groups"].items()
    }
    return {"confidence": figures["confidence"], "height_km": figures["height_km"], "groups": groups}


def _by_level(cases: Comparisons) -> Figures:
    """For all footprints and for each quality."""
    groups = {"all": cases} | {str(code.value): cases.take(cases.quality == code) for code in Quality}
    return {
        "pressure_hpa": LEVELS / 100,
        "groups": {
            label: {"footprints": len(own)}
            | {name: error_statistics(getattr(own.best, name), profile) for name in PROFILES}
            for label, own in groups.items()
            if len(own)
            for profile in [np.unique(own.profile, return_inverse=True)[1]]
        },
    }


def _without(figures: Figures, key: str) -> Figures:
    return {name: value for name, value in figures.items() if name != key}
