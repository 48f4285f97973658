"""Spectra from atmospheres, by the fast model."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.given_scenes import given_scenes, is_possible_composition
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.forward.infrared.linearised import clear_radiances
from iasi_retrieval.forward.infrared.trace_gases import check_co2, co2_from_time
from iasi_retrieval.forward.layers import path_from_layers
from iasi_retrieval.physics.vertical import interpolate
from iasi_retrieval.stages.screening import is_located

_TEMPERATURE_RANGE = (100.0, 400.0)  # K
_LOWEST_SURFACE_PRESSURE = 2e4  # Pa
_MOST_WATER, _MOST_OZONE = 0.1, 1e-3  # kg/kg
_FEWEST_LEVELS = 2


def simulate_clear_sky(
    bundle: Bundle,
    footprints: Footprints,
    atmosphere: Atmosphere,
    co2_ppm: float | None = None,
    given: GivenComposition | None = None,
) -> Spectra:
    """Night-time radiances in all channels, with no noise or bias correction.

    A footprint whose state or geolocation is missing or impossible gets NaN.
    """
    check_co2(co2_ppm)
    model = bundle.fast_model
    radiance = np.full((len(footprints), len(bundle.instrument.wavenumber)), np.nan, np.float32)
    rows = can_simulate(bundle, footprints, atmosphere, given)
    if rows.any() and given is not None:
        own = given_scenes(bundle, footprints.take(rows), atmosphere.take(rows), given.take(rows), co2_ppm)
        radiance[rows] = model.channels(clear_radiances(model.blocks, own.layers, own.emissivity))
    elif rows.any():
        scenes = clear_scenes(bundle, footprints.take(rows), atmosphere.take(rows), co2_ppm)
        radiance[rows] = model.channels(radiances(model.nodes, scenes))
    return Spectra(footprints=footprints, channel=1 + np.arange(radiance.shape[1]), radiance=radiance)


def can_simulate(
    bundle: Bundle, footprints: Footprints, atmosphere: Atmosphere, given: GivenComposition | None
) -> Array:
    """Mask (footprint,) of those whose geolocation and state are known and possible."""
    possible = is_located(footprints) & is_possible(atmosphere, bundle.fast_model.levels[-1])
    return possible if given is None else possible & is_possible_composition(given)


def with_totals(
    bundle: Bundle, footprints: Footprints, atmosphere: Atmosphere, given: GivenComposition
) -> GivenComposition:
    """With the column of each profile of carbon monoxide and the mean of each of methane filled in."""
    totals = given.take(np.arange(len(given)))
    # The skin and the ozone, which a measured truth may lack, do not bear on them.
    atmosphere = replace(
        atmosphere,
        surface_temperature=np.full(len(given), np.mean(_TEMPERATURE_RANGE)),
        ozone_mass_fraction=np.zeros_like(atmosphere.pressure),
    )
    if (rows := can_simulate(bundle, footprints, atmosphere, given)).any():
        own = given_scenes(bundle, footprints.take(rows), atmosphere.take(rows), given.take(rows), None)
        totals.put(rows, own.composition or totals.take(rows))
    return totals


def with_ozone(bundle: Bundle, atmosphere: Atmosphere) -> tuple[Atmosphere, int]:
    """The states, with the ozone of the bundle's mean atmosphere where they have none; and how often."""
    pressure, ozone = atmosphere.pressure, atmosphere.ozone_mass_fraction
    lacking = np.isnan(ozone + pressure).all(axis=1) & np.isfinite(atmosphere.air_temperature).any(axis=1)
    if not lacking.any():
        return atmosphere, 0
    mean = bundle.layout.atmosphere(bundle.climate.mean[None])
    with np.errstate(invalid="ignore"):  # an impossible pressure is screened out later
        usual = np.exp(interpolate(pressure, mean.pressure, np.log(mean.ozone_mass_fraction)))
    filled = np.where(lacking[:, None] & ~np.isnan(pressure), usual, ozone)
    return replace(atmosphere, ozone_mass_fraction=filled), int(lacking.sum())


def clear_scenes(
    bundle: Bundle, footprints: Footprints, atmosphere: Atmosphere, co2_ppm: float | None = None
) -> Scenes:
    """Scenes with the usual trace gases and emissivity."""
    footprints = bundle.surface_map.filled(footprints)
    layers = bundle.fast_model.layers(footprints, atmosphere, co2_from_time(footprints.time, co2_ppm))
    emissivity = bundle.emissivities.expected(footprints, atmosphere.surface_temperature)
    return Scenes.clear_night(path_from_layers(layers), bundle.emissivities.hinges, emissivity)


def ordinary_spectrum(bundle: Bundle) -> Spectra:
    """The clear spectrum of the bundle's mean maritime atmosphere."""
    footprints = Footprints(
        time=np.array(["2020-01-01"], "datetime64[ms]"),
        latitude=np.array([30.0]),
        longitude=np.array([-150.0]),
        satellite_zenith_angle=np.array([20.0]),
        solar_zenith_angle=np.array([130.0]),
    )
    return simulate_clear_sky(bundle, footprints, bundle.layout.atmosphere(bundle.climate.mean[None]))


def is_possible(atmosphere: Atmosphere, deepest: float) -> Array:
    """Mask (footprint,) of states in range, pressure rising, ground above `deepest` (Pa). NaN levels pass."""
    pressure, known = atmosphere.pressure, ~np.isnan(atmosphere.pressure)

    def within(profile: Array, low: float, high: float) -> Array:
        enough = (known & ~np.isnan(profile)).sum(axis=1) >= _FEWEST_LEVELS
        return enough & ~(known & ((profile < low) | (profile > high))).any(axis=1)

    skin, surface = atmosphere.surface_temperature, atmosphere.surface_pressure
    return (
        within(pressure, 0, 2 * deepest)
        & ~(pressure < np.fmax.accumulate(pressure, axis=1)).any(axis=1)
        & within(atmosphere.air_temperature, *_TEMPERATURE_RANGE)
        # Weather models hold slightly negative amounts here and there.
        & within(atmosphere.specific_humidity, -_MOST_WATER / 1000, _MOST_WATER)
        & within(atmosphere.ozone_mass_fraction, -_MOST_OZONE / 1000, _MOST_OZONE)
        & (skin >= _TEMPERATURE_RANGE[0])
        & (skin <= _TEMPERATURE_RANGE[1])
        & (surface >= _LOWEST_SURFACE_PRESSURE)
        & (surface <= deepest)
    )
