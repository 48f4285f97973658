"""What makes a footprint the same one, in whichever file, product or message it comes."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints


def identities(where: Footprints) -> Array:
    """Satellite, field of view, time in ms, and latitude and longitude in 0.01 degrees: int64 (footprint, 5).

    The numbers of orbit and scan line play no part, since they depend on where a file starts.
    """
    places = np.nan_to_num(np.column_stack([where.latitude, where.longitude]), nan=999).clip(-999, 999)
    hundredths = np.rint(100 * places).astype(np.int64) % 36_000
    columns = [where.satellite, where.field_of_view, where.time.astype(np.int64), hundredths]
    return np.column_stack(columns).astype("<i8")


def is_identified(where: Footprints) -> Array:
    """Mask (footprint,). Without satellite, field of view or time, other spectra may share an identity."""
    return (where.satellite != UNKNOWN) & (where.field_of_view != UNKNOWN) & ~np.isnat(where.time)
