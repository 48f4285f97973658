"""The sharp and layered tropopauses of real ascents, for columns that a weather model has smoothed."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.training.scenes.variation import convectively_adjusted

_RANGE = (5.0, 18.5)  # km of `rough_height`
_LAPSE_RATE = 3.0  # K/km, between those of the troposphere and of a polar winter's stratosphere
_SMOOTHING = 1.6  # km
_REACH = (-6.0, -3.5, 4.0, 7.0)  # km from the tropopause: where the structure starts, is whole, and ends


def tropopause_level(temperature: Array, km: Array) -> Array:
    """Index (footprint,) of the level above which the air cools more slowly than in a troposphere.

    Unlike WMO's rule this always finds one, and does not jump to a thin stable layer.
    """
    inside = (km > _RANGE[0]) & (km < _RANGE[1])
    return np.where(inside, temperature + _LAPSE_RATE * km, np.inf).argmin(axis=1)


class Tropopauses:
    """The fine structure about the tropopause of the sharper half of some `ascents`."""

    def __init__(self, ascents: Atmosphere, km: Array) -> None:
        self._km, self._offsets = km, np.arange(_REACH[0], _REACH[-1], 0.1)
        weights = softmax(-0.5 * ((km[:, None] - km) / _SMOOTHING) ** 2, axis=0) * -np.gradient(km)[:, None]
        self._fine = (np.eye(len(km)) - weights / weights.sum(axis=0)).astype(np.float32)
        temperature = ascents.air_temperature
        fine, height = temperature @ self._fine, km[tropopause_level(temperature, km)]
        shapes = np.array(
            [np.interp(z + self._offsets, km[::-1], own[::-1]) for z, own in zip(height, fine, strict=True)]
        )
        roughness = np.sum(np.diff(shapes, axis=1) ** 2, axis=1)
        self._shapes = shapes[roughness >= np.median(roughness)]

    def sharpened(self, atmosphere: Atmosphere, rng: np.random.Generator) -> Atmosphere:
        """Each column with an ascent's fine structure in place of its own, a little higher or lower."""
        count, temperature = len(atmosphere), atmosphere.air_temperature
        height = self._km[tropopause_level(temperature, self._km)] + rng.normal(0, 0.7, count)
        above = self._km - height[:, None]
        nearest = np.searchsorted(self._offsets, above).clip(max=len(self._offsets) - 1)
        real = self._shapes[rng.integers(len(self._shapes), size=(count, 1)), nearest]
        change = rng.uniform(0.7, 1.5, (count, 1)) * real - temperature @ self._fine
        change *= np.interp(above, _REACH, [0, 1, 1, 0])
        return replace(
            atmosphere, air_temperature=convectively_adjusted(temperature + change, atmosphere.pressure)
        )
