"""Retrieves batches from files on all cores. Threads would take turns at Python's lock."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from iasi_retrieval.base.files import naming
from iasi_retrieval.base.threads import map_ahead, usable_cores
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_service.serve.retriever import Retriever
from iasi_service.serve.worker_process import WorkerLostError, WorkerProcess

_Batch = tuple[Path, Spectra]
_Worker = WorkerProcess[Spectra, Soundings | Exception]


class BatchWorkers:
    """The very first batch is retrieved here, so that the workers share what it has loaded and prepared."""

    def __init__(self, retriever: Retriever, count: int | None) -> None:
        self.bundle_identity, self._retrieve = retriever.bundle_identity, retriever.retrieve
        self._count, self._is_prepared = count or usable_cores(), False
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._forked = 0

    def retrieve(self, batches: Iterable[_Batch]) -> Iterator[Soundings]:
        """In order. An error names the batch's file."""
        remaining = iter(batches)
        while self._count == 1 or not self._is_prepared:
            if (batch := next(remaining, None)) is None:
                return
            with naming(batch[0]):
                soundings, self._is_prepared = self._retrieve(batch[1]), True
            yield soundings
        yield from map_ahead(self._in_a_worker, self._staffed(remaining), self._count)

    def close(self) -> None:
        """End the idle workers. A busy one ends with this process."""
        with suppress(Empty):
            while True:
                self._idle.get_nowait().stop()

    def _staffed(self, batches: Iterable[_Batch]) -> Iterator[_Batch]:
        """Workers are forked once they are needed, and by the caller's thread, with which they end."""
        for number, batch in enumerate(batches):
            if not number:
                self._replace_missing()
            yield batch

    def _replace_missing(self) -> None:
        workers = [self._idle.get() for _ in range(self._forked)]
        for worker in workers:
            if worker.has_died():
                worker.stop()
        workers = [worker for worker in workers if not worker.has_died()]
        workers += [WorkerProcess(self._soundings_or_error) for _ in range(self._count - len(workers))]
        self._forked = len(workers)
        for worker in workers:
            self._idle.put(worker)

    def _soundings_or_error(self, spectra: Spectra) -> Soundings | Exception:
        try:
            return self._retrieve(spectra)
        except InputError as error:
            return error

    def _in_a_worker(self, batch: _Batch) -> Soundings:
        worker = self._idle.get()
        with naming(batch[0]):
            try:
                outcome, _ = worker.run(batch[1])
            except WorkerLostError as error:
                raise InputError(f"{error}; if memory ran out, set IASI_L2_WORKERS lower") from error
            finally:  # even a lost one, or the next batch would wait for ever
                self._idle.put(worker)
            if isinstance(outcome, Exception):
                raise outcome
        return outcome
