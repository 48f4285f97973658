"""A product's profiles on chosen pressure levels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.selection import Numbers, listed_numbers
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.vertical import interpolate, rough_height

STANDARD_LEVELS_HPA = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)
_TOP_HPA, _BOTTOM_HPA, _MOST_LEVELS = 0.01, 1100, 300
_BELOW_LOWEST = 1.002  # of its pressure; our lowest level is some 10 m above the ground
_PRESSURE = {
    "long_name": "air pressure",
    "standard_name": "air_pressure",
    "units": "Pa",
    "positive": "down",
    "axis": "Z",
    "coverage_content_type": "coordinate",
}


def parse_levels(given: Numbers | float | None) -> Array | None:
    """From hPa in any order to Pa (level,), from the ground up as MetPy wants them."""
    if given is None:
        return None
    levels = listed_numbers("levels", given, "pressures in hPa, such as 850,500,250", "hPa")
    for level in levels:
        if not _TOP_HPA <= level <= _BOTTOM_HPA:
            advice = "; they are not in Pa" * (level > 2 * _BOTTOM_HPA)
            raise InputError(f"the level {level:g} is not from {_TOP_HPA} to {_BOTTOM_HPA} hPa{advice}")
    if len(levels) > _MOST_LEVELS:
        raise InputError(f"{len(levels)} levels are given; the limit is {_MOST_LEVELS}")
    return np.unique(np.round(100 * np.array(levels), 6))[::-1]


def levels_among(asked: Array | None, held: Array | None) -> Array:
    """By default the standard ones. An extract has those `held`, too few to give others. All in Pa."""
    if held is None:
        return 100.0 * np.array(STANDARD_LEVELS_HPA) if asked is None else asked
    if asked is None:
        return np.array([float(str(level)) for level in held])  # as they were typed
    if (absent := asked[~np.isin(asked.astype(np.float32), held)]).size:
        known = ", ".join(f"{level / 100:g}" for level in held)
        raise InputError(f"the level {absent[0] / 100:g} hPa is not among those that were kept: {known}")
    return asked


def pressure_coordinate(levels: Array) -> xr.Variable:
    return xr.Variable("pressure", levels, _PRESSURE)


def on_levels(batch: xr.Dataset, names: Iterable[str], levels: Array) -> dict[str, Array]:
    """The named variables, with each profile as (footprint, level) on `levels` in Pa.

    Values are linear in ln p, and a flag is the worse of the two around it. Below ground, beyond the
    product's levels and next to a missing value, a value is NaN and a flag 0.
    """
    arrays = {name: batch.variables[name].values for name in names}
    profiles = [name for name in arrays if batch.variables[name].dims == PROFILE]
    if not profiles:
        return arrays
    pressure, target = batch.variables["pressure"].values, levels.astype(np.float32)
    with np.errstate(invalid="ignore"):
        place = np.nan_to_num(interpolate(target, pressure, np.arange(pressure.shape[1])))
    first = np.arange(batch.sizes[FOOTPRINT])[:, None] * pressure.shape[1]
    above, below = (first + ends(place).astype(int) for ends in (np.floor, np.ceil))
    weight, lowest = place % 1, pressure.take(below)
    is_inside = (target >= pressure.take(above) / _BELOW_LOWEST) & (target <= lowest * _BELOW_LOWEST)
    is_inside &= ~(target > batch.variables["surface_pressure"].values[:, None])
    for name in profiles:
        upper, lower = arrays[name].take(above), arrays[name].take(below)
        if "flag_values" in batch.variables[name].attrs:
            arrays[name] = np.where(is_inside, np.minimum(upper, lower), Quality.NOT_RECOMMENDED.value)
            continue
        with np.errstate(all="ignore"):
            arrays[name] = np.where(is_inside, upper + weight * (lower - upper), np.nan)
            if name == "geopotential_height":  # the one value that changes much within those 10 m
                arrays[name] += rough_height(np.maximum(target, lowest)) - rough_height(lowest)
    return arrays
