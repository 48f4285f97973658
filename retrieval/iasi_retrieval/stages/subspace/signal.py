"""The signal space: the directions, band by band, in which measured spectra vary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iasi_retrieval.base.arrays import Array, block_diagonal, consecutive
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.forward.infrared.fast_model import FastModel

LEADING_SCORES = 30  # of each band, which the regression uses


@dataclass(frozen=True)
class SignalBand:
    """Scores are basis @ (radiance / noise - origin). Measured ones have zero mean and are uncorrelated."""

    basis: Array  # orthonormal rows, (score, channel)
    origin: Array  # (channel,)
    variance: Array  # of measured scores, decreasing, (score,)


@dataclass(frozen=True)
class SignalSpace:
    """A score vector holds the bands one after another."""

    bands: tuple[SignalBand, ...]
    off_space_variance: float  # of what a channel holds outside it, in noise units; it matters in subsets

    @property
    def band_scores(self) -> list[slice]:
        return consecutive([len(band.basis) for band in self.bands])

    @cached_property
    def leading(self) -> Array:
        """Where the leading scores of every band lie in a score vector, (leading score,)."""
        return np.concatenate([scores.start + np.arange(LEADING_SCORES) for scores in self.band_scores])

    @property
    def variance(self) -> Array:
        return np.concatenate([band.variance for band in self.bands])


class ModelProjection:
    """The fast model projected onto the signal space: (row, score) = (row, node) @ matrix + offset."""

    def __init__(self, instrument: Instrument, model: FastModel, signal: SignalSpace) -> None:
        bands = zip(instrument.bands, model.weights, signal.bands, strict=True)
        self.matrix = block_diagonal(
            *(weights / instrument.noise[channels] @ band.basis.T for channels, weights, band in bands)
        )
        self.offset = -np.concatenate([band.basis @ band.origin.astype(float) for band in signal.bands])

    def scores(self, at_nodes: Array) -> Array:
        return at_nodes @ self.matrix + self.offset
