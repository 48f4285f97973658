"""A product's profiles on chosen pressure levels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.selection import Numbers, listed_numbers
from iasi_retrieval.errors import InputError
from iasi_retrieval.physics.vertical import interpolate, rough_height
from iasi_retrieval.subsets.fields import pressure_of

STANDARD_LEVELS_HPA = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)
_TOP_HPA, _BOTTOM_HPA, _MOST_LEVELS = 0.01, 1100, 300
_REACH = 1.002  # of an outermost level, as a ratio of pressures: our lowest is some 10 m above the ground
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
    arrays, known = {name: batch.variables[name].values for name in names}, {}
    for name in [name for name in arrays if batch.variables[name].dims == PROFILE]:
        pressure = pressure_of(name) if pressure_of(name) in batch.variables else "pressure"
        if pressure not in known:
            known[pressure] = _Between(batch[pressure].values, batch["surface_pressure"].values, levels)
        if "flag_values" in batch.variables[name].attrs:
            arrays[name] = known[pressure].flags(arrays[name])
            continue
        arrays[name] = known[pressure].values(arrays[name])
        if name == "geopotential_height":  # the one value that changes much in the last metres
            arrays[name] -= known[pressure].metres_below_lowest()
    return arrays


class _Between:
    """Where the `levels` (level,) lie in profiles at `pressure` (footprint, own level). All are in Pa."""

    def __init__(self, pressure: Array, surface_pressure: Array, levels: Array) -> None:
        self._target = target = levels.astype(np.float32)  # as products are, so that a level can be hit
        with np.errstate(invalid="ignore"):
            place = np.nan_to_num(interpolate(target, pressure, np.arange(pressure.shape[1])))
        first = np.arange(len(pressure))[:, None] * pressure.shape[1]
        self._above, self._below = (first + ends(place).astype(int) for ends in (np.floor, np.ceil))
        self._weight, self._lower = place % 1, pressure.take(self._below)
        self._is_inside = (target * _REACH >= pressure.take(self._above)) & (target <= self._lower * _REACH)
        self._is_inside &= ~(target > surface_pressure[:, None])

    def values(self, profiles: Array) -> Array:
        upper, lower = profiles.take(self._above), profiles.take(self._below)
        with np.errstate(all="ignore"):
            return np.where(self._is_inside, upper + self._weight * (lower - upper), np.nan)

    def flags(self, profiles: Array) -> Array:
        worse = np.minimum(profiles.take(self._above), profiles.take(self._below))
        return np.where(self._is_inside, worse, Quality.NOT_RECOMMENDED.value)

    def metres_below_lowest(self) -> Array:
        with np.errstate(all="ignore"):
            return rough_height(self._lower) - rough_height(np.maximum(self._target, self._lower))
