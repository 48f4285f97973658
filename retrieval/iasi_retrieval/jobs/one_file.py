"""One file of a reprocessing to its product, here or in an executor's worker."""

import threading
from collections.abc import Generator, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from iasi_retrieval.base.libraries import in_turns
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_microwave
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.level1_input import Batch, Level1Input
from iasi_retrieval.jobs.microwave_supply import OVERPASS_MS
from iasi_retrieval.jobs.model import RunSettings
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.spans import Span, overlap, time_span
from iasi_retrieval.jobs.tallies import Tally
from iasi_retrieval.training.progress import Progress, silent

_of_this_thread = threading.local()


class Result(NamedTuple):
    """Without `footprints` there is no product: the file has a `failure`, or holds no spectra."""

    footprints: Footprints | None = None
    tally: Tally = Tally()
    is_damaged: bool = False
    failure: str | None = None
    content: str = ""  # `SpectraReader.digest`


class Plan(NamedTuple):
    """All that a worker needs to know of the run. `microwave` has the time span of each file of it."""

    run_id: str
    settings: RunSettings
    kind: str
    microwave: Mapping[Path, Span]

    def retrieve(self, path: Path, target: Path, driver: Driver, warn: Warn, progress: Progress) -> Result:
        try:
            inputs = Level1Input([path], self.settings.eigenvectors, warn)
            named = [path]
            batches = in_turns(self._with_microwave(inputs, named, progress))
            if (first := next(batches, None)) is None:
                return Result()
            product, tally = driver.write(chain([first], batches), target, self.kind, named)
        except InputError as error:
            return Result(failure=str(error))
        except OSError as error:
            if error.filename not in (None, str(path)):
                raise  # of the output, such as a full disk, which the next file would meet too
            return Result(failure=f"{path}: {error.strerror}")
        files = inputs.files
        return Result(product.footprints, tally, bool(files.faults), content=files.reader.digest())

    def retrieve_elsewhere(self, path: Path, target: Path) -> tuple[Result, list[str]]:
        """The same, with its warnings. A thread lists the forecasts once for a run, not for each file."""
        own = _of_this_thread
        if getattr(own, "run_id", None) != self.run_id:
            own.warnings = []
            own.driver = Driver(self.settings._replace(workers=1), own.warnings.append)
            own.run_id = self.run_id
        own.warnings.clear()  # the caller's own listing has told of the forecasts that are left out
        return self.retrieve(path, target, own.driver, own.warnings.append, silent), own.warnings.copy()

    def microwave_near(self, span: Span) -> list[Path]:
        return [path for path, own in self.microwave.items() if overlap(own, span, OVERPASS_MS)]

    def _with_microwave(
        self, inputs: Level1Input, named: list[Path], progress: Progress
    ) -> Generator[Batch, None, None]:
        """Only the files of the same time are held, so that a run may span any period.

        They are added to `named`.
        """
        loaded = set()
        for path, spectra in inputs.unjoined(progress):
            for source in self.microwave_near(time_span([spectra.footprints])):
                if source not in loaded:
                    loaded.add(source)
                    named.append(source)
                    with suppress(DamagedFile):
                        for scans in read_microwave(source):
                            inputs.supply.add(source, scans)
            yield path, inputs.supply.join(spectra)
