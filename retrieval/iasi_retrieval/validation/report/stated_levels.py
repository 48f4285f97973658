"""The errors and flags that are stated by level, against the actual errors. Only sums are kept."""

from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.validation.report.comparisons import LEVELS, PROFILES, is_clear, skies
from iasi_retrieval.validation.report.moments import Figures, no_data, ratio
from iasi_retrieval.validation.report.truth import coverage
from iasi_retrieval.validation.stated_errors import TAIL, level_errors

_EDGES = np.sqrt(LEVELS * np.append(LEVELS[0] / 2, LEVELS[:-1]))  # Pa, above each of the `LEVELS`
_SCALES = np.array([1, 1, 100])[:, None, None]  # to K, K of dew point, and 100 ln ozone
_SKIES = skies(np.array([False, True]))
_CELLS = ("clear", "quality", "flag", "counted", "level")


class StatedLevels:
    """Each of the product's levels goes to the nearest of `LEVELS`."""

    def __init__(self) -> None:
        self._footprints = np.zeros((2, len(Quality)), int)
        # By profile and `_CELLS`: the count, |actual|, stated, actual, its square, and those in the tail
        self._sums = np.zeros((len(PROFILES), 2, len(Quality), len(Quality), 2, len(LEVELS), 6))

    def add(self, soundings: Soundings, truth: Atmosphere) -> None:
        errors, pressure = level_errors(soundings, truth), soundings.best.pressure
        known = (
            np.isfinite(errors.actual + errors.stated) & coverage(truth, pressure) & (pressure > _EDGES[0])
        )
        profile, row, level = np.nonzero(known)
        actual, stated = ((_SCALES * values)[known] for values in (errors.actual, errors.stated))
        size, clear = np.abs(actual), is_clear(soundings).astype(int)
        cell = (
            profile,
            clear[row],
            soundings.quality[row],
            errors.flags[known],
            errors.counted[known].astype(int),
            np.searchsorted(_EDGES, pressure[row, level]) - 1,
        )
        terms = np.ones_like(size), size, stated, actual, actual**2, size > TAIL * stated
        np.add.at(self._sums, cell, np.column_stack(terms))
        np.add.at(self._footprints, (clear, soundings.quality), 1)

    def figures(self) -> Figures:
        by_sky = {
            name: _of_sky(self._sums[:, own], self._footprints[own].sum(axis=0))
            for name, own in _SKIES.items()
        }
        return {"tail": TAIL, "pressure_hpa": LEVELS / 100, "skies": by_sky}


def _of_sky(sums: Array, footprints: Array) -> Figures:
    total = footprints.sum()
    if not total:
        return no_data("no footprint has this sky")
    qualities = {
        str(code.value): {"footprints": footprints[code], "yield_percent": 100 * footprints[code] / total}
        for code in Quality
    }
    profiles = {name: _of_profile(name, own) for name, own in zip(PROFILES, sums, strict=True)}
    return {"footprints": total, "quality": qualities} | profiles


def _of_profile(name: str, sums: Array) -> Figures:
    def summed(*kept: str, **chosen: Any) -> Array:
        own = sums[tuple(chosen.get(cell, slice(None)) for cell in _CELLS)]
        left = [cell for cell in _CELLS if cell not in chosen]
        return own.sum(axis=tuple(axis for axis, cell in enumerate(left) if cell not in kept))

    by_flag = summed("flag", counted=1)
    if not (levels := by_flag[:, 0].sum()):
        return no_data(f"the states have no {name} on the levels that count")
    return {
        "all_levels": _with_usable(by_flag),
        "by_level": _with_usable(summed("flag", "level")),
        "by_quality": {
            str(q.value): _with_usable(summed("flag", counted=1, quality=q.value)) for q in Quality
        },
        "by_flag": {
            str(flag.value): _statistics(by_flag[flag]) | {"yield_percent": 100 * by_flag[flag, 0] / levels}
            for flag in Quality
        },
    }


def _with_usable(by_flag: Array) -> Figures:
    """From sums (flag, ..., term). A tail means little without the share of the levels that it is of."""
    every, usable = _statistics(by_flag.sum(axis=0)), _statistics(by_flag[1:].sum(axis=0))
    return every | {"usable_percent": 100 * ratio(usable["levels"], every["levels"]), "usable": usable}


def _statistics(sums: Array) -> Figures:
    count, size, stated, actual, square, beyond = np.moveaxis(sums, -1, 0)
    return {
        "levels": count.astype(int),
        "bias": ratio(actual, count),
        "rms": np.sqrt(ratio(square, count)),
        "actual": ratio(size, count),
        "stated": ratio(stated, count),
        "actual_over_stated": ratio(size, stated),
        "tail_percent": 100 * ratio(beyond, count),
    }
