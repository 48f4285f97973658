"""Line-by-line radiances, convolved to the instrument's channels."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.signal import fftconvolve

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.forward.infrared import all_sky, monochromatic
from iasi_retrieval.forward.infrared.all_sky import Scenes, radiances
from iasi_retrieval.training.line_by_line.fingerprints import fingerprint
from iasi_retrieval.training.line_by_line.table import MARGIN, AbsorptionTable
from iasi_retrieval.training.progress import Progress, run_stage

_GAUSSIAN_WIDTH = 0.5  # cm-1, full width at half maximum
_PATH_DIFFERENCE = 2.0  # cm, where the interferogram ends
_BIN = 0.05  # cm-1; channels lie on this grid


class LineByLineSpectra(NamedTuple):
    """Radiances in mW m-2 sr-1 (cm-1)-1."""

    channels: Array  # (scene, channel)
    candidates: Array  # indices into the fine grid, (candidate,)
    at_candidates: Array  # monochromatic, (scene, candidate)


def line_by_line_spectra(
    table: AbsorptionTable, scenes: Scenes, wavenumber: Array, candidate_spacing: int, progress: Progress
) -> LineByLineSpectra:
    """Channel radiances at `wavenumber`, and the radiances at every n-th point as candidates for nodes."""
    origin = wavenumber[0] - MARGIN - _BIN
    bin_count = round((wavenumber[-1] + MARGIN - origin) / _BIN) + 3
    binning = _triangular_bins((table.grid - origin) / _BIN, bin_count)
    candidates = np.arange(0, len(table.grid), candidate_spacing)

    def integrate(piece: slice) -> tuple[Array, Array, Array]:
        fine = np.hstack([radiances(block, scenes) for block in table.blocks(piece)])
        touched = np.unique(binning[piece].indices)
        kept = candidates[(candidates >= piece.start) & (candidates < piece.stop)] - piece.start
        return touched, fine @ binning[piece][:, touched], fine[:, kept]

    binned, kept = np.zeros((len(scenes.emissivity), bin_count), np.float32), []
    for touched, part, at_candidates in run_stage("line-by-line spectra", integrate, table.pieces, progress):
        binned[:, touched] += part
        kept.append(at_candidates)

    centres, shape = np.rint((wavenumber - origin) / _BIN).astype(int), _line_shape()
    channels = np.array([fftconvolve(row.astype(float), shape, "same")[centres] for row in binned])
    return LineByLineSpectra(channels, candidates, np.hstack(kept))


def cached_spectra(
    table: AbsorptionTable, scenes: Scenes, wavenumber: Array, candidate_spacing: int, progress: Progress
) -> LineByLineSpectra:
    """`line_by_line_spectra`, kept beside the table for as long as their input and code stay the same."""
    inputs = (np.array(candidate_spacing), wavenumber, *scenes.path, scenes.hinges, scenes.emissivity)
    code = map(Path, (__file__, all_sky.__file__, monochromatic.__file__))
    path = table.folder / f"spectra-{fingerprint((*inputs, *scenes.clouds, *scenes.sun), code)}.npz"
    if not path.exists():
        with written_atomically(path) as partial, partial.open("wb") as output:
            np.savez(output, *line_by_line_spectra(table, scenes, wavenumber, candidate_spacing, progress))
    with np.load(path) as file:
        return LineByLineSpectra(*file.values())


def apodisation(path_difference: Array) -> Array:
    """The Gaussian that Level 1C applies to the interferogram, at path differences in cm."""
    gaussian = np.exp(-((np.pi * _GAUSSIAN_WIDTH * path_difference) ** 2) / (4 * np.log(2)))
    return gaussian * (np.abs(path_difference) <= _PATH_DIFFERENCE)


def _line_shape() -> Array:
    """The instrument's line shape on the bins, with the smoothing of the triangular bins undone."""
    path = (np.arange(2000) + 0.5) / 2000 * _PATH_DIFFERENCE
    offset = np.arange(1 - round(MARGIN / _BIN), round(MARGIN / _BIN)) * _BIN
    shape = np.cos(2 * np.pi * np.outer(offset, path)) @ (apodisation(path) / np.sinc(path * _BIN) ** 2)
    shape *= np.clip((MARGIN - np.abs(offset)) / 4, 0, 1)  # fades the ringing, whose end would add a ripple
    return shape / shape.sum()


def _triangular_bins(position: Array, bin_count: int) -> sparse.csr_array:
    """The matrix (point, bin) that averages points, at fractional bin `position`, into bins."""
    left, point = position.astype(int), np.arange(len(position))
    weights = np.concatenate([1 - (position - left), position - left]) * np.tile(np.gradient(position), 2)
    bins = np.concatenate([left, left + 1])
    weights /= np.maximum(np.bincount(bins, weights, bin_count), 1e-9)[bins]
    return sparse.csr_array(
        (weights.astype(np.float32), (np.tile(point, 2), bins)), (len(position), bin_count)
    )
