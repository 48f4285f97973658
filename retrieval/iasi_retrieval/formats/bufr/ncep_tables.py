"""The tables that NCEP's BUFR files carry in their first messages, which ecCodes does not read.

The layout is that written by `wrdxtb` of NCEPLIBS-bufr: counted entries of text for tables A, B and D.
"""

import io
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.outline import Outline

_TABLE_CATEGORY = 11
_A_BYTES, _B_BYTES, _D_BYTES, _DESCRIPTOR_BYTES = 67, 112, 70, 6
_COUNT_BITS = {31000: 1, 31001: 8, 31002: 16}  # of a delayed replication
# NCEP's sequences that stand for a delayed replication of the descriptor after them
_REPLICATIONS = {360001: 31002, 360002: 31001, 360003: 31001, 360004: 31000}
_CHANGE_WIDTH, _CHANGE_SCALE, _CHANGE_ALL, _NO_CHANGE = 201, 202, 207, 128
BYTE_COUNT = 63000  # NCEP starts each uncompressed subset with its length, unless it was standardised
_MOST_STEPS, _DEEPEST = 200_000, 20

# Descriptors are local to a file, so the elements of use get their WMO numbers from their mnemonics.
_WMO_DESCRIPTORS = {
    **{"SAID": 1007, "SIID": 2019, "ORBN": 5040, "SLNM": 5041, "FOVN": 5043, "SAZA": 7024, "SOZA": 7025},
    **{"YEAR": 4001, "MNTH": 4002, "DAYS": 4003, "HOUR": 4004, "MINU": 4005, "SECO": 4006},
    **{"CLATH": 5001, "CLONH": 6001, "CLAT": 5001, "CLON": 6001},
    **{"QGFQ": 33060, "STCH": 25140, "ENCH": 25141, "CHSF": 25142, "CHNM": 5042, "SCRA": 14046},
    **{"TMBR": 12163, "TMBRST": 12063, "SSIN": 2048, "INCN": 2150},
    **{"SLSF": 33030, "SLQF": 33031, "ACQF": 33032, "FOVQ": 33033},
    **{"LOGRCW": 25076, "BWCC1": 25077, "BWCC2": 25078},
}
ELEMENT = np.dtype([(name, np.int64) for name in ("descriptor", "scale", "reference", "bits", "is_text")])


class Repetition(NamedTuple):
    """A delayed replication, whose count the data give in `count_bits`."""

    count_bits: int
    body: "Template"


Template = list[Array | Repetition]  # each array is a run of ELEMENT


def has_element(template: Template, descriptor: int) -> bool:
    """By its number in WMO's table B."""
    return any(
        has_element(part.body, descriptor)
        if isinstance(part, Repetition)
        else descriptor in part["descriptor"]
        for part in template
    )


class _Entry(NamedTuple):
    mnemonic: str
    units: str
    scale: int
    reference: int
    bits: int


class NcepTables:
    """A later definition replaces an earlier one, as where files were concatenated."""

    def __init__(self) -> None:
        self._elements: dict[int, _Entry] = {}
        self._sequences: dict[int, list[int]] = {}
        self._templates: dict[tuple[int, ...], Template] = {}
        self._centre: int | None = None

    def take_in(self, message: Outline) -> bool:
        """Learn the entries of a message of tables. False for any other message."""
        if message.category != _TABLE_CATEGORY:
            return False
        text = io.StringIO(message.data.decode("latin-1"), newline="")

        def entries(size: int) -> Iterator[str]:
            return (text.read(size) for _ in range(ord(text.read(1))))

        self._templates.clear()
        self._centre = message.centre
        try:
            list(entries(_A_BYTES))
            for entry in entries(_B_BYTES):
                numbers = (int(part.replace(" ", "")) for part in (entry[94:98], entry[98:109], entry[109:]))
                self._elements[int(entry[:6])] = _Entry(entry[6:14].strip(), entry[70:94].upper(), *numbers)
            for entry in entries(_D_BYTES):
                self._sequences[int(entry[:6])] = [int(one) for one in entries(_DESCRIPTOR_BYTES)]
        except (TypeError, ValueError) as error:
            raise InputError("holds tables that are damaged, or not in NCEP's layout") from error
        return True

    def template(self, message: Outline) -> Template | None:
        """That of a message which these tables define. They win over WMO's, from which they may differ.

        Another centre's message in the same file keeps WMO's tables, unless its sequence is a local one.
        """
        descriptors = message.descriptors
        if descriptors[:1] == [BYTE_COUNT]:
            descriptors = descriptors[1:2]  # padding follows
        first = descriptors[0] if descriptors else 0
        is_local = first // 1000 % 100 >= 48 or first % 1000 >= 192
        is_defined = first in self._sequences or first in self._elements
        if not (is_defined and (is_local or message.centre == self._centre)):
            return None
        if (key := tuple(descriptors)) not in self._templates:
            self._templates[key] = _Expansion(self._elements, self._sequences).of(descriptors, 0)
        return self._templates[key]


