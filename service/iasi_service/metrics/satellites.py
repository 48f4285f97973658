"""The values of the label `satellite`."""

from collections.abc import Iterator

import numpy as np

from iasi_retrieval.columns import Array
from iasi_retrieval.footprints import SATELLITE_NAMES, Footprints


def by_satellite(footprints: Footprints) -> Iterator[tuple[str, Array]]:
    """Each label that occurs, with the mask of its footprints. All that are no Metop share `other`."""
    labels = np.array([SATELLITE_NAMES.get(code, "other").lower() for code in footprints.satellite.tolist()])
    return ((label, labels == label) for label in set(labels.tolist()))
