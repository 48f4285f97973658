"""Tells a footprint that comes again from any other, whatever the key or the size of its message."""

import hashlib

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import UNKNOWN, Footprints
from iasi_retrieval.batches.identity import identities, is_identified


def footprint_ids(where: Footprints, key: bytes | None) -> Array:
    """A digest of the identity of each footprint of one message, uint64 (footprint,).

    One that is not identified is the same only in the same row of a message with the same key and identities.
    """
    return _digests(identities(where), is_identified(where), key)


def numbered_ids(where: Footprints, key: bytes | None) -> Array:
    """The same with the scan line's number, as version 0.1.0 put it in journals and file names."""
    rows = np.insert(identities(where), 1, where.scan_line, axis=1)
    return _digests(rows, is_identified(where) & (where.scan_line != UNKNOWN), key)


def _digests(rows: Array, identified: Array, key: bytes | None) -> Array:
    message = b"" if identified.all() else hashlib.sha256(rows.tobytes() + (key or b"")).digest()
    contents = (row.tobytes() if identified[n] else b"%d %b" % (n, message) for n, row in enumerate(rows))
    return np.frombuffer(b"".join(hashlib.blake2b(one, digest_size=8).digest() for one in contents), "<u8")


def digest_of_ids(ids: Array) -> str:
    """Sixteen hexadecimal digits for a set of footprints."""
    return hashlib.sha256(np.unique(ids).astype("<u8").tobytes()).hexdigest()[:16]
