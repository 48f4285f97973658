"""The input of a retrieval or a collocation: spectra, with the microwave and forecast that belong to them."""

from collections.abc import Container, Generator, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from iasi_retrieval.base.libraries import FILE_LOCK, in_turns
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.level1.job import Level1Files
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from iasi_retrieval.jobs.model import kept_bundle
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.training.progress import Progress, silent

Batch = tuple[Path | None, Spectra]  # with any file that an error in them is to name


class Level1Input:
    """A file of the wrong kind is refused at once. `others` are those that serve the job otherwise."""

    def __init__(
        self, paths: Iterable[Path], eigenvectors: Path | None, warn: Warn, others: Container[Path] = ()
    ) -> None:
        with FILE_LOCK:
            self.files = Level1Files(paths, load_bases(eigenvectors), warn, others)
        self.supply = MicrowaveSupply(warn=warn)

    def unjoined(self, progress: Progress) -> Iterator[Batch]:
        return self.files.spectra(lambda done: progress("Reading, in %", int(100 * done), 100))

    def spectra(self, progress: Progress = silent, *, or_microwave: bool) -> Iterator[Batch]:
        """All microwave is read first. With `or_microwave` and no spectra, it comes alone."""

        def batches() -> Generator[Batch, None, None]:
            for path, scans in self.files.microwave():
                self.supply.add(path, scans)
            yield from ((path, self.supply.join(spectra)) for path, spectra in self.unjoined(progress))
            if or_microwave and not self.supply.met_spectra:
                yield from ((Path("microwave"), spectra) for spectra in self.supply.alone())

        return in_turns(batches())

    def losses(self) -> Iterator[Section]:
        """What was given and not used."""
        self.supply.warn_of_unused()
        if repeated := self.files.reader.repeated:
            yield Section(f"repeated footprints left out: {repeated}")
        if faulty := len(self.files.faults):
            yield Section(f"files that were left out, in whole or part: {faulty} (see the warnings)")


class Backgrounds:
    """The forecasts under `paths`. A run without any is spared the loading of xarray and ecCodes."""

    def __init__(
        self, paths: Sequence[Path], bundle: Path | None, warn: Warn, *, profiles: bool = True
    ) -> None:
        self._forecasts = None
        if paths:
            from iasi_retrieval.pairing.forecasts import FATES, Forecasts

            model, self._labels = kept_bundle(bundle), FATES
            with FILE_LOCK:
                self._forecasts = Forecasts(paths, model.layout, model.surface_map, warn, profiles=profiles)

    def join(self, spectra: Spectra) -> Spectra:
        if not self._forecasts:
            return spectra
        with FILE_LOCK:
            return self._forecasts.join(spectra)

    def files(self, span_ms: Sequence[int] = (-(2**60), 2**60)) -> list[Path]:
        """Those that footprints may draw on, from a first to a last time since 1970."""
        return self._forecasts.files_near(*np.array(span_ms, "datetime64[ms]")) if self._forecasts else []

    def summary(self) -> Iterator[Section]:
        if self._forecasts and (counts := self._forecasts.counts):
            facts = {label: counts[fate] for fate, label in self._labels.items() if counts[fate]}
            yield Section("footprints by background", facts)
