"""Heights and indices of stability. Profiles are (footprint, level), top first, in Pa and K.

Levels that lie below ground, or lack a pressure or a temperature, are passed over.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, read_only
from iasi_retrieval.base.compiled import kernel
from iasi_retrieval.physics.constants import DRY_AIR_GAS_CONSTANT, FREEZING_POINT, GRAVITY
from iasi_retrieval.physics.parcel import condensation_pressure, lifted, virtual_temperature

_HIGHEST_PARCEL = 4000.0  # Pa, well above the tops of the deepest storms


class Indices(NamedTuple):
    """Each is (footprint,)."""

    available_energy: Array  # J kg-1, from 0 up
    inhibition: Array  # J kg-1, from 0 down
    lifted_index: Array  # K
    k_index: Array  # with the dew point at 850 hPa in °C, as is the custom


def heights_and_indices(
    pressure: Array, temperature: Array, dew_point: Array, surface_pressure: Array, surface_height: Array
) -> tuple[Array, Indices]:
    """Geopotential heights (footprint, level) in m, and the indices of a parcel from the lowest level."""
    given = pressure, temperature, dew_point, surface_pressure, surface_height
    if {one.shape for one in given[:3]} != {(len(surface_height), pressure.shape[-1])} or (
        surface_pressure.shape != surface_height.shape
    ):
        raise ValueError(f"profiles of shapes {[one.shape for one in given]} do not fit together")
    heights, indices = _of_profiles(*(read_only(np.asarray(one, np.float32)) for one in given))
    return heights, Indices(*indices)


@kernel
def _of_profiles(
    pressure: Array, temperature: Array, dew_point: Array, surface_pressure: Array, surface_height: Array
) -> tuple[Array, Array]:
    count, size = pressure.shape
    heights, indices = np.full((count, size), np.nan, np.float32), np.full((4, count), np.nan, np.float32)
    p, t, dew, virtual = np.empty(size), np.empty(size), np.empty(size), np.empty(size)  # from the ground up
    for row in range(count):
        found, height, below = 0, float(surface_height[row]), float(surface_pressure[row])
        for level in range(size - 1, -1, -1):
            if not (0 < pressure[row, level] <= below < np.inf and 0 < temperature[row, level] < np.inf):
                continue
            p[found], t[found] = pressure[row, level], temperature[row, level]
            dew[found] = dew_point[row, level]
            virtual[found] = virtual_temperature(t[found], dew[found], p[found])
            mean = (virtual[found] + virtual[max(found - 1, 0)]) / 2
            height += DRY_AIR_GAS_CONSTANT / GRAVITY * mean * np.log(below / p[found])  # hypsometric equation
            heights[row, level], below = height, p[found]
            found += 1
        while found and p[found - 1] < _HIGHEST_PARCEL:
            found -= 1
        if found < 2:
            continue
        own = p[:found]
        lapse, dryness = _at(8.5e4, own, t) - _at(5e4, own, t), _at(7e4, own, t) - _at(7e4, own, dew)
        indices[3, row] = lapse + _at(8.5e4, own, dew) - FREEZING_POINT - dryness  # George (1960)
        if np.isfinite(dew[0]):
            parcel = lifted(t[0], dew[0], own)
            indices[2, row] = _at(5e4, own, t) - _at(5e4, own, parcel)  # Galway (1956)
            indices[0, row], indices[1, row] = _energies(own, virtual, parcel, dew[0])
    return heights, indices


@kernel
def _at(target: float, pressure: Array, values: Array) -> float:
    """Linear in ln p, of levels from the ground up. NaN beyond them."""
    for level in range(1, len(pressure)):
        if pressure[level] < target <= pressure[level - 1]:
            weight = np.log(pressure[level - 1] / target) / np.log(pressure[level - 1] / pressure[level])
            return values[level - 1] + weight * (values[level] - values[level - 1])
    return values[len(pressure) - 1] if target == pressure[-1] else np.nan


@kernel
def _energies(pressure: Array, virtual: Array, parcel: Array, dew_point: float) -> tuple[float, float]:
    """CAPE and CIN: R times the integral over ln p of the parcel's excess in virtual temperature.

    The rules are MetPy's, so that its users get the same. CIN is the net area up to the level of free
    convection, and CAPE that from there to where the parcel last ceases to be buoyant. The former is where it
    first turns buoyant above a floor, or else the floor: the condensation level by its virtual temperature.
    """
    base = condensation_pressure(parcel[0], dew_point, pressure[0])
    floor = condensation_pressure(virtual[0], dew_point, pressure[0])
    excess = area = 0.0
    to_floor = to_free = to_top = np.nan  # the areas up to these levels
    for level in range(1, len(pressure)):
        lower, upper, before = pressure[level - 1], pressure[level], excess
        if upper > base:
            excess = parcel[level] * virtual[0] / parcel[0] - virtual[level]
        else:
            excess = virtual_temperature(parcel[level], parcel[level], upper) - virtual[level]
        depth, floor_depth = np.log(lower / upper), np.log(lower / floor)
        if 0 <= floor_depth < depth:
            to_floor = area + floor_depth * (before + (excess - before) * floor_depth / depth / 2)
        crossing = depth * before / (before - excess)
        if (excess > 0) != (before > 0) and crossing > floor_depth:
            if before > 0:
                to_top = area + crossing * before / 2
            elif np.isnan(to_free):
                to_free = area + crossing * before / 2
        area += depth * (before + excess) / 2
    to_free, to_top = to_floor if np.isnan(to_free) else to_free, area if excess > 0 else to_top
    if np.isnan(to_top + to_free):
        return 0.0, 0.0
    return DRY_AIR_GAS_CONSTANT * max(to_top - to_free, 0.0), DRY_AIR_GAS_CONSTANT * min(to_free, 0.0)
