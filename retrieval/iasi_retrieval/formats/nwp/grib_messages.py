"""ecCodes' handles for the fields of a GRIB file, of which a message of edition 2 may hold several.

ecCodes can split such messages itself, but only by a switch for the whole process, and it then keeps a state
for each open file, so that a field cannot be read again from its offset.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError

eccodes = LazyModule("eccodes")

_INDICATOR_BYTES, _END = 16, b"7777"
_BITMAP, _DATA = 6, 7  # numbers of sections
_OWN_BITMAP, _EARLIER_BITMAP = 0, 254  # code table 6.0


class Place(NamedTuple):
    """Of a message in its file, and the offset and length of one field's sections if it holds several."""

    offset: int
    sections: tuple[tuple[int, int], ...] = ()


def each_field(path: Path) -> Iterator[tuple[Place, int]]:
    """With a handle that lasts until the next is asked for."""
    with path.open("rb") as stream:
        while True:
            with _handle(stream, Place(0)) as handle:
                if handle is None:
                    return
                offset = eccodes.codes_get(handle, "offset", int)
                places = _places(stream, offset) if eccodes.codes_get(handle, "edition") == 2 else []
                if len(places) < 2:
                    yield Place(offset), handle
                    continue
            for place in places:
                with field_at(path, place) as handle:
                    yield place, handle


@contextmanager
def field_at(path: Path, place: Place) -> Iterator[int]:
    # Unbuffered, because ecCodes reads from the descriptor's own position.
    with path.open("rb", buffering=0) as stream:
        stream.seek(place.offset)
        with _handle(stream, place) as handle:
            if handle is None:
                raise InputError("was cut short while it was being read")
            yield handle


@contextmanager
def _handle(stream: BinaryIO, place: Place) -> Iterator[int | None]:
    handle = None
    try:
        if place.sections:
            body = b"".join(os.pread(stream.fileno(), length, start) for start, length in place.sections)
            if len(body) == sum(length for _, length in place.sections):
                length = (_INDICATOR_BYTES + len(body) + len(_END)).to_bytes(8)
                handle = eccodes.codes_new_from_message(stream.read(8) + length + body + _END)
        else:
            handle = eccodes.codes_grib_new_from_file(stream)
        yield handle
    except eccodes.CodesInternalError as error:
        raise InputError(f"damaged or truncated GRIB: {error}") from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


def _places(stream: BinaryIO, offset: int) -> list[Place]:
    """Each data section goes with the latest of each other section (WMO's regulation 92.1.3)."""
    end = offset + int.from_bytes(os.pread(stream.fileno(), 8, offset + 8)) - len(_END)
    start, latest, bitmap, places = offset + _INDICATOR_BYTES, {}, None, []
    while start < end:
        head = os.pread(stream.fileno(), 6, start).ljust(6, b"\0")
        length, number = int.from_bytes(head[:4]), head[4]
        if not (5 <= length <= end - start and 1 <= number <= _DATA):
            raise InputError(f"damaged or truncated GRIB: no section starts at offset {start}")
        latest[number] = start, length
        if number == _BITMAP and head[5] == _OWN_BITMAP:
            bitmap = latest[number]
        elif number == _BITMAP and head[5] == _EARLIER_BITMAP and bitmap:
            latest[number] = bitmap
        elif number == _DATA:
            places.append(Place(offset, tuple(latest[each] for each in sorted(latest))))
        start += length
    return places
