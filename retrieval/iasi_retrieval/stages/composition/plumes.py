"""Indices of sulphur dioxide, ammonia and dust, from the radiances: scores would lose such rare signals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, read_only
from iasi_retrieval.base.compiled import summing_kernel
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.pairing.surface_map import SEA_LAND_FRACTION

_FEWEST_CHANNELS, _LEAST_SIGNATURE = 8, 0.1  # the latter of its peak, in one channel at least
_WHITE_VARIANCE = 2.0  # of the apodised noise in a smooth sum of neighbouring channels


@dataclass(frozen=True)
class PlumeWindow:
    """Spectra without a plume in some channels, and what a plume adds to them; in units of the noise."""

    channels: Array  # indices, (channel,)
    mean: Array  # (channel,)
    modes: Array  # their covariance, besides the noise, is modes.T @ modes; (mode, channel)
    avoided: Array  # (mode, channel), which the index is kept blind to, but which do not count in its scale
    signature: Array  # with a largest size of 1, (channel,)


@dataclass(frozen=True)
class PlumeStatistics:
    sulphur_dioxide: PlumeWindow
    ammonia: PlumeWindow
    dust_at_sea: PlumeWindow
    dust_over_land: PlumeWindow  # where sand on the ground looks much like dust in the air


class Plumes(NamedTuple):
    """Each field is the column of `Soundings` that has its name. NaN without the channels."""

    sulphur_dioxide_index: Array
    ammonia_index: Array
    dust_index: Array

    def above(self, limit: float) -> Array:
        """Mask (footprint,) of those with any index above it."""
        return np.logical_or.reduce(np.array(self) > limit)


class _Index:
    """k' S^-1 (y - mean) over its standard deviation, for a signature k (Walker et al. 2011)."""

    def __init__(self, window: PlumeWindow, instrument: Instrument, present: Array) -> None:
        own = present[window.channels]
        self._channels = window.channels[own]
        modes = window.modes[:, own].astype(float)
        signature = window.signature[own]
        self._weights = None
        if len(signature) < _FEWEST_CHANNELS or np.abs(signature).max() < _LEAST_SIGNATURE:
            return
        white = np.interp(np.mean(np.diff(self._channels) == 1), [0, 1], [1, _WHITE_VARIANCE])
        every = np.vstack([modes, window.avoided[:, own]])
        weights = signature - signature @ every.T @ np.linalg.solve(
            every @ every.T + white * np.eye(len(every)), every
        )
        spread_out = np.zeros((1, len(present)))
        spread_out[0, self._channels] = weights
        weights /= np.sqrt(np.sum((modes @ weights) ** 2) + instrument.noise_covariance(spread_out).item())
        self._weights, self._offset = weights / instrument.noise[self._channels], weights @ window.mean[own]

    def __call__(self, spectra: Spectra) -> Array:
        if self._weights is None:
            return np.full(len(spectra), np.nan)
        columns = spectra.columns_of(self._channels).astype(np.uint32)
        return _weighted_sums(read_only(spectra.radiance), columns, self._weights) - self._offset


@summing_kernel
def _weighted_sums(radiance: Array, columns: Array, weights: Array) -> Array:
    sums = np.empty(len(radiance))
    for row in range(len(radiance)):
        total = 0.0
        for i in range(len(columns)):
            total += radiance[row, columns[i]] * weights[i]
        sums[row] = total
    return sums


class PlumeFinder:
    """For the channels marked in `present`."""

    def __init__(self, statistics: PlumeStatistics, instrument: Instrument, present: Array) -> None:
        self._indices = [_Index(window, instrument, present) for window in vars(statistics).values()]

    def indices(self, spectra: Spectra, land_fraction: Array) -> Plumes:
        sulphur_dioxide, ammonia, at_sea, over_land = (index(spectra) for index in self._indices)
        return Plumes(
            sulphur_dioxide, ammonia, np.where(land_fraction < SEA_LAND_FRACTION, at_sea, over_land)
        )
