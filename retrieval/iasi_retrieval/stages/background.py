"""Bring a forecast, where there is one, into the guess from which the 1DVar starts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.flags import BackgroundUse
from iasi_retrieval.forward.surface import is_open_sea
from iasi_retrieval.physics.humidity import (
    dew_point_from_humidity,
    log_humidity_per_kelvin,
    saturation_humidity,
)
from iasi_retrieval.physics.vertical import interpolate, interpolate_each, joined, top_pressure
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import OutputLayout, Scalar
from iasi_retrieval.stages.onedvar.statistics import OneDVarSetup
from iasi_retrieval.stages.parameters import BackgroundParameters

# Further than this from the first guess, a value is of another place or in another unit.
_LARGEST_SKIN_DIFFERENCE, _LARGEST_AIR_DIFFERENCE, _LARGEST_PRESSURE_RATIO = 45.0, 60.0, 1.12
_LEAST_TOP, _LEAST_DEPTH, _FEWEST_LEVELS = 3e4, 0.8, 5  # Pa, and share of the surface pressure, to be reached
_LEAST_HUMIDITY = 1e-6  # kg/kg


class GuessWithForecast(NamedTuple):
    """A guess with what the forecast adds to it."""

    guess: FirstGuess
    used: Array  # bits of `BackgroundUse`


def with_surface(
    guess: FirstGuess, forecast: Atmosphere, layout: OutputLayout, parameters: BackgroundParameters
) -> GuessWithForecast:
    """Skin temperature and surface pressure, each weighed against the guess's by their errors.

    Without a forecast the sea's climatology steps in for a guess that knows less than it does.
    """
    own, errors = guess.atmosphere, guess.errors
    skin_error, pressure_error = errors[:, Scalar.SKIN_TEMPERATURE], errors[:, Scalar.LOG_SURFACE_PRESSURE]
    with np.errstate(all="ignore"):
        warmer = forecast.surface_temperature - own.surface_temperature
        heavier = np.log(forecast.surface_pressure / own.surface_pressure)
    has_skin, has_pressure = (
        np.abs(warmer) < _LARGEST_SKIN_DIFFERENCE,
        np.abs(heavier) < np.log(_LARGEST_PRESSURE_RATIO),
    )
    by_climate = (
        ~has_skin & np.isfinite(guess.sea_temperature) & (skin_error > parameters.sea_climatology_error)
    )
    used = (has_skin | has_pressure) * BackgroundUse.SURFACE.value
    if not (used.any() or by_climate.any()):
        return GuessWithForecast(guess, used)

    warmer = np.where(by_climate, guess.sea_temperature - own.surface_temperature, warmer)
    at_sea = is_open_sea(guess.footprints.land_fraction, own.surface_temperature + np.nan_to_num(warmer))
    other_error = np.where(
        by_climate, parameters.sea_climatology_error, np.where(at_sea, *parameters.skin_errors)
    )
    least, per_km = parameters.log_pressure_errors
    rough = least + per_km * np.abs(guess.footprints.surface_altitude) / 1000
    errors = errors.copy()
    warming, errors[:, Scalar.SKIN_TEMPERATURE] = _weighed(
        has_skin | by_climate, warmer, skin_error, other_error, parameters.surprise_from
    )
    growth, errors[:, Scalar.LOG_SURFACE_PRESSURE] = _weighed(
        has_pressure, heavier, pressure_error, rough, parameters.surprise_from
    )

    atmosphere = replace(own, surface_temperature=own.surface_temperature + warming)
    if has_pressure.any():
        atmosphere = _over_ground(atmosphere, has_pressure, own.surface_pressure * np.exp(growth), layout)
    return GuessWithForecast(replace(guess, atmosphere=atmosphere, errors=errors), used)


def _over_ground(own: Atmosphere, moved: Array, ground: Array, layout: OutputLayout) -> Atmosphere:
    """The footprints that are `moved`, on the levels of a new surface pressure."""
    pressure = np.where(moved[:, None], layout.a + layout.b * ground[:, None], own.pressure)
    profiles = [own.air_temperature, own.specific_humidity, own.ozone_mass_fraction]
    temperature, humidity, ozone = np.where(
        moved[:, None], interpolate_each(pressure, own.pressure, profiles), profiles
    )
    return replace(
        own,
        pressure=pressure,
        surface_pressure=ground,
        air_temperature=temperature,
        specific_humidity=humidity,
        ozone_mass_fraction=ozone,
    )


def _weighed(
    known: Array, difference: Array, own: Array, other: Array, surprise_from: float
) -> tuple[Array, Array]:
    """The change to a value, and its new error, which is wider if the two are implausibly far apart."""
    share, difference = known * own**2 / (own**2 + other**2), np.where(known, difference, 0)
    surprise = np.maximum(np.abs(difference) / (surprise_from * np.hypot(own, other)), 1)
    return share * difference, own * np.sqrt(1 - share) * surprise


def with_profiles(
    informed: GuessWithForecast,
    forecast: Atmosphere,
    layout: OutputLayout,
    setup: OneDVarSetup,
    parameters: BackgroundParameters,
) -> GuessWithForecast:
    """The forecast's temperature and humidity, with their errors. Beyond their ends the guess goes on."""
    guess, own = informed.guess, informed.guess.atmosphere
    if setup.background is None or not (rows := np.flatnonzero(has_profiles(forecast, own))).size:
        return informed
    forecast, own, pressure = forecast.take(rows), own.take(rows), own.pressure[rows]
    levels = np.where(forecast.pressure <= 1.01 * own.surface_pressure[:, None], forecast.pressure, np.nan)
    order = np.argsort(levels, axis=1)
    levels = np.take_along_axis(levels, order, 1)

    def continued(given: Array, guessed: Array, highest: float = 0) -> Array:
        given = np.take_along_axis(given, order, 1)
        top, bottom = top_pressure(levels, given)[:, None], -top_pressure(-levels, given)[:, None]
        inside = (pressure >= np.maximum(top, highest)) & (pressure <= bottom)
        return joined(
            np.where(inside, interpolate(pressure, levels, given), np.nan), guessed, pressure, parameters.fade
        )

    temperature = continued(forecast.air_temperature, own.air_temperature)
    logarithm = np.log(forecast.specific_humidity.clip(_LEAST_HUMIDITY, 0.05))
    humidity = np.exp(continued(logarithm, np.log(own.specific_humidity), parameters.humidity_top))
    humidity = np.minimum(humidity, saturation_humidity(temperature, pressure))
    errors = [interpolate(pressure, setup.basis.levels, one) for one in setup.background.absolute]
    errors[1] /= log_humidity_per_kelvin(dew_point_from_humidity(humidity, pressure))

    guess, used = guess.take(np.arange(len(guess))), informed.used.copy()
    guess.atmosphere.put(rows, replace(own, air_temperature=temperature, specific_humidity=humidity))
    guess.errors[rows, layout.profiles[0]], guess.errors[rows, layout.profiles[1]] = errors
    used[rows] |= BackgroundUse.PROFILES.value
    return GuessWithForecast(guess, used)


def has_profiles(forecast: Atmosphere, guess: Atmosphere) -> Array:
    """Which forecasts have a plausible temperature and humidity through most of the troposphere."""
    if not forecast.pressure.shape[1]:
        return np.zeros(len(forecast), bool)
    above_ground = (forecast.pressure > 0) & (forecast.pressure <= 1.01 * guess.surface_pressure[:, None])
    pressure = np.where(above_ground, forecast.pressure, np.nan)
    difference = forecast.air_temperature - interpolate(
        np.nan_to_num(pressure, nan=1), guess.pressure, guess.air_temperature
    )
    wrong = (np.abs(difference) > _LARGEST_AIR_DIFFERENCE) | (np.abs(forecast.specific_humidity) > 0.05)
    known = np.where(np.isfinite(difference + forecast.specific_humidity), pressure, np.nan)
    return (
        ~(wrong & above_ground).any(axis=1)
        & (np.isfinite(known).sum(axis=1) >= _FEWEST_LEVELS)
        & (known <= _LEAST_TOP).any(axis=1)
        & (known >= _LEAST_DEPTH * guess.surface_pressure[:, None]).any(axis=1)
    )
