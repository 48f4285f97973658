"""Derivatives of clear-sky spectra by the profiles on their own levels, and by the skin temperature."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.chain.given_scenes import given_scenes
from iasi_retrieval.chain.simulation import can_simulate
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.forward.infrared.linearised import Directions, linearise
from iasi_retrieval.forward.infrared.trace_gases import co2_from_time


class ProfileJacobians(NamedTuple):
    """Radiance per K, or per unit of the logarithm. (footprint, level, channel); the skin's has no level."""

    temperature: Array
    log_humidity: Array
    log_ozone: Array
    surface_temperature: Array


def clear_sky_jacobians(
    bundle: Bundle,
    footprints: Footprints,
    atmosphere: Atmosphere,
    channel: Array,
    co2_ppm: float | None,
    given: GivenComposition | None,
) -> ProfileJacobians:
    """At fixed emissivity. Zero on a level without a value, and NaN where `simulate_clear_sky` is."""
    model, levels = bundle.fast_model, atmosphere.sizes["level"]
    result = np.full((len(footprints), 3 * levels + 1, len(channel)), np.nan, np.float32)
    for row in np.flatnonzero(can_simulate(bundle, footprints, atmosphere, given)):
        one = slice(row, row + 1)
        where, state = footprints.take(one), atmosphere.take(one)
        scene = given_scenes(bundle, where, state, given and given.take(one), co2_ppm)
        directions = Directions(_level_weights(model, where, state), scene.emissivity[:0].astype(np.float32))
        (at_nodes,) = linearise(model.blocks, scene.layers, scene.emissivity, directions).jacobian
        result[row] = model.channels(at_nodes[: result.shape[1]])[:, channel - 1]
    profiles = (result[:, start : start + levels] for start in range(0, 3 * levels, levels))
    return ProfileJacobians(*profiles, surface_temperature=result[:, -1])  # type: ignore[misc]


def _level_weights(model: FastModel, where: Footprints, state: Atmosphere) -> tuple[Array, ...]:
    """The share of each level in each layer, (level, layer), for the three profiles of one state.

    Layer means are linear in temperature and in the logarithms, so unit profiles give the shares.
    """
    copies = np.zeros(state.sizes["level"], int)
    unit, where, state = np.eye(len(copies)), where.take(copies), state.take(copies)
    probes = replace(
        state,
        air_temperature=unit + 0 * state.air_temperature,  # NaN stays NaN
        specific_humidity=np.exp(unit) + 0 * state.specific_humidity,
        ozone_mass_fraction=np.exp(unit) + 0 * state.ozone_mass_fraction,
    )
    layers = model.layers(where, probes, co2_from_time(where.time, None))
    shares = layers.temperature, layers.log_humidity, layers.log_ozone
    return tuple(np.ascontiguousarray(one, np.float32) for one in shares)
