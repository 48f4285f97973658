"""Where the signal and forward-model subspaces nearly meet (Hultberg, August and Crapeau)."""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array

LARGEST_ANGLE = 60.0  # degrees


class CanonicalPairs(NamedTuple):
    """Bases of two subspaces, (direction, channel), rotated so that rows pair up by increasing angle."""

    signal: Array
    model: Array
    angles: Array  # degrees

    @property
    def shared(self) -> Array:
        """The basis of FS: the part of the model's space within `LARGEST_ANGLE` of the signal space."""
        return self.model[self.angles < LARGEST_ANGLE]


def canonical_pairs(signal: Array, model: Array) -> CanonicalPairs:
    """From orthonormal bases (direction, channel); the singular values of their product are the cosines."""
    left, cosines, right = np.linalg.svd(signal @ model.T, full_matrices=False)
    return CanonicalPairs(left.T @ signal, right @ model, np.degrees(np.arccos(np.minimum(cosines, 1))))


def pick_channels(basis: Array) -> Array:
    """As many channels as `basis` has rows, whose columns are well conditioned: pivoted Gram-Schmidt."""
    remainder, picked = basis.T.copy(), []
    for _ in range(len(basis)):
        picked.append(np.einsum("ij,ij->i", remainder, remainder).argmax())
        pivot = remainder[picked[-1]].copy()
        remainder -= np.outer(remainder @ pivot / (pivot @ pivot), pivot)
    return np.sort(picked)


def reconstruction(signal: Array, shared: Array) -> tuple[Array, Array]:
    """The picked channels, and the matrix (channel, score) that gives their FS-filtered radiances."""
    channels = pick_channels(shared)
    return channels, shared[:, channels].T @ (shared @ signal.T)