class _Expansion:
    """Operators hold until they are cancelled, across sequences, so this keeps their state."""

    def __init__(self, elements: dict[int, _Entry], sequences: dict[int, list[int]]) -> None:
        self._elements, self._sequences = elements, sequences
        self._changes = dict.fromkeys((_CHANGE_WIDTH, _CHANGE_SCALE, _CHANGE_ALL), 0)
        self._steps = 0

    def of(self, descriptors: list[int], depth: int) -> Template:
        template: Template = []
        for is_repetition, run in groupby(self._parts(descriptors, depth), lambda p: type(p) is Repetition):
            parts = list(run)
            template += parts if is_repetition else [np.array(parts, ELEMENT)]
        return template

    def _parts(self, descriptors: list[int], depth: int) -> Iterator[Any]:
        rest = iter(descriptors)
        for descriptor in rest:
            self._steps += 1
            if self._steps > _MOST_STEPS or depth > _DEEPEST:
                raise InputError(f"has a template of over {_MOST_STEPS:,} elements or {_DEEPEST} levels")
            kind, x, y = descriptor // 100_000, descriptor // 1000 % 100, descriptor % 1000
            if descriptor in _REPLICATIONS:
                yield Repetition(
                    _COUNT_BITS[_REPLICATIONS[descriptor]], self.of([*islice(rest, 1)], depth + 1)
                )
            elif kind == 1 and y:
                yield from self._parts([*islice(rest, x)] * y, depth + 1)
            elif kind == 1 and (bits := _COUNT_BITS.get(next(rest, 0))):
                yield Repetition(bits, self.of([*islice(rest, x)], depth + 1))
            elif descriptor // 1000 in self._changes:
                self._changes[descriptor // 1000] = y and y - _NO_CHANGE * (descriptor // 1000 != _CHANGE_ALL)
            elif descriptor in self._sequences:
                yield from self._parts(self._sequences[descriptor], depth + 1)
            elif descriptor in self._elements:
                yield self._element(self._elements[descriptor])
            else:
                raise InputError(f"uses descriptor {descriptor:06}, which the file's tables do not define")

    def _element(self, entry: _Entry) -> tuple[int, ...]:
        _, units, scale, reference, bits = entry
        if not units.startswith(("CCITT", "CODE", "FLAG")):  # WMO table C exempts these from operators
            digits = self._changes[_CHANGE_ALL]
            scale += self._changes[_CHANGE_SCALE] + digits
            bits += self._changes[_CHANGE_WIDTH] + (10 * digits + 2) // 3
            reference *= 10**digits
        is_text = units.startswith("CCITT")
        if bits < 1 or (bits > 52 and not is_text) or abs(reference) > 2**52 or abs(scale) > 99:
            raise InputError(
                f"defines {entry.mnemonic} with {bits} bits and scale {scale}, which cannot be read"
            )
        return _WMO_DESCRIPTORS.get(entry.mnemonic, 0), scale, reference, bits, is_text
