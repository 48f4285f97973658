"""Batches as columns of arrays, each declared once with its unit, type and dimensions."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError

FOOTPRINT = "footprint"


@dataclass(frozen=True)
class Column:
    """What file formats and messages need to know about one array."""

    description: str
    units: str = "1"
    dims: tuple[str, ...] = (FOOTPRINT,)
    dtype: str = "float32"
    missing: Any = np.nan
    standard_name: str | None = None
    width: int | None = None  # the length of the last dimension, where it is fixed

    @cached_property
    def numpy_dtype(self) -> np.dtype[Any]:
        return np.dtype(self.dtype)

    @cached_property
    def per_footprint(self) -> bool:
        """False for an array that the whole batch shares, such as the channel numbers."""
        return self.dims[0] == FOOTPRINT


def column(description: str, units: str = "1", *, optional: bool = False, **details: Any) -> Any:
    """Declare a field of a `Columns` class. An optional one that is left out is filled with `missing`."""
    metadata = {"column": Column(description, units, **details)}
    if optional:
        return dataclasses.field(default=None, metadata=metadata)
    return dataclasses.field(metadata=metadata)


class _Schema(NamedTuple):
    columns: list[tuple[str, Column]]
    parts: list[str]
    widths: dict[str, int]


@dataclass(frozen=True, kw_only=True, eq=False)
class Columns:
    """Base of the batch types. A field is a `column` or another batch of the same length.

    Construction converts each array to its declared type and checks all shapes, so that no kernel
    meets an array of the wrong size.
    """

    def __post_init__(self) -> None:
        values, sizes = self.__dict__, dict(self._schema().widths)
        for name, part in self.parts():
            for dim, size in part.sizes.items():
                _agree(sizes, name, dim, size)
        for name, spec in self.columns():
            if values[name] is not None:
                values[name] = _checked(name, spec, values[name], sizes)
        for name, spec in self.columns():
            if values[name] is None:
                values[name] = np.empty([sizes.setdefault(dim, 0) for dim in spec.dims], spec.numpy_dtype)
                values[name].fill(spec.missing)
        values["_sizes"] = sizes

    @classmethod
    @cache
    def _schema(cls) -> _Schema:
        fields = dataclasses.fields(cls)
        columns = [(field.name, field.metadata["column"]) for field in fields if field.metadata]
        widths = {spec.dims[-1]: spec.width for _, spec in columns if spec.width}
        return _Schema(columns, [field.name for field in fields if not field.metadata], widths)

    @classmethod
    def columns(cls) -> Iterator[tuple[str, Column]]:
        """Name and declaration of each array, without those of nested batches."""
        return iter(cls._schema().columns)

    def parts(self) -> Iterator[tuple[str, "Columns"]]:
        """Name and value of each nested batch."""
        return ((name, getattr(self, name)) for name in self._schema().parts)

    @property
    def sizes(self) -> dict[str, int]:
        """Length of each dimension."""
        return self.__dict__["_sizes"]

    def __len__(self) -> int:
        return self.sizes[FOOTPRINT]

    def take(self, rows: Array | slice) -> Self:
        """The footprints picked by indices (row,), a mask (footprint,) or a slice."""
        picked: dict[str, Any] = {name: part.take(rows) for name, part in self.parts()}
        picked |= {name: getattr(self, name)[rows] for name, spec in self.columns() if spec.per_footprint}
        if not isinstance(rows, slice) and np.ndim(rows) != 1:
            return dataclasses.replace(self, **picked)  # which names the fault
        taken = object.__new__(type(self))  # rows of a sound batch need no checks
        sizes = self.sizes | {FOOTPRINT: len(next(iter(picked.values())))}
        vars(taken).update({name: getattr(self, name) for name, _ in self.columns()}, **picked, _sizes=sizes)
        return taken

    def among(self, rows: Array) -> Self:
        """`take` for increasing indices (row,), which is this very batch, not a copy, if they are all."""
        return self if len(rows) == len(self) else self.take(rows)

    def put(self, rows: Array | slice, other: Self) -> None:
        """Overwrite the footprints that `take` would pick, in place, with those of `other`."""
        for name, part in self.parts():
            part.put(rows, getattr(other, name))
        for name, spec in self.columns():
            if spec.per_footprint:
                getattr(self, name)[rows] = getattr(other, name)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """One batch from several that agree in their shared arrays and other dimensions."""
        first = batches[0]
        joined: dict[str, Any] = {
            name: part.concatenate([getattr(batch, name) for batch in batches])
            for name, part in first.parts()
        }
        for name, spec in cls.columns():
            arrays = [getattr(batch, name) for batch in batches]
            if spec.per_footprint and len({array.shape[1:] for array in arrays}) == 1:
                joined[name] = np.concatenate(arrays)
            elif spec.per_footprint or not all(
                np.array_equal(arrays[0], one, equal_nan=True) for one in arrays
            ):
                raise InputError(f"cannot join batches that differ in {name}")
        return dataclasses.replace(first, **joined)


def _converted(name: str, spec: Column, value: Any) -> Array:
    try:
        with np.errstate(over="ignore"):  # a value beyond float32 becomes infinite and is screened out later
            return np.asarray(value, spec.dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as {spec.dtype}: {error}") from error


def _checked(name: str, spec: Column, value: Any, sizes: dict[str, int]) -> Array:
    ready = type(value) is np.ndarray and value.dtype == spec.numpy_dtype
    array = value if ready else _converted(name, spec, value)
    if array.ndim != len(spec.dims):
        raise InputError(f"{name} has shape {array.shape}, but its dimensions are {spec.dims}")
    for dim, size in zip(spec.dims, array.shape, strict=True):
        if sizes.get(dim) != size:
            _agree(sizes, name, dim, size)
    return array


def _agree(sizes: dict[str, int], name: str, dim: str, size: int) -> None:
    if sizes.setdefault(dim, size) != size:
        raise InputError(f"{name} has {size} along {dim}, where the other arrays have {sizes[dim]}")
