"""The data of a message by the tables of its file, as NCEP's files need."""

from collections.abc import Iterator

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.decoder import Table
from iasi_retrieval.formats.bufr.ncep_tables import BYTE_COUNT, ELEMENT, Repetition, Template
from iasi_retrieval.formats.bufr.outline import Outline

_BYTE_COUNT_BITS = 16
_INCREMENT_WIDTH_BITS = 6
_MOST_VALUES = 20_000_000  # compression lets a small message stand for gigabytes
_DAMAGED = "is damaged, or does not follow the tables of its file"


def decoded_subsets(message: Outline, template: Template) -> list[Table]:
    """One table if the message is compressed, else one for each subset."""
    if message.is_compressed:
        return [_Bits(message.data, message.subsets).table(template)] if message.subsets else []
    bits, tables = _Bits(message.data, None), []
    for _ in range(message.subsets):
        start = bits.position
        length = 8 * bits.number(_BYTE_COUNT_BITS) if message.descriptors[0] == BYTE_COUNT else None
        tables.append(bits.table(template))
        if length is not None:
            if bits.position > start + length:
                raise InputError(_DAMAGED)
            bits.position = start + length
    return tables


class _Bits:
    """Section 4, by regulation 94.6.3 of the WMO Manual on Codes if `compressed_subsets` is given."""

    def __init__(self, data: bytes, compressed_subsets: int | None) -> None:
        self._data, self._subsets = data, compressed_subsets
        self._words = np.ndarray(len(data) + 1, ">u8", data + bytes(8), strides=1)  # one from each byte on
        self.position = self._values = 0

    def table(self, template: Template) -> Table:
        runs = list(self._runs(template))
        if not runs:
            raise InputError(_DAMAGED)
        elements = np.concatenate([run for run, _ in runs])
        counts = np.hstack([counts for _, counts in runs])
        return Table(elements["descriptor"], (counts + elements["reference"]) / 10.0 ** elements["scale"])

    def number(self, bits: int) -> int:
        first, self.position = self.position // 8, self.position + bits
        if self.position > 8 * len(self._data):
            raise InputError(_DAMAGED)
        return (
            int.from_bytes(self._data[first : -(-self.position // 8)]) >> -self.position % 8 & (1 << bits) - 1
        )

    def _runs(self, template: Template) -> Iterator[tuple[Array, Array]]:
        for part in template:
            if not isinstance(part, Repetition):
                yield part, self._read(part)
                continue
            count = self.number(part.count_bits)
            if self._subsets and self.number(_INCREMENT_WIDTH_BITS):
                raise InputError(_DAMAGED)  # the subsets must agree in a count
            if len(part.body) == 1 and not isinstance(run := part.body[0], Repetition):
                self._spend(0, count * len(run))
                run = np.tile(run.view(f"V{ELEMENT.itemsize}"), count).view(ELEMENT)  # as bytes, for speed
                yield run, self._read(run)
            elif part.body:
                for _ in range(count):
                    yield from self._runs(part.body)

    def _spend(self, count: int, planned: int = 0) -> None:
        self._values += count
        if self._values + planned > _MOST_VALUES:
            raise InputError(f"has more values than the limit of {_MOST_VALUES:,}")

    def _read(self, run: Array) -> Array:
        """The stored counts (subset, element). NaN is missing, or text."""
        self._spend(len(run) * (self._subsets or 1))
        bits = run["bits"]
        if self._subsets:
            lowest, bits, first = self._increments(run, self._subsets)
            starts = first + np.arange(self._subsets)[:, None] * bits
            missing = (bits == 0) & (lowest == 2.0 ** run["bits"].clip(max=63) - 1)
        else:
            starts, lowest, missing = (self.position + np.cumsum(bits) - bits)[None], np.zeros(1), np.False_
            self.position += int(bits.sum())
        bits = np.where(run["is_text"], 0, bits)
        if self.position > 8 * len(self._data) or (bits > 56).any():
            raise InputError(_DAMAGED)
        ones = (1 << bits) - 1
        counts = self._words[starts >> 3].astype(np.int64) >> 64 - bits - (starts & 7) & ones
        return np.where(
            missing | (run["is_text"] > 0) | ((counts == ones) & (bits > 0)), np.nan, lowest + counts
        )

    def _increments(self, run: Array, subsets: int) -> Array:
        """For each element its lowest count, the bits of an increment and where the first of those is."""
        found = []
        for bits, is_text in zip(run["bits"].tolist(), run["is_text"].tolist(), strict=True):
            lowest, width = divmod(self.number(bits + _INCREMENT_WIDTH_BITS), 1 << _INCREMENT_WIDTH_BITS)
            found.append((0, 8 * width, self.position) if is_text else (lowest, width, self.position))
            self.position += subsets * found[-1][1]
        return np.array(found, np.int64).reshape(-1, 3).T
