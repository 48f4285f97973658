"""The periods that files and batches cover."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.footprints import Footprints

Span = list[int]  # the first and last time in ms since 1970, or empty


def time_span(batches: list[Footprints]) -> Span:
    times = np.concatenate(
        [one.time[~np.isnat(one.time)].astype(np.int64) for one in batches] or [np.empty(0, int)]
    )
    return [int(times.min()), int(times.max())] if times.size else []


def overlap(one: Span, other: Span, margin_ms: int = 0) -> bool:
    """Undated footprints overlap only with other undated ones."""
    return max(one[0] - other[1], other[0] - one[1]) <= margin_ms if one and other else one == other


class FileSpans:
    """Finds the files of a time among those of a year."""

    def __init__(self, spans: Mapping[Path, Span]) -> None:
        """None of the spans is empty."""
        self._names = list(map(str, spans))  # which are pickled much faster than paths
        self._first, self._last = np.array(list(spans.values()), np.int64).reshape(-1, 2).T

    def near(self, span: Span, margin_ms: int) -> list[Path]:
        """Those that `overlap`, in the given order."""
        gaps = np.maximum(self._first - span[1], span[0] - self._last) if span else np.empty(0)
        return [Path(self._names[row]) for row in np.flatnonzero(gaps <= margin_ms)]
