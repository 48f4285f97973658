"""The one physical check of the states that weather fields give, whichever reader found them.

It is meant for files that declare the wrong thing, so its limits lie well beyond any real weather.
"""

from enum import IntEnum

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.physics.constants import POISSON_EXPONENT

# Pa, and the least and most K there. They allow for the polar summer mesopause, sudden warmings, the
# Antarctic plateau, and levels that a model extrapolates below it or below Tibet.
_PRESSURE, _COLDEST, _WARMEST = np.array(
    [
        (0.01, 100, 2000),
        (0.1, 100, 400),
        (1, 110, 310),
        (10, 130, 330),
        (100, 155, 355),
        (1e3, 150, 330),
        (3e3, 155, 300),
        (1e4, 160, 285),
        (3e4, 170, 285),
        (5e4, 170, 310),
        (1e5, 170, 355),
    ]
).T
_LEAST_REACH = 2e3  # Pa, of the lowest level: levels in hPa that are said to be in Pa end above it
_STRATOSPHERE, _MOISTEST_THERE = 5e3, 4e-3  # Pa, kg/kg
_ALOFT, _LOW_FROM, _MOST_INVERTED = (3e3, 3e4), 5e4, 40.0  # Pa, Pa, and K by which the mean aloft is warmer
_SKIN = (165.0, 365.0)  # K
_SKIN_COLDER, _SKIN_WARMER = 50.0, 55.0  # K; than the lowest air, and than that air brought to the ground
_NEAR_THE_SKIN = 3e4  # Pa, which the lowest air must reach to say anything of it


class Fault(IntEnum):
    """What is impossible in a state."""

    NONE = 0
    PRESSURES = 1
    AIR = 2
    SKIN = 3


def faults_of(state: Atmosphere) -> Array:
    """The first `Fault` of each footprint. Missing values and levels below ground are not judged."""
    has_air = np.isfinite(state.air_temperature) & ~(state.pressure > state.surface_pressure[:, None])
    pressure, air, humidity = (
        np.where(has_air, values, np.nan)
        for values in (state.pressure, state.air_temperature, state.specific_humidity)
    )
    lowest = np.fmax.reduce(pressure, axis=1, initial=np.nan)
    above = np.fmax.accumulate(state.pressure, axis=1)[:, :-1]
    disordered = (state.pressure[:, 1:] <= above).any(axis=1) | (state.pressure <= 0).any(axis=1)

    height = np.log(np.maximum(pressure, _PRESSURE[0]))
    coldest, warmest = (np.interp(height, np.log(_PRESSURE), limit) for limit in (_COLDEST, _WARMEST))
    too_moist = (pressure < _STRATOSPHERE) & (humidity > _MOISTEST_THERE)
    aloft, low = (pressure >= _ALOFT[0]) & (pressure <= _ALOFT[1]), pressure >= _LOW_FROM
    upside_down = _mean(air, aloft) - _mean(air, low) > _MOST_INVERTED

    skin, near = state.surface_temperature, _mean(air, pressure == lowest[:, None])
    near[lowest < _NEAR_THE_SKIN] = np.nan
    ground = np.where(np.isfinite(state.surface_pressure), state.surface_pressure, _PRESSURE[-1])
    descended = near * np.maximum(ground / np.maximum(lowest, 1), 1) ** POISSON_EXPONENT
    return np.select(
        [
            disordered | (lowest < _LEAST_REACH),
            ((air < coldest) | (air > warmest) | too_moist).any(axis=1) | upside_down,
            (skin < np.fmax(near - _SKIN_COLDER, _SKIN[0]))
            | (skin > np.fmin(descended + _SKIN_WARMER, _SKIN[1])),
        ],
        [Fault.PRESSURES, Fault.AIR, Fault.SKIN],
        Fault.NONE,
    )


def _mean(values: Array, chosen: Array) -> Array:
    """Over the chosen levels of each footprint; NaN if there are none."""
    count = chosen.sum(axis=1)
    return np.where(chosen, values, 0).sum(axis=1) / np.where(count, count, np.nan)
