"""The absorption table on the fine grid, cached on disk in spectral pieces."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import written_atomically
from iasi_retrieval.forward.infrared import absorbers
from iasi_retrieval.forward.infrared.monochromatic import Points
from iasi_retrieval.physics.vertical import layer_pressure
from iasi_retrieval.training import climatology
from iasi_retrieval.training.line_by_line.absorption import MINOR_GASES, Spectroscopy
from iasi_retrieval.training.line_by_line.fingerprints import fingerprint
from iasi_retrieval.training.line_by_line.sources import spectroscopy_files
from iasi_retrieval.training.progress import Progress, run_stage

RELATIVE_STEP = 1.5e-6  # about the Doppler width of CO2 and ozone
MARGIN = 32.0  # cm-1 beyond the channels, for the wings of the instrument's line shape
PIECE = 16384  # points
_BLOCK = 256
_NOT_MAKERS = (
    "table",
    "convolved_spectra",
    "fingerprints",
)  # the other modules here decide the table's values


def fine_grid(lowest: float, highest: float) -> Array:
    """Wavenumbers (cm-1) in geometric steps that cover a range of channels with the margin."""
    return np.exp(np.arange(np.log(lowest - MARGIN), np.log(highest + MARGIN), RELATIVE_STEP))


class AbsorptionTable:
    """Computes the pieces that the cache lacks. The whole table takes 9 GB of disk."""

    def __init__(self, data: Path, cache: Path, grid: Array, progress: Progress) -> None:
        self.grid = grid
        self.pieces = [slice(start, start + PIECE) for start in range(0, len(grid), PIECE)]
        pressures = layer_pressure(climatology.fixed_levels(data))
        minor = climatology.minor_gas_profiles(data, MINOR_GASES, pressures)
        self.folder = cache / f"absorption-{_table_name(data, grid, pressures, *minor.values())}"
        self.folder.mkdir(parents=True, exist_ok=True)
        if missing := [piece for piece in self.pieces if not self._path(piece).exists()]:
            self._spectroscopy = Spectroscopy(data, pressures, minor)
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


def _table_name(data: Path, *inputs: Array) -> str:
    """Changes with the inputs, the data and the code that make the table, so that no stale one is read."""
    form = (
        absorbers.TABLE_TEMPERATURES,
        np.array([absorbers.MOIST_MOLE_FRACTION, absorbers.AMOUNT_UNIT, PIECE]),
        np.array([absorber.name for absorber in absorbers.Absorber]),
    )
    code = [path for path in sorted(Path(__file__).parent.rglob("*.py")) if path.stem not in _NOT_MAKERS]
    return fingerprint((*inputs, *form), (*spectroscopy_files(data), *code))
