"""The messages on the topic of calibrations, and which calibration they put in force.

A value is the bytes of a calibration's file. The keys take turns, so compaction alone bounds the history.
A pin carries its own copy, and so outlasts the history.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from iasi_retrieval.batches.provenance import UNCALIBRATED
from iasi_retrieval.errors import InputError
from iasi_service.messages.record import Message, Record

if TYPE_CHECKING:  # these load numba, which `ingest` and `export` are spared
    from iasi_retrieval.bundle import Bundle
    from iasi_retrieval.bundle.calibration import Calibration

KEPT = 24
REFUSALS = DAMAGED, OTHER_BUNDLE = "damaged", "other_bundle"

_PIN, _UNPINNED = b"pin", b"unpinned"
_WORDS = UNCALIBRATED.encode(), _UNPINNED  # what a pin may hold in place of a calibration
_SLOT = re.compile(rb"slot-(\d\d)")


class Published(NamedTuple):
    """A calibration, as it is on the topic. `stamp` is a time.time() value."""

    calibration: "Calibration"
    data: bytes
    stamp: float


class Refusal(NamedTuple):
    place: dict[str, str | int]  # these two as in `Record`
    origin: str
    cause: str  # one of `REFUSALS`
    detail: str


class History:
    """What the messages so far say for one bundle. One that is refused changes nothing."""

    def __init__(self, bundle: "Bundle", kept: int = KEPT) -> None:
        self._bundle, self._kept = bundle, kept
        self._by_key: dict[bytes | None, Published] = {}
        self._pin: Published | None = None
        self._next_slot = 0
        self.is_pinned = False

    @property
    def available(self) -> list[Published]:
        """Newest first, and each identity once. Last comes a pinned one that has left the history."""
        distinct: dict[str, Published] = {}
        for one in [*reversed(self._by_key.values()), *filter(None, [self._pin])]:
            distinct.setdefault(one.calibration.identity, one)
        return list(distinct.values())

    @property
    def in_force(self) -> Published | None:
        """The pinned one, or else the newest."""
        return self._pin if self.is_pinned else next(reversed(self._by_key.values()), None)

    @property
    def calibration(self) -> "Calibration | None":
        """That in force."""
        return self.in_force.calibration if self.in_force else None

    def named(self, identity: str) -> Published:
        """Raises InputError if there is none."""
        for one in self.available:
            if one.calibration.identity == identity:
                return one
        raise InputError(f"the topic has no calibration {identity!r} for the bundle {self._bundle.identity}")

    def previous(self) -> Published | None:
        """The one before that in force. Before the very first, there was no calibration."""
        if not self.calibration:
            raise InputError("no calibration is in force, so there is nothing to go back from")
        available, identity = self.available, self.calibration.identity
        older = available[1 + [one.calibration.identity for one in available].index(identity) :]
        if not older and len(self._by_key) == self._kept:
            raise InputError(f"{identity} is the oldest calibration that the topic still has")
        return next(iter(older), None)

    def describe(self) -> str:
        name = f"calibration {self.calibration.identity}" if self.calibration else "no calibration"
        return f"{name}, pinned" if self.is_pinned else name

    def take(self, records: Sequence[Record]) -> list[Refusal]:
        """The next ones of the topic. Checking takes a while, so those that a later one outdates are not."""
        refusals, added, has_pin = [], dict[bytes | None, Published](), False
        for record in reversed(records):
            if has_pin if record.key == _PIN else record.key in added or len(added) == self._kept:
                continue
            checked = None if record.key == _PIN and record.value in _WORDS else self._checked(record)
            if isinstance(checked, Refusal):
                refusals.append(checked)
            elif record.key == _PIN:
                self._pin, self.is_pinned, has_pin = checked, record.value != _UNPINNED, True
            elif checked:
                added[record.key] = checked
        earlier = [(key, one) for key, one in self._by_key.items() if key not in added]
        self._by_key = dict([*earlier, *reversed(added.items())][-self._kept :])
        for slot in filter(None, (_SLOT.fullmatch(record.key or b"") for record in records)):
            self._next_slot = (int(slot[1]) + 1) % KEPT
        return refusals[::-1]

    def message_for(self, calibration: "Calibration") -> Message:
        """Adds it, in place of the oldest."""
        from iasi_retrieval.bundle.calibration import calibration_bytes

        return Message(b"slot-%02d" % self._next_slot, calibration_bytes(calibration))

    def _checked(self, record: Record) -> Published | Refusal:
        from iasi_retrieval.bundle.calibration import parse_calibration

        cause = DAMAGED
        try:
            calibration = parse_calibration(record.value)
            if calibration.bundle_identity != self._bundle.identity:
                cause = OTHER_BUNDLE
            calibration.check_fits(self._bundle)
        except Exception as error:  # of any kind: no message may end the following
            return Refusal(record.place, record.origin, cause, str(error))
        return Published(calibration, record.value, record.stamp)


def pin_message(published: Published | None) -> Message:
    """None holds the members to their bundle alone."""
    return Message(_PIN, published.data if published else UNCALIBRATED.encode())


def unpin_message() -> Message:
    return Message(_PIN, _UNPINNED)
