"""The forward model on a guess, run once for both the cloud test and the 1DVar."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.lanes import LANES
from iasi_retrieval.forward.infrared.linearised import clear_radiances, linearise
from iasi_retrieval.forward.layers import Layers
from iasi_retrieval.stages.first_guess.guesser import FirstGuess
from iasi_retrieval.stages.first_guess.outputs import Scalar
from iasi_retrieval.stages.onedvar.operators import Operators

# Beyond these, too few footprints turn out clear for an early Jacobian to pay.
_LIKELY_CLEAR_SIGNAL, _LIKELY_CLEAR_COVER = np.log1p(0.3), 0.02


class Start(NamedTuple):
    """What the 1DVar of some footprints need not compute again."""

    layers: Layers
    slots: Array  # of each footprint in the following, which are for a clear sky; -1 if it is not there
    radiance: Array  # (slot, node)
    jacobian: Array  # (slot, state, node)


class FirstCall:
    """`operators` are those of clear skies. The 1DVar starts from the `prior`; if `hurried`, maybe never."""

    def __init__(
        self, operators: Operators, guess: FirstGuess, prior: FirstGuess, forecast_used: Array, hurried: bool
    ) -> None:
        self._operators, self._guess, self._hurried = operators, guess, hurried
        self._skin, self._forecast_used = prior.atmosphere.surface_temperature, forecast_used
        self._slots = np.full(len(guess), -1)
        self._radiance = self._jacobian = np.zeros(0)

    @cached_property
    def _layers(self) -> Layers:
        guess = self._guess
        return self._operators.model.layers(guess.footprints, guess.atmosphere, guess.co2_ppm)

    def clear_radiances(self, rows: Array) -> Array:
        """At all nodes, (row, node). Rows whose 1DVar will probably start here also get their Jacobian."""
        operators, guess, blocks = self._operators, self._guess, self._operators.model.blocks
        emissivity = guess.emissivity[rows] @ operators.to_all_nodes
        early = (
            (guess.outputs[:, Scalar.CLOUD_SIGNAL] < _LIKELY_CLEAR_SIGNAL)
            & ~(guess.footprints.cloud_fraction > _LIKELY_CLEAR_COVER)
            & (self._skin == guess.atmosphere.surface_temperature)
            & (self._forecast_used == 0)
            & (not self._hurried)
        )[rows]
        radiance = np.empty_like(emissivity)
        if not early.all():
            radiance[~early] = clear_radiances(blocks, self._layers.among(rows[~early]), emissivity[~early])
        if early.any():
            layers, size = self._layers.among(rows[early]), operators.nodes.size
            self._radiance, self._jacobian, _ = linearise(
                operators.nodes, layers, emissivity[early, :size], operators.directions
            )
            self._slots[rows[early]], done = np.arange(len(self._radiance)), size - size % LANES
            radiance[early, done:] = clear_radiances(blocks.after(done), layers, emissivity[early, done:])
            radiance[early, :size] = self._radiance
        return radiance

    def start(self, rows: Array) -> Start | None:
        """For the 1DVar of these increasing rows. None if a forecast has changed their layers."""
        if self._forecast_used[rows].any():
            return None
        layers = self._layers._replace(skin_temperature=self._skin)
        return Start(layers.among(rows), self._slots[rows], self._radiance, self._jacobian)
