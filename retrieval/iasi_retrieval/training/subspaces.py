"""Build the signal space and the FS filter from measured statistics and simulated spectra."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import FITTED_BANDS, Instrument
from iasi_retrieval.stages.subspace.intersection import canonical_pairs, reconstruction
from iasi_retrieval.stages.subspace.signal import SignalBand, SignalSpace
from iasi_retrieval.training.eumetsat_statistics import MeasuredBand

# The measured directions furthest from the model's space are mostly instrument artefacts, and are dropped.
_KEPT_SHARE = 0.9
_OFF_SPACE_VARIANCE = 0.5


class Subspaces(NamedTuple):
    signal: SignalSpace
    channels: Array  # numbers of those that are reconstructed
    reconstruction: Array  # the matrix that gives them from the scores


def fit_subspaces(measured: list[MeasuredBand], instrument: Instrument, simulated: Array) -> Subspaces:
    """`simulated` holds radiances of shape (scene, channel)."""
    bands, channels, matrices = [], [], []
    for real, where in zip(measured, instrument.bands, strict=True):
        rescale = real.noise / instrument.noise[where]
        vectors, mean = real.eigenvectors * rescale, real.mean * rescale
        span = np.linalg.qr(np.vstack([vectors, mean]).T)[0].T
        pairs = canonical_pairs(
            span, _leading_directions(simulated[:, where] / instrument.noise[where], len(vectors))
        )

        kept = pairs.signal[: round(_KEPT_SHARE * len(vectors))]
        within = kept @ vectors.T
        # Outside the measured eigenvectors, spectra vary no more than along the last of them.
        floor = real.eigenvalues[-1]
        variance, rotation = np.linalg.eigh(within * (real.eigenvalues - floor) @ within.T)
        basis = rotation[:, ::-1].T @ kept
        basis *= np.sign(basis @ mean)[:, None]
        origin = basis.T @ (basis @ mean)
        bands.append(SignalBand(basis.astype(np.float32), origin.astype(np.float32), variance[::-1] + floor))

        if len(bands) <= FITTED_BANDS:
            picked, matrix = reconstruction(basis, pairs.shared[: len(kept)])
            channels.append(where.start + picked + 1)
            matrices.append(matrix)
    return Subspaces(
        SignalSpace(tuple(bands), _OFF_SPACE_VARIANCE), np.concatenate(channels), block_diag(*matrices)
    )


def _leading_directions(spectra: Array, count: int) -> Array:
    return np.linalg.eigh(spectra.T @ spectra)[1][:, : -count - 1 : -1].T
