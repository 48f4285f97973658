"""Choose the fast model's nodes and fit their weights to line-by-line spectra."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.physics.planck import radiance_from_temperature
from iasi_retrieval.training.line_by_line.convolved_spectra import LineByLineSpectra
from iasi_retrieval.training.line_by_line.table import AbsorptionTable
from iasi_retrieval.training.scenes.population import Population

_BEYOND_BAND = 3.0  # cm-1 from which a band may take nodes
_TARGET_COMPONENTS = 250
_BLACK_BODIES = np.linspace(200, 290, 60)[:, None]  # K
# Noise assumed in each node, relative to its RMS. It keeps the weights small enough for float32 kernels.
_NODE_NOISE = 1e-5


def fit_fast_model(
    table: AbsorptionTable,
    spectra: LineByLineSpectra,
    instrument: Instrument,
    population: Population,
    node_counts: tuple[int, ...],
) -> FastModel:
    """`node_counts` gives the number of nodes in each band."""
    candidate_wavenumber = table.grid[spectra.candidates]
    chosen, weights = [], []
    for band, count in zip(instrument.bands, node_counts, strict=True):
        low, high = instrument.wavenumber[band][[0, -1]] + (-_BEYOND_BAND, _BEYOND_BAND)
        near = np.flatnonzero((candidate_wavenumber > low) & (candidate_wavenumber < high))
        channels = spectra.channels[:, band]
        selected = select_nodes(spectra.at_candidates[:, near], channels / instrument.noise[band], count)
        nodes = near[np.sort(selected)]
        chosen.append(spectra.candidates[nodes])
        # Black bodies among the cases keep the weights true to Planck's law.
        black_nodes = radiance_from_temperature(candidate_wavenumber[nodes], _BLACK_BODIES)
        black_channels = radiance_from_temperature(instrument.wavenumber[band], _BLACK_BODIES)
        at_nodes = np.vstack([spectra.at_candidates[:, nodes], black_nodes])
        weights.append(fit_weights(at_nodes, np.vstack([channels, black_channels])))
    return FastModel(
        levels=population.levels,
        node_wavenumber=table.grid[np.concatenate(chosen)],
        node_roots=np.concatenate([table.roots_at(indices) for indices in chosen], axis=-1),
        weights=tuple(weights),
        trace_gases=population.trace_gases,
    )


def select_nodes(candidates: Array, targets: Array, count: int) -> Array:
    """Greedy orthogonal least squares (Chen et al. 1989); both arrays have one row a scene.

    Each step takes the candidate whose part orthogonal to those already taken explains most of the targets.
    """
    left, singular, _ = np.linalg.svd(targets, full_matrices=False)
    targets = (left * singular)[:, :_TARGET_COMPONENTS]
    candidates = candidates / np.linalg.norm(candidates.astype(float), axis=0)
    overlap, remaining = targets.T @ candidates, np.ones(candidates.shape[1])
    taken, directions = np.zeros(count, int), np.zeros((count, len(targets)))
    for step in range(count):
        gain = np.einsum("ij,ij->j", overlap, overlap) / (np.maximum(remaining, 0) + _NODE_NOISE**2)
        gain[taken[:step]] = -1
        taken[step] = gain.argmax()
        direction = candidates[:, taken[step]]
        for _ in range(2):  # twice, against rounding
            direction = direction - directions.T @ (directions @ direction)
        directions[step] = direction / np.linalg.norm(direction)
        along = directions[step] @ candidates
        overlap -= np.outer(directions[step] @ targets, along)
        remaining -= along**2
    return taken


def fit_weights(nodes: Array, channels: Array) -> Array:
    """Damped least squares; both arrays have one row a scene."""
    scale = np.linalg.norm(nodes, axis=0)
    left, singular, right = np.linalg.svd(nodes / scale, full_matrices=False)
    damped = singular / (singular**2 + _NODE_NOISE**2)
    return ((right.T * damped) @ (left.T @ channels) / scale[:, None]).astype(np.float32)
