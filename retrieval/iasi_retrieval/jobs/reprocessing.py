"""A product for each file of spectra, in a run that can be resumed."""

import json
import secrets
from collections import Counter
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path

from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.chain.options import Options
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eigenvectors import load_bases
from iasi_retrieval.formats.products.destination import output_format
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.jobs.cluster import each_done
from iasi_retrieval.jobs.cutting import within
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.one_file import Plan, Result, microwave_span, retrieve_elsewhere
from iasi_retrieval.jobs.product_folder import ProductFolder, file_version
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.jobs.spans import FileSpans, Span, time_span
from iasi_retrieval.jobs.tallies import Tally
from iasi_retrieval.training.progress import Progress, silent

_WRITTEN, _DONE_BEFORE = "gave a product", "had their product already"
_REPEATED = "repeated another file, and share its product"
_NO_SPECTRA, _FAILED = "held no IASI spectra", "failed (see the warnings)"
_KILLS = "each worker that took it died; if memory ran out, give the workers more"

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
        choices = Options(**settings.options).recorded(), asdict(settings.centre)
        bases = settings.eigenvectors and settings.eigenvectors.resolve()
        recipe = [version("iasi-l2"), driver.bundle_identity, *choices, bases]
        self._recipe = json.loads(json.dumps(recipe, default=str))  # as a note gives it back
        self._plan = Plan(secrets.token_hex(8), settings, driver.selection, kind, FileSpans({}))
        self.products: dict[Path, Path] = {}
        self._fates, self._total, self._damaged = Counter[str](), Tally(), 0

    def run(self, executor: Executor | None = None, announce: Announce = lambda *_: None) -> list[Section]:
        """The files in turn, or each as a task of `executor`."""
        self._plan = self._plan._replace(microwave=self._microwave_spans(executor))
        due, fates, total = filter(self._is_due, self.files), self._fates, self._total
        with closing(self._in_executor(due, executor) if executor else self._in_turn(due)) as results:
            for path, unnamed, result in results:
                self._settle(path, unnamed, result, announce)
        if not self.products:
            causes = "; ".join(f"{count} files {fate}" for fate, count in fates.items())
            raise InputError(f"no product was made: {causes}")
        fates["were damaged, and used in part"] = self._damaged
        counts = [Section(total.headline()), *total.details()] if fates[_WRITTEN] else []
        headline = Section(f"{self._folder.path}: {len(self.files)} files", +fates)
        return [headline, *counts, *self._driver.backgrounds.summary()]

    def _in_turn(self, paths: Iterable[Path]) -> _Results:
        for path in paths:
            with self._folder.workshop() as workshop:
                unnamed = self._folder.unnamed(workshop, path)
                result = self._plan.retrieve(path, unnamed, self._driver, self._warn, self._progress)
                yield path, unnamed, result

    def _in_executor(self, paths: Iterable[Path], executor: Executor) -> _Results:
        """Workers only write hidden files. Naming and noting them here makes a repeated task harmless."""
        retrieve = partial(retrieve_elsewhere, version("iasi-l2"), self._plan.packed())
        with self._folder.workshop() as workshop:
            unnamed = partial(self._folder.unnamed, workshop)
            done = each_done(
                executor, lambda path: partial(retrieve, path, unnamed(path)), paths, workshop.touch
            )
            with closing(done):
                for path, outcome in done:
                    result, warnings = outcome or (Result(failure=f"{path}: {_KILLS}"), [])
                    for text in warnings:
                        self._warn(text)
                    yield path, unnamed(path), result
                    unnamed(path).unlink(missing_ok=True)  # if it repeated another

    def _settle(self, path: Path, unnamed: Path, result: Result, announce: Announce) -> None:
        if result.failure:
            self._count(_FAILED)
            return self._warn(result.failure)
        if result.whole_span is not None:
            self._folder.put(*self._key(path, "spectra"), value=result.whole_span)
        part, empty = self._part(path)
        if part is None or not (where := result.footprints):
            self._count(empty)
            if part is not None:
                self._folder.note(path, part, self._sources(path, []), None, [])
            return
        sources = self._sources(path, span := time_span([where]))
        product, is_new = self._folder.place(path, part, unnamed, where, result.content, sources)
        self._count(_WRITTEN if is_new else _REPEATED)
        if is_new:
            news = f"[{self._fates.total()}/{len(self.files)}] {path} -> {product}: {result.tally.headline()}"
            announce([Section(news)], product, where)
            self._total.add(result.tally)
        self._folder.note(path, part, sources, product, span)
        self.products[path] = product
        self._damaged += result.is_damaged

    def _is_due(self, path: Path) -> bool:
        part, empty = self._part(path)
        note = None if part is None else self._folder.valid_note(path, part)
        if part is not None and (not note or note["sources"] != self._sources(path, note["span"])):
            return True
        if note and note["product"]:
            self.products[path] = self._folder.path / note["product"]
        self._count(_DONE_BEFORE if path in self.products else empty)
        return False

    def _part(self, path: Path) -> tuple[Selection | None, str]:
        """The selection as far as it cuts a file that has been read before, and its fate without a product.

        So a longer period leaves the products within the shorter one as they are.
        """
        selection = self._plan.selection
        if not selection or (span := self._folder.get(*self._key(path, "spectra"))) is None:
            return selection, _NO_SPECTRA
        return within(selection, span), f"held no footprint {selection}"

    def _key(self, path: Path, subject: str) -> tuple[object, ...]:
        """Of a note that holds for as long as the file is unchanged."""
        return path.resolve(), self._versions[path], subject

    def _count(self, fate: str) -> None:
        self._fates[fate] += 1
        self._progress("Files", self._fates.total(), len(self.files))

    def _sources(self, path: Path, span: Span) -> list[object]:
        """All that a product depends on, with the files of microwave and forecasts of its time."""
        near = [*self._plan.microwave_near(span), *self._driver.backgrounds.files(span)] if span else []
        return [self._recipe, self._versions[path], sorted(str(self._versions[one]) for one in near)]

    def _microwave_spans(self, executor: Executor | None) -> FileSpans:
        """Any file may hold microwave, so each is looked through once."""
        spans = {path: self._folder.get(*self._key(path, "microwave")) for path in self.files}
        unknown = [path for path, span in spans.items() if span is None]
        found: Generator[tuple[Path, tuple[Span | None, list[str]] | None], None, None] = (
            each_done(executor, lambda path: partial(microwave_span, path), unknown)
            if executor
            else ((path, microwave_span(path)) for path in unknown)
        )
        with closing(found):
            for number, (path, outcome) in enumerate(found, 1):
                self._progress("Looking for microwave", number, len(unknown))
                spans[path], warnings = outcome or (None, [])
                for text in warnings:
                    self._warn(text)
                if spans[path] is not None:
                    self._folder.put(*self._key(path, "microwave"), value=spans[path])
        return FileSpans({path: span for path, span in spans.items() if span})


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
