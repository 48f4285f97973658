"""Recognises spectra that were delivered twice."""

import hashlib

from iasi_retrieval.formats.flat import flatten
from iasi_retrieval.spectra import Spectra


class Repeats:
    """Remembers a digest of each batch, and counts the footprints of those that come again."""

    def __init__(self) -> None:
        self._seen: set[bytes] = set()
        self.footprint_count = 0

    def is_repeat(self, spectra: Spectra, row: int | None) -> bool:
        """`row` is the batch's place in a netCDF file, whose equal rows are meant; None for a message."""
        digest = hashlib.sha256(repr(row).encode())
        for array in flatten(spectra).values():
            digest.update(array.tobytes())
        repeated = digest.digest() in self._seen
        self._seen.add(digest.digest())
        self.footprint_count += repeated * len(spectra)
        return repeated
