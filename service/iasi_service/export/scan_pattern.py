"""What IASI's way of scanning says about a set of footprints: their order, and whether any is missing."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW, SCAN_PERIOD_MS

# What is remembered of a footprint. `time` is in milliseconds since 1970.
SEEN = np.dtype([("id", "<u8"), ("time", "<i8"), ("field_of_view", "<i2")])
_LONGEST_LINE_MS = 7500  # the Earth is in view for 6.3 s of a line


def is_complete(seen: Array, start_ms: int, end_ms: int) -> bool:
    """Whether each field of view is there in every scan, from the start of the interval to its end.

    This needs no line numbers, which start anew in each file, and no model of the times within a line.
    """
    seen = seen[(seen["field_of_view"] >= 0) & (seen["field_of_view"] < FIELDS_OF_VIEW)]
    if len(seen) < FIELDS_OF_VIEW * max(1, (end_ms - start_ms) // (SCAN_PERIOD_MS + 100)):
        return False
    seen = seen[np.lexsort([seen["time"], seen["field_of_view"]])]
    times, same_view = seen["time"], np.diff(seen["field_of_view"]) == 0
    firsts, lasts = times[np.r_[True, ~same_view]], times[np.r_[~same_view, True]]
    return bool(
        len(firsts) == FIELDS_OF_VIEW
        and (firsts - SCAN_PERIOD_MS < start_ms).all()
        and (lasts + SCAN_PERIOD_MS >= end_ms).all()
        and (np.diff(times)[same_view] < 1.5 * SCAN_PERIOD_MS).all()
    )


def scan_order(time_ms: Array, scan_line: Array, field_of_view: Array) -> Array:
    """The indices that sort footprints by the start of their line, and within it by field of view."""
    line_start, line, start = time_ms.copy(), None, 0
    for row in np.lexsort([time_ms, scan_line]).tolist():
        if scan_line[row] < 0 or scan_line[row] != line or int(time_ms[row]) - start > _LONGEST_LINE_MS:
            line, start = scan_line[row], int(time_ms[row])
        line_start[row] = start
    return np.lexsort([time_ms, field_of_view, scan_line, line_start])
