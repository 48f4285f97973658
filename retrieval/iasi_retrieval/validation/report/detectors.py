"""PC-score statistics by detector and cube-corner direction, after Hultberg and August's v6 slides.

All groups see the same weather, so a score in which they differ shows the instrument.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT, Columns, column
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.batches.instrument import DETECTORS, SCAN_PERIOD_MS
from iasi_retrieval.validation.report.moments import Figures, count, deviation, mean, no_data

_FEWEST = 20  # spectra in each group
_SAME_LINE = np.timedelta64(SCAN_PERIOD_MS // 4, "ms")  # many steps of the scan, but far from a whole line
# A finding is both large enough to matter and too large for chance.
_LEAST = {"mean": 0.2, "deviation": 0.15, "spatial_correlation": 0.25}
_SIGNIFICANCE = 5.0  # standard errors


@dataclass(frozen=True, kw_only=True, eq=False)
class LocatedScores(Columns):
    footprints: Footprints
    scores: Array = column("NaN in a band that was not measured", dims=(FOOTPRINT, "score"))


def detector_figures(batches: list[LocatedScores], bands: list[slice]) -> Figures:
    """For each satellite, as each has detectors of its own. `bands` splits the scores."""
    placed = [batch.take(batch.footprints.field_of_view >= 0) for batch in batches]
    if not sum(map(len, placed)):
        return no_data("no IASI spectrum gives its field_of_view")
    scores = LocatedScores.concatenate(placed)
    satellite = scores.footprints.satellite
    figures = {}
    for code in np.unique(satellite).tolist():
        name = SATELLITE_NAMES.get(code, f"satellite {code}" if code >= 0 else "unnamed satellite")
        figures[name] = _of_one_instrument(scores.take(satellite == code), bands)
    return figures


def _of_one_instrument(scores: LocatedScores, bands: list[slice]) -> Figures:
    field_of_regard, detector = np.divmod(scores.footprints.field_of_view, DETECTORS)
    return {
        "detector": _compare(scores, [detector == number for number in range(DETECTORS)], 1, bands),
        # The direction alternates, so the next view in the same one is two fields of regard on.
        "cube_corner_direction": _compare(scores, [field_of_regard % 2 == side for side in (0, 1)], 2, bands),
    }


def _compare(scores: LocatedScores, groups: list[Array], step: int, bands: list[slice]) -> Figures:
    """Each statistic has shape (group, score), and is NaN for a band that a group has too little of."""
    values = scores.scores
    sizes = np.array([count(values[rows]) for rows in groups])
    if not (enough := sizes.min(axis=0) >= _FEWEST).any():
        return no_data(f"a group has fewer than {_FEWEST} spectra")
    values, sizes = np.where(enough, values, np.nan), np.maximum(sizes, 1)
    means, deviations = (np.array([of(values[rows]) for rows in groups]) for of in (mean, deviation))
    deviations[deviations == 0] = np.nan
    usual = deviations.mean(axis=0)
    kurtosis = np.array(
        [mean(((values[rows] - m) / d) ** 4) for rows, m, d in zip(groups, means, deviations, strict=True)]
    )
    first, second = _neighbours(scores.footprints, step)
    pairs = [(values[first[rows[first]]], values[second[rows[first]]]) for rows in groups]
    statistics = {
        "mean": (means - means.mean(axis=0)) / usual,
        "deviation": deviations / usual,
        "spatial_correlation": np.array([_correlation(*pair) for pair in pairs]),
    }
    errors = {
        "mean": statistics["deviation"] / np.sqrt(sizes),
        "deviation": np.sqrt(np.maximum(kurtosis - 1, 2) / (4 * sizes)),
        "spatial_correlation": 1 / np.sqrt(np.maximum([count(one + other) for one, other in pairs], 1)),
    }
    return {
        "spectra": [rows.sum() for rows in groups],
        "bands": [{name: table[:, band] for name, table in statistics.items()} for band in bands],
        "findings": sorted(_findings(statistics, errors, bands), key=lambda found: -found["standard_errors"]),
    }


def _neighbours(footprints: Footprints, step: int) -> tuple[Array, Array]:
    """Rows of the pairs that one detector sees `step` fields of regard apart in one scan line."""
    view, apart = footprints.field_of_view, step * DETECTORS
    order = np.lexsort((view, footprints.time, view % apart))
    adjacent = (np.diff(view[order]) == apart) & (np.diff(footprints.time[order]) <= _SAME_LINE)
    return order[:-1][adjacent], order[1:][adjacent]


def _correlation(one: Array, other: Array) -> Array:
    both = np.isfinite(one + other)
    one, other = (side - mean(side) for side in (np.where(both, one, np.nan), np.where(both, other, np.nan)))
    spread = np.sqrt(mean(one**2) * mean(other**2))
    return mean(one * other) / np.where((count(one) >= _FEWEST) & (spread > 0), spread, np.nan)


def _findings(
    statistics: dict[str, Array], errors: dict[str, Array], bands: list[slice]
) -> Iterator[Figures]:
    """For each score and statistic the group that is furthest from the mean of all, if it stands out."""
    for name, table in statistics.items():
        offset = np.nan_to_num(np.abs(table - table.mean(axis=0)))
        for number, band in enumerate(bands, 1):
            for score in range(band.start, band.stop):
                group = offset[:, score].argmax()
                size, error = offset[group, score], errors[name][group, score]
                if size > _LEAST[name] and size > _SIGNIFICANCE * error:
                    yield {
                        "band": number,
                        "score": score - band.start + 1,
                        "statistic": name,
                        "group": group,
                        "value": table[group, score],
                        "standard_errors": size / error,
                    }
