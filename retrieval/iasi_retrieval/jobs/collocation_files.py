"""The input of tuning, training and validation."""

from collections.abc import Iterator
from itertools import count, tee
from pathlib import Path

from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.given_composition import GivenComposition
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.netcdf.composition import read_composition
from iasi_retrieval.formats.netcdf.reader import open_netcdf
from iasi_retrieval.formats.netcdf.spectra_file import NOT_MEASURED, read_spectra_netcdf, read_states_netcdf
from iasi_retrieval.formats.products.eumetsat_reader import is_eumetsat_level2
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.training.progress import Progress


class CollocationFiles:
    """Checked at once, and read as often as needed. `count` is the number of their footprints."""

    def __init__(self, paths: list[Path], progress: Progress) -> None:
        self._paths = [file for path in paths for file in expand_folders([path])]  # named twice, read twice
        self.count, self._progress = sum(map(_footprint_count, self._paths)), progress

    def read(self, stage: str, every: int = 1) -> Iterator[tuple[Spectra, Atmosphere]]:
        """Every n-th batch, counted through all the files."""
        self._progress(stage, done := 0, self.count)
        for_spectra, for_states = tee(number % every == 0 for number in count())
        for path in self._paths:
            batches = read_spectra_netcdf(path, lambda _: None, for_spectra)
            for spectra, (_, states) in zip(
                batches, read_states_netcdf(path, for_states, NOT_MEASURED), strict=True
            ):
                yield spectra, states
                self._progress(stage, done := done + every * len(spectra), self.count)
        self._progress(stage, self.count, self.count)

    def compositions(self, every: int) -> Iterator[GivenComposition | None]:
        """The gases and emissivity of each batch that `read` gives."""
        wanted = (number % every == 0 for number in count())
        for path in self._paths:
            yield from read_composition(path, wanted)


def _footprint_count(path: Path) -> int:
    if (found := detect_format(path)) is FileFormat.PRODUCT or is_eumetsat_level2(path):
        raise InputError(
            f"{path}: is a Level 2 product, not spectra with states; to score it, name ascents, weather "
            "fields or another product: `iasi-l2 validate PRODUCT --against PATH`"
        )
    if found is not FileFormat.COLLOCATIONS:
        raise InputError(
            f"{path}: holds {found.value}, not spectra with states; `iasi-l2 collocate` pairs the two"
        )
    with open_netcdf(path) as file:
        if FOOTPRINT not in file.sizes:
            raise InputError(f"{path}: has no {FOOTPRINT} dimension")
        return file.sizes[FOOTPRINT]
