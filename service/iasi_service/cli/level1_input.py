"""The Level 1 input of `retrieve` and `collocate`: spectra, with the microwave that belongs to them."""

from collections.abc import Callable, Container, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.level1.job import Level1Files
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_service.cli.terminal import warn
from iasi_service.ingest.microwave_supply import MicrowaveSupply

_FEW_FILES = 3


class Level1Input:
    """A file of the wrong kind is refused at once. `others` are those that serve the command otherwise."""

    def __init__(
        self, paths: Iterable[Path], eigenvectors: Path | None, others: Container[Path] = ()
    ) -> None:
        self.files = Level1Files(paths, load_bases(eigenvectors), warn, others)
        self._supply = MicrowaveSupply()

    @cached_property
    def is_small_bufr(self) -> bool:
        """Whether the input is a few BUFR files: IASI's, AMSU-A's and MHS's of one pass, perhaps."""
        paths = self.files.usable
        return 0 < len(paths) <= _FEW_FILES and all(detect_format(path) is FileFormat.BUFR for path in paths)

    def load_microwave(self) -> None:
        """To be done before the spectra are read."""
        for path, scans in self.files.microwave():
            self._supply.add(path, scans)

    def spectra(
        self, progress: Callable[[float], None], *, or_microwave: bool
    ) -> Iterator[tuple[Path, Spectra]]:
        """Batches, and the file of each. With `or_microwave` and no spectra, the microwave alone."""
        yield from ((path, self._supply.join(spectra)) for path, spectra in self.files.spectra(progress))
        if or_microwave and not self._supply.met_spectra:
            yield from ((Path("microwave"), spectra) for spectra in self._supply.alone())

    def report_losses(self) -> None:
        """The lines of a summary on what was given and not used."""
        self._supply.warn_of_unused()
        if self.files.reader.repeated:
            print(f"repeated footprints left out: {self.files.reader.repeated}")
        if self.files.faults:
            print(f"files that were left out, in whole or part: {len(self.files.faults)} (see the warnings)")
