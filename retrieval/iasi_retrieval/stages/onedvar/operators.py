"""From the 1DVar's state to what IASI's nodes and the microwave channels would measure, with Jacobians."""

from functools import cached_property, lru_cache

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FITTED_BANDS
from iasi_retrieval.forward.infrared.black_sheets import BlackSheets
from iasi_retrieval.forward.infrared.linearised import Linearisation, clear_radiances, linearise
from iasi_retrieval.forward.infrared.monochromatic import OPAQUE_DEPTH
from iasi_retrieval.forward.layers import Layers
from iasi_retrieval.forward.microwave.sounding import MicrowaveSounder
from iasi_retrieval.forward.surface import interpolation_matrix
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.stages.first_guess import auxiliary as columns
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.onedvar.prior import FITTED_AUXILIARY
from iasi_retrieval.stages.onedvar.statistics import OneDVarModel

_LIQUID_RANGE = (-1.0, 4.0)  # of `auxiliary.LIQUID`; a little below none keeps the fit unbiased
_GROUP_MEMBERS = np.equal.outer(np.unique(columns.EMISSIVITY_GROUP), columns.EMISSIVITY_GROUP)


def sheets_from(levels: Array, surface_pressure: Array, auxiliary: Array, shapes: Array) -> BlackSheets:
    """The clouds that `auxiliary` describe, given their `shapes` (tier, shape, node)."""
    amplitudes = auxiliary[:, columns.SHAPE].reshape(len(auxiliary), *shapes.shape[:2])
    cover = (amplitudes.transpose(1, 0, 2) @ shapes).transpose(1, 0, 2) + auxiliary[:, columns.COVER, None]
    return BlackSheets.at(levels, surface_pressure, auxiliary[:, columns.HEIGHT], cover, shapes)


def usual_auxiliary(open_sea: Array) -> Array:
    """Shape (footprint, auxiliary), for want of a network: a clear sky over an ordinary surface."""
    auxiliary = np.zeros((len(open_sea), columns.AUXILIARY_COUNT), np.float32)
    auxiliary[:, columns.HEIGHT] = 1
    auxiliary[:, columns.MICROWAVE_EMISSIVITY] = np.where(open_sea, 0.6, 0.9)[:, None]
    return auxiliary


@lru_cache(1)
def _sounder(levels: bytes) -> MicrowaveSounder:
    return MicrowaveSounder(np.frombuffer(levels))


class Operators:
    """At the nodes of the first `bands`; with `all_sky` the state has clouds."""

    def __init__(self, parts: OneDVarModel, all_sky: bool, bands: int = FITTED_BANDS) -> None:
        self.basis, self.model, self.droplets = parts.setup.basis, parts.model, parts.parameters.droplets
        node_count = parts.model.band_nodes[bands - 1].stop
        self.nodes = parts.model.blocks.first(node_count)
        self.to_all_nodes = interpolation_matrix(parts.model.nodes.wavenumber, parts.hinges)
        self.to_nodes = self.to_all_nodes[:, :node_count].copy()
        self.directions = self.basis.directions(self.to_nodes)
        self.shapes = parts.setup.cloud_shapes @ self.to_nodes if all_sky else None


class Observer:
    """For the footprints of one guess. A state is a change to it, shape (row, state); rows increase.

    `layers` are the guess's, if they have been built already.
    """

    def __init__(self, operators: Operators, guess: FirstGuess, layers: Layers | None = None) -> None:
        self._operators, self._guess, self.node_count = operators, guess, operators.nodes.size
        self._layers = layers or operators.model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)
        self._emissivity = guess.emissivity @ operators.to_nodes

    def layers(self, state: Array, rows: Array) -> Layers:
        return self._operators.basis.changed_layers(self._layers.among(rows), state)

    def clear_radiances(self, layers: Layers, state: Array, rows: Array) -> Array:
        """Without clouds or Jacobians, (row, node)."""
        return clear_radiances(self._operators.nodes, layers, self._changed_emissivity(state, rows))

    def infrared(self, layers: Layers, state: Array, rows: Array) -> Linearisation:
        """Its Jacobian ends before the auxiliary elements that only the microwave sees."""
        operators, sheets = self._operators, None
        if operators.shapes is not None:
            ground = self._guess.atmosphere.surface_pressure[rows]
            sheets = sheets_from(
                operators.model.levels, ground, self._auxiliary(state, rows), operators.shapes
            )
        return linearise(
            operators.nodes, layers, self._changed_emissivity(state, rows), operators.directions, sheets
        )

    def microwave(self, layers: Layers, state: Array, rows: Array) -> tuple[Array, Array]:
        """Brightness temperatures in K, (row, channel), and their Jacobian, (row, state, channel)."""
        basis, auxiliary = self._operators.basis, self._auxiliary(state, rows)
        given = auxiliary[:, columns.LIQUID.start]
        liquid = columns.LIQUID_UNIT * np.expm1(clipped := given.clip(*_LIQUID_RANGE))
        emissivity = auxiliary[:, columns.MICROWAVE_EMISSIVITY][:, columns.EMISSIVITY_GROUP]
        linear = _sounder(self._operators.model.levels.astype(float).tobytes()).linearise(
            layers, emissivity, liquid, self._droplets[rows], basis.on_layers[:2]
        )

        jacobian = np.zeros((*state.shape, emissivity.shape[1]), np.float32)
        by_auxiliary = jacobian[:, basis.size :]
        jacobian[:, : basis.parts[1].stop], jacobian[:, basis.skin] = linear.per_profile, linear.per_skin
        by_auxiliary[:, columns.MICROWAVE_EMISSIVITY] = _GROUP_MEMBERS * linear.per_emissivity[:, None]
        slope = (liquid + columns.LIQUID_UNIT) * (clipped == given)
        by_auxiliary[:, columns.LIQUID.start] = linear.per_liquid * slope[:, None]
        return linear.brightness_temperature, jacobian

    @cached_property
    def _droplets(self) -> Array:
        """The slant path through 1 kg m-2 of them, (footprint, layer)."""
        sigma = (
            layer_pressure(self._operators.model.levels) / self._guess.atmosphere.surface_pressure[:, None]
        )
        middle, within = self._operators.droplets
        spread = ((sigma - middle) / within) ** 2 / 2
        # Far from their middle they are cut off, since denormal numbers would slow the kernel.
        droplets = np.exp(-spread) * (spread < OPAQUE_DEPTH) * self._layers.mass
        upright = np.cos(np.radians(self._guess.footprints.satellite_zenith_angle[:, None]))
        return (droplets / (droplets.sum(axis=1, keepdims=True) * upright)).astype(np.float32)

    def _changed_emissivity(self, state: Array, rows: Array) -> Array:
        operators = self._operators
        return self._emissivity[rows] + state[:, operators.basis.surface] @ operators.directions.emissivity

    def _auxiliary(self, state: Array, rows: Array) -> Array:
        return self._guess.auxiliary[rows, FITTED_AUXILIARY] + state[:, self._operators.basis.size :]
