"""Encodes columns of numbers as one BUFR message, edition 4, with ecCodes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lazy import LazyModule

eccodes = LazyModule("eccodes")

_CHANGE_WIDTH, _CHANGE_SCALE, _CHANGE_REFERENCE = 201_000, 202_000, 203_000  # operators, as FXXYYY
_NO_CHANGE, _END_OF_REFERENCES = 128, 255
_REFERENCE_BITS = 31
_REPLICATE, _SHORT_COUNT, _LONG_COUNT = 100_000, 31_001, 31_002
_COUNT_KEYS = {
    _SHORT_COUNT: "inputDelayedDescriptorReplicationFactor",
    _LONG_COUNT: "inputExtendedDelayedDescriptorReplicationFactor",
}
_OF_LOCAL_TABLE = ("masterTablesVersionNumber", "localTablesVersionNumber", "bufrHeaderCentre")

_Tables = tuple[tuple[str, int], ...]  # the keys that name a local table, if one is used


class Element(NamedTuple):
    """`values` is a scalar or (subset,), or in a `Repeated` (subset, repetition). NaN is missing."""

    descriptor: int  # of WMO table B, as XXYYY
    values: Array | float
    more_digits: int = 0
    more_bits: int = 0
    reference: int | None = None  # in a `Repeated`: the lowest scaled value, in place of the table's


class Repeated(NamedTuple):
    """Elements under delayed replication."""

    elements: Sequence[Element]
    is_short: bool = False  # whether the count has 8 bits, and not 16

    @property
    def count_descriptor(self) -> int:
        return _SHORT_COUNT if self.is_short else _LONG_COUNT

    @property
    def repetitions(self) -> int:
        """The same for all subsets, as compression demands."""
        return np.shape(self.elements[0].values)[1]


def encode(header: Mapping[str, int], subsets: int, template: Sequence[Element | Repeated]) -> bytes:
    """`header` has ecCodes keys of section 1. A value that its element cannot hold becomes missing."""
    repeated = [part for part in template if isinstance(part, Repeated)]
    shifted = [one for part in repeated for one in part.elements if one.reference is not None]
    descriptors = [descriptor for part in template for descriptor in _listed(part)]
    if shifted:  # ecCodes takes one list of new reference values for the whole message
        start, end = _CHANGE_REFERENCE + _REFERENCE_BITS, _CHANGE_REFERENCE + _END_OF_REFERENCES
        descriptors = [start, *(one.descriptor for one in shifted), end, *descriptors, _CHANGE_REFERENCE]
    # In a compressed message ecCodes writes new reference values in a way that other decoders refuse.
    compressed = not shifted
    tables = tuple((key, header[key]) for key in _OF_LOCAL_TABLE if header.get("localTablesVersionNumber"))
    by_key: dict[str, list[Array]] = defaultdict(list)
    for key, values in (column for part in template for column in _columns(part, subsets, tables)):
        by_key[key].append(values)
    with _blank_message() as handle:
        for key, value in {**header, "numberOfSubsets": subsets, "compressedData": int(compressed)}.items():
            eccodes.codes_set(handle, key, value)
        for descriptor, key in _COUNT_KEYS.items():
            if counts := [part.repetitions for part in repeated if part.count_descriptor == descriptor]:
                eccodes.codes_set_array(handle, key, counts * (1 if compressed else subsets))
        if shifted:
            references = [one.reference for one in shifted]
            eccodes.codes_set_array(handle, "inputOverriddenReferenceValues", references)
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set_array(handle, "unexpandedDescriptors", descriptors)
        for key, columns in by_key.items():
            if compressed:
                for rank, values in enumerate(columns, 1):
                    eccodes.codes_set_double_array(handle, f"#{rank}#{key}", values)
            else:
                eccodes.codes_set_double_array(handle, key, np.column_stack(columns).ravel())
        eccodes.codes_set(handle, "pack", 1)
        return eccodes.codes_get_message(handle)


def _listed(part: Element | Repeated) -> list[int]:
    """The descriptors of section 3."""
    if isinstance(part, Element):
        changes = {_CHANGE_SCALE: part.more_digits, _CHANGE_WIDTH: part.more_bits}
        used = [operator for operator, change in changes.items() if change]
        return [*(one + _NO_CHANGE + changes[one] for one in used), part.descriptor, *reversed(used)]
    body = [descriptor for element in part.elements for descriptor in _listed(element)]
    return [_REPLICATE + 1000 * len(body), part.count_descriptor, *body]


def _columns(part: Element | Repeated, subsets: int, tables: _Tables) -> Iterator[tuple[str, Array]]:
    """The ecCodes key and the values (subset,) of each element, in the order of section 4."""
    if isinstance(part, Element):
        key, values = _representable(part, tables)
        yield key, np.full(subsets, values)
        return
    members = [_representable(element, tables) for element in part.elements]
    for repetition in range(part.repetitions):
        yield from ((key, values[:, repetition].copy()) for key, values in members)


def _representable(element: Element, tables: _Tables) -> tuple[str, Array]:
    key, scale, reference, width = _table_entry(element.descriptor, tables)
    step = 10.0 ** -(scale + element.more_digits)
    lowest = reference if element.reference is None else element.reference
    scaled = np.round(np.asarray(element.values, float) / step)
    fits = (scaled >= lowest) & (scaled < lowest + 2 ** (width + element.more_bits) - 1)
    return key, np.where(fits, scaled * step, eccodes.CODES_MISSING_DOUBLE)


@cache
def _table_entry(descriptor: int, tables: _Tables) -> tuple[str, int, int, int]:
    """Key, scale, reference value and width."""
    with _blank_message() as handle:
        latest = eccodes.codes_get(handle, "masterTablesVersionNumberLatest")
        for name, value in tables or [("masterTablesVersionNumber", latest)]:
            eccodes.codes_set(handle, name, value)
        eccodes.codes_set_array(handle, "unexpandedDescriptors", [descriptor])
        (key,) = eccodes.codes_get_array(handle, "expandedAbbreviations")
        scale, reference, width = (
            eccodes.codes_get(handle, f"#1#{key}->{name}") for name in ("scale", "reference", "width")
        )
    return key, scale, reference, width


@contextmanager
def _blank_message() -> Iterator[int]:
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)
