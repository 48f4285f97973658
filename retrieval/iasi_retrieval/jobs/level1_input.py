"""The input of a retrieval or a collocation: spectra, with the microwave and forecast that belong to them."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.level1.job import Level1Files
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.training.progress import Progress, silent

if TYPE_CHECKING:  # it loads xarray and ecCodes, which a run without a forecast is spared
    from iasi_retrieval.pairing.forecasts import Forecasts

Batch = tuple[Path, Spectra]  # with the file that an error in them is to name


class Level1Input:
    """A file of the wrong kind is refused at once. `others` are those that serve the job otherwise."""

    def __init__(
        self, paths: Iterable[Path], eigenvectors: Path | None, warn: Warn, others: Container[Path] = ()
    ) -> None:
        self.files = Level1Files(paths, load_bases(eigenvectors), warn, others)
        self.supply = MicrowaveSupply(warn=warn)

    def spectra(self, progress: Progress = silent) -> Iterator[Batch]:
        """All the microwave is read before the first batch."""
        progress("Reading, in %", 0, 100)
        for path, scans in self.files.microwave():
            self.supply.add(path, scans)
        for path, spectra in self.files.spectra(lambda done: progress("Reading, in %", int(100 * done), 100)):
            yield path, self.supply.join(spectra)

    def spectra_or_microwave(self, progress: Progress = silent) -> Iterator[Batch]:
        """The same, or if there are no spectra, the microwave alone."""
        yield from self.spectra(progress)
        if not self.supply.met_spectra:
            yield from ((Path("microwave"), spectra) for spectra in self.supply.alone())

    def losses(self) -> Iterator[Section]:
        """What was given and not used."""
        self.supply.warn_of_unused()
        if repeated := self.files.reader.repeated:
            yield Section(f"repeated footprints left out: {repeated}")
        if faulty := len(self.files.faults):
            yield Section(f"files that were left out, in whole or part: {faulty} (see the warnings)")


def open_forecasts(paths: Sequence[Path], bundle: Bundle, warn: Warn, *, profiles: bool) -> "Forecasts":
    from iasi_retrieval.pairing.forecasts import Forecasts

    return Forecasts(paths, bundle.layout, bundle.surface_map, warn, profiles=profiles)


def describe_backgrounds(counts: Counter[str]) -> Iterator[Section]:
    """`counts` are those of `Forecasts`."""
    if counts:
        from iasi_retrieval.pairing.forecasts import FATES

        yield Section("footprints by background", {FATES[one]: counts[one] for one in FATES if counts[one]})
