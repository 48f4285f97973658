"""The periods that files and batches cover."""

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
