"""Retrieves a stream of batches. Several cores need processes: threads take turns at Python's lock."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.base.libraries import FILE_LOCK, one_blas_thread
from iasi_retrieval.base.pool import Pool
from iasi_retrieval.base.threads import map_ahead, usable_cores
from iasi_retrieval.base.worker_process import Work, WorkerLostError
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.destination import Output, create_output
from iasi_retrieval.jobs.cutting import EVERYTHING, chosen, with_neighbours
from iasi_retrieval.jobs.level1_input import Backgrounds, Batch
from iasi_retrieval.jobs.model import Retriever, RunSettings, kept_retriever, with_calibration_read
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.spans import time_span
from iasi_retrieval.jobs.tallies import Tally


class Driver:
    """The very first batch is retrieved here, so that the workers find the kernels compiled.

    A program that knows its threads may bring its own `retriever`, which forked workers then share.
    Otherwise each worker is a new process that loads the model.
    """

    def __init__(
        self,
        settings: RunSettings,
        warn: Warn,
        retriever: Retriever | None = None,
        selection: Selection = EVERYTHING,
    ) -> None:
        settings, self.selection = (
            settings._replace(options=with_calibration_read(settings.options)),
            selection,
        )
        self._retrieve, identity = retriever or kept_retriever(settings)
        self.settings, self.bundle_identity = settings._replace(bundle_identity=identity), identity
        profiles = settings.options.get("prior") == "background"
        self.backgrounds = Backgrounds(settings.background, settings.bundle, warn, profiles=profiles)
        prepare = (lambda: self._retrieve) if retriever else partial(_prepare_worker, self.settings)
        self._new_pool = partial(Pool, prepare, forked=bool(retriever))
        self._pool, self._is_prepared = self._new_pool(), False
        self._count = settings.workers or usable_cores()

    def retrieve(self, batches: Iterable[Batch], take: Callable[[Soundings], None]) -> None:
        """Hands the chosen soundings of each batch to `take`, in order. An error names the batch's file."""
        if not self.selection:
            return self._retrieve_all(batches, take)
        needed = with_neighbours(self.selection, batches)
        if (first := next(needed, None)) is None:
            raise InputError(f"no footprint lies {self.selection}")
        self._retrieve_all(
            chain([first], needed), lambda found: take(found.take(chosen(self.selection, found.footprints)))
        )

    def _retrieve_all(self, batches: Iterable[Batch], take: Callable[[Soundings], None]) -> None:
        joined = ((path, self.backgrounds.join(spectra)) for path, spectra in batches)
        with one_blas_thread():
            while self._count == 1 or not self._is_prepared:
                if (batch := next(joined, None)) is None:
                    return
                with naming(batch[0]):
                    soundings, self._is_prepared = self._retrieve(batch[1]), True
                take(soundings)
            results = map_ahead(partial(_in_worker, self._pool), self._staffed(joined), self._count)
            try:
                for soundings in results:
                    take(soundings)
            except BaseException:  # the workers may still be busy with the batches that were to follow
                self.close()
                raise

    def write(
        self, batches: Iterable[Batch], target: Path, kind: str | None, files: Collection[Path] = ()
    ) -> tuple[Output, Tally]:
        """The same into one product. `target` and `kind` are as `create_output` takes them.

        `files` are the inputs that it names. They may grow meanwhile.
        """

        def take(soundings: Soundings) -> None:
            soundings = self.with_inputs(soundings, files)
            with FILE_LOCK:
                product.append(soundings)
            tally.count(soundings)

        tally, output = Tally(), create_output(target, self.bundle_identity, self.settings.centre, kind)
        with ExitStack() as ending, ExitStack() as stack:
            with FILE_LOCK:
                product = stack.enter_context(output)
            stack.callback(ending.enter_context, FILE_LOCK)  # so the product is closed under the lock
            self.retrieve(batches, take)
        return product, tally

    def close(self) -> None:
        """End the workers."""
        self._pool.close()
        self._pool = self._new_pool()

    def with_inputs(self, soundings: Soundings, files: Collection[Path]) -> Soundings:
        """Names these files in their provenance, and the forecasts of their time and any eigenvectors."""
        forecasts = self.backgrounds.files(span) if (span := time_span([soundings.footprints])) else []
        paths = chain(files, forecasts, filter(None, [self.settings.eigenvectors]))
        return soundings.made(soundings.provenance.with_inputs(path.name for path in paths))

    def _staffed(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Workers start once they are needed, and in the caller's thread, with which forked ones end."""
        for batch in batches:
            self._pool.fill(self._count)
            yield batch


def _in_worker(pool: Pool, batch: Batch) -> Soundings:
    with naming(batch[0]):
        try:
            return pool.run(batch[1])
        except WorkerLostError as error:
            raise InputError(f"{error}; if memory ran out, use fewer workers (IASI_L2_WORKERS)") from error


def _prepare_worker(settings: RunSettings) -> Work:
    return one_blas_thread()(lambda spectra: kept_retriever(settings).retrieve(spectra))
