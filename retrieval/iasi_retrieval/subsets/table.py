"""An extract as CSV: a row for each footprint and level.

A day has 300 million numbers, which take Python's or pandas' formatting several minutes.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import kernel
from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.provenance import lines_of
from iasi_retrieval.errors import InputError
from iasi_retrieval.subsets.extraction import Extraction
from iasi_retrieval.subsets.fields import PLACE

_BUFFER_BYTES, _CELL_BYTES = 1 << 24, 20
_SINGLE_DIGITS, _DOUBLE_DIGITS = 7, 10
_COMMA, _NEW_LINE, _MINUS, _POINT, _ZERO, _E = b",\n-.0e"
_LEADING = (
    3  # numbers that come before those of the level: the footprint's own, its latitude and its longitude
)
_POWERS = 10.0 ** np.arange(-300, 301)


def write_csv(extraction: Extraction, path: Path) -> None:
    """UTF-8. A missing value is an empty cell. Without any profile, a footprint has one row."""
    fields = extraction.products.fields
    if wide := [name for name in extraction.names if {*fields[name].dims} - {FOOTPRINT, "level"}]:
        raise InputError(f"CSV cannot hold {wide[-1]}, which has other dimensions; write netCDF")
    with written_atomically(path) as partial, partial.open("wb") as file:
        count = 0
        for source, batch in extraction.batches():
            own, by_level = _columns(batch, count)
            if not count:
                names = ["file", "time", *[*own][:_LEADING], *by_level, *[*own][_LEADING:]]
                file.write(f"{','.join(map(text_cell, names))}\n".encode())
            times = batch.variables["time"].values
            stamps = np.where(np.isnat(times), "", np.datetime_as_string(times, "ms", "UTC")).astype("S24")
            name = text_cell(source.name if isinstance(source, Path) else "")
            file.writelines(_lines(np.char.add(f"{name},".encode(), stamps), own, by_level))
            count += len(times)


def text_cell(text: str) -> str:
    """On one line, and never a formula to a spreadsheet, even one that splits at semicolons."""
    text = "".join(lines_of([text]))
    text = re.sub(r"(^|;)(?=[\s\"]*[-=+@])", r"\1'", text)
    return '"{}"'.format(text.replace('"', '""')) if {*text} & {*',;"'} else text


def _columns(batch: xr.Dataset, first: int) -> tuple[dict[str, Array], dict[str, Array]]:
    """Those of shape (footprint,), and those of shape (footprint, level)."""
    arrays = {str(name): batch.variables[name].values for name in [*PLACE[1:], *batch.data_vars]}
    own = {FOOTPRINT: first + np.arange(batch.sizes[FOOTPRINT])}
    own |= {name: values for name, values in arrays.items() if values.ndim == 1}
    if by_level := {name: values for name, values in arrays.items() if values.ndim == 2}:
        shape = batch.sizes[FOOTPRINT], batch.sizes["pressure"]
        by_level = {"pressure": np.broadcast_to(batch.variables["pressure"].values, shape)} | by_level
    return own, by_level


def _lines(texts: Array, own: dict[str, Array], by_level: dict[str, Array]) -> Iterator[memoryview]:
    """The bytes of the rows, in pieces. `texts` (footprint,) begin them."""
    columns = [*own.values(), *by_level.values()]
    digits = np.array([_SINGLE_DIGITS if one.dtype == np.float32 else _DOUBLE_DIGITS for one in columns])
    numbers = np.stack([*own.values()], axis=-1, dtype=float)
    levels = (
        np.stack([*by_level.values()], axis=-1, dtype=float) if by_level else np.empty((len(texts), 1, 0))
    )
    letters = texts.view(np.uint8).reshape(len(texts), -1)
    most_bytes = levels.shape[1] * (texts.itemsize + _CELL_BYTES * len(columns) + 1)  # of one footprint
    step = _BUFFER_BYTES // most_bytes + 1
    out = np.empty(step * most_bytes, np.uint8)
    for start in range(0, len(texts), step):
        rows = slice(start, start + step)
        yield out[: _put_rows(out, letters[rows], numbers[rows], levels[rows], digits)].data


@kernel
def _put_rows(out: Array, letters: Array, own: Array, by_level: Array, digits: Array) -> int:
    """Gives the number of bytes. What all rows of a footprint repeat is formatted once."""
    at, count = 0, own.shape[1]
    repeated = np.empty(letters.shape[1] + _CELL_BYTES * count + 1, np.uint8)
    for row in range(len(own)):
        end = split = np.count_nonzero(letters[row])
        _copy(repeated, 0, letters[row, :end])
        for column in range(count):
            end = _put_cell(repeated, end, own[row, column], digits[column])
            split = end if column < _LEADING else split
        repeated[end] = _NEW_LINE
        for level in range(by_level.shape[1]):
            at = _copy(out, at, repeated[:split])
            for column in range(by_level.shape[2]):
                at = _put_cell(out, at, by_level[row, level, column], digits[count + column])
            at = _copy(out, at, repeated[split : end + 1])
    return at


@kernel
def _copy(out: Array, at: int, letters: Array) -> int:
    target = out[at:]
    for index in range(len(letters)):
        target[index] = letters[index]
    return at + len(letters)


@kernel
def _put_cell(out: Array, at: int, value: float, digits: int) -> int:
    """A comma, and the value to so many significant digits as C's %g has it. Gives the next place."""
    out[at] = _COMMA
    at, size = at + 1, abs(value)
    if not size < 1e290:
        return at
    if size < 1e-290:
        return _put_whole(out, at, 0, 1)
    out[at] = _MINUS
    at += value < 0
    exponent = int(np.floor(np.log10(size)))
    whole = int(np.rint(size * _POWERS[300 + digits - 1 - exponent]))
    if whole >= _POWERS[300 + digits]:  # it was rounded up to a power of ten
        whole, exponent = whole // 10, exponent + 1
    is_plain = -4 <= exponent < digits
    decimals = digits - 1 - exponent * is_plain
    while decimals and whole % 10 == 0:
        whole, decimals = whole // 10, decimals - 1
    scale = int(_POWERS[300 + decimals])
    at = _put_whole(out, at, whole // scale, max(exponent * is_plain, 0) + 1)
    if decimals:
        out[at] = _POINT
        at = _put_whole(out, at + 1, whole % scale, decimals)
    if is_plain:
        return at
    out[at], out[at + 1] = _E, _MINUS
    return _put_whole(out, at + 1 + (exponent < 0), abs(exponent), 2 + (abs(exponent) > 99))


@kernel
def _put_whole(out: Array, at: int, whole: int, length: int) -> int:
    rest, ten = np.uint64(whole), np.uint64(10)  # without a sign, division is quicker
    for place in range(at + length - 1, at - 1, -1):
        out[np.uint64(place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + length
