"""One file of a reprocessing to its product, here or in an executor's worker."""

import pickle
import socket
import threading
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.libraries import FILE_LOCK, in_turns
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_microwave
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.jobs.cutting import with_neighbours
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.level1_input import Batch, Level1Input
from iasi_retrieval.jobs.microwave_supply import OVERPASS_MS
from iasi_retrieval.jobs.model import RunSettings
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.spans import FileSpans, Span, time_span
from iasi_retrieval.jobs.tallies import Tally
from iasi_retrieval.training.progress import Progress, silent

_of_this_thread = threading.local()


class Result(NamedTuple):
    """Without `footprints` there is no product: the file has a `failure`, or no spectra that are chosen."""

    footprints: Footprints | None = None
    tally: Tally = Tally()
    is_damaged: bool = False
    failure: str | None = None
    content: str = ""  # `SpectraReader.digest`
    whole_span: Span | None = None  # of all its spectra, if it has any; empty if one is undated


class Plan(NamedTuple):
    """All that a worker needs to know of the run. `microwave` has the time span of each file of it."""

    run_id: str
    settings: RunSettings
    selection: Selection
    kind: str
    microwave: FileSpans

    def retrieve(self, path: Path, target: Path, driver: Driver, warn: Warn, progress: Progress) -> Result:
        times: list[Span] = []
        try:
            inputs = Level1Input([path], self.settings.eigenvectors, warn)
            needed = with_neighbours(self.selection, _noting_times(inputs.unjoined(progress), times))
            named = [path]
            batches = in_turns(self._with_microwave(inputs, needed, named))
            if (first := next(batches, None)) is None:
                return Result(whole_span=_whole_span(times))
            product, tally = driver.write(chain([first], batches), target, self.kind, named)
        except InputError as error:
            return Result(failure=str(error))
        except OSError as error:
            if error.filename not in (None, str(path)):
                raise  # of the output, such as a full disk, which the next file would meet too
            return Result(failure=f"{path}: {error.strerror}")
        files = inputs.files
        return Result(
            product.footprints, tally, bool(files.faults), None, files.reader.digest(), _whole_span(times)
        )

    def packed(self) -> bytes:
        """For `retrieve_elsewhere`. It goes with each task, and a year's plan names thousands of files."""
        return zlib.compress(pickle.dumps(self))

    def microwave_near(self, span: Span) -> list[Path]:
        return self.microwave.near(span, OVERPASS_MS)

    def _with_microwave(
        self, inputs: Level1Input, batches: Iterator[Batch], named: list[Path]
    ) -> Generator[Batch, None, None]:
        """Only the files of the same time are held, so that a run may span any period.

        They are added to `named`.
        """
        loaded = set()
        for path, spectra in batches:
            for source in self.microwave_near(time_span([spectra.footprints])):
                if source not in loaded:
                    loaded.add(source)
                    named.append(source)
                    with suppress(DamagedFile):
                        for scans in read_microwave(source):
                            inputs.supply.add(source, scans)
            yield path, inputs.supply.join(spectra)


def retrieve_elsewhere(software: str, packed: bytes, path: Path, target: Path) -> tuple[Result, list[str]]:
    """`Plan.retrieve`, with its warnings. A thread lists the forecasts once for a run, not for each file."""
    own, worker = _of_this_thread, f"a worker on {socket.gethostname()}"
    if (installed := version("iasi-l2")) != software:
        raise InputError(f"{worker} has iasi-l2 {installed}, but the run needs {software}")
    if not target.parent.is_dir():
        raise InputError(f"{worker} does not see {target.parent}; all need the folder under the same path")
    if getattr(own, "packed", None) != packed:
        own.packed, own.plan, own.warnings = None, pickle.loads(zlib.decompress(packed)), []
        own.driver = Driver(
            own.plan.settings._replace(workers=1), own.warnings.append, None, own.plan.selection
        )
        own.packed = packed
    own.warnings.clear()  # the caller's own listing has told of the forecasts that are left out
    return own.plan.retrieve(path, target, own.driver, own.warnings.append, silent), own.warnings.copy()


def microwave_span(path: Path) -> tuple[Span | None, list[str]]:
    """Of a file's AMSU-A and MHS, with warnings. None if it cannot be read, which its own turn reports."""
    footprints, warnings = list[Footprints](), list[str]()
    try:
        with suppress(DamagedFile), FILE_LOCK:
            footprints.extend(scans.footprints for scans in read_microwave(path, warnings.append))
    except (InputError, OSError):
        return None, warnings
    return time_span(footprints), warnings


def _noting_times(batches: Iterator[Batch], times: list[Span]) -> Iterator[Batch]:
    for path, spectra in batches:
        times.append([] if np.isnat(spectra.footprints.time).any() else time_span([spectra.footprints]))
        yield path, spectra


def _whole_span(times: list[Span]) -> Span | None:
    if not times:
        return None
    return [min(first for first, _ in times), max(last for _, last in times)] if all(times) else []
