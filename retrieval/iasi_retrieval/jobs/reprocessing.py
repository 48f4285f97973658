"""A product for each file of spectra, in a run that can be resumed."""

import json
import secrets
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, as_completed, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.chain.options import Options
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.level1.kinds import read_microwave
from iasi_retrieval.formats.products.destination import output_format
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.one_file import Plan, Result
from iasi_retrieval.jobs.product_folder import ProductFolder, file_version
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.jobs.spans import Span, time_span
from iasi_retrieval.jobs.tallies import Tally
from iasi_retrieval.training.progress import Progress, silent

_WRITTEN, _DONE_BEFORE = "gave a product", "had their product already"
_REPEATED = "repeated another file, and share its product"
_NO_SPECTRA, _FAILED = "held no IASI spectra", "failed (see the warnings)"

Announce = Callable[[list[Section], Path, Footprints], None]  # a new product, with the line that tells of it
_Results = Generator[tuple[Path, Path, Result], None, None]  # with the input, and the product's hidden file


class Reprocessing:
    """`products` has those that are up to date, by their input."""

    def __init__(
        self,
        paths: list[Path],
        folder: Path,
        kind: str | None,
        driver: Driver,
        warn: Warn,
        progress: Progress = silent,
    ) -> None:
        self.files, settings, kind = _input_files(paths, folder), driver.settings, output_format(folder, kind)
        self._driver, self._warn, self._progress = driver, warn, progress
        with FILE_LOCK:
            load_bases(settings.eigenvectors)  # if they are unusable, no file is to blame
        self._folder = ProductFolder(folder, kind, settings.centre)
        # Before anything is read, so that a file which changes during the run is done again by the next.
        self._versions = {path: file_version(path) for path in [*self.files, *driver.backgrounds.files()]}
        self._plan = Plan(secrets.token_hex(8), settings, kind, dict(self._microwave_spans()))
        choices = asdict(Options(**settings.options)), asdict(settings.centre)
        bases = settings.eigenvectors and settings.eigenvectors.resolve()
        recipe = [version("iasi-l2"), driver.bundle_identity, *choices, bases]
        self._recipe = json.loads(json.dumps(recipe, default=str))  # as a note gives it back
        self.products: dict[Path, Path] = {}
        self._fates = Counter[str]()

    def run(self, executor: Executor | None = None, announce: Announce = lambda *_: None) -> list[Section]:
        """The files in turn, or each as a task of `executor`."""
        due, fates, total, damaged = filter(self._is_due, self.files), self._fates, Tally(), 0
        with closing(self._in_executor(due, executor) if executor else self._in_turn(due)) as results:
            for path, unnamed, (where, tally, is_damaged, failure, content) in results:
                if where:
                    sources = self._sources(path, span := time_span([where]))
                    product, is_new = self._folder.place(path, unnamed, where, content, sources)
                    self._count(_WRITTEN if is_new else _REPEATED)
                    if is_new:
                        news = f"[{fates.total()}/{len(self.files)}] {path} -> {product}: {tally.headline()}"
                        announce([Section(news)], product, where)
                        total.add(tally)
                    self._folder.note(path, sources, product, span)
                    self.products[path] = product
                    damaged += is_damaged
                elif failure:
                    self._count(_FAILED)
                    self._warn(failure)
                else:
                    self._count(_NO_SPECTRA)
                    self._folder.note(path, self._sources(path, []), None, [])
        if not self.products:
            causes = "; ".join(f"{count} files {fate}" for fate, count in fates.items())
            raise InputError(f"no product was made: {causes}")
        fates["were damaged, and used in part"] = damaged
        counts = [Section(total.headline()), *total.details()] if fates[_WRITTEN] else []
        headline = Section(f"{self._folder.path}: {len(self.files)} files", +fates)
        return [headline, *counts, *self._driver.backgrounds.summary()]

    def _in_turn(self, paths: Iterable[Path]) -> _Results:
        for path in paths:
            with self._folder.unnamed() as unnamed:
                result = self._plan.retrieve(path, unnamed, self._driver, self._warn, self._progress)
                yield path, unnamed, result

    def _in_executor(self, paths: Iterable[Path], executor: Executor) -> _Results:
        with ExitStack() as stack:
            files = [(path, stack.enter_context(self._folder.unnamed())) for path in paths]
            tasks = {executor.submit(self._plan.retrieve_elsewhere, *pair): pair for pair in files}
            # A task that has begun cannot be stopped, and its file is to be removed.
            stack.callback(lambda: wait([task for task in tasks if not task.cancel()]))
            for task in as_completed(tasks):
                result, warnings = task.result()
                for text in warnings:
                    self._warn(text)
                yield *tasks.pop(task), result

    def _is_due(self, path: Path) -> bool:
        note = self._folder.valid_note(path)
        if not note or note["sources"] != self._sources(path, note["span"]):
            return True
        if note["product"]:
            self.products[path] = self._folder.path / note["product"]
        self._count(_DONE_BEFORE if note["product"] else _NO_SPECTRA)
        return False

    def _count(self, fate: str) -> None:
        self._fates[fate] += 1
        self._progress("Files", self._fates.total(), len(self.files))

    def _sources(self, path: Path, span: Span) -> list[object]:
        """All that a product depends on, with the files of microwave and forecasts of its time."""
        near = [*self._plan.microwave_near(span), *self._driver.backgrounds.files(span)] if span else []
        return [self._recipe, self._versions[path], sorted(str(self._versions[one]) for one in near)]

    def _microwave_spans(self) -> Iterator[tuple[Path, Span]]:
        for number, path in enumerate(self.files, 1):
            self._progress("Looking for microwave", number, len(self.files))
            key, footprints = (path.resolve(), self._versions[path], "microwave"), list[Footprints]()
            if (span := self._folder.get(*key)) is None:
                with suppress(InputError, OSError):  # the file's own turn reports it
                    with suppress(DamagedFile), FILE_LOCK:
                        footprints.extend(scans.footprints for scans in read_microwave(path, self._warn))
                    self._folder.put(*key, value=(span := time_span(footprints)))
            if span:
                yield path, span


def _input_files(paths: list[Path], folder: Path) -> list[Path]:
    """Without the products of earlier runs."""
    if not folder.is_dir() or any(path.is_dir() and path.samefile(folder) for path in paths):
        raise InputError(f"{folder}: reprocessing needs an existing folder, other than the input's")
    if gone := next((path for path in paths if not path.exists()), None):
        raise InputError(f"{gone}: no such file or directory")
    products = folder.resolve()
    is_inside_input = any(path.resolve() in products.parents for path in paths)
    return [
        path for path in expand_folders(paths) if not (is_inside_input and products in path.resolve().parents)
    ]
