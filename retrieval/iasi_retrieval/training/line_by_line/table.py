"""The absorption table on the fine grid, cached on disk in spectral pieces."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.forward.infrared import absorbers
from iasi_retrieval.forward.infrared.monochromatic import Points
from iasi_retrieval.training import climatology
from iasi_retrieval.training.line_by_line import (
    absorption,
    continua,
    cross_sections,
    line_mixing,
    line_shapes,
    lines,
)
from iasi_retrieval.training.progress import Progress, run_stage

RELATIVE_STEP = 1.5e-6  # about the Doppler width of CO2 and ozone
MARGIN = 32.0  # cm-1 beyond the channels, for the wings of the instrument's line shape
PIECE = 16384  # points
_BLOCK = 256
_MAKERS = (absorbers, absorption, climatology, continua, cross_sections, line_mixing, line_shapes, lines)


def fine_grid(lowest: float, highest: float) -> Array:
    """Wavenumbers (cm-1) in geometric steps that cover a range of channels with the margin."""
    return np.exp(np.arange(np.log(lowest - MARGIN), np.log(highest + MARGIN), RELATIVE_STEP))


class AbsorptionTable:
    """Computes the pieces that the cache lacks. The whole table takes 9 GB of disk."""

    def __init__(self, data: Path, cache: Path, grid: Array, progress: Progress) -> None:
        self.grid = grid
        self.pieces = [slice(start, start + PIECE) for start in range(0, len(grid), PIECE)]
        self.folder = cache / f"absorption-{_fingerprint(data, grid)}"
        self.folder.mkdir(parents=True, exist_ok=True)
        if missing := [piece for piece in self.pieces if not self._path(piece).exists()]:
            self._spectroscopy = absorption.Spectroscopy(data, climatology.fixed_levels(data))
            list(run_stage("absorption table", self._compute, missing, progress))

    def _path(self, piece: slice) -> Path:
        return self.folder / f"{piece.start:07d}.npy"

    def _compute(self, piece: slice) -> None:
        # Half precision keeps a cross-section to 0.2 %, far within the spectroscopy's own error.
        roots = self._spectroscopy.roots(self.grid[piece]).astype(np.float16)
        with written_atomically(self._path(piece)) as partial, partial.open("wb") as file:
            np.save(file, roots)

    def blocks(self, piece: slice) -> Iterator[Points]:
        """One piece, in runs of points whose table stays in the processor's cache while all scenes pass."""
        roots, wavenumber = np.load(self._path(piece)), self.grid[piece].astype(np.float32)
        for start in range(0, len(wavenumber), _BLOCK):
            block = slice(start, start + _BLOCK)
            yield Points(wavenumber[block], absorbers.table_from_roots(roots[..., block]))

    def roots_at(self, indices: Array) -> Array:
        """The stored fourth roots at increasing indices into the grid."""
        parts = [
            np.load(self._path(piece), mmap_mode="r")[..., indices[indices // PIECE == number] - piece.start]
            for number, piece in enumerate(self.pieces)
        ]
        return np.concatenate(parts, axis=-1)


def _fingerprint(data: Path, grid: Array) -> str:
    """Changes with the grid, the data and the code that make the table, so that no stale one is read."""
    digest = hashlib.sha256(grid.tobytes() + climatology.fixed_levels(data).tobytes())
    folders = data / "spectroscopy", data / "atmospheres" / "climatology" / "mipas_2007"
    files = [path for folder in folders for path in sorted(folder.rglob("*")) if path.is_file()]
    for path in (*files, *(Path(str(module.__file__)) for module in _MAKERS)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
