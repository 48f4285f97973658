"""BUFR messages as tables of numbers, decoded by ecCodes."""

import itertools
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError

eccodes = LazyModule("eccodes")

Decoded = TypeVar("Decoded")

_REFERENCES_DEFINED = 203255
_UNSUPPORTED = "uses BUFR operators or nested replication that Level 1 templates do not"


@dataclass(frozen=True)
class Table:
    """Subsets of one layout: `descriptors` (element,) and `values` (subset, element), NaN if missing."""

    descriptors: Array
    values: Array

    def positions(self, *sequence: int) -> Array:
        """Each index at which these descriptors follow one another."""
        starts = np.flatnonzero(self.descriptors[: len(self.descriptors) - len(sequence) + 1] == sequence[0])
        for step, descriptor in enumerate(sequence[1:], 1):
            starts = starts[self.descriptors[starts + step] == descriptor]
        return starts

    def first(self, descriptor: int) -> Array:
        """Values (subset,) of the first element with this descriptor, or NaN without one."""
        found = self.positions(descriptor)
        return self.values[:, found[0]].copy() if found.size else np.full(len(self.values), np.nan)

    def where(self, descriptor: int, value: int) -> "Table":
        """The subsets whose first element with this descriptor has this value."""
        return Table(self.descriptors, self.values[self.first(descriptor) == value])


class BufrMessage:
    """One message, of which only the headers are decoded so far."""

    def __init__(self, handle: int) -> None:
        self._handle = handle

    @cached_property
    def descriptors(self) -> Array:
        """The elements that its sequences expand to."""
        return eccodes.codes_get_array(self._handle, "expandedDescriptors")

    def tables(self, max_subsets: int) -> list[Table]:
        """One table if the message is compressed, else one for each subset: their layouts may differ.

        There is a limit because compression lets a small message stand for gigabytes.
        """
        if not (subsets := self._subsets(max_subsets)):
            return []
        values = eccodes.codes_get_array(self._handle, "numericValues")  # ten times faster than key by key
        np.copyto(values, np.nan, where=values == eccodes.CODES_MISSING_DOUBLE)

        rows = subsets if eccodes.codes_get(self._handle, "compressedData") else 1
        tables = []
        for _ in range(subsets // rows):
            layout = _with_replications(self.descriptors, values)
            size = rows * len(layout)
            if size > len(values):
                raise InputError(_UNSUPPORTED)
            tables.append(Table(layout, values[:size].reshape(rows, -1)))
            values = values[size:]
        if len(values):
            raise InputError(_UNSUPPORTED)
        return tables

    def head(self, max_subsets: int) -> Table:
        """The elements before the first replication, whatever operators follow. All subsets must be alike."""
        subsets, descriptors = self._subsets(max_subsets), self.descriptors.tolist()
        if _REFERENCES_DEFINED in descriptors:  # new reference values are not among the values
            descriptors = descriptors[descriptors.index(_REFERENCES_DEFINED) + 1 :]
        first = np.array(list(itertools.takewhile(lambda one: one < 100_000, descriptors)))
        values = eccodes.codes_get_array(self._handle, "numericValues")
        np.copyto(values, np.nan, where=values == eccodes.CODES_MISSING_DOUBLE)
        if not subsets or len(values) % subsets or np.ptp(values.reshape(subsets, -1)[:, len(first)]):
            raise InputError("has no subsets, or subsets of different lengths")
        return Table(first, values.reshape(subsets, -1)[:, : len(first)])

    def named_values(self, names: Container[str], max_subsets: int) -> list[list[tuple[str, Any]]]:
        """For each subset, the elements with these ecCodes names, in order. A missing number is NaN.

        Slower than `tables`, but it takes any operator, and the quality information that centres append.
        """
        if not (count := self._subsets(max_subsets)):
            return []
        eccodes.codes_set(self._handle, "unpack", 1)
        compressed = eccodes.codes_get(self._handle, "compressedData")
        subsets: list[list[tuple[str, Any]]] = [[] for _ in range(count if compressed else 0)]
        keys = eccodes.codes_bufr_keys_iterator_new(self._handle)
        try:
            while eccodes.codes_bufr_keys_iterator_next(keys):
                key = eccodes.codes_bufr_keys_iterator_get_name(keys)
                if key == "subsetNumber" and not compressed:
                    subsets.append([])
                elif key.startswith("#") and (name := key.rpartition("#")[2]) in names:
                    values = self._values(key)
                    for subset, value in zip(
                        subsets if compressed else subsets[-1:], itertools.cycle(values)
                    ):
                        subset.append((name, np.nan if value == eccodes.CODES_MISSING_DOUBLE else value))
        finally:
            eccodes.codes_bufr_keys_iterator_delete(keys)
        return subsets

    def _values(self, key: str) -> list[Any]:
        if eccodes.codes_get_native_type(self._handle, key) is str:
            return list(eccodes.codes_get_string_array(self._handle, key))
        return list(eccodes.codes_get_double_array(self._handle, key).tolist())

    def _subsets(self, limit: int) -> int:
        """Their number, with the handle made ready to decode them."""
        subsets = eccodes.codes_get(self._handle, "numberOfSubsets")
        if subsets > limit:
            raise InputError(f"has {subsets} subsets; the limit is {limit}")
        eccodes.codes_set(self._handle, "skipExtraKeyAttributes", 1)
        return subsets


def merged(tables: list[Table], alike_in: int | None = None) -> Iterator[Table]:
    """One table for each run of tables with the same layout, and the same values of a descriptor."""

    def kind(table: Table) -> tuple[bytes, bytes]:
        return table.descriptors.tobytes(), table.values[0, table.descriptors == alike_in].tobytes()

    for _, group in itertools.groupby(tables, kind):
        run = list(group)
        yield Table(run[0].descriptors, np.concatenate([one.values for one in run])) if run[1:] else run[0]


def decode_message(content: bytes, decode: Callable[[BufrMessage], Decoded]) -> Decoded:
    """What `decode` makes of a message. A damaged one can crash ecCodes: see `call_isolated`."""
    handle = None
    try:
        handle = eccodes.codes_new_from_message(content)
        return decode(BufrMessage(handle))
    except InputError:
        raise
    except (eccodes.CodesInternalError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"is damaged, or needs tables that ecCodes lacks ({error})") from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


def _with_replications(descriptors: Array, values: Array) -> Array:
    """The descriptor of each value of the subset that `values` starts with.

    ecCodes leaves a delayed replication as 1XX000, its count's descriptor, and the XX that repeat.
    """
    pieces: list[Array] = []
    done = 0
    for start in np.flatnonzero(descriptors // 100_000 == 1):
        if start < done:
            raise InputError(_UNSUPPORTED)
        pieces.append(descriptors[done:start])
        position = sum(map(len, pieces))
        done = start + 2 + descriptors[start] // 1000 % 100
        if position >= len(values) or not 0 <= values[position] <= len(values):
            raise InputError(_UNSUPPORTED)
        pieces += [
            descriptors[start + 1 : start + 2],
            np.tile(descriptors[start + 2 : done], int(values[position])),
        ]
    return np.concatenate([*pieces, descriptors[done:]])
