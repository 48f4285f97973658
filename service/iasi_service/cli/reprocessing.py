"""`iasi-l2 retrieve --per-file`: a product for each file of spectra, in a run that can be resumed."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import numpy as np

from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.level1.job import Level1Files
from iasi_retrieval.formats.level1.kinds import read_microwave
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.microwave_supply import MicrowaveSupply
from iasi_retrieval.jobs.reporting import Section
from iasi_retrieval.pairing.forecasts import Forecasts
from iasi_retrieval.pairing.microwave_matching import SAME_OVERPASS
from iasi_service.cli.batch_workers import BatchWorkers
from iasi_service.cli.reprocessing_notes import Notes, file_version
from iasi_service.cli.retrieval_run import Summary, retrieve_into
from iasi_service.cli.terminal import progress_bars, show, warn
from iasi_service.export.wis2 import announce
from iasi_service.settings.loading import Settings

_WRITTEN, _DONE_BEFORE = "gave a product", "had their product already"
_NO_SPECTRA, _FAILED = "held no IASI spectra", "failed (see the warnings)"
_MARGIN_MS = int(SAME_OVERPASS / np.timedelta64(1, "ms"))

_Span = list[int]  # the first and last time in ms, or empty


def files_to_reprocess(paths: list[Path], folder: Path) -> list[Path]:
    """Without the products of earlier runs. Refuses a mistake in the command before any work is done."""
    if not folder.is_dir() or any(path.is_dir() and path.samefile(folder) for path in paths):
        raise InputError(
            f"{folder}: --per-file needs an existing folder, other than the input's, for its products"
        )
    if gone := next((path for path in paths if not path.exists()), None):
        raise InputError(f"{gone}: no such file or directory")
    products = folder.resolve()
    is_inside_input = any(path.resolve() in products.parents for path in paths)
    return [
        path for path in expand_folders(paths) if not (is_inside_input and products in path.resolve().parents)
    ]


class Reprocessing:
    """`shaping` names the settings that change a product: with other values, a file is done anew."""

    def __init__(
        self,
        folder: Path,
        kind: str,
        workers: BatchWorkers,
        settings: Settings,
        shaping: Iterable[str],
        forecasts: Forecasts | None,
    ) -> None:
        self._folder, self._kind, self._workers, self._settings = folder, kind, workers, settings
        chosen = {name: str(getattr(settings, name)) for name in shaping}
        self._recipe = json.dumps([version("iasi-l2"), workers.bundle_identity, kind, chosen], sort_keys=True)
        self._bases, self._notes = load_bases(settings.eigenvectors), Notes(folder)
        self._microwave: dict[Path, _Span] = {}
        self._forecasts, self._summary, self._damaged = forecasts, Summary(), 0

    def run(self, files: list[Path]) -> None:
        """Prints a line for each product, and a summary."""
        fates: Counter[str] = Counter()
        with progress_bars() as progress:
            for number, path in enumerate(files):
                progress("Looking for microwave", number + 1, len(files))
                if span := self._microwave_span(path):
                    self._microwave[path] = span
            for number, path in enumerate(files, 1):
                fate, news = self._process(path, lambda done: progress("Reading, in %", int(100 * done), 100))
                fates[fate] += 1
                progress("Files", number, len(files))
                if news:
                    show(Section(f"[{number}/{len(files)}] {path} -> {news}"))
        if not (fates[_WRITTEN] or fates[_DONE_BEFORE]):
            raise InputError(
                f"no product was made: {'; '.join(f'{n} files {fate}' for fate, n in fates.items())}"
            )
        fates["were damaged, and used in part"] = self._damaged
        show(Section(f"{self._folder}: {len(files)} files", +fates))
        if fates[_WRITTEN]:
            print(self._summary.headline())
            self._summary.print_details()

    def _process(self, path: Path, progress: Callable[[float], None]) -> tuple[str, str]:
        """The file's fate, and what is to be said of its product."""
        try:
            note = self._notes.get(path, self._recipe)
            if note and not note["product"]:
                return _NO_SPECTRA, ""
            if (
                note
                and (self._folder / note["product"]).exists()
                and note["used"] == self._used(note["span"])
            ):
                return _DONE_BEFORE, ""
            inputs = Level1Files([path], self._bases, warn)
            batches = self._with_microwave(inputs.spectra(progress))
            if (first := next(batches, None)) is None:
                self._notes.put(path, self._recipe, {"product": None})
                return _NO_SPECTRA, ""
            job = chain([first], batches), self._workers, self._settings, self._forecasts
            product, summary = retrieve_into(self._folder, self._kind, *job)
        except (InputError, OSError) as error:
            if isinstance(error, OSError) and error.filename not in (None, str(path)):
                raise  # of the output, such as a full disk, which the next file would meet too
            warn(str(error) if isinstance(error, InputError) else f"{path}: {error.strerror}")
            return _FAILED, ""
        if self._settings.wis2.broker:
            announce(self._settings.wis2, product.path, product.footprints)
        span = _span([product.footprints])
        self._notes.put(
            path, self._recipe, {"product": product.path.name, "span": span, "used": self._used(span)}
        )
        self._summary.add(summary)
        self._damaged += bool(inputs.faults)
        return _WRITTEN, f"{product.path}: {summary.headline()}"

    def _microwave_span(self, path: Path) -> _Span:
        footprints: list[Footprints] = []
        with suppress(InputError, OSError):  # the file's own turn reports it
            if (noted := self._notes.get(path, "microwave")) is not None:
                return noted
            with suppress(DamagedFile):
                footprints.extend(scans.footprints for scans in read_microwave(path, warn))
            self._notes.put(path, "microwave", _span(footprints))
        return _span(footprints)

    def _with_microwave(self, batches: Iterator[tuple[Path, Spectra]]) -> Iterator[tuple[Path, Spectra]]:
        """Only the files of the same time are held, so that a run may span any period."""
        supply, loaded = MicrowaveSupply(), set()
        for path, spectra in batches:
            for source in self._near(_span([spectra.footprints])):
                if source not in loaded:
                    loaded.add(source)
                    with suppress(DamagedFile):
                        for scans in read_microwave(source):
                            supply.add(source, scans)
            yield path, supply.join(spectra)

    def _near(self, span: _Span) -> list[Path]:
        if not span:
            return []
        first, last = span[0] - _MARGIN_MS, span[1] + _MARGIN_MS
        return [path for path, own in self._microwave.items() if own[0] <= last and own[1] >= first]

    def _used(self, span: _Span) -> list[str]:
        """The files of microwave and forecasts that a product of this period draws on."""
        paths = self._near(span)
        if span and self._forecasts:
            paths += self._forecasts.files_near(*np.array(span, "datetime64[ms]"))
        return sorted(map(file_version, paths))


def _span(batches: list[Footprints]) -> _Span:
    times = np.concatenate(
        [one.time[~np.isnat(one.time)].astype(np.int64) for one in batches] or [np.empty(0, int)]
    )
    return [int(times.min()), int(times.max())] if times.size else []
