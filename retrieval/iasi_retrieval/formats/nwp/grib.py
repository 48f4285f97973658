"""The fields of a GRIB file, edition 1 or 2, decoded by ecCodes."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import BinaryIO

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.lazy import LazyModule
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.fields import (
    SURFACE,
    Field,
    Level,
    Quantity,
    full_levels,
    hybrid_level,
    pressure_level,
)
from iasi_retrieval.formats.nwp.grid import Grid
from iasi_retrieval.formats.nwp.names import Meaning, meaning_of
from iasi_retrieval.formats.streams.compression import Seekable

eccodes = LazyModule("eccodes")

_GRID_TYPES = ("regular_ll", "reduced_ll", "regular_gg", "reduced_gg")
_LEVEL_TYPES = ("isobaricInhPa", "isobaricInPa", "hybrid")
_BY_COLUMN, _ALTERNATING, _STAGGERED = 32, 16, 15  # bits of the scanning mode, flag table 3.4
_MISSING = 1e30  # ecCodes' default of 9999 is a possible height


def grib_fields(source: Seekable, grids: dict[object, Grid]) -> Iterator[Field]:
    """`grids` holds those already met, so that files share them."""
    with naming(source.path), source.plain.open("rb") as stream:
        while True:
            with _next_message(stream) as handle:
                if handle is None:
                    return
                field = _field(source, handle, grids)
            if field:
                yield field


@contextmanager
def _next_message(stream: BinaryIO) -> Iterator[int | None]:
    handle = None
    try:
        handle = eccodes.codes_grib_new_from_file(stream)
        yield handle
    except eccodes.CodesInternalError as error:
        raise InputError(f"damaged or truncated GRIB: {error}") from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)


def _field(source: Seekable, handle: int, grids: dict[object, Grid]) -> Field | None:
    get = partial(eccodes.codes_get, handle)
    name, level_type = get("shortName"), get("typeOfLevel")
    if level_type not in (*_LEVEL_TYPES, "surface") or get("stepType") != "instant":
        return None
    meaning = meaning_of(name, level_type != "surface", get("centre"))
    if meaning is None or (meaning.quantity is Quantity.HEIGHT and level_type == "hybrid"):
        return None
    if (grid_type := get("gridType")) not in _GRID_TYPES:
        form = "in spherical harmonics" if grid_type == "sh" else f"on a {grid_type} grid"
        raise InputError(f"{name} is {form}; regrid it to a latitude-longitude or Gaussian grid")
    if (key := get("md5GridSection")) not in grids:
        grids[key] = _grid(handle, grid_type)

    valid, start = (_time(get(f"{kind}Date"), get(f"{kind}Time")) for kind in ("validity", "data"))
    at_surface = level_type == "surface" or meaning.quantity is Quantity.SURFACE_PRESSURE
    return Field(
        meaning.quantity,
        np.datetime64(valid, "ms"),
        (SURFACE if at_surface else _level(handle, level_type),),
        grids[key],
        partial(_read, source, get("offset", int), meaning, meaning.factor(name, get("units"))),
        lead_hours=(valid - start).total_seconds() / 3600,
        member=get("number", int) if eccodes.codes_is_defined(handle, "number") else None,
    )


def _grid(handle: int, grid_type: str) -> Grid:
    """ecCodes gives the values in the file's order, and its coordinates heed only some scanning modes."""
    get = partial(eccodes.codes_get, handle)
    mode = get("scanningMode", int)
    if mode & _STAGGERED or (mode & (_BY_COLUMN | _ALTERNATING) and grid_type != "regular_ll"):
        raise InputError(
            f"has a {grid_type} grid in scanning mode {mode}; regrid it, or rewrite it in mode 0"
        )
    points = np.stack([eccodes.codes_get_array(handle, axis) for axis in ("latitudes", "longitudes")])
    if mode & _ALTERNATING:
        along, run = (0, get("Nj")) if mode & _BY_COLUMN else (1, get("Ni"))
        runs = points.reshape(2, -1, run)
        if runs.shape[1] > 1 and np.allclose(runs[along, 0], runs[along, 1]):
            runs[:, 1::2] = runs[:, 1::2, ::-1].copy()
    return Grid(*points)


def _time(date: int, time: int) -> datetime:
    try:
        return datetime.strptime(f"{date:08d}{time:04d}", "%Y%m%d%H%M")
    except ValueError as error:
        raise InputError(f"has the impossible date {date} {time:04d}") from error


def _level(handle: int, level_type: str) -> Level:
    get = partial(eccodes.codes_get, handle)
    if level_type != "hybrid":
        if get("edition") == 2:  # `level` is rounded to whole hPa
            scale = 10.0 ** -get("scaleFactorOfFirstFixedSurface")
            return pressure_level(get("scaledValueOfFirstFixedSurface") * scale)
        return pressure_level(get("level") * (100 if level_type == "isobaricInhPa" else 1))
    number, count = get("level"), get("NV")
    if count % 2 or not 1 <= number < count // 2:
        raise InputError(f"lacks the coefficients (pv) of model level {number}")
    return hybrid_level(*full_levels(eccodes.codes_get_array(handle, "pv").reshape(2, -1))[:, number - 1])


def _read(source: Seekable, offset: int, meaning: Meaning, factor: float) -> Array:
    # Unbuffered, because ecCodes reads from the descriptor's own position.
    with naming(source.path), source.plain.open("rb", buffering=0) as stream:
        stream.seek(offset)
        with _next_message(stream) as handle:
            if handle is None:
                raise InputError("was cut short while it was being read")
            eccodes.codes_set(handle, "missingValue", _MISSING)
            values = eccodes.codes_get_values(handle)
    return meaning.converted(np.where(values == _MISSING, np.nan, values), factor)[None]
