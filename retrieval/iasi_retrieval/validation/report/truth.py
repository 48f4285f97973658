"""How far a collocated state can serve as the truth. An ascent has no ozone or skin, and ends early."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.simulation import is_possible
from iasi_retrieval.forward.layers import levels_above_ground
from iasi_retrieval.physics.vertical import bottom_pressure, top_pressure
from iasi_retrieval.stages.onedvar.state import profiles_on, state_of

SURFACE_MARGIN = 1.03  # in pressure: a profile counts to about 250 m below its lowest level
REFERENCE_WIDTH = 0.25  # standard deviation in ln pressure, about 2 km: what is broader, IASI resolves
_ORDINARY_SKIN = 280.0  # K


def with_surface(truth: Atmosphere) -> Atmosphere:
    """The lowest level stands in for a surface pressure that is missing."""
    lowest = bottom_pressure(truth.pressure, truth.air_temperature)
    ground = np.where(np.isnan(truth.surface_pressure), lowest, truth.surface_pressure)
    return replace(truth, surface_pressure=ground)


def is_comparable(bundle: Bundle, truth: Atmosphere) -> Array:
    """Which states have temperatures, and nothing impossible."""
    filled = replace(
        truth,
        specific_humidity=np.nan_to_num(truth.specific_humidity),
        ozone_mass_fraction=np.nan_to_num(truth.ozone_mass_fraction),
        surface_temperature=np.nan_to_num(truth.surface_temperature, nan=_ORDINARY_SKIN),
    )
    return is_possible(filled, bundle.fast_model.levels[-1])


def coverage(truth: Atmosphere, pressure: Array) -> Array:
    """Mask (profile, footprint, level) of the `pressure` (Pa) at which it has each of the three profiles."""
    given = truth.air_temperature, truth.specific_humidity, truth.ozone_mass_fraction
    top, bottom = (
        np.array([end(truth.pressure, one) for one in given]) for end in (top_pressure, bottom_pressure)
    )
    bottom = np.minimum(bottom, truth.surface_pressure)
    return (pressure >= top[..., None]) & (pressure <= SURFACE_MARGIN * bottom[..., None])


class CompletedTruth(NamedTuple):
    """On the state's levels. What the truth lacks is the product's own, and so has no error."""

    atmosphere: Atmosphere
    covered: Array  # mask (profile, footprint, level) of what is true
    has_skin: Array  # (footprint,)


def completed(soundings: Soundings, truth: Atmosphere) -> CompletedTruth:
    """The `soundings` must have their state's arrays."""
    best = soundings.best
    levels = levels_above_ground(soundings.state_pressure, best.surface_pressure)
    covered, has_skin = coverage(truth, levels), np.isfinite(truth.surface_temperature)
    profiles = np.where(covered, profiles_on(levels, truth), profiles_on(levels, best))
    skin = np.where(has_skin, truth.surface_temperature, best.surface_temperature)
    frame = replace(best, surface_temperature=skin)
    return CompletedTruth(_with_profiles(frame, levels, profiles), covered, has_skin)


def seen_through_kernel(bundle: Bundle, soundings: Soundings, truth: Atmosphere) -> Atmosphere:
    """x_r + A (x - x_r) of Rodgers and Connor (2003), with the total kernel; NaN where there is none.

    x_r must not depend on the measurement, or its errors would cancel those of the product, and it must be
    near the truth, since the chain is not linear. So it is the truth without its fine structure.
    """
    whole, covered, _ = completed(soundings, truth)
    profiles = profiles_on(whole.pressure, whole)
    broad = np.where(covered, _running_line(np.log(whole.pressure), profiles, covered), profiles)
    reference = _with_profiles(whole, whole.pressure, broad)
    fine = state_of(soundings, whole) - state_of(soundings, reference)
    return bundle.onedvar.basis.changed_atmosphere(
        reference, np.einsum("...ij,...j->...i", soundings.total_averaging_kernel, fine)
    )


def _running_line(height: Array, profiles: Array, covered: Array) -> Array:
    """Local linear regression with Gaussian weights, which keeps a lapse rate up to a profile's ends.

    `height` (footprint, level) is ln pressure; the others are (profile, footprint, level), like the result.
    """
    height = height.astype(float)
    distance, depth = height[:, None] - height[..., None], covered * np.gradient(height, axis=1)
    weight = np.exp(-0.5 * (distance / REFERENCE_WIDTH) ** 2)
    moments = weight, weight * distance, weight * distance**2
    total, first, second = (np.einsum("...ij,...j->...i", moment, depth) for moment in moments)
    level, slope = (np.einsum("...ij,...j->...i", moment, depth * profiles) for moment in moments[:2])
    second += 1e-6 * total  # a lone level has no slope
    determinant = total * second - first**2
    return np.divide(second * level - first * slope, determinant, out=profiles.copy(), where=determinant > 0)


def _with_profiles(atmosphere: Atmosphere, pressure: Array, profiles: Array) -> Atmosphere:
    """The reverse of `profiles_on`."""
    temperature, humidity, ozone = profiles
    return replace(
        atmosphere,
        pressure=pressure,
        air_temperature=temperature,
        specific_humidity=np.exp(humidity),
        ozone_mass_fraction=np.exp(ozone),
    )
