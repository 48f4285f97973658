"""How far a collocated state can serve as the truth. An ascent has no ozone or skin, and ends early."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.simulation import is_possible
from iasi_retrieval.physics.vertical import bottom_pressure, interpolate, top_pressure
from iasi_retrieval.validation.measure import logarithm

SURFACE_MARGIN = 1.03  # in pressure: a profile counts to about 250 m below its lowest level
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


def seen_through_kernel(bundle: Bundle, soundings: Soundings, truth: Atmosphere) -> Atmosphere:
    """x_a + A (x - x_a) of Rodgers and Connor (2003), with the first guess as x_a.

    Where the truth has no value, it is taken to equal the first guess. Without a kernel the profiles are NaN.
    """
    guess, levels = soundings.first_guess, soundings.state_pressure
    names: dict[str, Callable[[Array], Array]] = {
        "air_temperature": np.asarray,
        "specific_humidity": logarithm,
        "ozone_mass_fraction": logarithm,
    }
    parts = bundle.onedvar.basis.parts
    state = np.zeros(soundings.retrieved_state.shape)
    above_ground = np.minimum(levels, guess.surface_pressure[:, None])
    for (name, scaled), part in zip(names.items(), parts, strict=True):
        true, own = scaled(getattr(truth, name)), scaled(getattr(guess, name))
        change = interpolate(above_ground, truth.pressure, true)
        change -= interpolate(above_ground, guess.pressure, own)
        given = above_ground >= top_pressure(truth.pressure, true)[:, None]
        given &= above_ground <= SURFACE_MARGIN * bottom_pressure(truth.pressure, true)[:, None]
        state[:, part] = np.where(given, change, 0) @ soundings.state_projection[part].T
    state[:, parts[-1].stop] = np.nan_to_num(truth.surface_temperature - guess.surface_temperature)
    seen = np.einsum("fij,fj->fi", soundings.averaging_kernel, state)
    warming, moistening = (
        interpolate(guess.pressure, levels, seen[:, part] @ soundings.state_basis[part]) for part in parts[:2]
    )
    return replace(
        guess,
        air_temperature=guess.air_temperature + warming,
        specific_humidity=guess.specific_humidity * np.exp(moistening),
    )
