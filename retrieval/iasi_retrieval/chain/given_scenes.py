"""The layers and emissivity of clear scenes, with the gases and the surface that their states give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared.absorbers import TRACE_GASES, Absorber
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time
from iasi_retrieval.forward.layers import Layers, levels_above_ground, slant_factor
from iasi_retrieval.forward.surface import interpolate_spectra, interpolation_matrix
from iasi_retrieval.physics.constants import MOLAR_MASS_AIR
from iasi_retrieval.physics.vertical import interpolate, layer_pressure, rough_height, top_pressure

_METHANE_LAYER = (2e4, 7.5e4)  # Pa
_HIGHEST = {
    "carbon_monoxide_mole_fraction": 1e-3,
    "total_column_carbon_monoxide": 10.0,
    "methane_profile": 1e-3,
    "methane_mole_fraction": 1e-3,
    "surface_emissivity": 1.1,  # a retrieved one may pass 1 by its error
}


class ClearScenes(NamedTuple):
    layers: Layers
    emissivity: Array  # (footprint, node)
    composition: GivenComposition | None  # as given, with the column and the mean of each profile filled in


def is_possible_composition(given: GivenComposition) -> Array:
    """Mask (footprint,). It is false for an amount in ppb without units, for example."""
    beyond = [(getattr(given, name) < 0) | (getattr(given, name) > most) for name, most in _HIGHEST.items()]
    return np.count_nonzero(np.column_stack(beyond), axis=1) == 0


def given_scenes(
    bundle: Bundle,
    footprints: Footprints,
    atmosphere: Atmosphere,
    given: GivenComposition | None,
    co2_ppm: float | None,
) -> ClearScenes:
    """For possible states. A column or a mean scales the profile: the given one, or else the usual."""
    model, footprints = bundle.fast_model, bundle.surface_map.filled(footprints)
    layers = model.layers(footprints, atmosphere, co2_from_time(footprints.time, co2_ppm))
    usual = bundle.emissivities.expected(footprints, atmosphere.surface_temperature)
    emissivity = usual @ interpolation_matrix(model.node_wavenumber, bundle.emissivities.hinges)
    if given is None:
        return ClearScenes(layers, emissivity, None)
    own = interpolate_spectra(model.node_wavenumber, given.emissivity_wavenumber, given.surface_emissivity)
    np.copyto(emissivity, own, where=~np.isnan(own))

    nominal = layer_pressure(model.levels)
    middles = layer_pressure(levels_above_ground(model.levels, atmosphere.surface_pressure))
    mass = layers.mass / slant_factor(footprints.satellite_zenith_angle, rough_height(nominal))
    air = mass * (1 - np.exp(layers.log_humidity)) / MOLAR_MASS_AIR  # mol m-2, dry
    averaged = air * ((nominal > _METHANE_LAYER[0]) & (nominal <= _METHANE_LAYER[1]))

    def put(gas: Absorber, profile: Array, total: Array, weights: Array) -> Array:
        """Changes the layers. Gives the weighted sum, where the state gave the gas in either form."""
        fractions, is_given = layers.trace_gases[..., gas - TRACE_GASES.start], np.isfinite(total)
        if profile.size:
            reached = middles >= top_pressure(atmosphere.pressure, profile)[:, None]
            fractions[reached] = interpolate(middles, atmosphere.pressure, profile)[reached]
            is_given |= reached.any(axis=1)
        present = np.vecdot(fractions, weights)
        factor = np.where(np.isfinite(total) & (present > 0), total / np.maximum(present, 1e-30), 1)
        fractions *= factor[:, None]
        return np.where(is_given, np.vecdot(fractions, weights), np.nan)

    shares = averaged / np.maximum(averaged.sum(axis=1, keepdims=True), 1e-30)
    column = put(Absorber.CO, given.carbon_monoxide_mole_fraction, given.total_column_carbon_monoxide, air)
    mean = put(Absorber.CH4, given.methane_profile, given.methane_mole_fraction, shares)
    filled = replace(given, total_column_carbon_monoxide=column, methane_mole_fraction=mean)
    return ClearScenes(layers, emissivity, filled)
