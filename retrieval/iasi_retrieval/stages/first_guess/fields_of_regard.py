"""Which footprints were measured in one stare of the scan mirror, and so share nearly the same air."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.physics.constants import EARTH_RADIUS
from iasi_retrieval.physics.orbit import unit_vectors
from iasi_retrieval.stages.parameters import Numbers

_FURTHEST = 110e3  # m; at the edge of the swath they are up to 80 km apart
_LONGEST = np.timedelta64(2, "s")  # times may be rounded


def fields_of_regard(footprints: Footprints, eligible: Array) -> Array:
    """Rows, shape (2, pair), of all ordered pairs of different footprints in the same field of regard.

    Only `eligible` footprints are paired. Numbers alone are not believed: place and time must agree too.
    """
    rows = np.flatnonzero(eligible & (footprints.field_of_view >= 0))
    field = footprints.field_of_view[rows] // DETECTORS
    keys = np.array([footprints.satellite[rows], footprints.scan_line[rows], field])
    order = np.lexsort([footprints.time[rows], *keys])
    rows, keys = rows[order], keys[:, order]
    position = EARTH_RADIUS * unit_vectors(footprints.latitude[rows], footprints.longitude[rows]).T
    time, pairs = footprints.time[rows], []
    for step in range(1, DETECTORS):
        together = (keys[:, step:] == keys[:, :-step]).all(axis=0) & (time[step:] - time[:-step] <= _LONGEST)
        together &= np.linalg.norm(position[:, step:] - position[:, :-step], axis=0) < _FURTHEST
        pairs.append([rows[:-step][together], rows[step:][together]])
    one_way = np.hstack(pairs)
    return np.ascontiguousarray(np.hstack([one_way, one_way[::-1]]))


def neighbour_weights(pairs: Array, temperature: Array, error: Array, front_between: Numbers) -> Array:
    """How far each pair shares its air, from 1 down to 0 across a front.

    `temperature` is each footprint's own estimate for a deep layer, and `error` that of its levels, in K.
    """
    apart = np.abs(np.subtract(*temperature[pairs])) / np.hypot(*error[pairs])
    return np.interp(apart, front_between, [1, 0])
