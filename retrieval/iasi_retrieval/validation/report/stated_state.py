"""The covariance, the transformed retrievals and the kernels, against as much truth as there is."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.soundings import STATE_PROFILES, Soundings
from iasi_retrieval.stages.onedvar.state import state_of
from iasi_retrieval.validation.report.comparisons import PROFILES, is_clear, profile_digests, skies
from iasi_retrieval.validation.report.kernel_slopes import slope_figures, slope_sums
from iasi_retrieval.validation.report.moments import Figures, count, mean, no_data, ratio
from iasi_retrieval.validation.report.truth import CompletedTruth, completed
from iasi_retrieval.validation.stated_errors import transformed_errors

_MOST_UNKNOWN = 0.03  # the share of a quantity's stated variance that may come from where there is no truth
_BY_PROFILE = FOOTPRINT, "profile"


@dataclass(frozen=True, kw_only=True, eq=False)
class _Checked(Columns):
    clear: Array = column("by the cloud test", dtype="bool")
    chi_square: Array = column("per element; NaN without any", dims=_BY_PROFILE)
    elements: Array = column("that the truth covers", dims=_BY_PROFILE)
    transformed: Array = column("errors; NaN where the truth lacks too much", dims=(FOOTPRINT, "component"))


class StateChecks:
    def __init__(self) -> None:
        self._sampled = 0
        self._checked: list[_Checked] = []
        self._slopes: dict[str, Array] = {}

    def add(self, soundings: Soundings, truth: Atmosphere) -> None:
        """The `soundings` have the arrays for assimilation."""
        self._sampled += len(soundings)
        if not (rows := np.isfinite(soundings.total_averaging_kernel[:, 0, 0])).any():
            return
        soundings, truth = soundings.take(rows), truth.take(rows)
        whole, clear = completed(soundings, truth), is_clear(soundings)
        chi_square, elements = covered_chi_square(soundings, whole)
        transformed = covered_transformed_errors(soundings, whole)
        self._checked.append(
            _Checked(clear=clear, chi_square=chi_square.T, elements=elements.T, transformed=transformed)
        )
        digests = profile_digests(truth)
        for name, own in skies(clear).items():
            sums = slope_sums(soundings, whole, np.flatnonzero(own), digests)
            self._slopes[name] = self._slopes.get(name, 0) + sums

    def figures(self) -> Figures:
        if not self._checked:
            return {"sampled": self._sampled} | no_data("no footprint of the sample has an accepted 1DVar")
        checked = _Checked.concatenate(self._checked)
        by_sky = {
            name: _of_sky(checked.take(rows), self._slopes[name])
            if rows.any()
            else no_data("no footprint of the sample has this sky and an accepted 1DVar")
            for name, rows in skies(checked.clear).items()
        }
        return {"sampled": self._sampled, "skies": by_sky}


def _of_sky(checked: _Checked, slopes: Array) -> Figures:
    def chi_square(number: int) -> Figures:
        values, part = checked.chi_square[:, number], STATE_PROFILES[number]
        if not (known := np.isfinite(values)).any():
            return no_data(f"the states have too little {PROFILES[number]} to fix any element")
        return {
            "count": known.sum(),
            "mean": mean(values),
            "median": np.median(values[known]),
            "elements": checked.elements[known, number].mean(),
            "of_elements": part.stop - part.start,
        }

    errors = checked.transformed
    return {
        "footprints": len(checked),
        "chi_square": {name: chi_square(number) for number, name in enumerate(PROFILES)},
        "transformed": {"count": count(errors), "bias": mean(errors), "rms": np.sqrt(mean(errors**2))}
        if count(errors).any()
        else no_data("every component depends on levels, a gas or a skin temperature that the states lack"),
        "kernel_slopes": slope_figures(slopes),
    }


def covered_chi_square(soundings: Soundings, truth: CompletedTruth) -> tuple[Array, Array]:
    """Chi-square per element, and the number of elements; each (profile, footprint).

    Elements reach over all levels, so those combinations of them count that lie where there is a truth.
    With a whole truth that is all of them, and the result is that of `stated_errors.chi_square`.
    """
    error = soundings.retrieved_state - state_of(soundings, truth.atmosphere)
    unknown, sums, elements = _unknown_part(soundings, truth), [], []
    for part in STATE_PROFILES:
        root = _root(soundings.error_covariance[:, part, part])
        whitening = np.linalg.pinv(root)
        leak = whitening @ unknown[:, part, part] @ root
        shares, directions = np.linalg.eigh(leak @ leak.mT)
        whitened, kept = (
            np.einsum("...ij,...j->...i", directions.mT @ whitening, error[:, part]),
            shares < _MOST_UNKNOWN,
        )
        sums.append(np.sum(whitened**2, axis=1, where=kept))
        elements.append(kept.sum(axis=1))
    return ratio(np.array(sums), np.array(elements)), np.array(elements)


def covered_transformed_errors(soundings: Soundings, truth: CompletedTruth) -> Array:
    """Shape (footprint, component); NaN for one that is empty, or depends on what the truth lacks."""
    leak = soundings.transformed_operator @ _unknown_part(soundings, truth)
    variance = np.sum(leak @ soundings.error_covariance * leak, axis=2)
    counts = (variance < _MOST_UNKNOWN) & soundings.transformed_operator.any(axis=2)
    return np.where(counts, transformed_errors(soundings, truth.atmosphere), np.nan)


def _root(covariance: Array) -> Array:
    """Not Cholesky's, which rounding to single precision could make fail."""
    variances, directions = np.linalg.eigh(covariance.astype(float))
    return directions * np.sqrt(variances.clip(0))[:, None]


def _unknown_part(soundings: Soundings, truth: CompletedTruth) -> Array:
    """Takes a state to its part where there is no truth; (footprint, state, state)."""
    projection, basis = soundings.state_projection, soundings.state_basis
    unknown = np.zeros(soundings.error_covariance.shape)
    for part, covered in zip(STATE_PROFILES, truth.covered, strict=True):
        unknown[:, part, part] = projection[part] * ~covered[:, None] @ basis[part].T
    unknown[:, -1, -1] = ~truth.has_skin
    return unknown
