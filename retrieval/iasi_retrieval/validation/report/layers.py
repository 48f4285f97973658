"""Bias and RMS error by layer and kind of scene, with confidence intervals."""

import numpy as np
from scipy.stats import t as student

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Cloudiness, Quality
from iasi_retrieval.validation.report.comparisons import QUALITY_CLASSES, Comparisons
from iasi_retrieval.validation.report.moments import Figures, mean
from iasi_retrieval.validation.report.truth import REFERENCE_WIDTH

_CONFIDENCE = 0.95
_THICKNESS_KM = {"temperature": 1, "humidity": 2}


def by_layer(cases: Comparisons) -> Figures:
    """Of the best estimate, against the truth as it is and as seen through the total kernel."""
    groupings = {
        "all": {"all": np.ones(len(cases), bool)},
        "cloudiness": {code.name.lower().replace("_", " "): cases.cloudiness == code for code in Cloudiness},
        "surface": {"sea": cases.sea, "land": ~cases.sea},
        "quality": {str(code.value): cases.quality == code for code in Quality},
        "quality_class": {str(number): cases.quality_class == number for number in QUALITY_CLASSES},
    }
    middles = {
        quantity: km * (0.5 + np.arange(getattr(cases.plain, quantity).shape[1]))
        for quantity, km in _THICKNESS_KM.items()
    }
    return {
        "confidence": _CONFIDENCE,
        "height_km": middles,
        "reference_width_ln_pressure": REFERENCE_WIDTH,
        "rms_on_same_layers": _on_same_layers(cases),
        "groups": {
            grouping: {name: _of_group(cases.take(rows)) for name, rows in groups.items() if rows.any()}
            for grouping, groups in groupings.items()
        },
    }


def _of_group(cases: Comparisons) -> Figures:
    profile = np.unique(cases.profile, return_inverse=True)[1]

    def statistics(errors: Array) -> Figures:
        pooled = error_statistics(errors.reshape(-1, 1), np.repeat(profile, errors.shape[1]))
        return error_statistics(errors, profile) | {"all_layers": {n: v[0] for n, v in pooled.items()}}

    views = {"plain": cases.plain, "kernel": cases.kernel}
    return {"footprints": len(cases), "profiles": profile.max() + 1} | {
        view: {quantity: statistics(getattr(errors, quantity)) for quantity in _THICKNESS_KM}
        for view, errors in views.items()
    }


def _on_same_layers(cases: Comparisons) -> Figures:
    """The RMS of both views, where both have a value: the kernel's lacks many footprints."""
    return {
        quantity: {
            view: np.sqrt(mean(getattr(errors, quantity)[both] ** 2))
            for view, errors in (("plain", cases.plain), ("kernel", cases.kernel))
        }
        for quantity in _THICKNESS_KM
        for both in [np.isfinite(getattr(cases.kernel, quantity))]
    }


def error_statistics(errors: Array, profile: Array) -> Figures:
    """Of errors (case, layer), NaN where unknown. `profile` numbers the truth of each case, from 0.

    Cases that share a truth are not independent, so the intervals rest on the cluster-robust variance
    (Liang and Zeger 1986) with Student's t. That of the RMS is symmetric in the logarithm.
    """

    def sums(values: Array) -> Array:
        return np.column_stack([np.bincount(profile, layer) for layer in np.nan_to_num(values).T])

    counts = sums(np.isfinite(errors).astype(float))
    count, profiles = counts.sum(axis=0), (counts > 0).sum(axis=0)
    freedom = np.where(profiles > 1, profiles - 1, np.nan)

    def mean_and_margin(values: Array) -> tuple[Array, Array]:
        totals = sums(values)
        middle = totals.sum(axis=0) / count
        variance = profiles / freedom * ((totals - counts * middle) ** 2).sum(axis=0) / count**2
        return middle, student.ppf((1 + _CONFIDENCE) / 2, freedom) * np.sqrt(variance)

    with np.errstate(all="ignore"):  # a layer without cases gives NaN
        (bias, margin), (square, square_margin) = mean_and_margin(errors), mean_and_margin(errors**2)
        rms, factor = np.sqrt(square), np.exp(square_margin / square / 2)
        return {
            "count": count.astype(int),
            "profiles": profiles,
            "bias": bias,
            "bias_interval": np.column_stack([bias - margin, bias + margin]),
            "rms": rms,
            "rms_interval": np.column_stack([rms / factor, rms * factor]),
        }
