"""The trained part of the trace gases' retrievals, and their priors."""

from dataclasses import dataclass

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.physics.vertical import layer_pressure, rough_height
from iasi_retrieval.stages.composition.plumes import PlumeStatistics
from iasi_retrieval.stages.parameters import GasPrior

LAYER_TOPS = np.array([0, 1e4, 2e4, 3e4, 4.5e4, 6e4, 7.5e4, 8.75e4])  # Pa
METHANE_LAYERS = slice(2, 6)
_LAYER_KM = rough_height(np.append(LAYER_TOPS[1:], 1e5) / 2 + LAYER_TOPS / 2) / 1000


@dataclass(frozen=True)
class GasWindow:
    """The channels from which one gas is retrieved, as a fast model of their own."""

    absorber: int
    channels: Array  # indices, (channel,)
    nodes: Array  # among those of the whole fast model, (node,)
    weights: Array  # (node, channel)
    error_modes: Array  # of the other gases and the spectroscopy, in units of the noise; (mode, channel)


@dataclass(frozen=True)
class Composition:
    carbon_monoxide: GasWindow
    methane: GasWindow
    plumes: PlumeStatistics


def layer_members(levels: Array) -> Array:
    """1 where a layer between the model's `levels` (Pa) belongs to a gas layer; (gas layer, layer)."""
    own = np.searchsorted(LAYER_TOPS, layer_pressure(levels)) - 1
    return (own == np.arange(len(LAYER_TOPS))[:, None]).astype(np.float32)


def prior_covariance(prior: GasPrior) -> Array:
    """Of the logarithms of the gas layers, (gas layer, gas layer)."""
    deviation = np.where(LAYER_TOPS == 0, *prior.spreads)
    correlation = (1 - prior.own_share) * np.exp(-0.5 * ((_LAYER_KM[:, None] - _LAYER_KM) / prior.depth) ** 2)
    return (correlation + prior.own_share * np.eye(len(deviation))) * np.outer(deviation, deviation)


def prior_factor(prior: GasPrior, footprints: Footprints) -> Array:
    """The prior over the forward model's usual profile, (footprint, gas layer)."""
    year = (footprints.time - footprints.time.astype("datetime64[Y]")) / np.timedelta64(365, "D")
    mean, swing = (np.interp(footprints.latitude, prior.latitudes, v) for v in (prior.means, prior.swings))
    near_ground = mean * (1 + swing * np.cos(2 * np.pi * (year - prior.peak)))
    return near_ground[:, None] ** np.interp(_LAYER_KM, [8, 20], [1, 0])
