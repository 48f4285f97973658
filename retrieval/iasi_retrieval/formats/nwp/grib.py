"""The fields of a GRIB file, edition 1 or 2, decoded by ecCodes."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.nwp.fields import (
    SURFACE,
    Field,
    Found,
    Level,
    Quantity,
    Unusable,
    full_levels,
    hybrid_level,
    pressure_level,
)
from iasi_retrieval.formats.nwp.grib_messages import Place, each_field, eccodes, field_at
from iasi_retrieval.formats.nwp.grid import AnyGrid, Grid
from iasi_retrieval.formats.nwp.mesh import Mesh
from iasi_retrieval.formats.nwp.names import AT_SURFACE, ON_LEVELS, SKIN, SURFACE_PRESSURE, Meaning, by_centre
from iasi_retrieval.formats.streams.compression import Seekable

_IN_ROWS = ("regular_ll", "reduced_ll", "regular_gg", "reduced_gg")
# The scanning modes in which ecCodes gives the right coordinates.
_MESHES = {"rotated_ll": (0, 64), "lambert": (64,), "polar_stereographic": (64,), "mercator": (64,)}
_PRESSURE_LEVELS, _MODEL_LEVELS = ("isobaricInhPa", "isobaricInPa"), ("hybrid", "sigma")
_AT_SURFACE = AT_SURFACE | {"t": SKIN, "pres": SURFACE_PRESSURE}
_BY_COLUMN, _ALTERNATING, _STAGGERED = 32, 16, 15  # bits of the scanning mode, flag table 3.4
# What tells a state from its spread or error: code tables 4.7 and 4.3, and ECMWF's types.
_MEANS, _ERRORS, _ERROR_TYPES = (0, 1, 6), (6, 7), ("es", "ses", "ea", "ef")
_MISSING = 1e30  # ecCodes' default of 9999 is a possible height


def grib_fields(source: Seekable, grids: dict[object, AnyGrid]) -> Iterator[Found]:
    """`grids` holds those already met, so that files share them."""
    with naming(source.path):
        for place, handle in each_field(source.plain):
            if meaning := _meaning(handle):
                try:
                    yield _field(source, place, handle, meaning, grids)
                except (InputError, eccodes.CodesInternalError) as error:
                    yield Unusable(meaning.quantity, f"{source.path}: {error}")


def _optional(handle: int, key: str, kind: type) -> object:
    try:
        return eccodes.codes_get(handle, key, kind)
    except eccodes.CodesInternalError:  # the templates of this message have no such key
        return None


def _meaning(handle: int) -> Meaning | None:
    """None for what is of no use."""
    get = partial(_optional, handle)
    name, level_type = str(get("shortName", str)).lower(), get("typeOfLevel", str)
    if level_type == "surface" or (name == "lnsp" and level_type in _MODEL_LEVELS):  # where ECMWF files it
        meaning = _AT_SURFACE.get(name)
    elif level_type in (*_PRESSURE_LEVELS, *_MODEL_LEVELS):
        meaning = ON_LEVELS.get(name)
    else:
        return None
    if not meaning or (meaning.quantity is Quantity.HEIGHT and level_type in _MODEL_LEVELS):
        return None
    is_state = (
        get("stepType", str) == "instant"
        and get("derivedForecast", int) in (None, *_MEANS)
        and get("typeOfGeneratingProcess", int) not in _ERRORS
        and get("marsType", str) not in _ERROR_TYPES
    )
    return meaning if is_state else None


def _field(
    source: Seekable, place: Place, handle: int, meaning: Meaning, grids: dict[object, AnyGrid]
) -> Field:
    get = partial(eccodes.codes_get, handle)
    name = get("shortName")
    meaning = by_centre(meaning, name, get("centre"))
    if (key := get("md5GridSection")) not in grids:
        grids[key] = _grid(handle)
    level = SURFACE if meaning in _AT_SURFACE.values() else _level(handle)
    valid, start = (_time(get(f"{kind}Date"), get(f"{kind}Time")) for kind in ("validity", "data"))
    return Field(
        meaning.quantity,
        np.datetime64(valid, "ms"),
        (level,),
        grids[key],
        partial(_read, source, place, meaning.reader(name, get("units"))),
        lead_hours=(valid - start).total_seconds() / 3600,
        member=get("number", int) if eccodes.codes_is_defined(handle, "number") else None,
    )


def _grid(handle: int) -> AnyGrid:
    """ecCodes gives the values in the file's order, and its coordinates heed only some scanning modes."""
    get = partial(eccodes.codes_get, handle)
    if (grid_type := get("gridType")) not in (*_IN_ROWS, *_MESHES):
        form = "in spherical harmonics" if grid_type == "sh" else f"on a {grid_type} grid"
        raise InputError(f"{get('shortName')} is {form}; regrid it to a latitude-longitude or Gaussian grid")
    mode = get("scanningMode", int)
    is_odd = mode & _STAGGERED or (mode & (_BY_COLUMN | _ALTERNATING) and grid_type != "regular_ll")
    if is_odd or mode not in _MESHES.get(grid_type, [mode]):
        raise InputError(
            f"has a {grid_type} grid in scanning mode {mode}; regrid it, or rewrite it in mode 64"
        )
    points = np.stack([eccodes.codes_get_array(handle, axis) for axis in ("latitudes", "longitudes")])
    if grid_type in _MESHES:
        return Mesh(*points.reshape(2, get("Nj"), get("Ni")))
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


def _level(handle: int) -> Level:
    get = partial(eccodes.codes_get, handle)
    level_type, number = get("typeOfLevel"), get("level", int)
    if level_type == "hybrid":
        if (count := get("NV")) % 2 or not 1 <= number < count // 2:
            raise InputError(f"lacks the coefficients (pv) of model level {number}")
        return hybrid_level(*full_levels(eccodes.codes_get_array(handle, "pv").reshape(2, -1))[:, number - 1])
    if get("edition") == 2:  # `level` is rounded to whole hPa
        value = get("scaledValueOfFirstFixedSurface") * 10.0 ** -get("scaleFactorOfFirstFixedSurface")
    else:
        value = number * {"isobaricInhPa": 100, "isobaricInPa": 1, "sigma": 1e-4}[level_type]
    return hybrid_level(0, value) if level_type == "sigma" else pressure_level(value)


def _read(source: Seekable, place: Place, convert: Callable[[Array], Array]) -> Array:
    with naming(source.path), field_at(source.plain, place) as handle:
        eccodes.codes_set(handle, "missingValue", _MISSING)
        values = eccodes.codes_get_values(handle)
        return convert(np.where(values == _MISSING, np.nan, values))[None]
