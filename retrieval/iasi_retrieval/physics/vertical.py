"""Vertical coordinates. Profiles have shape (footprint, level), top first, with pressure in Pa.

Temperature is in K and humidity in kg/kg. Other values keep whatever unit they have.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import inlined, kernel
from iasi_retrieval.physics.constants import DRY_AIR_GAS_CONSTANT, GRAVITY, SCALE_HEIGHT, STANDARD_PRESSURE


@dataclass(frozen=True)
class HybridLevels:
    """Levels at pressure a + b * surface pressure."""

    a: Array  # Pa, (level,)
    b: Array  # 0 to 1, (level,)


def interpolate(target: Array, pressure: Array, values: Array) -> Array:
    """Profiles (footprint, target) at the `target` pressures, linear in ln p and constant beyond the ends.

    Levels with a NaN are passed over; a profile with no other gives NaN. Any argument may be a single
    profile that holds for all footprints.

    >>> interpolate(np.array([10.0, 1e3]), np.array([1.0, 100.0]), np.array([[200.0, 300.0]])).round()
    array([[250., 300.]], dtype=float32)
    """
    return interpolate_each(target, pressure, [values])[0]


def interpolate_each(target: Array, pressure: Array, profiles: Sequence[Array]) -> Array:
    """`interpolate` for several quantities, which share its search; shape (quantity, footprint, target)."""
    with np.errstate(divide="ignore"):  # a model's top may be at zero pressure; it is passed over
        target, source = (
            np.atleast_2d(np.log(each)).astype(np.float32, "C", copy=False) for each in (target, pressure)
        )
    values = np.array([np.atleast_2d(each) for each in profiles], np.float32, order="C")
    counts = {len(target), len(source), values.shape[1]} - {1}
    if len(counts) > 1 or source.shape[1] != values.shape[2]:
        raise ValueError(
            f"profiles of shapes {[target.shape, source.shape, values.shape[1:]]} do not fit together"
        )
    return _interpolate(max(counts, default=1), target, source, values)


@kernel
def _interpolate(count: int, target: Array, source: Array, values: Array) -> Array:
    size = target.shape[1]
    result, known = np.empty((len(values), count, size), np.float32), np.empty(source.shape[1], np.uint32)
    above, below, weight = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.float32)
    for row in range(count):
        x, wanted, searched_all = source[row % len(source)], target[row % len(target)], False
        for quantity in range(len(values)):
            y, out, gaps = values[quantity, row % values.shape[1]], result[quantity, row], 0
            for level in range(len(x)):
                gaps += not np.abs(x[level] + y[level]) < np.inf
            if gaps == len(x):
                out.fill(np.nan)
                continue
            if gaps or not searched_all:
                found = 0
                for level in range(len(x)):
                    known[found] = level
                    found += np.abs(x[level] + y[level]) < np.inf
                _search(x, known[:found], wanted, above, below, weight)
                searched_all = not gaps
            for level in range(size):
                out[level] = y[above[level]] + weight[level] * (y[below[level]] - y[above[level]])
    return result


@inlined
def _search(x: Array, known: Array, wanted: Array, above: Array, below: Array, weight: Array) -> None:
    """The `known` levels on both sides of each wanted one, and the weight of the lower."""
    passed = 0
    for level, at in enumerate(wanted):
        while passed > 0 and x[known[passed - 1]] > at:
            passed -= 1
        while passed < len(known) and x[known[passed]] <= at:
            passed += 1
        upper, lower = known[max(passed - 1, 0)], known[min(passed, len(known) - 1)]
        above[level], below[level] = upper, lower
        weight[level] = (at - x[upper]) / (x[lower] - x[upper]) if lower != upper else np.float32(0)


def top_pressure(pressure: Array, values: Array) -> Array:
    """The lowest pressure (footprint,) at which each profile has a value; infinite for one with none."""
    return np.where(np.isnan(values + pressure), np.inf, pressure).min(axis=1)


def bottom_pressure(pressure: Array, values: Array) -> Array:
    """The highest such pressure; minus infinity for a profile without values."""
    return -top_pressure(-pressure, values)


def interpolate_to_top(target: Array, pressure: Array, values: Array) -> Array:
    """`interpolate`, but NaN above each profile's highest value."""
    return np.where(
        target >= top_pressure(pressure, values)[:, None], interpolate(target, pressure, values), np.nan
    )


def layer_pressure(boundaries: Array) -> Array:
    """Mean pressure dp / d ln p (..., layer) between levels (..., level), also where two coincide."""
    upper = boundaries[..., :-1]
    growth = np.maximum(boundaries[..., 1:] / upper - 1, 1e-6)
    return upper * growth / np.log1p(growth)


def rough_height(pressure: Array) -> Array:
    """Height in m in an isothermal atmosphere, in the shape of `pressure`."""
    return SCALE_HEIGHT * np.log(STANDARD_PRESSURE / pressure)


def height_above_ground(pressure: Array, temperature: Array, humidity: Array) -> Array:
    """Height (footprint, level) in m above the last level, by the hypsometric equation."""
    virtual = temperature * (1 + 0.608 * humidity)
    mean = (virtual[:, 1:] + virtual[:, :-1]) / 2
    thickness = DRY_AIR_GAS_CONSTANT / GRAVITY * mean * np.diff(np.log(pressure))
    return np.pad(np.cumsum(thickness[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))


def joined(own: Array, donor: Array, pressure: Array, fade: float) -> Array:
    """The donor beyond the ends of `own`, offset to meet it there. The offset decays over `fade` in ln p."""
    known = np.isfinite(own)
    first, last = known.argmax(axis=1), own.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    nearest = np.clip(np.arange(own.shape[1]), first[:, None], last[:, None])
    distance = np.abs(np.log(pressure / np.take_along_axis(pressure, nearest, 1)))
    return donor + np.nan_to_num(np.take_along_axis(own - donor, nearest, 1)) * np.exp(-distance / fade)
