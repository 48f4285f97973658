"""The msgpack messages on the three topics. docs/messages.md is their schema."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgpack
import numpy as np

from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.batches.provenance import INPUT_FILES, Provenance, lines_in, lines_of, text_of
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_service.messages.counts import exact_counts
from iasi_service.messages.packed_arrays import (
    Entries,
    TooManyFootprints,
    check_entries,
    entries_of_parts,
    entry_of_counts,
    join,
)
from iasi_service.messages.record import Record

SCHEMA_VERSION = 1
MAX_MESSAGE_BYTES = 1_000_000  # leaves room in Kafka's 1 MiB for a dead letter's envelope
MAX_KEY_BYTES = 1024
CAUSES = ("malformed", "oversized", "unknown_version")  # for which decoding refuses a message
_MAX_DETAIL_CHARACTERS = 1000
_MOST_FILES = 16  # that a message of spectra names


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


def encode_spectra(spectra: Spectra, files: Sequence[str] = ()) -> bytes:
    """A message for the input topic, with the radiances as counts if that loses nothing.

    `files` are the names of those that it was read from.
    """
    fields = {INPUT_FILES: text_of(lines_of(files[:_MOST_FILES]))} if files else {}
    with _refusing():
        (arrays,) = entries_of_parts(spectra, [len(spectra)])
    if not (counts := exact_counts(spectra.radiance)):
        return _pack("spectra", arrays, **fields)
    value = _pack("spectra", arrays | {"radiance": entry_of_counts(counts)}, **fields)
    # Measured as float32, so that whether a batch fits never depends on its values.
    _check_size(len(value) + counts.counts.nbytes)
    return value


def decode_spectra(value: bytes) -> Spectra:
    """The inverse of `encode_spectra`. Raises MessageError for anything else."""
    return decode_spectra_together([value])[0][0]


def decode_spectra_together(values: Sequence[bytes]) -> list[tuple[Spectra, list[int]]]:
    """One batch for each run of messages with the same channels, and the footprints of each message in it."""
    with _refusing():
        messages = [check_entries(Spectra, _open(value, "spectra").get("arrays")) for value in values]
        runs = (list(run) for _, run in itertools.groupby(messages, lambda message: message.layout))
        return [(join(Spectra, run), [message.footprints for message in run]) for run in runs]


def files_of_spectra(value: bytes) -> tuple[str, ...]:
    """The names that `encode_spectra` was given."""
    return lines_in(_open(value, "spectra").get(INPUT_FILES))


def encode_soundings(soundings: Soundings, bundle_identity: str) -> bytes:
    """A message for the output topic."""
    return encode_soundings_apart(soundings, [len(soundings)], bundle_identity)[0]


def encode_soundings_apart(
    soundings: Soundings, lengths: Sequence[int], bundle_identity: str, files: Sequence[Sequence[str]] = ()
) -> list[bytes]:
    """One message for each run of so many footprints. `files` has the names of each run's inputs."""
    # Without assimilation the total kernel is all NaN, and would only push the covariance over the limit.
    is_blank = not soundings.sizes["component"] and np.isnan(soundings.total_averaging_kernel).all()
    values = []
    with _refusing():
        for arrays, own in itertools.zip_longest(entries_of_parts(soundings, lengths), files):
            if is_blank:
                arrays.pop("total_averaging_kernel", None)
            provenance = soundings.provenance.with_inputs(own or ()).attributes()
            values.append(_pack("soundings", arrays, bundle_identity=bundle_identity, **provenance))
    return values


def encode_results(
    soundings: Soundings, lengths: Sequence[int], bundle_identity: str, files: Sequence[Sequence[str]] = ()
) -> list[list[bytes]]:
    """The same, but a run that is too large for one message gets several, cut between fields of regard."""
    try:
        return [[value] for value in encode_soundings_apart(soundings, lengths, bundle_identity, files)]
    except MessageError:
        if len(soundings) == 1:
            raise
    if len(lengths) > 1:
        ends = itertools.accumulate(lengths)
        runs = (soundings.take(slice(end - count, end)) for end, count in zip(ends, lengths, strict=True))
        return [
            encode_results(run, [len(run)], bundle_identity, files[n : n + 1])[0]
            for n, run in enumerate(runs)
        ]
    first = len(soundings) // 2 // DETECTORS * DETECTORS or len(soundings) // 2
    halves = encode_results(soundings, [first, len(soundings) - first], bundle_identity, [*files, *files])
    return [[value for half in halves for value in half]]


def decode_soundings(value: bytes) -> tuple[Soundings, str]:
    """The soundings and the identity of their bundle. Raises MessageError for anything else."""
    message = _open(value, "soundings")
    identity = message.get("bundle_identity")
    if not isinstance(identity, str) or not identity.isprintable():
        raise MessageError("malformed", "bundle_identity is not a line of text")
    with _refusing():
        soundings = join(Soundings, [check_entries(Soundings, message.get("arrays"))])
    return soundings.made(Provenance.of_attributes(message)), identity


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


def _pack(kind: str, arrays: Entries, **fields: str) -> bytes:
    value = msgpack.packb({"schema_version": SCHEMA_VERSION, "kind": kind, **fields, "arrays": arrays})
    _check_size(len(value))
    return value


def _open(value: bytes, kind: str) -> dict[str, Any]:
    if kind != "dead_letter":  # which wraps a message that may be at the limit
        _check_size(len(value))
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


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except MessageError:
        raise
    except InputError as error:
        cause = "oversized" if isinstance(error, TooManyFootprints) else "malformed"
        raise MessageError(cause, str(error)) from error


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise MessageError("oversized", f"a message of {size} bytes; the limit is {MAX_MESSAGE_BYTES}")
