"""A batch as one flat table of named arrays, which is how files and messages hold it.

Each array has the dimensions and the unit that its `Column` declares.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, TypeVar, cast

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.columns import FOOTPRINT, Column, Columns
from iasi_retrieval.errors import InputError

Batch = TypeVar("Batch", bound=Columns)
_Function = TypeVar("_Function", bound=Callable[..., Any])

MICROWAVE = "microwave_brightness_temperature"
_UNPREFIXED_PARTS = ("footprints", "best")
_MAX_CHANNELS = 20_000
_MAX_OTHER_LENGTH = 1_000


@dataclass(frozen=True, eq=False)
class FlatColumn:
    """A column under its public name. `path` leads to it from the outermost batch."""

    name: str
    path: tuple[str, ...]
    spec: Column
    required: bool

    @cached_property
    def is_joined(self) -> bool:
        """The microwave or a forecast, which some batches of a file or topic may have and others lack."""
        return self.name == MICROWAVE or (
            self.name.startswith("background_") and self.spec.dtype == "float32"
        )


def once_per_type(function: _Function) -> _Function:
    """functools.cache, whose own annotation makes mypy refuse a batch type as an argument."""
    return cast(_Function, cache(function))


@once_per_type
def flat_columns(kind: type[Columns]) -> tuple[FlatColumn, ...]:
    """Every column of a batch type and of the batches nested in it."""
    columns = []
    for field in dataclasses.fields(kind):
        if field.metadata:
            required = field.default is dataclasses.MISSING
            columns.append(FlatColumn(field.name, (field.name,), field.metadata["column"], required))
            continue
        prefix = "" if field.name in _UNPREFIXED_PARTS else f"{field.name}_"
        columns += [
            dataclasses.replace(inner, name=prefix + inner.name, path=(field.name, *inner.path))
            for inner in flat_columns(cast(type[Columns], field.type))
        ]
    return tuple(columns)


def flatten(batch: Columns) -> dict[FlatColumn, Array]:
    """The arrays of a batch, without the optional ones that are empty, or joined and all NaN."""
    pairs: Iterator[tuple[FlatColumn, Any]] = (
        (column, reduce(getattr, column.path, batch)) for column in flat_columns(type(batch))
    )
    return {column: array for column, array in pairs if column.required or _holds_something(column, array)}


def unflatten(kind: type[Batch], arrays: Mapping[str, Array]) -> Batch:
    """A batch from arrays by public name. Unknown names are ignored and optional ones may be absent."""
    columns = flat_columns(kind)
    if absent := [column.name for column in columns if column.required and column.name not in arrays]:
        raise InputError(f"lacks {', '.join(absent)}")
    return _assemble(kind, (), {column.path: arrays.get(column.name) for column in columns})


def check_lengths(column: FlatColumn, lengths: Mapping[str, int]) -> None:
    """Refuse dimensions so long that a small file or message could ask for a huge allocation."""
    for dim, length in lengths.items():
        limit = _MAX_CHANNELS if dim == "channel" else _MAX_OTHER_LENGTH
        if dim != FOOTPRINT and length > limit:
            raise InputError(f"{column.name} has {length} along {dim}; the limit is {limit}")


def _holds_something(column: FlatColumn, array: Array) -> bool:
    return not np.isnan(array).all() if column.is_joined else array.size > 0


def _assemble(kind: type[Batch], path: tuple[str, ...], arrays: Mapping[tuple[str, ...], Any]) -> Batch:
    values = {}
    for field in dataclasses.fields(kind):
        here, part = (*path, field.name), cast(type[Columns], field.type)
        values[field.name] = arrays[here] if field.metadata else _assemble(part, here, arrays)
    return kind(**values)
