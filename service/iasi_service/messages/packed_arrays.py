"""The `arrays` of a message: batches to maps of dtype, shape and data, and back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT, Columns
from iasi_retrieval.batches.flat import (
    Batch,
    FlatColumn,
    check_lengths,
    flat_columns,
    flatten,
    once_per_type,
    unflatten,
)
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.errors import InputError
from iasi_service.messages.counts import MOST_DECIMALS, Counts

MAX_FOOTPRINTS = FIELDS_OF_VIEW // 5  # their spectra fit a message, as does their result with its covariance

Entries = dict[str, dict[str, Any]]


class TooManyFootprints(InputError):
    """More than one message may hold."""

    def __init__(self, count: int) -> None:
        super().__init__(f"a message of {count} footprints; the limit is {MAX_FOOTPRINTS}")


class Received(NamedTuple):
    """A message's arrays, checked and still in its bytes. Messages of one `layout` can form one batch."""

    arrays: dict[str, Array | Counts]
    footprints: int
    layout: tuple[object, ...]


def entries_of_parts(batch: Columns, lengths: Iterable[int]) -> Iterator[Entries]:
    """The `arrays` of each run of so many footprints. Their data are views, which packing will copy."""
    types = _wire_types(type(batch))
    columns = []
    for column, array in flatten(batch).items():
        _, dtype, spelling = types[column.name]
        data = np.ascontiguousarray(array, dtype).reshape(-1).view(np.uint8).data
        row_bytes = dtype.itemsize * math.prod(array.shape[1:]) if column.spec.per_footprint else None
        columns.append((column.name, spelling, array.shape, data, row_bytes))
    start = 0
    for count in lengths:
        if count > MAX_FOOTPRINTS:
            raise TooManyFootprints(count)
        stop = start + count
        yield {
            name: {"dtype": spelling, "shape": shape, "data": data}
            if row is None
            else {"dtype": spelling, "shape": (count, *shape[1:]), "data": data[start * row : stop * row]}
            for name, spelling, shape, data, row in columns
        }
        start = stop


def entry_of_counts(packed: Counts) -> dict[str, Any]:
    """What stands for `radiance` in `arrays`."""
    counts, decimals = packed
    return {"dtype": "<i2", "shape": counts.shape, "data": counts.tobytes(), "decimals": decimals.tobytes()}


def check_entries(kind: type[Columns], entries: object) -> Received:
    """Raises InputError, before any shape is believed."""
    if not isinstance(entries, dict):
        raise InputError("arrays is not a map")
    arrays: dict[str, Array | Counts] = {}
    layout: list[object] = []
    footprints = 0
    for name, wire in _wire_types(kind).items():
        if name not in entries:
            continue
        entry, (column, dtype, spelling) = entries[name], wire
        if not isinstance(entry, dict) or not isinstance(entry.get("data"), bytes):
            raise InputError(f"{name} is not a map of dtype, shape and data")
        if wire.holds_one_value_each(entry, footprints):  # as most are: the quick way
            arrays[name] = np.frombuffer(entry["data"], dtype)
            layout.append(name)
            continue
        if name == "radiance" and entry.get("dtype") == "<i2":
            arrays[name] = _counts(_view(column, entry, np.dtype("<i2")), entry.get("decimals"))
        elif entry.get("dtype") == spelling:
            arrays[name] = _view(column, entry, dtype)
        else:
            raise InputError(f"{name} must have dtype {spelling}")
        count, *others = entry["shape"]
        if column.spec.per_footprint:
            if count != (footprints := footprints or count):
                raise InputError(f"{name} has {count} along {FOOTPRINT}, where others have {footprints}")
            layout += name, others
        else:
            layout += name, entry["shape"], entry["data"]
    return Received(arrays, footprints, tuple(layout))


def join(kind: type[Batch], messages: Sequence[Received]) -> Batch:
    """One batch from messages of one layout. Its arrays are writable copies. Raises InputError."""
    types, joined = _wire_types(kind), {}
    for name in messages[0].arrays:
        parts: list[Any] = [message.arrays[name] for message in messages]
        if name == "radiance":
            joined[name] = _radiance(parts)
        else:
            joined[name] = np.concatenate(parts) if types[name].column.spec.per_footprint else parts[0].copy()
    return unflatten(kind, joined)


class _WireType(NamedTuple):
    column: FlatColumn
    dtype: np.dtype[Any]
    spelling: str

    def holds_one_value_each(self, entry: dict[str, Any], footprints: int) -> bool:
        return (
            self.column.spec.dims == (FOOTPRINT,)
            and entry.get("shape") == [footprints]
            and entry.get("dtype") == self.spelling
            and 0 < len(entry["data"]) == footprints * self.dtype.itemsize
        )


@once_per_type
def _wire_types(kind: type[Columns]) -> dict[str, _WireType]:
    types = ((column, np.dtype(column.spec.dtype).newbyteorder("<")) for column in flat_columns(kind))
    # By way of its spelling a type becomes the native one, without which netCDF4 warns.
    return {column.name: _WireType(column, np.dtype(dtype.str), dtype.str) for column, dtype in types}


def _view(column: FlatColumn, entry: dict[str, Any], dtype: np.dtype[Any]) -> Array:
    name, dims, shape, data = column.name, column.spec.dims, entry.get("shape"), entry["data"]
    if not isinstance(shape, list) or len(shape) != len(dims) or not all(map(_is_length, dims, shape)):
        raise InputError(f"{name} must have a positive length for each of {', '.join(dims)}")
    check_lengths(column, dict(zip(dims, shape, strict=True)))
    if dims[0] == FOOTPRINT and shape[0] > MAX_FOOTPRINTS:
        raise TooManyFootprints(shape[0])
    if math.prod(shape) * dtype.itemsize != len(data):
        raise InputError(f"{name} has {len(data)} bytes, which do not fill shape {shape}")
    return np.ndarray(shape, dtype, data)


def _is_length(dim: str, length: object) -> bool:
    return type(length) is int and length >= (dim != "channel")  # microwave alone has no IASI channel


def _counts(counts: Array, decimals: object) -> Counts:
    if isinstance(decimals, bytes) and len(decimals) == counts.shape[1]:
        packed = Counts(counts, np.frombuffer(decimals, np.uint8))
        if packed.decimals.max(initial=0) <= MOST_DECIMALS:
            return packed
    raise InputError(f"radiance in counts needs decimals: a byte from 0 to {MOST_DECIMALS} for each channel")


def _radiance(parts: Sequence[Array | Counts]) -> Array:
    shapes = [(part.counts if isinstance(part, Counts) else part).shape for part in parts]
    radiance, start = np.empty((sum(shape[0] for shape in shapes), shapes[0][1]), np.float32), 0
    for part, (count, _) in zip(parts, shapes, strict=True):
        if isinstance(part, Counts):
            part.write_radiance(radiance[start : start + count])
        else:
            radiance[start : start + count] = part
        start += count
    return radiance
