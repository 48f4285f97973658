"""The msgpack messages on the three topics. docs/messages.md is their schema."""

import math
from typing import Any, NamedTuple

import msgpack
import numpy as np

from iasi_retrieval.columns import FOOTPRINT, Array, Columns
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.flat import Batch, FlatColumn, check_lengths, flat_columns, flatten, unflatten
from iasi_retrieval.soundings import Soundings
from iasi_retrieval.spectra import Spectra
from iasi_service.transports.interface import Record

SCHEMA_VERSION = 1
MAX_FOOTPRINTS = 24  # a fifth of a scan line: 850 kB with full spectra
MAX_MESSAGE_BYTES = 1_000_000  # leaves room in Kafka's 1 MiB for a dead letter's envelope
MAX_KEY_BYTES = 1024
_MAX_DETAIL_CHARACTERS = 1000


class MessageError(InputError):
    """A message cannot be used. `cause` is one of a few fixed words, fit for a metric's label."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class DeadLetter(NamedTuple):
    """A refused message, with the topic that it came from."""

    cause: str
    detail: str
    topic: str
    value: bytes
    truncated: bool


def encode_spectra(spectra: Spectra) -> bytes:
    """A message for the input topic."""
    return _encode("spectra", spectra)


def decode_spectra(value: bytes) -> Spectra:
    """The inverse of `encode_spectra`. Raises MessageError for anything else."""
    return _batch(Spectra, _open(value, "spectra"))


def encode_soundings(soundings: Soundings, bundle_identity: str) -> bytes:
    """A message for the output topic."""
    return _encode("soundings", soundings, bundle_identity=bundle_identity)


def decode_soundings(value: bytes) -> tuple[Soundings, str]:
    """The soundings and the identity of their bundle. Raises MessageError for anything else."""
    message = _open(value, "soundings")
    identity = message.get("bundle_identity")
    if not isinstance(identity, str) or not identity.isprintable():
        raise MessageError("malformed", "bundle_identity is not a line of text")
    return _batch(Soundings, message), identity


def encode_dead_letter(record: Record, error: MessageError) -> bytes:
    """A message for the dead-letter topic, holding the refused one."""
    return msgpack.packb(
        {
            "schema_version": SCHEMA_VERSION,
            "kind": "dead_letter",
            "cause": error.cause,
            "detail": str(error)[:_MAX_DETAIL_CHARACTERS].encode(errors="replace").decode(),
            "origin": record.place,
            "value": record.value[:MAX_MESSAGE_BYTES],
            "truncated": len(record.value) > MAX_MESSAGE_BYTES or len(record.key or b"") > MAX_KEY_BYTES,
        }
    )


def decode_dead_letter(value: bytes) -> DeadLetter:
    """Raises MessageError for anything else."""
    match _open(value, "dead_letter"):
        case {
            "cause": str(cause),
            "detail": str(detail),
            "origin": {"topic": str(topic)},
            "value": bytes(refused),
            "truncated": bool(truncated),
        }:
            return DeadLetter(cause, detail, topic, refused, truncated)
    raise MessageError("malformed", "a field of the dead letter is absent or of the wrong type")


def _encode(kind: str, batch: Columns, **fields: str) -> bytes:
    _check_footprint_count(len(batch))
    arrays = {
        column.name: {
            "dtype": _wire_type(column).str,
            "shape": array.shape,
            "data": array.astype(_wire_type(column), copy=False).tobytes(),
        }
        for column, array in flatten(batch).items()
    }
    value = msgpack.packb({"schema_version": SCHEMA_VERSION, "kind": kind, **fields, "arrays": arrays})
    _check_size(value)
    return value


def _open(value: bytes, kind: str) -> dict[str, Any]:
    if kind != "dead_letter":  # which wraps a message that may be at the limit
        _check_size(value)
    try:
        message = msgpack.unpackb(value, max_array_len=1024, max_map_len=1024)
    except (ValueError, OverflowError, msgpack.UnpackException) as error:
        raise MessageError("malformed", f"not msgpack: {str(error) or type(error).__name__}") from error
    if not isinstance(message, dict) or type(message.get("schema_version")) is not int:
        raise MessageError("malformed", "not a map with an integer schema_version")
    if (version := message["schema_version"]) != SCHEMA_VERSION:
        raise MessageError("unknown_version", f"schema_version is {version}; only {SCHEMA_VERSION} is known")
    if message.get("kind") != kind:
        raise MessageError("malformed", f"kind is not {kind!r}")
    return message


def _batch(kind: type[Batch], message: dict[str, Any]) -> Batch:
    if not isinstance(entries := message.get("arrays"), dict):
        raise MessageError("malformed", "arrays is not a map")
    try:
        known = (column for column in flat_columns(kind) if column.name in entries)
        return unflatten(kind, {column.name: _array(column, entries[column.name]) for column in known})
    except MessageError:
        raise
    except InputError as error:
        raise MessageError("malformed", str(error)) from error


def _array(column: FlatColumn, entry: Any) -> Array:
    name, dims, dtype = column.name, column.spec.dims, _wire_type(column)
    if not isinstance(entry, dict) or not isinstance(entry.get("data"), bytes):
        raise InputError(f"{name} is not a map of dtype, shape and data")
    if entry.get("dtype") != dtype.str:
        raise InputError(f"{name} must have dtype {dtype.str}")
    shape = entry.get("shape")
    least = [0 if dim == "channel" else 1 for dim in dims]  # microwave alone has no IASI channel
    if (
        not isinstance(shape, list)
        or [type(length) for length in shape] != [int] * len(dims)
        or any(length < bound for length, bound in zip(shape, least, strict=True))
    ):
        raise InputError(f"{name} must have a positive length for each of {', '.join(dims)}")
    lengths = dict(zip(dims, shape, strict=True))
    check_lengths(column, lengths)
    _check_footprint_count(lengths.get(FOOTPRINT, 0))
    if math.prod(shape) * dtype.itemsize != len(entry["data"]):
        raise InputError(f"{name} has {len(entry['data'])} bytes, which do not fill shape {shape}")
    # A copy, because numba would compile every kernel again for a read-only array.
    return np.frombuffer(entry["data"], dtype).reshape(shape).copy()


def _wire_type(column: FlatColumn) -> np.dtype[Any]:
    return np.dtype(column.spec.dtype).newbyteorder("<")


def _check_size(value: bytes) -> None:
    if len(value) > MAX_MESSAGE_BYTES:
        raise MessageError("oversized", f"a message of {len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")


def _check_footprint_count(count: int) -> None:
    if count > MAX_FOOTPRINTS:
        raise MessageError("oversized", f"a message of {count} footprints; the limit is {MAX_FOOTPRINTS}")
