"""Reads the spectra of many files, of which some may overlap or have been delivered twice."""

import hashlib
import logging
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.identity import identities
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.batching import rebatched
from iasi_retrieval.formats.eigenvectors import BandBasis
from iasi_retrieval.formats.level1.kinds import Progress, detect_format, read_spectra

_log = logging.getLogger(__name__)

_MINUTE_MS = 60_000


class SpectraReader:
    """Leaves out and counts the footprints that come again with the same identity and measurements.

    It keeps 8 bytes of each footprint. `warn` is told what the readers have to remark on a file.
    """

    def __init__(self, bases: Sequence[BandBasis] = (), warn: Callable[[str], None] = _log.warning) -> None:
        self._bases, self._warn = bases, warn
        self._seen: dict[int, Array] = {}  # digests, by minute
        self.repeated = 0

    def read(self, path: Path, progress: Progress = lambda _: None) -> Iterator[Spectra]:
        """The new footprints of a file, in batches of about a scan line."""
        return (batch for _, batch in rebatched((path, piece) for piece in self.pieces(path, progress)))

    def pieces(self, path: Path, progress: Progress) -> Iterator[Spectra]:
        """The same, as the file has cut them. Equal rows within a netCDF file are meant, and stay."""
        is_netcdf = detect_format(path).is_netcdf
        unrecorded = []
        try:
            for spectra in read_spectra(path, self._bases, progress, self._warn):
                minutes, digests = spectra.footprints.time.astype(np.int64) // _MINUTE_MS, _digests(spectra)
                new = ~np.isin(
                    digests, np.concatenate([self._of(one) for one in np.unique(minutes).tolist()])
                )
                if is_netcdf:
                    unrecorded.append((minutes[new], digests[new]))
                else:
                    new &= np.isin(np.arange(len(new)), np.unique(digests, return_index=True)[1])
                    self._record(minutes[new], digests[new])
                self.repeated += int((~new).sum())
                if new.any():
                    yield spectra.among(np.flatnonzero(new))
        finally:
            for minutes, digests in unrecorded:
                self._record(minutes, digests)

    def digest(self) -> str:
        """Of all that was read: the same for the same footprints and measurements, in any order."""
        digests = np.sort(np.concatenate([np.empty(0, np.int64), *self._seen.values()]))
        return hashlib.sha256(digests.tobytes()).hexdigest()[:32]

    def _of(self, minute: int) -> Array:
        return self._seen.get(minute, np.empty(0, np.int64))

    def _record(self, minutes: Array, digests: Array) -> None:
        for minute in np.unique(minutes).tolist():
            self._seen[minute] = np.concatenate([self._of(minute), digests[minutes == minute]])


def _digests(spectra: Spectra) -> Array:
    """Of each footprint's identity and what was measured there, int64 (footprint,)."""
    angle = spectra.footprints.satellite_zenith_angle.round(2)
    measured = np.nan_to_num(np.column_stack([angle, spectra.microwave_brightness_temperature]), nan=-1)
    rows = np.column_stack([identities(spectra.footprints), measured.view(np.int32)])
    channels = zlib.crc32(np.ascontiguousarray(spectra.channel).data)
    digests = (
        hashlib.blake2b(
            row.tobytes() + zlib.crc32(radiance.data, channels).to_bytes(4), digest_size=8
        ).digest()
        for row, radiance in zip(rows, np.ascontiguousarray(spectra.radiance), strict=True)
    )
    return np.frombuffer(b"".join(digests), np.int64)
